"""An operator's list of stations: a table, GBFS `station_information`, GeoJSON or XML."""

import io
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import YES, fold, shown, to_number
from bikeshare_env.importing.readers.fetch import MAX_BYTES, fetch, label
from bikeshare_env.importing.readers.grids.formats import grids_of, looks_like_json
from bikeshare_env.importing.readers.grids.grid import Grid, Row, RowGrid
from bikeshare_env.importing.readers.grids.sources import Source, list_files, open_file, unpack
from bikeshare_env.importing.readers.header import Vocabulary
from bikeshare_env.importing.readers.known_headers import STATION_HEADERS
from bikeshare_env.importing.readers.records import (
    counts_by_kind,
    flatten,
    parse_json,
    station_objects,
    xml_objects,
)
from bikeshare_env.importing.readers.spellings import Matcher, plain_name
from bikeshare_env.importing.readers.table import Record, find_tables, numbered_roles, records_of
from bikeshare_env.importing.readers.text import decode

_MAX_KEYS = 200
_ROW_NUMBER = re.compile("unnamed|index|row|fid$|objectid")
_CAPACITY_BY_KIND = (
    "vehicle_docks_capacity",
    "vehicle_type_capacity",
    "vehicle_types_capacity",
    "vehicle_capacity",
)
_PAIR = re.compile(r"((?i:point))?[ (]*(-?\d+\.\d+)[, ]+(-?\d+\.\d+)\)?")  # "lat, lon" or "POINT (lon lat)"


@dataclass(frozen=True)
class Station:
    """`codes` are its other ids by header, such as short_name. What is missing is NaN or None.

    It `charges` the e-bikes in its docks. An `unlimited` one takes bikes beyond them, as a valet does.
    If the list has no known column of ids, one of its `unread` cells, by header, may be the id.
    """

    station_id: str
    name: str
    lat: float
    lon: float
    capacity: int | None
    codes: dict[str, str]
    charges: bool = False
    unlimited: bool = False
    unread: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class StationList:
    """Of a repeated id, `stations` has the last row. `chosen` is the --column choices it had."""

    stations: list[Station]
    warnings: list[str]
    chosen: set[tuple[str, str]]


class StationFinder:
    """Finds a station that a user names by id, by any other code, or by name."""

    def __init__(self, stations: list[Station]) -> None:
        titles = dict.fromkeys(title for one in stations for title in one.codes)
        self._matchers = [
            Matcher(one.station_id for one in stations),
            *(Matcher([one.codes.get(title, "") for one in stations]) for title in titles),
            Matcher((one.name for one in stations), plain_name),
        ]

    def find_all(self, texts: list[str]) -> list[int | None]:
        """By the one kind of key that finds the most, since two numberings may overlap; else by name."""
        readings = [[matcher.find(text) for text in texts] for matcher in self._matchers]
        best = min(readings, key=lambda found: found.count(None))
        return [named if found is None else found for found, named in zip(best, readings[-1], strict=True)]


def positions_of(stations: Sequence[Station]) -> np.ndarray:
    """[2, N] latitudes and longitudes."""
    return np.array([(one.lat, one.lon) for one in stations]).reshape(-1, 2).T


def lacking_station_roles(roles: Collection[str]) -> list[str]:
    lacking = [] if {"station_id", "short_name", "name"} & set(roles) else ["station_id"]
    return lacking + [role for role in ("lat", "lon") if role not in roles and "position" not in roles]


def read_stations(
    location: str | Path, chosen: Sequence[tuple[str, str]] = (), encoding: str | None = None
) -> StationList:
    """`chosen` holds (role, header) pairs for the headers that are not known."""
    vocabulary, name = Vocabulary(STATION_HEADERS, chosen), label(location)
    mend = "Name them with --column ROLE=HEADER. The roles are station_id, name, lat, lon and capacity."
    grids = _grids(location, vocabulary, encoding)
    rows: list[Station] = []
    applied: set[tuple[str, str]] = set()
    misplaced: list[InputError] = []
    for grid, header in find_tables(name, grids, vocabulary, lacking_station_roles, mend, _will_do):
        applied |= vocabulary.chosen_in(header)
        key = next(role for role in ("station_id", "short_name", "name") if role in header.columns)
        if key == "name":
            others = {header.title(column): [column] for column in header.unread()}
            others = {f"unread {one}": others[one] for one in others if not _ROW_NUMBER.match(fold(one))}
            header = replace(header, columns=header.columns | others)
        roles = numbered_roles(header.columns)
        codes = {
            role: header.title(roles[role]) for role in roles if role.startswith(("station_id", "short_name"))
        }
        codes.pop(key, None)
        records = [record for record in records_of(grid, header, with_overlong=True) if record.text(key)]
        rows += [_station(record, key, codes, misplaced) for record in records]
    if not rows:
        raise InputError(f"{name} lists no stations with an id. Is it the right file?")
    if all(re.fullmatch(r"\d+\.0", station.station_id) for station in rows):  # whole numbers saved as floats
        rows = [replace(station, station_id=station.station_id[:-2]) for station in rows]
    last = {station.station_id: row for row, station in enumerate(rows)}
    if len(misplaced) > len(rows) / 4:
        raise misplaced[0]
    warnings = [f"Stations with an impossible position: {len(misplaced):,}. {one}" for one in misplaced[:1]]
    if repeated := [key for key, count in Counter(one.station_id for one in rows).items() if count > 1]:
        ids = ", ".join(map(shown, repeated[:5])) + (", …" if len(repeated) > 5 else "")
        warnings.append(f"{name} repeats station ids ({ids}). The last row of each was used.")
    return StationList([rows[row] for row in sorted(last.values())], warnings, applied)


