"""Which stations an instance can use."""

import math
import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError
from bikeshare_env.importing.options import ImportOptions
from bikeshare_env.importing.readers.cells import clean, shown
from bikeshare_env.importing.readers.fetch import fetch
from bikeshare_env.importing.readers.known_headers import ANY_STATION_KEY
from bikeshare_env.importing.readers.ledger import Drop, Ledger
from bikeshare_env.importing.readers.stations import Station, StationFinder, positions_of
from bikeshare_env.importing.readers.table import read_table
from bikeshare_env.importing.readers.text import decode
from bikeshare_env.importing.trips.positions import usual_positions


def fill_positions(stations: list[Station], positions: list[pd.DataFrame], ledger: Ledger) -> None:
    """Give stations without coordinates those of their trips. The key of a position is its station."""
    for index, lat, lon in usual_positions(positions)[["lat", "lon"]].itertuples():
        if index >= 0 and math.isnan(stations[index].lat):
            stations[index] = replace(stations[index], lat=lat, lon=lon)
            ledger.note("Stations without coordinates took them from the trips.")


def unusable(stations: list[Station], options: ImportOptions) -> dict[Drop, np.ndarray]:
    """For each reason to leave a station out, the stations that it applies to."""
    lat, lon = positions_of(stations)
    outside = np.zeros(len(stations), bool)
    if options.bbox:
        west, south, east, north = options.bbox
        outside = ~((lon >= west) & (lon <= east) & (lat >= south) & (lat <= north))
        if outside.all() and not np.isnan(lat).all():
            extent = ",".join(f"{edge(axis):.4f}" for edge in (np.nanmin, np.nanmax) for axis in (lon, lat))
            raise InputError(
                f"No station lies in --bbox, which is WEST,SOUTH,EAST,NORTH. They span {extent}."
            )
    if options.only_stations is not None:
        outside |= ~np.isin(np.arange(len(stations)), _listed(options.only_stations, stations))
    elif options.add_to and (ids := options.add_to.import_options.get("only_stations")):
        outside |= ~np.isin([one.station_id for one in stations], ids)
    return {
        Drop.OUTSIDE_AREA: outside,
        Drop.NO_DOCKS: np.array([not one.capacity for one in stations]),
        Drop.NO_POSITION: np.isnan(lat),
    }


def _listed(choice: str, stations: list[Station]) -> list[int]:
    finder = StationFinder(stations)
    is_file = os.path.isfile(choice)  # noqa: PTH113 (Path would raise on a long list of ids)
    names = _read_list(Path(choice), finder) if is_file else _split(choice)
    found = finder.find_all(names)
    if None in found or not found:
        wrong = names[found.index(None)] if found else choice
        raise InputError(
            f"--only-stations: {shown(wrong)} is not a station. Give ids with commas, or a file of them."
        )
    return [index for index in found if index is not None]


def _read_list(path: Path, finder: StationFinder) -> list[str]:
    """A table with a column of ids, or else a bare list: a station on each line, or ids between commas."""
    try:
        records = read_table(path, {"station_id": ANY_STATION_KEY})
        return list(filter(None, (record.text("station_id") for record in records)))
    except InputError:
        lines = [clean(line) for line in decode(fetch(path), str(path)).splitlines()]
    lines = [line for line in lines if line and not line.startswith("#")]
    whole = finder.find_all(lines)
    return [
        name
        for line, found in zip(lines, whole, strict=True)
        for name in (_split(line) if found is None else [line])
    ]


def _split(text: str) -> list[str]:
    return list(filter(None, map(clean, re.split(r"[,;\t]", text))))
