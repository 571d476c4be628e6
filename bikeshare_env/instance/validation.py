"""The rules that every instance obeys, and the limits on its size."""

from collections.abc import Mapping, Sequence
from datetime import date
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError
from bikeshare_env.instance.fleet import DAY_MINUTES, MAX_CAPACITY

SPLITS = ("train", "test")
STATION_COLUMNS = ("station_id", "name", "lat", "lon", "capacity", "initial_bikes")
ENDS = ("origin", "destination")
TRIP_COLUMNS = ("day", "split", "origin", "destination", "depart", "arrive")
# The tables that a status log adds.
LOG_COLUMNS = {
    "stocks": ("day", "station_id", "bikes"),
    "moves": ("day", "minute", "station_id", "bikes"),
    "outages": ("day", "station_id", "start", "end"),
    "status": ("day", "minute", "station_id", "bikes", "docks"),
}
# The columns that a table may have for rules 20 to 28. One that is missing is all zero, or all false.
STREET_COLUMNS = {
    "stations": ("charges", "initial_ebikes", "initial_flat", "initial_broken"),
    "trips": ("electric", "flexible", "breaks", "walk_km"),
    "stocks": ("ebikes", "flat", "broken"),
    "moves": ("ebikes", "held", "in_place", "stray"),
    "status": ("ebikes",),
}
FLAGS = ("charges", "electric", "flexible", "breaks", "in_place", "stray")

MAX_STATIONS = 5_000
MAX_DEPOTS = 100
MAX_TRIPS = 100_000_000
LATEST_END_MINUTE = 2 * DAY_MINUTES  # a window may run past midnight


def check_settings(start: float, end: float, handling: float, timezone: str | None, carry_over: bool) -> None:
    if not 0 <= start < end <= LATEST_END_MINUTE:
        raise InputError(
            f"The window needs 0 <= start_minute < end_minute <= {LATEST_END_MINUTE}, not {start} to {end}."
        )
    if carry_over and (start, end) != (0, DAY_MINUTES):
        raise InputError(f"Days that carry over need the window 0 to {DAY_MINUTES}, not {start} to {end}.")
    if not 0 <= handling < np.inf:
        raise InputError(f"handling_minutes must be zero or more, not {handling}.")
    if timezone:
        try:
            ZoneInfo(timezone)
        except (KeyError, ValueError, OSError):
            raise InputError(f"Unknown timezone '{timezone}'. Use one like Europe/Oslo.") from None


def check_holidays(holidays: Sequence[str]) -> None:
    if wrong := [day for day in holidays if not (isinstance(day, str) and _is_iso_date(day))]:
        raise InputError(f"The holiday '{wrong[0]}' is not a date like 2024-05-31.")


def check_zones(zones: Mapping[str, Sequence[str]], station_ids: set[str]) -> None:
    for zone, members in zones.items():
        if not members:
            raise InputError(f"Zone '{zone}' has no stations.")
        if unknown := [member for member in members if member not in station_ids]:
            raise InputError(f"Zone '{zone}' lists '{unknown[0]}', which is not a station.")


def check_stations(stations: pd.DataFrame) -> None:
    _require_columns("stations", stations, STATION_COLUMNS)
    if not 1 <= len(stations) <= MAX_STATIONS:
        raise InputError(f"An instance has 1 to {MAX_STATIONS:,} stations, not {len(stations):,}.")
    _distinct_text("stations", stations["station_id"])
    _refuse("stations", stations["station_id"], stations["station_id"].duplicated(), "appears twice")
    for column, limit in (("lat", 90), ("lon", 180)):
        degrees = _numbers("stations", stations[column])
        _refuse("stations", stations[column], np.abs(degrees) > limit, f"is not within ±{limit} degrees")
    capacity = _numbers("stations", stations["capacity"])
    wrong = (capacity % 1 != 0) | (capacity < 1) | (capacity > MAX_CAPACITY)
    _refuse("stations", stations["capacity"], wrong, f"is not a whole number from 1 to {MAX_CAPACITY:,}")
    bikes = _numbers("stations", stations["initial_bikes"])
    wrong = (bikes % 1 != 0) | (bikes < 0) | (bikes > capacity)
    _refuse("stations", stations["initial_bikes"], wrong, "is not a whole number from 0 to the capacity")
    for names in stations.get("aliases", ()):
        is_list = isinstance(names, list | tuple | np.ndarray)
        if names is not None and not (is_list and all(isinstance(name, str) for name in names)):
            raise InputError("In the stations table, aliases must be lists of text.")
    _check_flags("stations", stations)
    _check_kinds("stations", stations, "initial_", capacity)


