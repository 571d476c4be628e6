"""Every option of an import, declared once. Python's keywords, the command line and the docs follow.

`bikeshare --help` loads this module, so it imports nothing slow.
"""

# ruff: noqa: RUF009 (`_option` makes a field)

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from bikeshare_env.errors import InputError

if TYPE_CHECKING:
    from bikeshare_env.instance import Instance
    from bikeshare_env.instance.streets import Pace

WEEKDAYS = {"weekdays": (0, 1, 2, 3, 4), "weekends": (5, 6), "all": (0, 1, 2, 3, 4, 5, 6)}
SECONDS_IN = {"milliseconds": 0.001, "seconds": 1.0, "minutes": 60.0}
_SHARE, _MINUTES, _DOCKS = (0, 1), (0, 1_000_000), (1, 1_000)


class Option(NamedTuple):
    """`takes` is N for a whole number, X for any, nothing for a switch, or else names or lists the text."""

    takes: str
    help: str
    within: tuple[float, float] | None = None
    needs: str = ""  # the option without which it means nothing
    flag: str = ""  # if it is not spelt like the keyword
    lasts: bool = False  # the instance stores it, for the days that are added later


def _option(default: Any, *details: Any, **more: Any) -> Any:
    return field(default=default, metadata={"option": Option(*details, **more)})


@dataclass(frozen=True)
class StreetOptions:
    """Those that `generate` takes too. docs/reference/importing.md gives the sources of the defaults."""

    ebikes: bool = _option(False, "", "Tell e-bikes from classic bikes, with charges and battery swaps.")
    ebike_share: float | None = _option(
        None, "X", "Of trips without a type, the e-bikes; in generate 0.56.", _SHARE, "ebikes", lasts=True
    )
    flexible_share: float = _option(
        0.5, "X", "The share of riders who take the other kind if they must.", _SHARE, "ebikes", lasts=True
    )
    flat_share: float = _option(0.15, "X", "The share of e-bikes that begin flat.", _SHARE, "ebikes")
    charging_share: float = _option(0.0, "X", "The busiest share of stations charges.", _SHARE, "ebikes")
    range_minutes: float = _option(
        250.0, "X", "Minutes of riding on a full battery, unless a log tells.", _MINUTES, "ebikes"
    )
    reserve_minutes: float | None = _option(
        None, "X", "With less charge an e-bike is flat; by default 15% of the range.", _MINUTES, "ebikes"
    )
    swap_minutes: float = _option(1.0, "X", "Minutes to swap one battery.", (0, 60), "ebikes")
    swap_below: float = _option(0.25, "X", "greedy swaps below this share of the range.", _SHARE, "ebikes")
    charge_rate: float = _option(1.0, "X", "Minutes of riding from a minute's charging.", _MINUTES, "ebikes")
    batteries: int | None = _option(
        None, "N", "For each truck that has none; by default 50, or none with --fleet.", (0, 1_000), "ebikes"
    )
    broken: bool = _option(False, "", "Some trips break their bike, which holds a dock until it is fetched.")
    break_share: float = _option(0.01, "X", "The share of trips that do.", _SHARE, "broken", lasts=True)
    broken_share: float = _option(0.08, "X", "The share of bikes that begin broken.", _SHARE, "broken")
    depot_minutes: float | None = _option(
        None, "X", "The least stay at the depot; by default 15 with --ebikes or --broken.", (0, 600)
    )
    walking: bool = _option(False, "", "A rider who finds no bike may walk to a station nearby.")
    walk_scale: float = _option(1.0, "X", "A factor on how far riders walk.", (0, 20), lasts=True)
    traffic: "Pace | None" = _option(None, "FILE", "How much slower drives are: days, hour, pace.")
    fine_after: float | None = _option(
        None, "X", "Fine a station once empty or full for so many minutes: 5 lost riders an hour.", _MINUTES
    )
    fine_needs_neighbour: bool = _option(
        False, "", "Count them only while its nearest station is out in the same way.", needs="fine_after"
    )
    costs: Mapping[str, float] | None = _option(None, "FILE", "What things cost in money: item, amount.")
    given: frozenset[str] = frozenset()  # the options that the user set, which no estimate replaces
    warnings: tuple[str, ...] = ()  # about the two tables


