"""The fleet table: a row for each shift of each truck (docs/reference/importing.md)."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from bikeshare_env.errors import InputError
from bikeshare_env.importing.operations.hours import hours_text, read_days, read_hours, read_two_times
from bikeshare_env.importing.operations.roster import ListedTruck, with_trucks
from bikeshare_env.importing.readers.cells import fold, shown
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.spellings import plain_label
from bikeshare_env.importing.readers.table import Record, read_table
from bikeshare_env.instance import Instance
from bikeshare_env.instance.fleet import DAY_MINUTES, MAX_CAPACITY, MAX_SHIFTS, Shift, Truck

MAX_TRUCKS = 1_000

_DAY_OFF = ("", "x", "off", "dayoff", "none", "no", "rest", "free", "closed", "frei", "repos", "libre")
_HEADERS = {
    "truck": ["truck id", "truck name", "vehicle", "vehicle id", "van", "van id", "trucks", "name", "id"],
    "capacity": ["truck capacity", "vehicle capacity", "capacity bikes", "bike capacity", "size"],
    "batteries": ["battery capacity", "battery", "spare batteries", "battery slots"],
    "ebike_load": ["ebikes", "ebikes aboard", "initial ebikes"],
    "days": ["day", "day type", "working days"],
    "shift": ["shifts", "hours", "shift hours", "shift time", "working hours"],
    "break": ["breaks", "break time", "pause", "lunch", "lunch break"],
    "depot": ["depot id", "depot name", "base", "yard", "garage"],
    "zone": ["zone id", "zone name", "zones", "area", "district"],
    "shift_start": ["start", "start time", "from", "begin"],
    "shift_end": ["end", "end time", "to", "until", "finish"],
    "break_start": ["break from"],
    "break_end": ["break to", "break until"],
}


def with_fleet_table(
    instance: Instance, path: str | Path, warn: Callable[[str], None] = warnings.warn
) -> Instance:
    """The instance with this table's trucks in place of its own. They may name its depots and zones."""
    ledger = Ledger()
    trucks = read_fleet(Path(path), (instance.start_minute, instance.end_minute), ledger)
    instance = with_trucks(instance, trucks, ledger)
    if instance.ebikes and not any(truck.batteries for truck in instance.trucks):
        ledger.warn(f"{path}: no truck carries batteries, so none can be swapped. Add a column 'batteries'.")
    for warning in ledger.warnings:
        warn(warning)
    return instance


def read_fleet(
    path: Path, window: tuple[float, float], ledger: Ledger, encoding: str | None = None
) -> list[ListedTruck]:
    """The trucks in the order in which they first appear, with depots and zones as they are spelt."""
    rows: dict[str, list[Record]] = {}
    for record in read_table(path, _HEADERS, list(_HEADERS)[2:], encoding, ledger.warn):
        if not record.text("truck"):
            raise record.error("truck", "is empty", "Name the truck in each of its rows.")
        rows.setdefault(plain_label(record.text("truck")), []).append(record)
    if not rows:
        raise InputError(f"{path} lists no trucks. Add a row for each shift of each truck.")
    if len(rows) > MAX_TRUCKS:
        raise InputError(f"{path} lists {len(rows):,} trucks, and the limit is {MAX_TRUCKS:,}.")
    return [_truck(records, window, ledger) for records in rows.values()]


