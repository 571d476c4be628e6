"""The trucks' travel tables: estimated from coordinates, or the user's own."""

import math
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from bikeshare_env.errors import InputError
from bikeshare_env.importing.options import ImportOptions
from bikeshare_env.importing.readers.cells import clean, is_nothing, shown, to_number
from bikeshare_env.importing.readers.header import Vocabulary
from bikeshare_env.importing.readers.known_headers import TRIP_HEADERS
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.spellings import Matcher
from bikeshare_env.importing.readers.stamps import by_value
from bikeshare_env.importing.readers.stations import Station, StationFinder, great_circle_km
from bikeshare_env.importing.readers.table import find_tables, grids_in, whole_batches
from bikeshare_env.instance.fleet import Depot

_HEADERS = {
    "origin": TRIP_HEADERS["origin"],
    "destination": TRIP_HEADERS["destination"],
    "minutes": ["minutes", "min", "duration min", "duration minutes", "travel minutes", "drive minutes"],
    "seconds": ["seconds", "duration s", "duration sec", "duration seconds"],
    "km": ["km", "distance km", "kilometres", "kilometers"],
    "metres": ["metres", "meters", "distance m"],
}
# Each role's table (0 is km, 1 is minutes) and its factor.
_UNITS = {"metres": (0, 0.001), "km": (0, 1.0), "seconds": (1, 1 / 60), "minutes": (1, 1.0)}


def travel_tables(
    listed: list[Station], used: np.ndarray, depots: Sequence[Depot], options: ImportOptions, ledger: Ledger
) -> tuple[np.ndarray, np.ndarray]:
    """`km` and `minutes` between the `used` ones of the listed stations, and then the depots."""
    places: list[Station | Depot] = [*(listed[index] for index in used), *depots]
    lat, lon = np.array([(place.lat, place.lon) for place in places]).T
    km = np.empty((len(places), len(places)))
    for row in range(len(places)):  # whole tables of intermediate results would take gigabytes
        km[row] = options.detour * great_circle_km(lat[row], lon[row], lat, lon)
    own = (
        None
        if options.travel is None
        else _read_own(options.travel, options.encoding, listed, used, depots, ledger)
    )
    if own is not None:
        np.copyto(km, own[0], where=~np.isnan(own[0]))
    minutes = km * (60 / options.speed)
    minutes += options.stop_minutes
    if own is not None:
        np.copyto(minutes, own[1], where=~np.isnan(own[1]))
    for table in (km, minutes):
        np.fill_diagonal(table, 0)
    return km, minutes


def _read_own(
    path: Path,
    encoding: str | None,
    listed: list[Station],
    used: np.ndarray,
    depots: Sequence[Depot],
    ledger: Ledger,
) -> np.ndarray:
    """[km or minutes, origin, destination], NaN where the file gives neither direction."""
    vocabulary, finder = Vocabulary(_HEADERS), StationFinder(listed)
    position = {int(index): row for row, index in enumerate(used)}
    stations, depot_finder = len(used), Matcher(depot.depot_id for depot in depots)
    own = np.full((2, stations + len(depots), stations + len(depots)), np.nan)
    mend = "Give it a row for each drive, with the columns origin, destination, minutes and, if known, km."
    for grid, header in find_tables(
        str(path), grids_in(path, vocabulary, encoding), vocabulary, _lacking, mend
    ):
        columns = {role: found[0] for role, found in header.columns.items()}
        for batch in whole_batches(grid, header, list(columns.values())):
            ends = pa.concat_arrays([batch.columns[columns[role]] for role in ("origin", "destination")])
            encoded = ends.dictionary_encode()
            texts = [clean(text) for text in encoded.dictionary.to_pylist()]
            rows = np.array(
                [-1 if one is None else position.get(one, -1) for one in finder.find_all(texts)], int
            )
            for index, text in enumerate(texts):
                found = depot_finder.find(text)
                if found is not None and (rows[index] < 0 or text == depots[found].depot_id):
                    rows[index] = stations + found
            origin, destination = rows[encoded.indices.to_numpy()].reshape(2, -1)
            for role in (role for role in _UNITS if role in columns):
                cells = batch.columns[columns[role]]
                values = by_value(cells, _amount, float)
                wanted = (origin >= 0) & (destination >= 0) & ~np.isnan(values)
                if len(wrong := np.flatnonzero(wanted & (values < 0))):
                    raise InputError(
                        f"{grid.name}, {grid.unit} {batch.lines[wrong[0]]}: {role} "
                        f"{shown(cells[wrong[0]].as_py())} is not a number of zero or more. Correct it."
                    )
                own[_UNITS[role][0], origin[wanted], destination[wanted]] = _UNITS[role][1] * values[wanted]
    for table in own:
        np.copyto(table, table.T.copy(), where=np.isnan(table))
        np.fill_diagonal(table, np.nan)
    known = (~np.isnan(own)).any(axis=0)
    pairs, given = stations * (stations - 1), int(known[:stations, :stations].sum())
    if pairs and not known.any():
        raise InputError(
            f"{path} has no pair of the imported stations. Use ids like {shown(listed[used[0]].station_id)}."
        )
    if given < pairs:
        ledger.warn(
            f"{path} covers {given:,} of the {pairs:,} drives between stations. The rest are estimated."
        )
    for depot, drives in zip(depots, known[stations:, :stations].sum(axis=1), strict=True):
        if drives < stations:
            ledger.warn(
                f"{path} links the depot {shown(depot.depot_id)} to {drives:,} of the {stations:,} stations. "
                "Its other drives are estimated."
            )
    return own


def _lacking(roles: Collection[str]) -> list[str]:
    lacking = [role for role in ("origin", "destination") if role not in roles]
    return lacking if set(_UNITS) & set(roles) else [*lacking, "minutes"]


def _amount(cell: str) -> float:
    """NaN for an empty cell, and negative for a wrong one."""
    if is_nothing(text := clean(cell)):
        return math.nan
    return -1 if (number := to_number(text)) is None else number
