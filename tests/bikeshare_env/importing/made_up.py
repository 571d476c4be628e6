"""A made-up town and its trips, for the readers' tests."""

import io
import zipfile
from collections.abc import Iterable
from pathlib import Path

from bikeshare_env.importing.steps import import_instance
from bikeshare_env.importing.trips.options import parse_options
from bikeshare_env.importing.trips.summary import summarise

STATIONS = """id,name,lat,lon,capacity
1,Mill Lane,50.000,8.000,20
2,"Quay, North",50.004,8.001,20
3,Café Öst,50.008,8.004,20
4,Old Gate,50.012,8.009,20
"""
HEADER = "start_time,end_time,start_station_id,end_station_id"
TIMES = "2024-05-13 08:00,2024-05-13 08:10"  # a Monday


def table(header: str, rows: Iterable[str]) -> str:
    return "\n".join([header, *rows]) + "\n"


def write(folder: Path, name: str, content: str | bytes) -> Path:
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def zipped(files: dict[str, str | bytes]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in files.items():
            archive.writestr(name, member)
    return content.getvalue()


def imported(folder: Path, *trips: str | bytes | Path, stations: str | bytes | None = STATIONS, **options):
    """The instance and the summary of these files' contents."""
    paths = [
        one if isinstance(one, Path) else write(folder, f"trips{n}.csv", one) for n, one in enumerate(trips)
    ]
    listed = None if stations is None else write(folder, "stations.csv", stations)
    instance, ledger = import_instance(paths, listed, parse_options(**options))
    summary = summarise(instance, ledger)
    recorded = summary["trips"] - (summary["status"] or {}).get("inferred_riders", 0)
    assert recorded == summary["kept"] or options.keys() & {"demand_multiplier", "add_to"}, (
        "a row is unaccounted for"
    )
    return instance, summary


def trips_of(instance) -> list[tuple]:
    trips = instance.trips[["day", "origin", "destination", "depart", "arrive"]].round(6).astype(object)
    trips = trips.where(trips.notna(), None)
    return list(trips.itertuples(index=False, name=None))


def pairs_of(instance) -> list[tuple[str, str]]:
    return [trip[1:3] for trip in trips_of(instance)]
