"""How long dispatch takes, with pretrained and with lookahead. Run nothing else meanwhile.

    python -m benchmarks.dispatch_speed [-- TRIPS --stations FILE --timezone ZONE]

A warm answer is for 2,000 stations whose 130 trucks have all just arrived, from the feed to the reasons.
With the arguments of an import, it also times that import and a new user's first dispatch, with nothing
compiled or tuned yet, then a second, and then warm answers with search.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import BIKESHARE, hardware, print_table
from bikeshare_env import Instance, generate, load_instance
from bikeshare_env.importing.readers.gbfs import read_station_status
from bikeshare_env.importing.readers.trucks import read_trucks
from jobs.dispatch.planner import Planner
from jobs.dispatch.snapshot import read_snapshot
from jobs.dispatch.words import as_json
from tests.jobs.snapshots import feed

AT = "08:00"


def write_snapshot(city: Instance, folder: Path) -> tuple[Path, Path]:
    """A feed with stocks at random, and a table in which every truck has arrived somewhere."""
    rng, status, trucks = np.random.default_rng(0), folder / "status.json", folder / "trucks.csv"
    status.write_text(json.dumps(feed(city, rng.integers(city.capacity + 1))))
    places = rng.choice(city.station_ids, len(city.trucks), replace=False)
    rows = [f"van {index},{place},10,arrived,0" for index, place in enumerate(places)]
    trucks.write_text("\n".join(["truck,station_id,load,state,minutes_left", *rows]))
    return status, trucks


def warm(folder: Path) -> Iterator[list[str]]:
    city = generate("gt1", stations=2000, trucks=130, all_day=True)
    for name in ("lookahead", "pretrained"):
        yield [f"`{name}`", *answer_seconds(Planner.of(city, name), *write_snapshot(city, folder))]


def answer_seconds(planner: Planner, status: Path, trucks: Path) -> list[str]:
    area, seconds = planner.area, []
    dispatcher = planner.dispatcher(area)
    for _ in range(8):
        began = time.perf_counter()
        reports = read_trucks(trucks, area.station_ids, area.depot_ids)
        snapshot = read_snapshot(area, read_station_status(str(status)), reports, AT)
        moves = [as_json(move, snapshot) for move in dispatcher.moves(snapshot)]
        seconds.append(time.perf_counter() - began)
    assert len(moves) == len(snapshot.fleet.asking) > 0
    return [f"{np.median(seconds[1:]):.2f}", f"{max(seconds[1:]):.2f}"]


def searched(city: Instance, folder: Path) -> Iterator[list[str]]:
    (status, trucks), planner = write_snapshot(city, folder), Planner.of(city, "pretrained", search=32)
    table = trucks.read_text().replace("arrived,0", "driving,5")
    for ready in (1, len(city.trucks)):
        trucks.write_text(table.replace("driving,5", "ready,0", ready))
        yield [f"{ready} of {len(city.trucks)} trucks ready", *answer_seconds(planner, status, trucks)]


def cold(folder: Path, import_arguments: list[str]) -> Iterator[list[str]]:
    def timed(*arguments: object) -> str:
        began, settings = time.perf_counter(), os.environ | {"BIKESHARE_CACHE": str(folder / "cache")}
        subprocess.run(
            [*BIKESHARE, *map(str, arguments)], env=settings, check=True, stdout=subprocess.DEVNULL
        )
        return f"{time.perf_counter() - began:.0f}"

    yield ["`import`", timed("import", *import_arguments, "--out", folder / "city")]
    status, trucks = write_snapshot(load_instance(folder / "city"), folder)
    options = ["--instance", folder / "city", "--status", status, "--trucks", trucks, "--at", AT]
    for which in ("first", "second"):
        yield [
            f"the {which} `dispatch --policy pretrained`",
            timed("dispatch", "--policy=pretrained", *options),
        ]


def main() -> None:
    import_arguments = [argument for argument in sys.argv[1:] if argument != "--"]
    print(hardware())
    with tempfile.TemporaryDirectory() as folder:
        if import_arguments:
            print_table(["Command", "Seconds"], list(cold(Path(folder), import_arguments)))
            rows = searched(load_instance(Path(folder) / "city"), Path(folder))
            print_table(["A warm answer with `--search 32`", "Median seconds", "Slowest of 7"], rows)
        print_table(["A warm answer", "Median seconds", "Slowest of 7"], warm(Path(folder)))


if __name__ == "__main__":
    main()
