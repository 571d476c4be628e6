"""The station feeds of GBFS 1.0 to 3.0, from a file or a URL, with or without their envelope."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import shown, to_count, to_number
from bikeshare_env.importing.readers.fetch import fetch, label
from bikeshare_env.importing.readers.records import flatten, parse_json, station_objects
from bikeshare_env.importing.readers.table import Record
from bikeshare_env.importing.readers.text import decode
from bikeshare_env.instance.fleet import MAX_CAPACITY

_BIKES = ("num_bikes_available", "num_vehicles_available", "numBikesAvailable")
_DOCKS = ("num_docks_available", "numDocksAvailable")
_BIKES_BY_TYPE, _DOCKS_BY_TYPE = "vehicle_types_available", "vehicle_docks_available"
_CAPACITY_BY_TYPE = (
    "vehicle_docks_capacity",
    "vehicle_type_capacity",
    "vehicle_types_capacity",
    "vehicle_capacity",
)
_FLAGS = {
    "true": True,
    "1": True,
    "1.0": True,
    "yes": True,
    "false": False,
    "0": False,
    "0.0": False,
    "no": False,
}
_PLAIN_COUNTS = frozenset(map(str, range(MAX_CAPACITY + 1)))
_NEVER = datetime(1970, 1, 1, tzinfo=UTC)

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class StationStatus:
    """`docks_available` is None for a station without docks. A flag that the feed omits is true."""

    station_id: str
    bikes_available: int
    bikes_disabled: int
    docks_available: int | None
    docks_disabled: int
    is_installed: bool
    is_renting: bool
    is_returning: bool
    last_reported: datetime | None

    @property
    def in_service(self) -> bool:
        return self.is_installed and self.is_renting and self.is_returning


@dataclass(frozen=True)
class Flaw:
    """`station_id` is empty if it is no one station's."""

    station_id: str
    text: str


@dataclass(frozen=True)
class StatusFeed:
    """`stations` has each id once, and times carry their zone.

    A value that cannot be read counts as omitted, and `flaws` has a sentence for it. The stations that
    this leaves without a number of bikes are `uncounted`.
    """

    last_updated: datetime | None
    stations: tuple[StationStatus, ...]
    uncounted: tuple[str, ...] = ()
    flaws: tuple[Flaw, ...] = ()


def read_json(location: str | Path) -> Any:
    """The document, with its numbers as text."""
    return parse_json(decode(fetch(location), label(location)), label(location))


def read_station_status(location: str | Path) -> StatusFeed:
    return station_status(read_json(location), label(location))


def station_status(document: Any, where: str) -> StatusFeed:
    flaws: list[Flaw] = []
    objects = [_with_totals(one) for one in station_objects(_without_strays(document, flaws), where)]
    if not any(key in station for station in objects for key in (*_BIKES, _BIKES_BY_TYPE)):
        raise InputError(f"{where} gives no num_bikes_available. Name the station_status feed.")
    last_updated = _Fields(document if isinstance(document, dict) else {}, flaws).read(
        _to_time, "a time", "last_updated", "lastUpdatedOther"
    )
    rows: dict[str, list[StationStatus | None]] = defaultdict(list)
    for number, station in enumerate(objects, 1):
        fields = _Fields(station, flaws)
        if fields.station_id:
            rows[fields.station_id].append(_status(fields))
        else:
            flaws.append(Flaw("", f"The feed's station number {number} has no station_id, and is ignored."))
    counted = {station_id: [row for row in found if row] for station_id, found in rows.items()}
    stations = tuple(_latest(found, flaws) for found in counted.values() if found)
    if not stations:
        example = flaws[0].text if flaws else ""
        raise InputError(
            f"{where} has no station with an id and a number of bikes. {example} Check the feed."
        )
    uncounted = tuple(station_id for station_id, found in counted.items() if not found)
    return StatusFeed(_unless_never(last_updated), stations, uncounted, tuple(flaws))


def docked_bikes(document: Any, where: str) -> dict[str, int]:
    """By id, disabled ones included, at the stations in service. Quick enough for a day of snapshots."""
    bikes = {}
    for station in station_objects(_without_strays(document, []), where):
        station_id, available = station.get("station_id"), station.get(_BIKES[0], station.get(_BIKES[1]))
        disabled = station.get("num_bikes_disabled", station.get("num_vehicles_disabled", "0"))
        flags = (station.get(key, True) for key in ("is_installed", "is_renting", "is_returning"))
        is_plain = isinstance(station_id, str) and all(flag in (True, "1") for flag in flags)
        if is_plain and str(available) in _PLAIN_COUNTS and str(disabled) in _PLAIN_COUNTS:
            bikes[str(station_id).strip()] = int(str(available)) + int(disabled)
        elif (status := _status(_Fields(_with_totals(station), []))) and status.in_service:
            bikes[status.station_id] = status.bikes_available + status.bikes_disabled
    return bikes


