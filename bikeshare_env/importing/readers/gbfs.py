"""The `station_status` feed of GBFS 1.0 to 3.0, from a file or a URL, with or without its envelope."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import NO, YES, fold, is_nothing, shown, to_number
from bikeshare_env.importing.readers.fetch import fetch, is_url, label
from bikeshare_env.importing.readers.readings import (
    REFUSALS,
    Cells,
    best,
    could_serve,
    count_of,
    doubt_of_types,
    is_systemwide,
    out_of_service,
    settle,
    untimed_readings,
)
from bikeshare_env.importing.readers.records import as_text, flatten, parse_json, station_objects
from bikeshare_env.importing.readers.status_headers import StatusVocabulary
from bikeshare_env.importing.readers.text import decode
from bikeshare_env.importing.readers.vehicles import (
    TYPES_FILE,
    Kind,
    charges_by_station,
    listed,
    vehicle_types,
)
from bikeshare_env.instance.fleet import MAX_CAPACITY

_NEVER = datetime(1970, 1, 1, tzinfo=UTC)
_VOCABULARY = StatusVocabulary()
_PLAIN_GBFS = {"num_bikes_available", "num_vehicles_available", "vehicle_types_available"}


@dataclass(frozen=True)
class StationStatus:
    """`docks_available` is None for a station without docks.

    `ebikes_available` are a part of `bikes_available`, or None if the feed does not say. `charges` has their
    shares of a full battery, the fullest first, as far as a feed of vehicles tells. An `unlimited` station,
    such as a virtual one, takes any number. `docks_by_kind` are the free docks for classic bikes and for
    e-bikes, if some take only one kind.
    """

    station_id: str
    bikes_available: int
    bikes_disabled: int
    docks_available: int | None
    docks_disabled: int
    in_service: bool
    last_reported: datetime | None
    ebikes_available: int | None = None
    charges: tuple[float, ...] = ()
    unlimited: bool = False
    docks_by_kind: tuple[int, int] | None = None


class Flaw(NamedTuple):
    station_id: str  # empty if it is no one station's
    text: str


@dataclass(frozen=True)
class StatusFeed:
    """`stations` has each id once, and times carry their zone.

    A value that cannot be read counts as omitted, and `flaws` has a sentence for it. The stations that
    this leaves without a number of bikes are `uncounted`. While the whole system is `closed_to_riders`,
    as many are at night, its stations are still in service for trucks.
    """

    last_updated: datetime | None
    stations: tuple[StationStatus, ...]
    uncounted: tuple[str, ...] = ()
    flaws: tuple[Flaw, ...] = ()
    closed_to_riders: bool = False


def read_json(location: str | Path) -> Any:
    """The document, with its numbers as text."""
    return parse_json(decode(fetch(location), label(location)), label(location))


def read_station_status(location: str | Path, *others: str | Path, timezone: str | None = None) -> StatusFeed:
    """`others` are vehicle_types, and vehicle_status or free_bike_status. The types may lie beside."""
    document, types, vehicles = read_json(location), None, None
    for other in others:
        if listed(found := read_json(other), "vehicle_types") is not None:
            types = found
        elif listed(found, "vehicles", "bikes") is not None:
            vehicles = found
        else:
            raise InputError(f"{label(other)} is not vehicle_types, vehicle_status or free_bike_status.")
    if types is None and not is_url(location) and (beside := Path(location).parent / TYPES_FILE).is_file():
        types = read_json(beside)
    return station_status(document, label(location), types, vehicles, timezone=timezone)


def station_cells(stations: list[dict], vocabulary: StatusVocabulary = _VOCABULARY) -> Cells:
    """The stations of one snapshot, as columns of text."""
    layout = frozenset().union(*stations)
    if not layout & _PLAIN_GBFS and any(isinstance(value, dict | list) for value in stations[0].values()):
        stations = [flatten(station) for station in stations]
        layout = frozenset().union(*stations)
    return {
        role: {key: _texts([station.get(key) for station in stations]) for key in keys}
        for role, keys in keys_by_role(layout, vocabulary).items()
    }


def station_status(
    document: Any,
    where: str,
    types: Any = None,
    vehicles: Any = None,
    information: Any = None,
    timezone: str | None = None,
) -> StatusFeed:
    """With the system's vehicle_types, vehicle_status or free_bike_status, and station_information.

    A time without an offset is in the city's `timezone`. Without that, it counts as omitted.
    """
    zone = ZoneInfo(timezone) if timezone else None
    strays: list[object] = []
    objects = station_objects(document, where, strays)
    cells = station_cells(objects)
    if "status_bikes" in _VOCABULARY.lacking(cells):
        raise InputError(f"{where} gives no num_bikes_available. Name the station_status feed.")
    ids, reports = (
        [""] * len(objects) if texts is None else [text.strip() for text in texts.to_pylist()]
        for texts in (best(cells, "status_station"), best(cells, "status_reported"))
    )
    envelope = flatten(document) if isinstance(document, dict) else {}
    updated = envelope.get("last_updated") or envelope.get("lastUpdatedOther", "")
    flaws = list(_flaws(cells, ids, len(strays), updated))

    kinds = vehicle_types(types)
    charges = {} if vehicles is None else charges_by_station(vehicles, kinds, set(ids) - {""})
    if vehicles is not None and not charges:
        flaws.append(Flaw("", "No vehicle of the feed of vehicles is at a station with a known charge."))
    readings = untimed_readings(cells, len(ids), kinds)
    if doubt := doubt_of_types(cells, readings, kinds):
        flaws.append(Flaw("", doubt))
    is_shut = _settle_snapshot(readings)
    rows: dict[str, list[StationStatus]] = defaultdict(list)
    flawed = {flaw.station_id for flaw in flaws}
    fields = readings[["bikes", "ebikes", "disabled", "docks", "docks_disabled", "closed"]].tolist()
    is_optional = envelope.get("version", "").startswith(("2", "3")) or bool(readings["docks"].max() >= 0)
    unlimited, fits = _unlimited(objects, ids, cells, is_optional, information), _fits(types)
    for one, report, station, (bikes, ebikes, disabled, docks, broken, closed) in zip(
        ids, reports, objects, fields, strict=True
    ):
        if one and (bikes >= 0 or (closed and one not in flawed)):
            counts = max(bikes, 0), max(disabled, 0), docks if docks >= 0 else None, max(broken, 0)
            own = charges.get(one, ())[: max(bikes if ebikes < 0 else ebikes, 0)]
            electric = ebikes if ebikes >= 0 else len(own) if charges else None
            status = StationStatus(
                one, *counts, not closed, _time(report, zone), electric, own, one in unlimited
            )
            rows[one].append(_with_fitting_docks(status, station.get("vehicle_docks_available"), fits))
    if not rows:
        example = flaws[0].text if flaws else ""
        raise InputError(
            f"{where} has no station with an id and a number of bikes. {example} Check the feed."
        )
    stations = tuple(_latest(found, flaws) for found in rows.values())
    uncounted = tuple(one for one in dict.fromkeys(ids) if one and one not in rows)
    return StatusFeed(_time(updated, zone), stations, uncounted, tuple(flaws), is_shut)


def _unlimited(
    objects: list[dict], ids: list[str], cells: Cells, is_optional: bool, information: Any
) -> set[str]:
    """From GBFS 2.0 on, only such a station leaves out its free docks. Some say 0, and are marked instead."""
    marked = {
        one.get("station_id", "").strip()
        for one in listed(information, "stations") or ()
        if any(fold(one.get(flag, "")) in YES for flag in ("is_virtual_station", "is_valet_station"))
    }
    keys = {key for role in ("docks", "docks_by_kind", "capacity") for key in cells.get(f"status_{role}", ())}
    if is_optional and keys <= {"num_docks_available", "vehicle_docks_available"}:
        marked |= {one for one, station in zip(ids, objects, strict=True) if keys.isdisjoint(station)}
    return marked


def _fits(types: Any) -> dict[str, tuple[bool, bool]]:
    """By a type's id, whether a dock for it is one for classic bikes, and whether for e-bikes."""
    kinds = {name: one.kind for name, one in vehicle_types(types).items()}
    return {name: (kind == Kind.CLASSIC, kind == Kind.ELECTRIC) for name, kind in kinds.items()}


