"""Time and peak memory of `bikeshare import` on made-up trips, beside a plain `pandas.read_csv` of the file.

    python -m benchmarks.import_speed [--rows 1000000 10000000] [--dates iso|mdy] [--all-day]

The file has the 13 columns of Lyft's systems, 2,000 stations and 90 days; the seed is 0. Each measurement is
one fresh process, start-up included. The peer only loads the file and parses its two columns of times.
"""

import argparse
import os
import platform
import subprocess
import sys
import tempfile
import time
from multiprocessing import get_context
from pathlib import Path

STATIONS, DAYS, ROWS_AT_ONCE = 2_000, 90, 500_000
DATE_FORMATS = {"iso": "%Y-%m-%d", "mdy": "%m/%d/%Y"}
PEER = (
    "import pandas, sys; "
    "pandas.read_csv(sys.argv[1], parse_dates=['started_at', 'ended_at'], date_format=sys.argv[2], "
    "dtype={'start_station_id': str, 'end_station_id': str})"
)


def write_city(folder: Path, rows: int, date_format: str) -> None:
    import numpy as np
    import pandas as pd
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv

    rng = np.random.default_rng(0)
    stations = pa.table(
        {
            "station_id": [f"{5000 + index}.{index % 20:02}" for index in range(STATIONS)],
            "name": [f"Street {index // 40} & Avenue {index % 40}" for index in range(STATIONS)],
            "lat": [f"{lat:.6f}" for lat in rng.uniform(40.6, 40.8, STATIONS)],
            "lng": [f"{lon:.6f}" for lon in rng.uniform(-74.0, -73.8, STATIONS)],
            "capacity": rng.integers(15, 60, STATIONS),
        }
    )
    pyarrow.csv.write_csv(stations, folder / "stations.csv")
    dates = pa.array(list(pd.date_range("2024-04-01", periods=DAYS + 1).strftime(date_format)))
    clocks = pa.array(list(pd.date_range("2024-04-01", periods=86400, freq="s").strftime("%H:%M:%S")))
    with (folder / "trips.csv").open("wb") as file:
        for first in range(0, rows, ROWS_AT_ONCE):
            count = min(ROWS_AT_ONCE, rows - first)
            start = 86400 * rng.integers(DAYS, size=count) + rng.integers(5 * 3600, 86400, count)
            columns = {
                "ride_id": rng.integers(10**15, 10**16, count),
                "rideable_type": pa.repeat("classic_bike", count),
                "member_casual": pa.repeat("member", count),
            }
            for side, seconds in (("start", start), ("end", start + rng.integers(120, 2400, count))):
                day, clock = dates.take(seconds // 86400), clocks.take(seconds % 86400)
                columns[f"{side}ed_at"] = pc.binary_join_element_wise(day, clock, " ")
                at = stations.take(rng.integers(STATIONS, size=count))
                columns[f"{side}_station_name"], columns[f"{side}_station_id"] = at["name"], at["station_id"]
                columns[f"{side}_lat"], columns[f"{side}_lng"] = at["lat"], at["lng"]
            pyarrow.csv.write_csv(pa.table(columns), file, pyarrow.csv.WriteOptions(include_header=not first))


def measure(*arguments: str | Path, cpu: bool = False) -> tuple[float, float]:
    """Seconds, by the clock or of the `cpu`, and peak megabytes of one Python process."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{arguments} failed")
    seconds = usage.ru_utime + usage.ru_stime if cpu else time.perf_counter() - began
    return seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--dates", choices=DATE_FORMATS, default="iso")
    parser.add_argument("--all-day", action="store_true", help="keep every row, not only weekday mornings")
    parser.add_argument("--no-peer", action="store_true")
    chosen = parser.parse_args()
    window = ["--window", "00:00-24:00", "--days", "all"] if chosen.all_day else []

    print(f"{os.cpu_count()} CPUs, {platform.machine()}, Python {platform.python_version()}\n")
    print("| Rows | File MB | import s | import MB | read_csv s | read_csv MB | import / read_csv |")
    print("|--:" * 7 + "|")
    for rows in chosen.rows:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            # In another process, since a child's peak memory starts from its parent's.
            writer = get_context("spawn").Process(
                target=write_city, args=(folder, rows, DATE_FORMATS[chosen.dates])
            )
            writer.start()
            writer.join()
            trips = folder / "trips.csv"
            files = [trips, "--stations", folder / "stations.csv", "--out", folder / "city"]
            seconds, memory = measure("-m", "jobs.cli", "import", *files, *window)
            peer = "| | |"
            if not chosen.no_peer:
                peer_seconds, peer_memory = measure(
                    "-c", PEER, trips, f"{DATE_FORMATS[chosen.dates]} %H:%M:%S"
                )
                peer = f"{peer_seconds:.1f} | {peer_memory:,.0f} | {seconds / peer_seconds:.2f} |"
            print(
                f"| {rows:,} | {trips.stat().st_size / 1e6:,.0f} | {seconds:.1f} | {memory:,.0f} | {peer}",
                flush=True,
            )


if __name__ == "__main__":
    main()