def _will_do(roles: Collection[str]) -> bool:
    """Whether a table with no coordinates at all is still one of stations. The trips may have them."""
    return (
        "station_id" in roles and bool({"name", "capacity"} & set(roles)) and not {"lat", "lon"} & set(roles)
    )


def _grids(location: str | Path, vocabulary: Vocabulary, encoding: str | None) -> Iterator[Grid]:
    sources: Iterable[Source]
    if "://" in str(location):
        sources = unpack(label(location), io.BytesIO(fetch(location)))
    else:
        sources = (
            one for path, named in list_files([Path(location)]).items() for one in open_file(path, named)
        )
    for source in sources:
        if looks_like_json(top := source.top()) or top.startswith("<"):
            try:
                yield _document_grid(source, encoding)
            except InputError:
                if source.named:  # beside the stations, a folder may hold any other document
                    raise
        else:
            yield from grids_of(source, vocabulary.score, encoding)


def _document_grid(source: Source, encoding: str | None) -> Grid:
    content = source.stream.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(
            f"{source.name} is larger than the limit of {MAX_BYTES:,} bytes. Is it the right file?"
        )
    text, name = decode(content, source.name, encoding), source.name
    objects = (
        station_objects(parse_json(text, name), name) if looks_like_json(text) else xml_objects(text, name)
    )
    records = _flat_records(objects, name)
    keys = [key for key, _ in Counter(key for record in records for key in record).most_common(_MAX_KEYS)]
    rows = (Row(number, [record.get(key, "") for key in keys]) for number, record in enumerate(records, 1))
    return RowGrid(name, chain([Row(0, keys)], rows), "station")


def _flat_records(objects: list[dict], where: str) -> list[dict[str, str]]:
    """With capacities by kind of vehicle summed where there is no total."""
    records = [flatten(station) for station in objects]
    keys = {fold(key) for record in records for key in record}
    if keys & {"numbikesavailable", "numvehiclesavailable"} and "lat" not in keys:
        raise InputError(
            f"{where} is a station_status feed, which has no positions. Name station_information."
        )
    for station, record in zip(objects, records, strict=True):
        parts = next(filter(None, (counts_by_kind(station.get(key)) for key in _CAPACITY_BY_KIND)), None)
        if capacity := record.pop("capacity", "") or (parts and str(sum(parts.values()))):
            record["capacity"] = capacity  # if none has one, another key may hold it
    return records


def _station(record: Record, key: str, codes: dict[str, str], misplaced: list[InputError]) -> Station:
    parts = [role for role in record.cells if role.startswith("capacity_part") and record.has(role)]
    counts = [record.count(role) for role in (["capacity"] if record.has("capacity") else parts)]
    return Station(
        record.text(key),
        record.text("name") or record.text(key),
        *_position(record, misplaced),
        sum(counts) if counts else None,
        {title: record.text(role) for role, title in codes.items()},
        charges=fold(record.text("charges")) in YES,
        unlimited=any(
            fold(text) in YES for role, text in record.cells.items() if role.startswith("unlimited")
        ),
        unread={role[7:]: text for role, text in record.cells.items() if role.startswith("unread ")},
    )


def _position(record: Record, misplaced: list[InputError]) -> tuple[float, float]:
    mend = "Use decimal degrees. If the columns are swapped, use --column lat=HEADER --column lon=HEADER."
    try:
        position = coordinates(record, mend)
    except InputError as error:
        misplaced.append(error)
        position = None
    # Zero stands for unknown, but the Greenwich meridian runs through real cities.
    return (math.nan, math.nan) if position is None or position[0] == 0 or position == (-1, -1) else position


def coordinates(record: Record, mend: str) -> tuple[float, float] | None:
    """The row's lat and lon, from two cells or from one."""
    if not record.has("lat"):
        lat, lon = split_position(record.text("position"))
        record = Record(record.where, {"lat": lat, "lon": lon})
    if not record.has("lat") or not record.has("lon"):
        return None
    return _degrees(record, "lat", 90, mend), _degrees(record, "lon", 180, mend)


def split_position(text: str) -> tuple[str, str]:
    """The lat and lon in one cell. Both are empty if it holds no position."""
    if (pair := _PAIR.fullmatch(text)) is None:
        return "", ""
    return (pair[3], pair[2]) if pair[1] else (pair[2], pair[3])


def _degrees(record: Record, role: str, limit: int, mend: str) -> float:
    text = record.text(role).upper()
    degrees = to_number(text.strip("°NSEW "))
    if degrees is None or abs(degrees) > limit:
        raise record.error(role, f"is not a number within ±{limit}", mend)
    return -abs(degrees) if "S" in text or "W" in text else degrees
