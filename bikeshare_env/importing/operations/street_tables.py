"""The tables of traffic and of costs (docs/reference/importing.md)."""

from collections.abc import Callable
from pathlib import Path

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.importing.operations.hours import read_days, read_hours_of_day
from bikeshare_env.importing.readers.amounts import could_be_thousands, read_amounts
from bikeshare_env.importing.readers.cells import fold
from bikeshare_env.importing.readers.table import read_table
from bikeshare_env.instance.streets import COST_ITEMS, HOURS, SLOWEST_PACE, Pace, check_costs

_TRAFFIC_HEADERS = {
    "days": ["day", "day type"],
    "hour": ["hours", "time", "start", "from", "start hour", "from hour", "start time"],
    "end": ["to", "until", "end hour", "to hour", "end time"],
    "pace": ["factor", "multiplier"],
}
_COST_HEADERS = {"item": ["name", "what"], "amount": ["cost", "price", "value"]}
_ITEMS = {fold(item) + plural: item for item in COST_ITEMS for plural in ("", "s")} | {
    "bikesmoved": "bike_moved",
    "bike": "bike_moved",
}


def read_traffic(path: Path, encoding: str | None, warn: Callable[[str], None]) -> Pace:
    """An hour without a row has the pace 1. A row for weekdays or weekends comes before one for all days."""
    paces: dict[tuple[str, int], float] = {}
    records = read_table(path, _TRAFFIC_HEADERS, ["end"], encoding, warn)
    for record, pace in zip(records, read_amounts([one.text("pace") for one in records], False), strict=True):
        if (days := read_days(record.text("days"))) is None:
            raise record.error("days", "is unknown", "Use weekdays, weekends or all.")
        if pace is None or not 0 < pace <= SLOWEST_PACE:
            mend = "A pace of 1.5 makes drives half as long again."
            raise record.error("pace", f"is not above 0 and at most {SLOWEST_PACE}", mend)
        if not (hours := read_hours_of_day(record.text("hour"), record.text("end"))):
            raise record.error("hour", "is not a whole hour", "Write 0 to 23, or a span like 07:00-10:00.")
        for hour in hours:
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
    records = read_table(path, _COST_HEADERS, (), encoding, warn)
    for record, amount in zip(records, read_amounts([one.text("amount") for one in records]), strict=True):
        if (item := _ITEMS.get(fold(record.text("item")))) is None:
            raise record.error("item", "is unknown", suggest(record.text("item"), COST_ITEMS))
        if item in costs:
            raise record.error("item", "appears twice", "Keep one of the rows.")
        if amount is None and could_be_thousands(record.text("amount")):
            raise record.error("amount", "could be thousands or a fraction", "Write it like 1250 or 1.25.")
        if amount is None or amount < 0:
            raise record.error("amount", "is not a number of zero or more")
        costs[item] = amount
    try:
        check_costs({"lost_rider": 0} | costs)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return costs
