"""Rentals and returns counted by period."""

import numpy as np

from bikeshare_env.instance.days import Days
from bikeshare_env.instance.open_ends import OPEN


def period_count(start: float, end: float, period_minutes: float) -> int:
    """Periods that cover the window; the last may be short."""
    return int(np.ceil((end - start) / period_minutes))


def mean_demand(
    days: Days, stations: int, start: float, end: float, period_minutes: float
) -> tuple[np.ndarray, np.ndarray]:
    """Mean rentals and mean returns a day, each [period, station]."""
    periods = period_count(start, end, period_minutes)

    def mean(minute: np.ndarray, station: np.ndarray) -> np.ndarray:
        inside = (minute < end) & (station != OPEN)
        cell = ((minute[inside] - start) // period_minutes).astype(np.int64) * stations + station[inside]
        return np.bincount(cell, minlength=periods * stations).reshape(periods, stations) / len(days)

    return mean(days.depart, days.origin), mean(days.arrive, days.destination)