def _truck(records: list[Record], window: tuple[float, float], ledger: Ledger) -> ListedTruck:
    name, rows = records[0].text("truck"), records
    if not (records := [record for record in rows if not _is_day_off(record)]):
        raise rows[0].error("truck", "has only days off", "Give it a shift like 06:00-14:00, or remove it.")
    if len(records) > MAX_SHIFTS:
        raise records[MAX_SHIFTS].error("truck", f"has more than {MAX_SHIFTS} shifts", "That is the limit.")
    batteries = _count(_agreeing(records, "batteries"), "batteries", 0, MAX_CAPACITY)
    sized = _agreeing(records, "capacity") or records[0]
    capacity = _count(sized, "capacity", 0 if batteries else 1, MAX_CAPACITY, " bikes, or 0 with batteries")
    electric = _agreeing(records, "ebike_load")
    ebike_load = _count(
        electric, "ebike_load", 0, capacity // 2, ", the half load with which the truck starts"
    )
    based = _agreeing(records, "depot")
    if based and (blank := next((record for record in records if not record.has("depot")), None)):
        ledger.warn(f"{blank.where} names no depot, so {shown(name)} keeps {shown(based.text('depot'))}.")

    if 0 < len(untimed := [record for record in records if not _hours(record, "shift")]) < len(records):
        ledger.warn(f"{untimed[0].where} has no hours, so it works the whole window. Write 'off' if not.")
    shifts = [_shift(record, window) for record in records]
    _refuse_overlaps(records, shifts)
    truck = Truck(capacity, capacity // 2, depot_id=based.text("depot") if based else None, name=name)
    truck = replace(truck, batteries=batteries, ebike_load=ebike_load)
    if len({shift.zone for shift in shifts}) == 1:
        truck, shifts = replace(truck, zone=shifts[0].zone), [replace(shift, zone=None) for shift in shifts]
    if shifts != [_whole(window)] or _hours(records[0], "shift"):
        truck = replace(truck, shifts=tuple(shifts))
    return ListedTruck(truck, (based or records[0]).where, tuple(record.where for record in records))


def _is_day_off(record: Record) -> bool:
    """A dash or a word like 'off' in place of the hours of some days."""
    texts = [text for role in ("shift", "shift_start", "shift_end") if (text := record.text(role))]
    some_days = record.has("days") and read_days(record.text("days")) != "all"
    return bool(texts) and all(fold(text) in _DAY_OFF and (some_days or fold(text)) for text in texts)


def _count(record: Record | None, role: str, least: int, most: int, why: str = "") -> int:
    if record is None:
        return 0
    if not least <= (count := record.count(role)) <= most:
        raise record.error(role, f"is not from {least} to {most:,}{why}")
    return count


def _agreeing(records: Sequence[Record], role: str) -> Record | None:
    """The first of a truck's rows with a value for the role. Its other rows repeat that, or are empty."""
    filled = [record for record in records if record.has(role)]
    if not filled:
        return None
    first, *rest = filled
    for record in rest:
        if plain_label(record.text(role)) != plain_label(first.text(role)):
            raise record.error(
                role,
                f"differs from the {shown(first.text(role))} of {_place(first)}",
                "It is the same in all of a truck's rows: correct it, or give the other truck its own name.",
            )
    return first


def _whole(window: tuple[float, float]) -> Shift:
    return Shift(window[0], min(window[1], window[0] + DAY_MINUTES))


def _shift(record: Record, window: tuple[float, float]) -> Shift:
    """A row without hours works the whole window on its days."""
    days = read_days(record.text("days")) if record.has("days") else "all"
    if days is None:
        raise record.error("days", "is unknown", "Use weekdays, weekends or all.")
    hours = _hours(record, "shift")
    shift = Shift(*hours) if hours else _whole(window)
    shift = replace(shift, days=days, zone=record.text("zone") if record.has("zone") else None)
    if pause := _hours(record, "break"):
        start, end = (minute + DAY_MINUTES * (pause[0] < shift.start) for minute in pause)
        if end > shift.end:
            raise InputError(
                f"{record.where}: the break {hours_text(*pause)} is not within the "
                f"{'shift' if hours else 'window'} {hours_text(shift.start, shift.end)}. Correct one of them."
            )
        shift = replace(shift, break_start=start, break_end=end)
    return shift


def _hours(record: Record, role: str) -> tuple[float, float] | None:
    """From one cell, or from one for each end; beside those, the one cell may hold a name such as 'early'."""
    ends = f"{role}_start", f"{role}_end"
    hours = read_hours(record.text(role))
    if any(map(record.has, ends)):
        texts = [record.text(end) for end in ends]
        both = read_two_times(*texts)
        if both is None or hours not in (None, both):
            problem = (
                f"contradicts {shown(record.text(role))}" if both else "is not two different times of day"
            )
            raise InputError(
                f"{record.where}: the {role} from {shown(texts[0])} to {shown(texts[1])} {problem}. "
                "Write its times like 06:00 and 14:00."
            )
        return both
    if hours is None and record.has(role):
        example = "06:00-14:00, with a row for each shift" if role == "shift" else "10:00-10:30"
        raise record.error(role, "is not two different times of day", f"Write it like {example}.")
    return hours


def _refuse_overlaps(records: Sequence[Record], shifts: Sequence[Shift]) -> None:
    for index, shift in enumerate(shifts):
        for earlier, other in zip(records, shifts[:index], strict=False):
            if shift.overlaps(other):
                raise InputError(
                    f"{records[index].where}: the shift {hours_text(shift.start, shift.end)} of "
                    f"{shown(earlier.text('truck'))} overlaps its shift {hours_text(other.start, other.end)} "
                    f"of {_place(earlier)}. Change the hours, or give the second shift to another truck."
                )


def _place(record: Record) -> str:
    """Such as 'line 3'."""
    return record.where.rpartition(", ")[2]
