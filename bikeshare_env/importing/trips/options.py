"""What a user can choose about an import, checked before any file is read."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import date
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import available_timezones

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.importing.adding import options_for_adding
from bikeshare_env.importing.operations.street_options import STREET_OPTIONS, StreetOptions, parse_streets
from bikeshare_env.importing.readers.cells import shown, to_number
from bikeshare_env.importing.readers.known_headers import STATION_HEADERS, TRIP_HEADERS
from bikeshare_env.importing.readers.status_headers import STATUS_HEADERS
from bikeshare_env.importing.readers.text import require_encoding
from bikeshare_env.instance import Instance
from bikeshare_env.instance.folder import read_instance
from bikeshare_env.instance.validation import MAX_CAPACITY, MAX_STATIONS
from bikeshare_env.instance.weather import FORECASTS

if TYPE_CHECKING:
    from bikeshare_env.importing.operations.tables import DepotSource, FleetSource, HolidaySource, ZoneSource

WHOLE_DAY = (0, 1440)
WEEKDAYS = {"weekdays": (0, 1, 2, 3, 4), "weekends": (5, 6), "all": (0, 1, 2, 3, 4, 5, 6)}
DATE_ORDERS = ("dmy", "mdy", "ymd")
DEMANDS = ("corrected", "recorded")
SECONDS_IN = {"milliseconds": 0.001, "seconds": 1.0, "minutes": 60.0}

_RANGES = {
    "default_capacity": (1, MAX_CAPACITY),
    "trucks": (0, MAX_STATIONS),
    "truck_capacity": (1, MAX_CAPACITY),
    "bikes": (0, MAX_STATIONS * MAX_CAPACITY),
    "handling_minutes": (0, 60),
    "detour": (1, 10),
    "speed": (1, 200),
    "stop_minutes": (0, 120),
    "demand_multiplier": (0.01, 20),
    "train_share": (0.01, 1),
    "seed": (0, math.inf),
}


@dataclass(frozen=True)
class ImportOptions:
    """Each field is the option of `bikeshare import` with that name; docs/import.md describes them."""

    name: str = "city"
    columns: tuple[tuple[str, str], ...] = ()
    encoding: str | None = None
    timezone: str | None = None
    utc: bool = False
    date_order: str | None = None
    duration_unit: str | None = None
    join_on: str | None = None
    default_capacity: int | None = None
    window: tuple[int, int] = (420, 660)
    days: str = "weekdays"
    first_day: date | None = None
    last_day: date | None = None
    bbox: tuple[float, ...] | None = None
    only_stations: str | None = None
    drop_identical: bool = False
    keep_staff: bool = False
    keep_rows: tuple[tuple[str, str], ...] = ()
    drop_rows: tuple[tuple[str, str], ...] = ()
    demand_multiplier: float = 1.0
    seed: int = 0
    train_share: float = 2 / 3
    test_days: tuple[date, date] | None = None
    trucks: int | None = None
    truck_capacity: int = 20
    handling_minutes: float = 1.0
    bikes: int | None = None
    starting_stocks: str = "static"
    travel: Path | None = None
    detour: float = 1.3
    speed: float = 20.0
    stop_minutes: float = 2.0
    all_day: bool = False
    fleet: "FleetSource | None" = None
    depots: "DepotSource | None" = None
    zones: "ZoneSource | None" = None
    holidays: "HolidaySource | None" = None
    status: tuple[Path, ...] = ()
    status_timezone: str | None = None
    demand: str | None = None
    weather: str | Path | None = None
    forecast: str = "recent"
    add_to: Instance | None = None
    streets: StreetOptions = field(default_factory=StreetOptions)

    def __post_init__(self) -> None:
        for name, (least, most) in _RANGES.items():
            if (value := getattr(self, name)) is not None and not least <= value <= most:
                allowed = f"from {least:,} to {most:,}" if most < math.inf else f"{least} or more"
                raise InputError(f"--{name.replace('_', '-')} must be {allowed}, not {value}.")
        choices = {
            "days": WEEKDAYS,
            "date_order": DATE_ORDERS,
            "duration_unit": SECONDS_IN,
            "demand": DEMANDS,
            "forecast": FORECASTS,
        }
        for name, known in choices.items():
            if (value := getattr(self, name)) is not None and value not in known:
                raise InputError(
                    f"--{name.replace('_', '-')} is one of {', '.join(known)}; not {shown(value)}."
                )
        for role, _ in self.columns:
            if role not in (roles := TRIP_HEADERS | STATION_HEADERS | STATUS_HEADERS):
                raise InputError(f"--column: unknown role {shown(role)}. {suggest(role, roles)}")
        _check_zone("--timezone", self.timezone)
        _check_zone("--status-timezone", self.status_timezone)
        self._check_status()
        if self.encoding is not None:
            require_encoding(self.encoding)
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise InputError(f"--from {self.first_day} is after --to {self.last_day}. Swap them.")
        if self.bikes is not None and self.starting_stocks not in ("static", "even"):
            raise InputError(
                "--bikes cannot be used with a file of --starting-stocks, which sets the bikes itself."
            )
        if self.all_day and (self.window, self.days) != (WHOLE_DAY, "all"):
            raise InputError(
                "--all-day means the window 00:00-24:00 on every day of the week, with days that carry over. "
                f"Leave out {'--days' if self.window == WHOLE_DAY else '--window'}, or leave out --all-day."
            )

    def _check_status(self) -> None:
        needs = [f"--column {role}" for role, _ in self.columns if role in STATUS_HEADERS]
        needs += ["--demand corrected"] * (self.demand == "corrected")
        needs += ["--status-timezone"] * (self.status_timezone is not None)
        if needs and not self.status:
            raise InputError(f"{needs[0]} needs a log of station status. Name one with --status.")
        if self.status and self.demand_multiplier != 1:
            raise InputError(
                "--demand-multiplier cannot be used with --status: the log's stocks and moves belong to the "
                "real trips, and it tells how many riders found no bike. Leave out one of them."
            )


def _check_zone(option: str, name: str | None) -> None:
    if name is not None and name not in (zones := available_timezones()):
        word = name.lower().replace(" ", "_")
        close = sorted(zone for zone in zones if word in (zone.lower(), zone.lower().rpartition("/")[2]))
        raise InputError(f"Unknown {option} {shown(name)}. Use one like {[*close, 'Europe/Oslo'][0]}.")


def parse_options(**given: Any) -> ImportOptions:
    """Options as a user gives them, on the command line or in Python. None stands for the default."""
    known = [*(one.name for one in fields(ImportOptions) if one.name != "streets"), *STREET_OPTIONS]
    if unknown := [name for name in given if name not in known]:
        raise InputError(f"An import has no option {shown(unknown[0])}. {suggest(unknown[0], known)}")
    given = {name: value for name, value in given.items() if value is not None}
    streets = {name: given.pop(name) for name in STREET_OPTIONS if name in given}
    given["streets"] = parse_streets(given.get("encoding"), **streets)
    if "fleet" in given and (others := [name for name in ("trucks", "truck_capacity") if name in given]):
        raise InputError(f"--fleet lists the trucks itself. Leave out --{others[0].replace('_', '-')}.")
    if given.keys() >= {"test_days", "train_share"}:
        raise InputError("--test-days chooses the split itself. Leave out --train-share.")
    if isinstance(ends := given.get("test_days"), list | tuple):
        given["test_days"] = "..".join(map(str, ends))
    parsers = {
        "test_days": parse_test_days,
        "window": parse_window,
        "first_day": lambda text: parse_day("--from", text),
        "last_day": lambda text: parse_day("--to", text),
        "bbox": parse_bbox,
        "date_order": str.lower,
        "travel": Path,
    }
    given |= {name: parse(given[name]) for name, parse in parsers.items() if isinstance(given.get(name), str)}
    given |= {
        name: str(given[name])
        for name in ("only_stations", "starting_stocks")
        if isinstance(given.get(name), Path)
    }
    if isinstance(ids := given.get("only_stations"), list | tuple | set):
        given["only_stations"] = ",".join(map(str, ids))
    if isinstance(columns := given.get("columns"), Mapping):
        given["columns"] = tuple(columns.items())
    for name in given.keys() & {"keep_rows", "drop_rows"}:
        texts = [given[name]] if isinstance(given[name], str) else given[name]
        given[name] = tuple(_parse_filter(name.replace("_", "-"), text) for text in texts)
    if (logs := given.get("status")) is not None:
        given["status"] = tuple(map(Path, [logs] if isinstance(logs, str | PathLike) else logs))
    if isinstance(given.get("add_to"), str | PathLike):
        given["add_to"] = read_instance(Path(given["add_to"]))
    if "add_to" in given:
        given = options_for_adding(given["add_to"], given)
    whole_days: dict[str, Any] = {"window": WHOLE_DAY, "days": "all"} if given.get("all_day") else {}
    return ImportOptions(**whole_days | given)


def parse_window(text: str) -> tuple[int, int]:
    """Minutes since midnight. An end before the start lies in the next day."""
    if found := re.fullmatch(r"(\d{1,2})(?::([0-5]\d))?[-–](\d{1,2})(?::([0-5]\d))?", text.replace(" ", "")):
        start, end = (60 * int(found[hour]) + int(found[hour + 1] or 0) for hour in (1, 3))
        if start < 1440 and end <= 1440 and start != end:
            return start, end if end > start else end + 1440
    raise InputError(
        f"--window {shown(text)} is not two different times of day, like 07:00-11:00 or 00:00-24:00."
    )


def parse_column(text: str) -> tuple[str, str]:
    role, _, header = text.partition("=")
    if not header.strip():
        raise InputError(f"--column {shown(text)} is not ROLE=HEADER, like --column origin='From dock'.")
    return role.strip().lower().replace("-", "_"), header.strip()


def _parse_filter(option: str, text: str) -> tuple[str, str]:
    header, equals, value = text.partition("=")
    if not (equals and header.strip()):
        raise InputError(f"--{option} {shown(text)} is not HEADER=VALUE, like --{option} 'User type=Casual'.")
    return header.strip(), value.strip()


def parse_day(option: str, text: str) -> date:
    try:
        return date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{option} {shown(text)} is not a date like 2024-05-31.") from None


def parse_test_days(text: str) -> tuple[date, date]:
    """Either end may be left open."""
    first, dots, last = (part.strip() for part in text.partition(".."))
    if not dots or not (first or last):
        raise InputError(f"--test-days {shown(text)} is not FROM..TO, like 2024-05-01..2024-05-31.")
    ends = parse_day("--test-days", first or str(date.min)), parse_day("--test-days", last or str(date.max))
    if ends[0] > ends[1]:
        raise InputError(f"--test-days: {first} is after {last}. Swap them.")
    return ends


def parse_bbox(text: str) -> tuple[float, ...]:
    box = tuple(math.nan if (edge := to_number(part.strip())) is None else edge for part in text.split(","))
    if len(box) != 4 or not (-180 <= box[0] < box[2] <= 180 and -90 <= box[1] < box[3] <= 90):
        raise InputError(
            f"--bbox {shown(text)} is not WEST,SOUTH,EAST,NORTH in degrees, like 10.6,59.9,10.8,60.0."
        )
    return box
