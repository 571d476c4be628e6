"""CPU time and peak memory of `bikeshare import --all-day --status` on a made-up log.

    python -m benchmarks.status_speed [--rows 2000000 20000000] [--form iso|epoch|snapshots]

500 stations are polled every 2 minutes for as many days as it takes, and have 7,900 trips a day from 05:00.
The seed is 0. The log is a CSV file, or a folder of gzipped GBFS snapshots. Each measurement is one fresh
process, start-up included, after a small one that compiles the kernels.
"""

import argparse
import gzip
import json
import tempfile
from multiprocessing import get_context
from pathlib import Path

from benchmarks.import_speed import measure

STATIONS, DOCKS, POLL_SECONDS, TRIPS_PER_DAY = 500, 24, 120, 10_000
FIRST_SECOND = 1_712_016_000  # 2 April 2024
FORMS = ("iso", "epoch", "snapshots")


def write_city(folder: Path, rows: int, form: str) -> None:
    import numpy as np
    import pandas as pd
    import pyarrow as pa
    import pyarrow.csv

    rng, polls = np.random.default_rng(0), rows // STATIONS
    places = {"lat": rng.uniform(40.7, 40.8, STATIONS), "lon": rng.uniform(-74.0, -73.9, STATIONS)}
    pd.DataFrame(places | {"capacity": DOCKS}).to_csv(folder / "stations.csv", index_label="station_id")
    start = rng.integers(polls * POLL_SECONDS, size=TRIPS_PER_DAY * polls * POLL_SECONDS // 86400)
    start = start[start % 86400 >= 5 * 3600]
    end = start + rng.integers(120, 2400, len(start))
    origin, destination = rng.integers(STATIONS, size=(2, len(start)))
    times = {"started_at": start + FIRST_SECOND, "ended_at": end + FIRST_SECOND}
    trips = {name: seconds.astype("M8[s]") for name, seconds in times.items()}
    trips |= {"start_station_id": origin, "end_station_id": destination}
    pyarrow.csv.write_csv(pa.table(trips), folder / "trips.csv")

    bikes = np.zeros((polls + 30, STATIONS), np.int16)
    np.add.at(bikes, (start // POLL_SECONDS + 1, origin), -1)
    np.add.at(bikes, (end // POLL_SECONDS + 1, destination), 1)
    bikes[0] = DOCKS // 2
    for poll in range(1, polls):  # where trips would overrun a station, a truck must have come
        bikes[poll] = (bikes[poll - 1] + bikes[poll]).clip(0, DOCKS)

    (folder / "log").mkdir()
    for first in range(0, polls, 1000):
        some = bikes[first : min(first + 1000, polls)]
        seconds = np.repeat(FIRST_SECOND + POLL_SECONDS * (first + np.arange(len(some))), STATIONS)
        columns = {
            "station_id": np.tile(np.arange(STATIONS).astype(str), len(some)),
            "num_bikes_available": some.ravel(),
            "num_docks_available": DOCKS - some.ravel(),
            **dict.fromkeys(("is_installed", "is_renting", "is_returning"), np.ones(some.size, np.int8)),
            "last_reported": seconds - rng.integers(5, size=some.size),
        }
        if form == "snapshots":
            for batch, second in zip(
                pa.table(columns).to_batches(STATIONS), seconds[::STATIONS], strict=True
            ):
                feed = {"last_updated": int(second), "ttl": 60, "data": {"stations": batch.to_pylist()}}
                (folder / "log" / f"{second}.json.gz").write_bytes(
                    gzip.compress(json.dumps(feed).encode(), 1)
                )
            continue
        columns["time"] = seconds.astype("M8[s]") if form == "iso" else seconds
        with (folder / "log" / "status.csv").open("ab") as file:
            pyarrow.csv.write_csv(pa.table(columns), file, pyarrow.csv.WriteOptions(include_header=not first))


def time_import(rows: int, form: str) -> tuple[float, float]:
    """CPU seconds and peak megabytes."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # In another process, since a child's peak memory starts from its parent's.
        writer = get_context("spawn").Process(target=write_city, args=(folder, rows, form))
        writer.start()
        writer.join()
        files = [folder / "trips.csv", "--stations", folder / "stations.csv", "--status", folder / "log"]
        options = ["--out", folder / "city", "--all-day", "--timezone", "UTC"]
        return measure("-m", "jobs.cli", "import", *files, *options, cpu=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rows", type=int, nargs="+", default=[2_000_000, 20_000_000])
    parser.add_argument("--form", choices=FORMS, nargs="+", default=["iso"])
    chosen = parser.parse_args()
    time_import(400_000, "iso")
    figures = [(form, rows, *time_import(rows, form)) for form in chosen.form for rows in chosen.rows]

    from benchmarks.common import hardware, print_table  # late, to keep this process small

    print(hardware())
    print_table(
        ["Log", "Rows", "CPU seconds", "Peak MB"],
        ([form, f"{rows:,}", f"{seconds:.1f}", f"{memory:,.0f}"] for form, rows, seconds, memory in figures),
    )


if __name__ == "__main__":
    main()
