"""The table of trucks that `dispatch` reads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.importing.readers.cells import NO, YES, fold, some
from bikeshare_env.importing.readers.spellings import Matcher
from bikeshare_env.importing.readers.table import Record, read_table

STATES = ("arrived", "ready", "working", "driving", "break", "depot", "off")
MAX_MINUTES_LEFT = 1440

Find = Callable[[str], int | None]  # from an id or a name to a position: the stations, then the depots

_HEADERS = {
    "truck": ["truck id", "truck name", "vehicle", "van"],
    "station_id": ["station", "place"],
    "load": ["bikes"],
    "state": ["status"],
    "minutes_left": ["minutes"],
    "break_taken": ["had break", "break done"],
    "ebikes": ["ebike load", "electric", "electric bikes", "ebikes aboard"],
    "broken": ["broken bikes", "broken load", "disabled", "disabled bikes", "broken aboard"],
    "batteries": ["fresh batteries", "charged batteries", "batteries left", "batteries aboard"],
}
_OTHER_WORDS = {
    "offduty": "off",
    "offshift": "off",
    "onbreak": "break",
    "atdepot": "depot",
    "parked": "depot",
}


@dataclass(frozen=True)
class TruckReport:
    """A truck now. It is at or bound for `station`, a position among the stations and then the depots.

    `station_id` is that place's id. What the table may leave empty, and does, is None.
    `load` is every bike aboard, the working `ebikes` and the `broken` ones too. `batteries` are fresh ones.
    """

    truck: str
    station: int | None
    station_id: str | None
    load: int | None
    state: str
    minutes_left: float
    where: str  # its file and line, for messages
    break_taken: bool | None = None
    ebikes: int | None = None
    broken: int | None = None
    batteries: int | None = None


def read_trucks(
    path: Path, station_ids: Sequence[str], depot_ids: Sequence[str] = (), find: Find | None = None
) -> list[TruckReport]:
    records = read_table(path, _HEADERS, optional=list(_HEADERS)[4:])
    return truck_reports(records, str(path), station_ids, depot_ids, find)


def truck_reports(
    records: Sequence[Record],
    where: str,
    station_ids: Sequence[str],
    depot_ids: Sequence[str] = (),
    find: Find | None = None,
) -> list[TruckReport]:
    """The trucks in the table's order. `find` may know more names for a place than its id."""
    if not records:
        raise InputError(f"{where} lists no trucks. Add a row for each truck.")
    if len(records) > len(station_ids) and not depot_ids:
        raise InputError(f"{where} lists more trucks than there are stations, and each needs its own.")
    ids = [*station_ids, *depot_ids]
    find = find or Matcher(ids).find
    trucks: list[TruckReport] = []
    for record in records:
        name = record.text("truck")
        if not name:
            raise record.error("truck", "is empty", "Give the truck a name.")
        state = _state(record)
        place = _place(record, state, find, len(station_ids), depot_ids)
        load = record.count("load") if record.has("load") or state != "off" else None
        minutes, place_id = _minutes_left(record, state), None if place is None else ids[place]
        if any(name == other.truck for other in trucks):
            raise record.error("truck", "appears twice", "Give each truck one row and a name of its own.")
        aboard = {role: record.count(role) for role in ("ebikes", "broken", "batteries") if record.has(role)}
        if load is not None and aboard.get("ebikes", 0) + aboard.get("broken", 0) > load:
            raise record.error(
                "load", "is less than its e-bikes and broken bikes", "Count every bike aboard in it."
            )
        rested = _break_taken(record)
        trucks.append(
            TruckReport(name, place, place_id, load, state, minutes, record.where, rested, **aboard)
        )
    return trucks


def _state(record: Record) -> str:
    word = fold(record.text("state"))
    if (state := _OTHER_WORDS.get(word, word)) not in STATES:
        raise record.error("state", "is unknown", suggest(word, STATES))
    return state


def _place(record: Record, state: str, find: Find, stations: int, depot_ids: Sequence[str]) -> int | None:
    place = find(record.text("station_id"))
    if place is None and state in ("off", "depot") and not record.has("station_id"):
        return None
    if place is None:
        depots = f", or a depot: {some(list(depot_ids), 10)}" if depot_ids else ""
        mend = f"Use an id or a name from its stations.parquet{depots}."
        raise record.error("station_id", "is not a station of the instance", mend)
    if state == "depot" and place < stations:
        raise record.error("station_id", "is not a depot", "Name one, or use the state 'ready' or 'off'.")
    return place


def _minutes_left(record: Record, state: str) -> float:
    if state in ("working", "driving") and not record.has("minutes_left"):
        raise record.error("minutes_left", "is missing", f"Say how long the truck will still be {state}.")
    minutes = record.number("minutes_left") if record.has("minutes_left") else 0.0
    if not 0 <= minutes <= MAX_MINUTES_LEFT:
        raise record.error("minutes_left", f"is not from 0 to {MAX_MINUTES_LEFT}")
    if minutes and state in ("arrived", "ready", "depot"):
        raise record.error(
            "minutes_left", f"must be 0 in the state '{state}'", "Or use 'working' or 'driving'."
        )
    return minutes


def _break_taken(record: Record) -> bool | None:
    if not record.has("break_taken"):
        return None
    if (word := fold(record.text("break_taken"))) not in YES | NO:
        raise record.error("break_taken", "is neither yes nor no")
    return word in YES
