"""An operator's list of stations: a table, GBFS `station_information`, GeoJSON or XML."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import YES, fold, shown, some, to_number
from bikeshare_env.importing.readers.fetch import content_of, label, sources_at
from bikeshare_env.importing.readers.grids.formats import grids_of, looks_like_json
from bikeshare_env.importing.readers.grids.grid import Grid, record_grid
from bikeshare_env.importing.readers.grids.sources import Source, open_files
from bikeshare_env.importing.readers.header import Vocabulary
from bikeshare_env.importing.readers.known_headers import STATION_HEADERS, STATION_NEEDS
from bikeshare_env.importing.readers.records import counts_by_kind, document_stations, flatten
from bikeshare_env.importing.readers.spellings import Matcher, plain_id, plain_name
from bikeshare_env.importing.readers.table import Record, find_tables, numbered_roles, records_of
from bikeshare_env.importing.readers.text import decode

_ROW_NUMBER = re.compile("unnamed|index|row|fid$|objectid")
_CAPACITY_BY_KIND = [f"vehicle{kind}_capacity" for kind in ("_docks", "_type", "_types", "")]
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


class StationFinder:
    """Finds a station that a user names by id, by any other code, or by name. `keys` has each of those."""

    def __init__(self, stations: Sequence[Station]) -> None:
        self.keys = {"station_id": [one.station_id for one in stations]}
        for title in dict.fromkeys(title for one in stations for title in one.codes):
            self.keys.setdefault(title, [one.codes.get(title, "") for one in stations])
        # A nameless station goes by its id, which must not pass for more evidence against its other codes.
        self.keys["name"] = ["" if one.codes and one.name == one.station_id else one.name for one in stations]
        self.matchers = {
            key: Matcher(texts, plain_name if key == "name" else plain_id) for key, texts in self.keys.items()
        }

    def find_all(self, texts: list[str]) -> list[int | None]:
        """By the one kind of key that finds the most, since two numberings may overlap; else by name."""
        readings = [[matcher.find(text) for text in texts] for matcher in self.matchers.values()]
        best = min(readings, key=lambda found: found.count(None))
        return [named if found is None else found for found, named in zip(best, readings[-1], strict=True)]


def positions_of(stations: Sequence[Station]) -> np.ndarray:
    """[2, N] latitudes and longitudes."""
    return np.array([(one.lat, one.lon) for one in stations]).reshape(-1, 2).T


def read_stations(
    location: str | Path,
    chosen: Sequence[tuple[str, str]] = (),
    encoding: str | None = None,
    warn: Callable[[str], None] = warnings.warn,
) -> list[Station]:
    """`chosen` holds (role, header) pairs for headers that are not known. Of an id, the last row counts."""
    vocabulary, name = Vocabulary(STATION_HEADERS, STATION_NEEDS, chosen), label(location)
    mend = "Name them with --column ROLE=HEADER. The roles are station_id, name, lat, lon and capacity."
    grids = _grids(location, vocabulary, encoding)
    rows: list[Station] = []
    misplaced: list[InputError] = []
    for grid, header in find_tables(name, grids, vocabulary, mend, _will_do):
        key = next(role for role in STATION_NEEDS[0] if role in header.columns)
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
    vocabulary.require_chosen(f"table in {name}")
    if not rows:
        raise InputError(f"{name} lists no stations with an id. Is it the right file?")
    if all(re.fullmatch(r"\d+\.0", station.station_id) for station in rows):  # whole numbers saved as floats
        rows = [replace(station, station_id=station.station_id[:-2]) for station in rows]
    last = {station.station_id: row for row, station in enumerate(rows)}
    if len(misplaced) > len(rows) / 4:
        raise misplaced[0]
    if misplaced:
        warn(f"Stations with an impossible position: {len(misplaced):,}. {misplaced[0]}")
    if repeated := [key for key, count in Counter(one.station_id for one in rows).items() if count > 1]:
        warn(
            f"{name} repeats station ids ({some(list(map(shown, repeated)), 5)}). The last of each was used."
        )
    return [rows[row] for row in sorted(last.values())]


def _will_do(roles: Collection[str]) -> bool:
    """Whether a table with no coordinates at all is still one of stations. The trips may have them."""
    return "station_id" in roles and bool({"name", "capacity"} & {*roles}) and not {"lat", "lon"} & {*roles}


def _grids(location: str | Path, vocabulary: Vocabulary, encoding: str | None) -> Iterator[Grid]:
    for source in sources_at(location) if "://" in str(location) else open_files([Path(location)]):
        if looks_like_json(top := source.top()) or top.startswith("<"):
            try:
                yield _document_grid(source, encoding)
            except InputError:
                if source.named:  # beside the stations, a folder may hold any other document
                    raise
        else:
            yield from grids_of(source, vocabulary.score, encoding)


def _document_grid(source: Source, encoding: str | None) -> Grid:
    """Of JSON or XML, with capacities by kind of vehicle summed where there is no total."""
    where = source.name
    objects = document_stations(decode(content_of(source), where, encoding), where)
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
    return record_grid(where, iter(records), "station")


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