def check_bikes_fit(bikes: int, docks: int) -> None:
    if bikes > docks:
        raise InputError(
            f"There are more bikes ({bikes:,}, the trucks' loads included) than docks "
            f"({docks:,}). Use fewer bikes, or fewer or smaller trucks."
        )


def check_log_table(name: str, table: pd.DataFrame, capacity: pd.Series) -> None:
    """One of LOG_COLUMNS. `capacity` is indexed by station id."""
    _require_columns(name, table, LOG_COLUMNS[name])
    if table.empty:
        return
    _check_known(name, table["station_id"], set(capacity.index), "is not a station")
    _check_days(name, table["day"])
    _check_flags(name, table)
    for column in {*LOG_COLUMNS[name], *street_columns(name, table)} - {"day", "station_id", *FLAGS}:
        values = _numbers(name, table[column])
        if column not in ("minute", "start", "end"):
            wrong = (values % 1 != 0) | (np.abs(values) > MAX_CAPACITY)
            _refuse(name, table[column], wrong, f"is not a whole number within ±{MAX_CAPACITY:,}")
    if name == "stocks":
        docks = capacity.reindex(table["station_id"].astype(str)).to_numpy()
        wrong = (table["bikes"] < 0) | (table["bikes"] > docks)
        _refuse(name, table["bikes"], wrong, "is not from 0 to the station's capacity")
        _refuse(name, table["station_id"], table.duplicated(["day", "station_id"]), "appears twice that day")
        _check_kinds(name, table, "", docks)
    if name == "moves" and "ebikes" in table:
        mixed = (table["ebikes"] != 0) & (table["ebikes"] != table["bikes"])
        _refuse(name, table["ebikes"], mixed, "is neither 0 nor all of the bikes")
    if name == "moves" and "held" in table:
        _refuse(name, table["held"], table["held"] < 0, "is below 0")
    if name == "outages":
        _refuse(name, table["end"], table["end"] <= table["start"], "is not after start")


def check_trips(trips: pd.DataFrame, station_ids: set[str]) -> None:
    _require_columns("trips", trips, TRIP_COLUMNS)
    if not 1 <= len(trips) <= MAX_TRIPS:
        raise InputError(f"An instance has 1 to {MAX_TRIPS:,} trips, not {len(trips):,}.")
    for end in ENDS:
        _check_known("trips", trips[end], station_ids, "is not a station")
    if (nowhere := trips["origin"].isna() & trips["destination"].isna()).any():
        raise InputError(
            f"In the trips table, row {nowhere.argmax() + 1}: origin and destination are both missing. "
            "Only one end of a trip may be open."
        )
    _check_known("trips", trips["split"], set(SPLITS), "is neither train nor test")
    if "inferred" in trips and trips["inferred"].dtype != bool:
        raise InputError(
            f"In the trips table, inferred must be true or false, not {trips['inferred'].dtype}."
        )
    _check_flags("trips", trips)
    if "walk_km" in trips:
        _refuse("trips", trips["walk_km"], _numbers("trips", trips["walk_km"]) < 0, "is below 0")
    days = _check_days("trips", trips["day"])
    depart, arrive = _numbers("trips", trips["depart"]), _numbers("trips", trips["arrive"])
    _refuse("trips", trips["arrive"], arrive <= depart, "is not after depart")

    day_rank = np.argsort(np.argsort(days))[pd.factorize(trips["day"])[0]]
    day_step = np.diff(day_rank, prepend=-1)
    unsorted = (day_step < 0) | ((day_step == 0) & (np.diff(depart, prepend=0) < 0))
    _refuse("trips", trips["depart"], unsorted, "is out of order: sort the trips by day and depart")
    split_step = np.diff(pd.factorize(trips["split"])[0], prepend=0)
    _refuse("trips", trips["day"], (day_step == 0) & (split_step != 0), "is in both splits")


