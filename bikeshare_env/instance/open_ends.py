"""Rule 29: a trip may begin or end at no station. In `Days`, that end is OPEN."""

import numpy as np

from bikeshare_env.instance.days import Days

OPEN = -1


def count_at(station: np.ndarray, stations: int, weights: np.ndarray | None = None) -> np.ndarray:
    """[N] how many of these ends of trips each station has, or the sum of their weights."""
    return np.bincount(station - OPEN, weights, stations + 1)[1:]


def count_by_day(days: Days, station: np.ndarray, stations: int) -> np.ndarray:
    """[D, N] likewise, of the days' origins or destinations."""
    cell = np.where(station == OPEN, OPEN, days.day_of_trip * stations + station)
    return count_at(cell, len(days) * stations).reshape(-1, stations)


def first_station(days: Days) -> np.ndarray:
    """Each trip's origin or, if that is open, its destination."""
    return np.where(days.origin == OPEN, days.destination, days.origin)
