import argparse
import os
import secrets
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from benchmarks import interfaces
from benchmarks.common import hardware, print_table
from benchmarks.interfaces import calls, commands, servers
from benchmarks.interfaces.cities import prepared
from benchmarks.interfaces.meter import METER, Row

PARTS = {
    "python": ("Python, in seconds", 1, calls.entry_points),
    "steps": ("One `step`, in microseconds", 1e6, calls.steps),
    "routes": ("A request, in milliseconds", 1e3, servers.routes),
    "commands": ("Commands, in seconds", 1, commands.rows),
    "servers": ("Servers, in seconds until they answer", 1, servers.starts),
}


def cells(row: Row, unit: float) -> list[str]:
    shown = [
        ""
        if one is None
        else f"{max(one, 0) * unit:,.{3 if unit == 1 and one < 0.1 else 2 if unit == 1 else 1}f}"
        for one in row[1:]
    ]
    ratio = f"{row.large / row.small:.1f}" if row.large and row.small else ""
    return [row.name, *shown[unit != 1 :], ratio]


def main() -> None:
    parser = argparse.ArgumentParser(description=interfaces.__doc__)
    parser.add_argument("--seed", type=int, default=1_000 + secrets.randbelow(10**6))
    parser.add_argument("--stations", type=int, nargs=2, default=[30, 300])
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    os.environ["PYTHONPATH"] = str(Path(__file__).parents[2])
    for name in ("RAY_ADDRESS", "MLFLOW_TRACKING_URI", "MLFLOW_EXPERIMENT_ID"):
        os.environ.pop(name, None)
    print(f"Seed {arguments.seed}, on {hardware()}. CPU time, of all the processes involved.")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        cities = [prepared(stations, arguments.seed) for stations in arguments.stations]
        for title, unit, rows in (PARTS[name] for name in PARTS if name in arguments.only):
            sizes = [f"{count} stations" for count in arguments.stations]
            headings = [title, *["Start-up"] * (unit == 1), *sizes, "Ratio"]
            print_table(headings, (cells(row, unit) for row in rows(cities)))
    print(f"In all, {METER.seconds():.0f} CPU seconds.", file=sys.stderr)


main()
