"""An import's options as a user gives them, parsed and checked before any file is read."""

import math
import re
from collections.abc import Mapping
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.importing.adding import options_for_adding
from bikeshare_env.importing.operations.street_options import parse_streets
from bikeshare_env.importing.options import OPTIONS, STREET_OPTIONS, ImportOptions, check_values, flag
from bikeshare_env.importing.readers.cells import shown, to_number
from bikeshare_env.importing.readers.known_headers import STATION_HEADERS, TRIP_HEADERS
from bikeshare_env.importing.readers.status_headers import STATUS_HEADERS
from bikeshare_env.importing.readers.text import require_encoding
from bikeshare_env.instance.folder import read_instance

WHOLE_DAY = (0, 1440)


def parse_options(**given: Any) -> ImportOptions:
    """From the command line or from Python. None and False stand for the default."""
    if unknown := [name for name in given if name not in OPTIONS]:
        raise InputError(f"An import has no option {shown(unknown[0])}. {suggest(unknown[0], OPTIONS)}")
    given = {name: _parse(name, one) for name, one in given.items() if one is not None and one is not False}
    if "fleet" in given and (others := [name for name in ("trucks", "truck_capacity") if name in given]):
        raise InputError(f"--fleet lists the trucks itself. Leave out {flag(others[0])}.")
    if given.keys() >= {"test_days", "train_share"}:
        raise InputError("--test-days chooses the split itself. Leave out --train-share.")
    names = frozenset(given)
    if old := given.get("add_to"):
        stored = (name for name in old.import_options if name in OPTIONS and OPTIONS[name].lasts)
        given = options_for_adding(
            old, {name: _parse(name, old.import_options[name]) for name in stored} | given
        )
    streets = {name: given.pop(name) for name in STREET_OPTIONS if name in given}
    check_values(given)
    if given.get("all_day"):
        given = {"window": WHOLE_DAY, "days": "all"} | given
    if "encoding" in given:
        require_encoding(given["encoding"])
    options = ImportOptions(**given, streets=parse_streets(given.get("encoding"), **streets), given=names)
    _check(options)
    return options


def _parse(name: str, value: Any) -> Any:
    """What is not text may have the option's own type already."""
    match name, value:
        case "window", str():
            return parse_window(value)
        case (("first_day" | "last_day"), str()):
            return parse_day(flag(name), value)
        case "test_days", _:
            return parse_test_days(value if isinstance(value, str) else "..".join(map(str, value)))
        case "bbox", str():
            return parse_bbox(value)
        case "date_order", str():
            return value.lower()
        case "travel", _:
            return Path(value)
        case "only_stations", list() | tuple() | set():
            return ",".join(map(str, value))
        case (("only_stations" | "starting_stocks"), _):
            return str(value)
        case "columns", _:
            pairs = value.items() if isinstance(value, Mapping) else (_pair(name, one) for one in value)
            return tuple((role.lower().replace("-", "_"), header) for role, header in pairs)
        case (("keep_rows" | "drop_rows"), _):
            return tuple(_pair(name, one) for one in ([value] if isinstance(value, str) else value))
        case "status", _:
            return tuple(map(Path, [value] if isinstance(value, str | PathLike) else value))
        case "add_to", str() | PathLike():
            return read_instance(Path(value))
    return value


def _pair(name: str, text: str | tuple[str, str]) -> tuple[str, str]:
    if not isinstance(text, str):
        return text[0], text[1]
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals) or (name == "columns" and not value):
        example = "origin=From dock" if name == "columns" else "User type=Casual"
        raise InputError(f"{flag(name)} {shown(text)} is not {OPTIONS[name].takes}, like '{example}'.")
    return key, value


def _check(options: ImportOptions) -> None:
    for role, _ in options.columns:
        if role not in (roles := TRIP_HEADERS | STATION_HEADERS | STATUS_HEADERS):
            raise InputError(f"--column: unknown role {shown(role)}. {suggest(role, roles)}")
    _check_zone("--timezone", options.timezone)
    _check_zone("--status-timezone", options.status_timezone)
    needs = [f"--column {role}" for role, _ in options.columns if role in STATUS_HEADERS]
    needs += ["--demand corrected"] * (options.demand == "corrected")
    needs += ["--status-timezone"] * (options.status_timezone is not None)
    if needs and not options.status:
        raise InputError(f"{needs[0]} needs a log of station status. Name one with --status.")
    if options.status and options.demand_multiplier != 1:
        raise InputError(
            "--demand-multiplier cannot be used with --status: the log's stocks and moves belong to the "
            "real trips, and it tells how many riders found no bike. Leave out one of them."
        )
    if options.first_day and options.last_day and options.first_day > options.last_day:
        raise InputError(f"--from {options.first_day} is after --to {options.last_day}. Swap them.")
    if options.bikes is not None and options.starting_stocks not in ("static", "even"):
        raise InputError("--bikes cannot be used with a file of --starting-stocks, which sets them itself.")
    if options.all_day and (options.window, options.days) != (WHOLE_DAY, "all"):
        raise InputError(
            "--all-day means the window 00:00-24:00 on every day of the week, with days that carry over. "
            f"Leave out {'--days' if options.window == WHOLE_DAY else '--window'}, or leave out --all-day."
        )


def _check_zone(option: str, name: str | None) -> None:
    if name is not None and name not in (zones := available_timezones()):
        word = name.lower().replace(" ", "_")
        close = sorted(zone for zone in zones if word in (zone.lower(), zone.lower().rpartition("/")[2]))
        raise InputError(f"Unknown {option} {shown(name)}. Use one like {[*close, 'Europe/Oslo'][0]}.")


def parse_window(text: str) -> tuple[int, int]:
    """Minutes since midnight. An end before the start lies in the next day."""
    if found := re.fullmatch(r"(\d{1,2})(?::([0-5]\d))?[-–](\d{1,2})(?::([0-5]\d))?", text.replace(" ", "")):
        start, end = (60 * int(found[hour]) + int(found[hour + 1] or 0) for hour in (1, 3))
        if start < 1440 and end <= 1440 and start != end:
            return start, end if end > start else end + 1440
    raise InputError(
        f"--window {shown(text)} is not two different times of day, like 07:00-11:00 or 00:00-24:00."
    )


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