def _with_fitting_docks(
    status: StationStatus, groups: Any, fits: dict[str, tuple[bool, bool]]
) -> StationStatus:
    """Less the docks for other vehicles. One for a type that is not listed is taken to fit any bike."""
    if not (fits and groups and status.docks_available):
        return status
    classic = electric = either = 0
    try:
        for group in groups:
            takes = [fits.get(str(kind), (True, True)) for kind in group["vehicle_type_ids"]]
            count = max(count_of(str(group["count"])), 0)
            classic += count * any(one for one, _ in takes)
            electric += count * any(one for _, one in takes)
            either += count * any(map(any, takes))
    except (TypeError, KeyError):
        return status
    has_both = all(map(any, zip(*fits.values(), strict=True)))
    by_kind = (classic, electric) if has_both and min(classic, electric) < either else None
    return replace(status, docks_available=min(either, status.docks_available), docks_by_kind=by_kind)


def _settle_snapshot(readings: np.ndarray) -> bool:
    """By the rules of a log, set which stations are `closed`. Whether the system is closed to riders."""
    settle([readings])
    is_shut = False
    for flag in REFUSALS:
        able = could_serve(readings, flag)
        if is_systemwide((readings[flag] & able).sum(), able.sum()):
            readings[flag], is_shut = False, True
    readings["closed"] = out_of_service(readings)
    return is_shut


