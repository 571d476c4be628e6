"""What the benchmarks share."""

import json
import os
import platform
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

import jobs  # noqa: F401 - keeps Ray and MLflow offline
from bikeshare_env import Result
from bikeshare_env.evaluation.intervals import mean_interval, ratio_interval
from bikeshare_env.support.files import write_text

BIKESHARE = [sys.executable, "-m", "jobs.cli"]
_SF_FLEET = "truck,capacity,shift,break,depot\nearly,20,06:00-14:00,{},yard\nlate,20,14:00-22:00,{},yard\n"


def hardware() -> str:
    lines = Path("/proc/cpuinfo").read_text().splitlines() if sys.platform == "linux" else []
    model = next((line.partition(": ")[2] for line in lines if line.startswith("model name")), "")
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
    counted = "1 core" if cores == 1 else f"{cores} cores"
    return f"{counted} of {model or platform.machine()}, Python {platform.python_version()}"


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n| {' | '.join(headings)} |\n|---|" + "--:|" * (len(headings) - 1), flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def source_of(city: str, folder: Path) -> str:
    """What to give as --instance. `sf` comes from Bay Area Bike Share's 2014 trips in BIKESHARE_DATA."""
    if city != "sf":
        return city
    if not (folder / "sf").exists():
        data = real_data("sf-2014")
        files = [data / "trips.csv.gz", "--stations", data / "stations.csv", "--out", folder / "sf"]
        subprocess.run([*BIKESHARE, "import", *files, "--forecast=mean"], check=True, capture_output=True)
    return str(folder / "sf")


def all_day_sf(
    year: int, folder: Path, *options: str, breaks: tuple[str, str] = ("", ""), traffic: Path | None = None
) -> Path:
    """San Francisco with a van of 20 from 06:00 to 14:00 and one from 14:00 to 22:00, both from a yard."""
    out = folder / "-".join([f"sf-{year}", *(option.strip("-") for option in options)])
    if not out.exists():
        data = real_data(f"sf-{year}")
        write_text(folder / "fleet.csv", _SF_FLEET.format(*breaks))
        write_text(folder / "depots.csv", "depot_id,lat,lon\nyard,37.768,-122.392\n")
        command = [
            *BIKESHARE,
            "import",
            data / "trips.csv.gz",
            "--stations",
            data / "stations.csv",
            "--out",
            out,
        ]
        command += ["--all-day", "--fleet", folder / "fleet.csv", "--depots", folder / "depots.csv"]
        command += ["--holidays=US", "--timezone=America/Los_Angeles", *options]
        command += ["--traffic", traffic] if traffic else []
        if (data / "status.csv.gz").exists():
            command += ["--status", data / "status.csv.gz"]
        subprocess.run(command, check=True, stdout=sys.stderr)
    return out


def real_data(name: str) -> Path:
    if "BIKESHARE_DATA" not in os.environ:
        sys.exit(f"Set BIKESHARE_DATA to a folder with {name}/trips.csv.gz and {name}/stations.csv.")
    return Path(os.environ["BIKESHARE_DATA"]) / name


def lost_demand(seeds: Sequence[Result]) -> np.ndarray:
    """[seed, day]"""
    return np.array([one.lost_demand for one in seeds])


def print_comparison(
    results: Mapping[str, Sequence[Result]], *references: str, stepwise: bool = False
) -> None:
    """Each policy's results are by seed. `stepwise` also compares each with the row above, day by day."""
    lost = {name: lost_demand(seeds) for name, seeds in results.items()}
    above = dict(zip(results, [*list(results)[:1], *results], strict=False))
    print_table(
        [
            "Policy",
            "Lost demand",
            "km",
            "Bikes moved",
            "Each seed",
            *(f"Against {name}" for name in (*references, *["the row above"] * stepwise)),
        ],
        (
            [
                name,
                "{:.2f} ({:.1f} to {:.1f})".format(*mean_interval(lost[name])),
                f"{np.mean([one.km for one in seeds]):.0f}",
                f"{np.mean([one.bikes_moved for one in seeds]):.0f}",
                ", ".join(f"{mean:.2f}" for mean in lost[name].mean(axis=1)) * (len(seeds) > 1),
                *(
                    change(ratio_interval(lost[name], lost[other])) * (name != other)
                    for other in (*references, *[above[name]] * stepwise)
                ),
            ]
            for name, seeds in results.items()
        ),
    )


def trained(run: Path, source: str, *options: str, checkout: Path | None = None) -> Path:
    """Train, or finish training, unless that is done. A `checkout` trains on its own copy of the city."""
    if not (run / "summary.json").exists():
        instance = Path(source).name if checkout else source
        command = [*BIKESHARE, "train", "--instance", instance, "--out", run.resolve(), "--resume", *options]
        subprocess.run(command, check=True, stdout=sys.stderr, cwd=checkout)
    return run


def timed_run(folder: Path, source: str, minutes: float, seed: int, checkout: Path | None = None) -> Path:
    run = folder / (checkout.name if checkout else "") / f"{Path(source).name}-{minutes:g}min-seed{seed}"
    return trained(run, source, f"--minutes={minutes}", f"--seed={seed}", checkout=checkout)


def summary(run: Path) -> dict:
    return json.loads((run / "summary.json").read_text())


def change(interval: tuple[float, float, float]) -> str:
    """A ratio's interval, as a change in percent."""
    if not np.isfinite(interval).all():
        return "too few lost to tell"
    return "{:+.0%} ({:+.0%} to {:+.0%})".format(*(np.array(interval) - 1)).replace("-", "−")