def check_travel(name: str, table: np.ndarray, places: int) -> None:
    if table.shape != (places, places):
        raise InputError(f"The travel table '{name}' must be {places} × {places}, not {table.shape}.")
    if table.dtype.kind not in "iuf" or not np.isfinite(table).all() or (table < 0).any():
        raise InputError(f"The travel table '{name}' must hold finite numbers of zero or more.")


def street_columns(name: str, table: pd.DataFrame) -> list[str]:
    """Those of STREET_COLUMNS that the table has."""
    return [column for column in STREET_COLUMNS.get(name, ()) if column in table]


def _check_flags(name: str, table: pd.DataFrame) -> None:
    for column in street_columns(name, table):
        if column in FLAGS and (flags := table[column]).dtype != bool:
            _refuse(name, flags, ~flags.isin([False, True]), "is neither true nor false")


def _check_kinds(name: str, table: pd.DataFrame, prefix: str, capacity: np.ndarray) -> None:
    docked = bikes = table[f"{prefix}bikes"].to_numpy(np.float64)
    for kind in STREET_COLUMNS["stocks"]:
        if (column := table.get(prefix + kind)) is None:
            continue
        count = _numbers(name, column)
        _refuse(name, column, (count % 1 != 0) | (count < 0), "is not a whole number of zero or more")
        if kind == "ebikes":
            _refuse(name, column, count > bikes, f"is more than {prefix}bikes, of which it is a part")
        else:
            docked = docked + count
            _refuse(name, column, docked > capacity, "does not fit in the docks that the other bikes leave")


def _check_known(name: str, column: pd.Series, known: set[str], problem: str) -> None:
    if unknown := set(_distinct_text(name, column)) - known:
        _refuse(name, column, column.isin(unknown), problem)


def _check_days(name: str, column: pd.Series) -> list[str]:
    days = _distinct_text(name, column)
    if wrong := [day for day in days if not _is_iso_date(day)]:
        _refuse(name, column, column.isin(wrong), "is not a date like 2024-05-31")
    return days


def _require_columns(name: str, table: pd.DataFrame, columns: tuple[str, ...]) -> None:
    if missing := [column for column in columns if column not in table.columns]:
        raise InputError(f"The {name} table lacks the column {', '.join(missing)}.")


def _distinct_text(name: str, column: pd.Series) -> list[str]:
    """The column's values in order of first appearance. Only the end of a trip may be null."""
    _refuse(name, column, column.isna() & (column.name not in ENDS), "is missing")
    try:
        distinct = list(pd.Series(column.unique()).dropna())
    except TypeError:
        distinct = [None]
    if not all(isinstance(value, str) for value in distinct):
        raise InputError(f"In the {name} table, {column.name} must be text, not {column.dtype}.")
    return distinct


def _numbers(name: str, column: pd.Series) -> np.ndarray:
    if column.dtype.kind not in "iuf":
        raise InputError(f"In the {name} table, {column.name} must be numbers, not {column.dtype}.")
    values = column.to_numpy(np.float64, na_value=np.nan)
    _refuse(name, column, ~np.isfinite(values), "is not a finite number")
    return values


def _refuse(name: str, column: pd.Series, wrong: np.ndarray | pd.Series, problem: str) -> None:
    if wrong.any():
        row = int(np.argmax(np.asarray(wrong)))
        raise InputError(f"In the {name} table, row {row + 1}: {column.name} '{column.iloc[row]}' {problem}.")


def _is_iso_date(text: str) -> bool:
    try:
        return date.fromisoformat(text).isoformat() == text
    except ValueError:
        return False
