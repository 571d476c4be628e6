"""An operator's list of stations: a table, GBFS `station_information`, GeoJSON or XML."""

import io
import math
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import YES, fold, to_number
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

EARTH_RADIUS_KM = 6371.0088

_MAX_KEYS = 200
_CAPACITY_BY_KIND = (
    "vehicle_docks_capacity",
    "vehicle_type_capacity",
    "vehicle_types_capacity",
    "vehicle_capacity",
)
_PAIR = re.compile(r"(POINT)?[ (]*(-?\d+\.\d+)[, ]+(-?\d+\.\d+)\)?")  # "lat, lon" or "POINT (lon lat)"


@dataclass(frozen=True)
class Station:
    """`codes` are its other ids by header, such as short_name. What is missing is NaN or None.

    It `charges` the e-bikes in its docks. An `unlimited` one takes bikes beyond them, as a valet does.
    """

    station_id: str
    name: str
    lat: float
    lon: float
    capacity: int | None
    codes: dict[str, str]
    charges: bool = False
    unlimited: bool = False


@dataclass(frozen=True)
class StationList:
    """Of each id in `repeated`, `stations` has the last row. `chosen` is the --column choices it had."""

    stations: list[Station]
    repeated: list[str]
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


def great_circle_km(lat: np.ndarray, lon: np.ndarray, to_lat: np.ndarray, to_lon: np.ndarray) -> np.ndarray:
    lat, lon, to_lat, to_lon = (np.radians(degrees) for degrees in (lat, lon, to_lat, to_lon))
    half_chord = (
        np.sin((to_lat - lat) / 2) ** 2 + np.cos(lat) * np.cos(to_lat) * np.sin((to_lon - lon) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(half_chord, 1)))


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
    for grid, header in find_tables(name, grids, vocabulary, lacking_station_roles, mend, _will_do):
        applied |= vocabulary.chosen_in(header)
        roles = numbered_roles(header.columns)
        codes = {
            role: header.title(roles[role]) for role in roles if role.startswith(("station_id", "short_name"))
        }
        key = next(role for role in ("station_id", "short_name", "name") if role in roles)
        codes.pop(key, None)
        records = [record for record in records_of(grid, header, with_overlong=True) if record.text(key)]
        rows += [_station(record, key, codes) for record in records]
    if not rows:
        raise InputError(f"{name} lists no stations with an id. Is it the right file?")
    if all(re.fullmatch(r"\d+\.0", station.station_id) for station in rows):  # whole numbers saved as floats
        rows = [replace(station, station_id=station.station_id[:-2]) for station in rows]
    last = {station.station_id: row for row, station in enumerate(rows)}
    counts = Counter(station.station_id for station in rows)
    return StationList(
        [rows[row] for row in sorted(last.values())],
        [key for key, count in counts.items() if count > 1],
        applied,
    )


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


def _station(record: Record, key: str, codes: dict[str, str]) -> Station:
    parts = [role for role in record.cells if role.startswith("capacity_part") and record.has(role)]
    counts = [record.count(role) for role in (["capacity"] if record.has("capacity") else parts)]
    return Station(
        record.text(key),
        record.text("name") or record.text(key),
        *_position(record),
        sum(counts) if counts else None,
        {title: record.text(role) for role, title in codes.items()},
        charges=fold(record.text("charges")) in YES,
        unlimited=any(
            fold(text) in YES for role, text in record.cells.items() if role.startswith("unlimited")
        ),
    )


def _position(record: Record) -> tuple[float, float]:
    mend = "Use decimal degrees. If the columns are swapped, use --column lat=HEADER --column lon=HEADER."
    position = coordinates(record, mend)
    # Zero stands for unknown, but the Greenwich meridian runs through real cities.
    return (math.nan, math.nan) if position is None or position[0] == 0 or position == (-1, -1) else position


def coordinates(record: Record, mend: str) -> tuple[float, float] | None:
    """The row's lat and lon, from two cells or from one."""
    if not record.has("lat") and (pair := _PAIR.fullmatch(record.text("position"))):
        lat, lon = (pair[3], pair[2]) if pair[1] else (pair[2], pair[3])
        record = Record(record.where, {"lat": lat, "lon": lon})
    if not record.has("lat") or not record.has("lon"):
        return None
    return _degrees(record, "lat", 90, mend), _degrees(record, "lon", 180, mend)


def _degrees(record: Record, role: str, limit: int, mend: str) -> float:
    text = record.text(role).upper()
    degrees = to_number(text.strip("°NSEW "))
    if degrees is None or abs(degrees) > limit:
        raise record.error(role, f"is not a number within ±{limit}", mend)
    return -abs(degrees) if "S" in text or "W" in text else degrees
