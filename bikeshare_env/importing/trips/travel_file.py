"""A user's own roads: a row for each drive, a square table, or the matrix of OSRM, Valhalla or the like."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from bikeshare_env.errors import InputError
from bikeshare_env.importing.operations.hours import read_hours_of_day
from bikeshare_env.importing.readers.amounts import read_amounts
from bikeshare_env.importing.readers.cells import clean, is_nothing, shown
from bikeshare_env.importing.readers.gbfs import read_json
from bikeshare_env.importing.readers.geography import great_circle_km
from bikeshare_env.importing.readers.grids.grid import Grid, joined
from bikeshare_env.importing.readers.grids.sources import open_file
from bikeshare_env.importing.readers.header import Header, Vocabulary
from bikeshare_env.importing.readers.known_headers import TRIP_HEADERS
from bikeshare_env.importing.readers.stamps import by_value, distinct
from bikeshare_env.importing.readers.table import find_tables, grids_in, warn_of_unread, whole_batches
from bikeshare_env.instance.validation import ENDS

# For each measure: the words that name it, and its units by their words, the usual one first.
UNITS = {
    "minutes": ("time|duration|tt", {"min(ute)?s?": 1.0, "s|sec(ond)?s?": 1 / 60, "h|hrs?|hours": 60.0}),
    "km": ("dist(ance)?|length", {"kms?|kilomet(er|re)s": 1.0, "m|met(er|re)s": 0.001, "mi|miles": 1.609344}),
}
_SNAP_KM = 0.2  # a routing engine moves each point to the nearest road
_MEND = "Give it the columns origin, destination, minutes and km, or make it a square headed 'minutes'."

Find = Callable[[list[str]], np.ndarray]  # from ids or names to positions among the places, or -1


class Drives(NamedTuple):
    """One `measure` of drives. `factor` turns the values into it, if the file names their unit."""

    measure: str
    factor: float | None
    origin: np.ndarray
    destination: np.ndarray
    values: np.ndarray
    hours: np.ndarray | None = None  # of the day, as bits


def read_drives(
    path: Path, encoding: str | None, find: Find, positions: np.ndarray, warn: Callable[[str], None]
) -> list[Drives]:
    """`positions` are the places' [2, N] latitudes and longitudes."""
    if any(re.match(r'\{(?!\s*"(from|to|origin|dest\w*on)(_\w+)?")', one.top()) for one in open_file(path)):
        return _matrices(path, positions)
    vocabulary = _Vocabulary(find)
    grids = grids_in(path, vocabulary.score, encoding)
    drives = []
    for grid, header in find_tables(str(path), grids, vocabulary, _MEND):
        warn_of_unread(grid, header, ["origin", "destination", "hour", *UNITS], warn)
        drives += (_square if "places" in header.columns else _rows)(grid, header, find)
    return drives


class _Vocabulary(Vocabulary):
    """Measures are known by their words. A header of `places` is that of a square table."""

    def __init__(self, find: Find) -> None:
        ends = {end: [*TRIP_HEADERS[end], *TRIP_HEADERS[f"{end}_name"]] for end in ENDS}
        ends["origin"] += ["source", "source id", "input id"]
        ends["destination"] += ["target", "target id", "dest", "dest id"]
        hour = {"hour": ["hour", "hour of day", "departure hour", "time of day"]}
        super().__init__(ends | hour, [*((end, "places") for end in ENDS), list(UNITS)])
        self._find = find

    def columns(self, cells: Sequence[str]) -> dict[str, list[int]]:
        found = super().columns(cells)
        for column, cell in enumerate(cells):
            if (measure := _measure(cell)[0]) and not any(column in some for some in found.values()):
                found.setdefault(measure, []).append(column)
        if found.keys() & UNITS and not any(found.get(end, [0]) != [0] for end in ENDS):
            places = np.flatnonzero(self._find([clean(cell) for cell in cells[1:]]) >= 0) + 1
            found |= {"places": places.tolist()} if len(places) > 1 else {}
        return found


def _measure(title: str) -> tuple[str | None, float | None]:
    """What a header such as 'travel_time_min' or 'Distance' measures, and the factor of its unit."""
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", title[:200]).lower())

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, word) for word in words)

    named = [measure for measure, (kind, _) in UNITS.items() if has(kind)]
    found = named or [measure for measure, (_, units) in UNITS.items() if any(map(has, units))]
    if len(found) != 1 or has("depart.*|arriv.*|start|end|speed|per|wait.*|straight"):
        return None, None
    return found[0], next((factor for unit, factor in UNITS[found[0]][1].items() if has(unit)), None)