@dataclass(frozen=True)
class ImportOptions:
    name: str = _option("city", "TEXT", "The instance's name; by default the folder's.")
    status: tuple[Path, ...] = _option((), "LOG...", "Logs of station status: tables or GBFS snapshots.")
    status_timezone: str | None = _option(None, "ZONE", "The zone of the log's times, if not the trips'.")
    demand: str | None = _option(None, "corrected|recorded", "With --status, corrected by default.")
    weather: str | Path | None = _option(None, "FILE|URL", "Hourly weather, for the forecast.")
    forecast: str = _option("recent", "recent|mean", "Policies follow recent days, or the training mean.")
    add_to: "Instance | None" = _option(None, "INSTANCE", "Add these days to a copy of that instance.")

    columns: tuple[tuple[str, str], ...] = _option(
        (), "ROLE=HEADER", "A column that is not recognised. Repeatable.", flag="--column"
    )
    encoding: str | None = _option(None, "NAME", "The code page of files that are not UTF-8 or UTF-16.")
    timezone: str | None = _option(None, "ZONE", "The city's zone, such as Europe/Oslo.")
    utc: bool = _option(False, "", "Times without an offset are UTC, not local.", lasts=True)
    date_order: str | None = _option(None, "dmy|mdy|ymd", "For dates that could be read either way.")
    duration_unit: str | None = _option(None, "|".join(SECONDS_IN), "For durations without a clear unit.")
    join_on: str | None = _option(None, "KEY", "What trips call stations: station_id, short_name or name.")
    default_capacity: int | None = _option(
        None, "N", "Docks of stations with none, zero or over 1,000.", _DOCKS, lasts=True
    )

    window: tuple[int, int] = _option((420, 660), "HH:MM-HH:MM", "Local time; by default 07:00-11:00.")
    days: str = _option("weekdays", "|".join(WEEKDAYS), "The days to keep.", lasts=True)
    all_day: bool = _option(False, "", "All 24 hours of every day, with stocks and trucks carried overnight.")
    holidays: Any = _option(None, "FILE|COUNTRY", "Days that count as weekends: dates, or a code like US-CA.")
    first_day: date | None = _option(None, "YYYY-MM-DD", "The first day to keep.", flag="--from")
    last_day: date | None = _option(None, "YYYY-MM-DD", "The last day to keep.", flag="--to")
    bbox: tuple[float, ...] | None = _option(None, "W,S,E,N", "Keep the stations in this box.", lasts=True)
    only_stations: str | None = _option(None, "IDS|FILE", "Keep these: 1,2,3, or a file of ids or names.")
    no_open_ends: bool = _option(False, "", "Drop the trips with only one end at a station.", lasts=True)
    drop_identical: bool = _option(False, "", "Count equal rows without trip ids only once.", lasts=True)
    keep_staff: bool = _option(False, "", "Count the staff's moves as riders' trips.", lasts=True)
    keep_rows: tuple[tuple[str, str], ...] = _option(
        (), "HEADER=VALUE", "Keep only rows with this value; * is any text. Repeatable.", lasts=True
    )
    drop_rows: tuple[tuple[str, str], ...] = _option(
        (), "HEADER=VALUE", "Leave out rows with this value. Repeatable.", lasts=True
    )
    demand_multiplier: float = _option(1.0, "X", "Each trip appears so many times.", (0.01, 20), lasts=True)
    seed: int = _option(0, "N", "The seed of all that is drawn.", (0, math.inf), lasts=True)
    train_share: float = _option(2 / 3, "X", "This share of the days trains, and the later test.", (0.01, 1))
    test_days: tuple[date, date] | None = _option(None, "FROM..TO", "These dates test, and all others train.")

    trucks: int | None = _option(None, "N", "By default one for every 20 stations.", (0, 5_000))
    truck_capacity: int = _option(20, "N", "Bikes that a truck holds.", _DOCKS)
    fleet: Any = _option(None, "FILE", "Each shift: truck, capacity, days, shift, break, depot, zone.")
    depots: Any = _option(None, "FILE", "Where trucks are based: depot_id, lat, lon.")
    zones: Any = _option(None, "FILE", "Each zone's stations: station_id, zone.")
    handling_minutes: float = _option(1.0, "X", "Minutes to move one bike, unless a log tells.", (0, 60))
    bikes: int | None = _option(None, "N", "In docks; by default as logged, or half the docks.", (0, 5e6))
    starting_stocks: str = _option(
        "static", "static|even|FILE|URL", "Planned, equally full, station_status, or station_id and bikes."
    )
    travel: Path | None = _option(None, "FILE", "Your own roads: a table, or a routing engine's matrix.")
    detour: float = _option(1.3, "X", "Road km for each km in a straight line.", (1, 10))
    speed: float = _option(20.0, "X", "A truck's speed in km/h, unless a log tells.", (1, 200))
    stop_minutes: float = _option(2.0, "X", "Minutes added to a drive, unless a log tells.", (0, 120))

    streets: StreetOptions = field(default_factory=StreetOptions)
    given: frozenset[str] = frozenset()  # the options that the user set


_FIELDS = [one for one in (*fields(ImportOptions), *fields(StreetOptions)) if one.metadata]
OPTIONS: dict[str, Option] = {one.name: one.metadata["option"] for one in _FIELDS}
DEFAULTS = {one.name: one.default for one in _FIELDS}
STREET_OPTIONS = tuple(one.name for one in fields(StreetOptions) if one.metadata)


def flag(name: str) -> str:
    return OPTIONS[name].flag or f"--{name.replace('_', '-')}"


def lasting_values(options: ImportOptions) -> dict[str, Any]:
    values = vars(options) | vars(options.streets)
    return {name: values[name] for name in OPTIONS if OPTIONS[name].lasts and values[name] != DEFAULTS[name]}


def check_values(given: Mapping[str, Any]) -> None:
    """Refuse what the declarations rule out."""
    for name, value in given.items():
        option = OPTIONS[name]
        if option.needs and option.needs not in given:
            raise InputError(f"{flag(name)} needs {flag(option.needs)}.")
        if option.within and not option.within[0] <= value <= option.within[1]:
            least, most = option.within
            allowed = f"from {least:,} to {most:,.0f}" if most < math.inf else f"{least} or more"
            raise InputError(f"{flag(name)} must be {allowed}, not {value}.")
        if option.takes.islower() and value not in option.takes.split("|"):
            raise InputError(f"{flag(name)} is one of {option.takes.replace('|', ', ')}; not {value!r}.")