@lru_cache(maxsize=100)
def keys_by_role(layout: frozenset[str], vocabulary: StatusVocabulary) -> dict[str, list[str]]:
    keys = sorted(layout, reverse=True)  # num_bikes before numBikes
    return {role: [keys[place] for place in places] for role, places in vocabulary.columns(keys).items()}


def _texts(cells: list[Any]) -> pa.Array:
    try:
        return pc.cast(pa.array(cells), pa.string()).fill_null("")
    except (pa.ArrowException, OverflowError, UnicodeError):  # mixed or nested values
        return pa.array([as_text(cell) for cell in cells], pa.string())


def _flaws(cells: Cells, ids: list[str], strays: int, updated: str) -> Iterator[Flaw]:
    if strays:
        yield Flaw("", f"Entries of the feed that are not stations are ignored: {strays:,}.")
    if not is_nothing(updated) and _any_time(updated) is None:
        yield Flaw("", f"The feed's last_updated {shown(updated)} is not a time, and is ignored.")
    for number in (number for number, station_id in enumerate(ids, 1) if not station_id):
        yield Flaw("", f"The feed's station number {number} has no station_id, and is ignored.")
    checks: list[tuple[str, str, Callable[[str], object]]] = [
        ("bikes ebikes docks disabled docks_disabled", f"a count from 0 to {MAX_CAPACITY:,}", _is_count),
        ("installed renting returning", "true or false", lambda text: fold(text) in YES | NO),
        ("reported", "a time", _any_time),
    ]
    for roles, kind, is_sound in checks:
        for key, column in (one for role in roles.split() for one in cells.get(f"status_{role}", {}).items()):
            texts = column.to_pylist()
            wrong = {text for text in set(texts) if not is_nothing(text) and not is_sound(text)}
            for one, text in zip(ids, texts, strict=True):
                if one and text in wrong:
                    said = f"Station {shown(one)}: {key} {shown(text)} is not {kind}, and is ignored."
                    yield Flaw(one, said)


def _is_count(text: str) -> bool:
    return count_of(text) >= 0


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


def _any_time(text: str) -> datetime | None:
    try:
        if (seconds := to_number(text.strip())) is not None:  # some feeds count milliseconds
            time = datetime.fromtimestamp(max(seconds / 1000 if seconds > 1e11 else seconds, 0), UTC)
        else:
            time = datetime.fromisoformat(text.strip().upper())
    except (ValueError, OverflowError, OSError):
        return None
    return time if time.year < 3000 else None


def _time(text: str, zone: tzinfo | None) -> datetime | None:
    """Feeds write 0, or the year 1, for a station that has never reported."""
    if (time := _any_time(text)) and not time.tzinfo:
        time = time.replace(tzinfo=zone).astimezone(UTC) if zone and time.year > _NEVER.year else None
    return time if time and time > _NEVER else None
