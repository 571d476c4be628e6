"""The tables of traffic and of costs (docs/streets.md)."""

import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.importing.operations.hours import read_days, read_hours, read_two_times
from bikeshare_env.importing.readers.cells import fold, to_count, to_number
from bikeshare_env.importing.readers.table import Record, read_table
from bikeshare_env.instance.streets import COST_ITEMS, HOURS, SLOWEST_PACE, Pace, check_costs

_TRAFFIC_HEADERS = {"days": ["day", "day type"], "hour": ["hours", "time"], "pace": ["factor", "multiplier"]}
_COST_HEADERS = {"item": ["name", "what"], "amount": ["cost", "price", "value"]}
_ITEMS = {fold(item) + plural: item for item in COST_ITEMS for plural in ("", "s")} | {
    "bikesmoved": "bike_moved",
    "bike": "bike_moved",
}


def read_traffic(path: Path, encoding: str | None, warn: Callable[[str], None]) -> Pace:
    """An hour without a row has the pace 1. A row for weekdays or weekends comes before one for all days."""
    paces: dict[tuple[str, int], float] = {}
    for record in read_table(path, _TRAFFIC_HEADERS, (), encoding, warn):
        if (days := read_days(record.text("days"))) is None:
            raise record.error("days", "is unknown", "Use weekdays, weekends or all.")
        if not 0 < (pace := record.number("pace")) <= SLOWEST_PACE:
            mend = "A pace of 1.5 makes drives half as long again."
            raise record.error("pace", f"is not above 0 and at most {SLOWEST_PACE}", mend)
        for hour in _hours(record):
            if paces.setdefault((days, hour), pace) != pace:
                raise record.error("hour", f"has another pace on {days} already", "Keep one of the rows.")
    if not paces:
        raise InputError(f"{path} lists no hours. Add rows like weekdays,8,1.5.")
    weekdays, weekends = (
        tuple(paces.get((days, hour), paces.get(("all", hour), 1.0)) for hour in range(HOURS))
        for days in ("weekdays", "weekends")
    )
    return Pace(weekdays, weekends)


def read_costs(path: Path, encoding: str | None, warn: Callable[[str], None]) -> dict[str, float]:
    costs: dict[str, float] = {}
    for record in read_table(path, _COST_HEADERS, (), encoding, warn):
        if (item := _ITEMS.get(fold(record.text("item")))) is None:
            raise record.error("item", "is unknown", suggest(record.text("item"), COST_ITEMS))
        if item in costs:
            raise record.error("item", "appears twice", "Keep one of the rows.")
        costs[item] = _amount(record)
    try:
        check_costs({"lost_rider": 0} | costs)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return costs


def _hours(record: Record) -> list[int]:
    """The hour that begins at 8 or 08:00, or the hours from 07:00 until 10:00."""
    text = record.text("hour")
    if (hour := to_count(text)) is not None and hour < HOURS:
        return [hour]
    span = read_hours(text)
    if span is None and to_number(text) is None and (until_midnight := read_two_times(text, "24:00")):
        span = until_midnight[0], until_midnight[0] + 60
    if span is None or span[0] % 60 or span[1] % 60:
        raise record.error("hour", "is not a whole hour", "Write 0 to 23, or a span like 07:00-10:00.")
    return [hour % HOURS for hour in range(int(span[0] // 60), int(span[1] // 60))]


def _amount(record: Record) -> float:
    text = "".join(letter for letter in record.text("amount") if unicodedata.category(letter) != "Sc").strip()
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
        raise record.error("amount", "could be thousands or a fraction", "Write it without the comma.")
    if (amount := to_number(text)) is None or amount < 0:
        raise record.error("amount", "is not a number of zero or more")
    return amount
