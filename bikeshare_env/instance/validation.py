"""The rules that every instance obeys, and the limits on its size."""

from datetime import date
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError

if TYPE_CHECKING:
    from bikeshare_env.instance import Instance

SPLITS = ("train", "test")
STATION_COLUMNS = ("station_id", "name", "lat", "lon", "capacity", "initial_bikes")
TRIP_COLUMNS = ("day", "split", "origin", "destination", "depart", "arrive")

MAX_STATIONS = 5_000
MAX_CAPACITY = 1_000  # of a station or a truck
MAX_TRIPS = 100_000_000
LATEST_END_MINUTE = 2 * 1440  # a window may run past midnight


def check_instance(instance: "Instance") -> None:
    """Raise an InputError that names the first broken rule."""
    _check_settings(instance)
    _check_stations(instance.stations)
    _check_trucks(instance)
    _check_trips(instance.trips, set(instance.station_ids))
    for name, table in (("km", instance.km), ("minutes", instance.minutes)):
        _check_travel(name, table, len(instance.stations))


def _check_settings(instance: "Instance") -> None:
    if not 0 <= instance.start_minute < instance.end_minute <= LATEST_END_MINUTE:
        raise InputError(
            f"The window needs 0 <= start_minute < end_minute <= {LATEST_END_MINUTE}, "
            f"not {instance.start_minute} to {instance.end_minute}."
        )
    if not 0 <= instance.handling_minutes < np.inf:
        raise InputError(f"handling_minutes must be zero or more, not {instance.handling_minutes}.")
    if instance.timezone:
        try:
            ZoneInfo(instance.timezone)
        except (KeyError, ValueError, OSError):
            raise InputError(f"Unknown timezone '{instance.timezone}'. Use one like Europe/Oslo.") from None


def _check_stations(stations: pd.DataFrame) -> None:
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


def _check_trucks(instance: "Instance") -> None:
    taken: set[str] = set()
    for index, truck in enumerate(instance.trucks):
        if not 1 <= truck.capacity <= MAX_CAPACITY:
            raise InputError(f"Truck {index}: capacity must be 1 to {MAX_CAPACITY:,}, not {truck.capacity}.")
        if not 0 <= truck.load <= truck.capacity:
            raise InputError(f"Truck {index}: load must be 0 to {truck.capacity}, not {truck.load}.")
        if truck.station_id not in instance.station_ids:
            raise InputError(f"Truck {index} starts at '{truck.station_id}', which is not a station.")
        if truck.station_id in taken:
            raise InputError(f"Two trucks start at station '{truck.station_id}'. Each needs its own.")
        taken.add(truck.station_id)
    bikes = int(instance.stations["initial_bikes"].sum()) + sum(truck.load for truck in instance.trucks)
    if bikes > instance.capacity.sum():
        raise InputError(
            f"There are more bikes ({bikes:,}, the trucks' loads included) than docks "
            f"({instance.capacity.sum():,}). Use fewer bikes, or fewer or smaller trucks."
        )


def _check_trips(trips: pd.DataFrame, station_ids: set[str]) -> None:
    _require_columns("trips", trips, TRIP_COLUMNS)
    if not 1 <= len(trips) <= MAX_TRIPS:
        raise InputError(f"An instance has 1 to {MAX_TRIPS:,} trips, not {len(trips):,}.")
    for column, known, problem in (
        ("origin", station_ids, "is not a station"),
        ("destination", station_ids, "is not a station"),
        ("split", set(SPLITS), "is neither train nor test"),
    ):
        if unknown := set(_distinct_text("trips", trips[column])) - known:
            _refuse("trips", trips[column], trips[column].isin(unknown), problem)
    days = _distinct_text("trips", trips["day"])
    if wrong := [day for day in days if not _is_iso_date(day)]:
        _refuse("trips", trips["day"], trips["day"].isin(wrong), "is not a date like 2024-05-31")
    depart, arrive = _numbers("trips", trips["depart"]), _numbers("trips", trips["arrive"])
    _refuse("trips", trips["arrive"], arrive <= depart, "is not after depart")

    day_rank = np.argsort(np.argsort(days))[pd.factorize(trips["day"])[0]]
    day_step = np.diff(day_rank, prepend=-1)
    unsorted = (day_step < 0) | ((day_step == 0) & (np.diff(depart, prepend=0) < 0))
    _refuse("trips", trips["depart"], unsorted, "is out of order: sort the trips by day and depart")
    split_step = np.diff(pd.factorize(trips["split"])[0], prepend=0)
    _refuse("trips", trips["day"], (day_step == 0) & (split_step != 0), "is in both splits")


def _check_travel(name: str, table: np.ndarray, stations: int) -> None:
    if table.shape != (stations, stations):
        raise InputError(f"The travel table '{name}' must be {stations} × {stations}, not {table.shape}.")
    if table.dtype.kind not in "iuf" or not np.isfinite(table).all() or (table < 0).any():
        raise InputError(f"The travel table '{name}' must hold finite numbers of zero or more.")


def _require_columns(name: str, table: pd.DataFrame, columns: tuple[str, ...]) -> None:
    if missing := [column for column in columns if column not in table.columns]:
        raise InputError(f"The {name} table lacks the column {', '.join(missing)}.")


def _distinct_text(name: str, column: pd.Series) -> list[str]:
    """The column's values in order of first appearance."""
    _refuse(name, column, column.isna(), "is missing")
    try:
        distinct = list(column.unique())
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