def station_information(objects: list[dict], where: str) -> list[dict[str, str]]:
    """Flat records of text, with capacities by vehicle type summed where there is no total."""
    records = [flatten(station) for station in objects]
    if any(key in records[0] for key in _BIKES) and not any("lat" in record for record in records):
        raise InputError(
            f"{where} is a station_status feed, which has no positions. Name station_information."
        )
    for station, record in zip(objects, records, strict=True):
        totals = (_total(station.get(key)) for key in _CAPACITY_BY_TYPE)
        record["capacity"] = record.get("capacity") or next(filter(None, totals), "")
    if not any(record["capacity"] for record in records):
        for record in records:
            del record["capacity"]  # another key may hold it
    return records


class _Fields:
    """The values of a station or of the envelope. One that cannot be read is noted, and taken as omitted."""

    def __init__(self, fields: dict, flaws: list[Flaw]) -> None:
        self._record, self._flaws = Record("", flatten(fields)), flaws
        self.station_id = self._record.text("station_id").strip()

    def read(self, parse: Callable[[str], _Value | None], kind: str, *keys: str) -> _Value | None:
        """From the first of the keys that has a sound value."""
        for key in filter(self._record.has, keys):
            if (value := parse(self._record.text(key).strip())) is not None:
                return value
            self.note(f"{key} {shown(self._record.text(key))} is not {kind}, and is ignored")
        return None

    def count(self, *keys: str) -> int | None:
        return self.read(_to_count, f"a count from 0 to {MAX_CAPACITY:,}", *keys)

    def flag(self, key: str) -> bool:
        return self.read(lambda text: _FLAGS.get(text.lower()), "true or false", key) is not False

    def note(self, problem: str) -> None:
        whose = f"Station {shown(self.station_id)}: " if self.station_id else "The feed's "
        self._flaws.append(Flaw(self.station_id, f"{whose}{problem}."))


def _status(fields: _Fields) -> StationStatus | None:
    installed, bikes = fields.flag("is_installed"), fields.count(*_BIKES, _BIKES_BY_TYPE)
    if bikes is None and installed:
        return None
    return StationStatus(
        station_id=fields.station_id,
        bikes_available=bikes or 0,
        bikes_disabled=fields.count("num_bikes_disabled", "num_vehicles_disabled") or 0,
        docks_available=fields.count(*_DOCKS, _DOCKS_BY_TYPE),
        docks_disabled=fields.count("num_docks_disabled") or 0,
        is_installed=installed,
        is_renting=fields.flag("is_renting"),
        is_returning=fields.flag("is_returning"),
        last_reported=_unless_never(fields.read(_to_time, "a time", "last_reported")),
    )


def _latest(rows: list[StationStatus], flaws: list[Flaw]) -> StationStatus:
    """Of one id's rows, the last of those that were reported last."""
    latest = max(reversed(rows), key=lambda row: row.last_reported or _NEVER)
    if len(told := list(dict.fromkeys(map(_in_words, rows)))) > 1:
        text = (
            f"Station {shown(latest.station_id)} is in the feed {len(rows)} times, with "
            f"{' and with '.join(told[:4])}. The latest is used: {_in_words(latest)}."
        )
        flaws.append(Flaw(latest.station_id, text))
    return latest


def _in_words(row: StationStatus) -> str:
    free = "" if row.docks_available is None else f" ({row.docks_available} docks free)"
    closed = "" if row.in_service else " while closed"
    return f"{row.bikes_available} bike{'' if row.bikes_available == 1 else 's'}{free}{closed}"


def _without_strays(document: Any, flaws: list[Flaw], depth: int = 4) -> Any:
    """Without any null or the like that stands among the stations."""
    if isinstance(document, dict) and depth:
        return {key: _without_strays(value, flaws, depth - 1) for key, value in document.items()}
    if isinstance(document, list):
        objects = [entry for entry in document if isinstance(entry, dict)]
        if 0 < len(objects) < len(document):
            strays = len(document) - len(objects)
            flaws.append(Flaw("", f"Entries of the feed that are not stations are ignored: {strays:,}."))
            return objects
    return document


def _with_totals(station: dict) -> dict:
    by_type = (_BIKES_BY_TYPE, _DOCKS_BY_TYPE)
    return station | {key: total for key in by_type if (total := _total(station.get(key)))}


def _total(parts: object) -> str:
    """The sum of a list of {"count": n} or of a mapping to n, as text; empty if there is none."""
    values = list(parts.values()) if isinstance(parts, dict) else parts if isinstance(parts, list) else []
    counts = [to_count(str(value.get("count") if isinstance(value, dict) else value)) for value in values]
    return str(sum(filter(None, counts))) if counts and None not in counts else ""


def _to_count(text: str) -> int | None:
    """Feeds write the likes of 9999 and 65535 for 'unlimited' or 'unknown'."""
    count = to_count(text)
    return count if count is not None and count <= MAX_CAPACITY else None


def _to_time(text: str) -> datetime | None:
    try:
        if (seconds := to_number(text)) is not None:  # some feeds count milliseconds
            time = datetime.fromtimestamp(max(seconds / 1000 if seconds > 1e11 else seconds, 0), UTC)
        else:
            time = datetime.fromisoformat(text.upper())
    except (ValueError, OverflowError, OSError):
        return None
    return (time if time.tzinfo else time.replace(tzinfo=UTC)) if time.year < 3000 else None


def _unless_never(time: datetime | None) -> datetime | None:
    """Feeds write 0, or the year 1, for a station that has never reported."""
    return time if time and time > _NEVER else None