def _rows(grid: Grid, header: Header, find: Find) -> list[Drives]:
    columns = {role: found[0] for role, found in header.columns.items()}
    cells, lines = _cells(grid, header, list(columns.values()))
    origin, destination = (_places(cells[columns[end]], find) for end in ENDS)
    drives, hours = [], None
    if (texts := cells.get(columns.get("hour", -1))) is not None:
        hours = by_value(texts, lambda text: sum(1 << one for one in read_hours_of_day(clean(text))))
    for measure in UNITS.keys() & columns.keys():
        factor = _measure(header.title(columns[measure]))[1]
        values = _numbers(grid, measure, factor, cells[columns[measure]], lines)
        drives.append(Drives(measure, factor, origin, destination, values, hours))
    return drives


def _square(grid: Grid, header: Header, find: Find) -> list[Drives]:
    """Origins run down the first column, under the name of the measure."""
    columns, (measure, factor) = header.columns["places"], _measure(header.title(0))
    cells, lines = _cells(grid, header, [0, *columns])
    texts = pa.concat_arrays([cells[column] for column in columns])
    values = _numbers(grid, str(measure), factor, texts, np.tile(lines, len(columns)))
    origin, destination = np.meshgrid(_places(cells[0], find), find([header.title(one) for one in columns]))
    return [Drives(str(measure), factor, origin.ravel(), destination.ravel(), values)]


def _cells(grid: Grid, header: Header, columns: list[int]) -> tuple[dict[int, pa.Array], np.ndarray]:
    if not (batches := list(whole_batches(grid, header, columns))):
        raise InputError(f"{grid.name} has a header but no drives. {_MEND}")
    return joined(batches)[:2]


def _places(cells: pa.Array, find: Find) -> np.ndarray:
    texts, rows = distinct(cells)
    return find(texts)[rows]


def _numbers(
    grid: Grid, measure: str, factor: float | None, cells: pa.Array, lines: np.ndarray
) -> np.ndarray:
    """NaN for an empty cell or a repeated header. Only seconds and metres run into thousands."""
    texts, rows = distinct(cells)
    amounts = read_amounts(texts, thousands=factor is not None and factor < 1)
    for index, (text, amount) in enumerate(zip(texts, amounts, strict=True)):
        is_blank = is_nothing(text) or text.lower() == "inf"
        if (amount is None or amount < 0) and not is_blank and not (text[0].isalpha() and _measure(text)[0]):
            raise InputError(
                f"{grid.name}, {grid.unit} {lines[np.argmax(rows == index)]}: {measure} {shown(text)} is not "
                "a number of zero or more. Correct it."
            )
    return np.array(amounts, float)[rows]


def _matrices(path: Path, positions: np.ndarray) -> list[Drives]:
    """Each place takes the drives of the nearest point. Times are in seconds."""
    answer = read_json(path)
    try:
        tables = answer.get("sources_to_targets", answer)
        if isinstance(tables, list):  # Valhalla's verbose answer
            keys = {"durations": "time", "distances": "distance"}
            tables = {name: [[one[key] for one in row] for row in tables] for name, key in keys.items()}
        units = answer.get("units") or answer.get("metadata", {}).get("query", {}).get("units", "m")
        origin, row = _nearest(answer["sources"], positions)
        destination, column = _nearest(answer.get("targets") or answer["destinations"], positions)
        ends = [one.ravel() for one in np.meshgrid(origin, destination, indexing="ij")]
        measures = {"durations": ("minutes", 1 / 60), "distances": ("km", _measure(units)[1])}
        return [
            Drives(*measure, ends[0], ends[1], np.array(tables[name], float)[np.ix_(row, column)].ravel())
            for name, measure in measures.items()
            if name in tables
        ]
    except (AttributeError, LookupError, TypeError, ValueError):
        raise InputError(
            f"{path} is no matrix of OSRM, Valhalla or openrouteservice with its points' coordinates. {_MEND}"
        ) from None


def _nearest(points: Any, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places that have a point nearby, and those points."""
    points = points[0] if isinstance(points[0], list) else points
    lon, lat = np.array([one.get("location") or (one["lon"], one["lat"]) for one in points], float).T
    km = great_circle_km(positions[0, :, None], positions[1, :, None], lat, lon)
    places = np.flatnonzero(km.min(axis=1) < _SNAP_KM)
    return places, km.argmin(axis=1)[places]
