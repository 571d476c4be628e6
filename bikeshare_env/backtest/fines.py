"""The fines that the real stations ran up, by rule 28 on the log's own counts."""

import numpy as np

from bikeshare_env.backtest.log import UNKNOWN, logged_days
from bikeshare_env.backtest.steps import key, minute_of
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days


def logged_fines(instance: Instance, days: Days) -> np.ndarray:
    """[D, N] fine-hours. Through a gap in the log, a station stays as it was last seen."""
    city, stations = instance.city, np.arange(len(instance.stations))
    hours, latest = np.zeros((len(days), len(stations))), -2
    for logged in logged_days(instance, days):
        if not (days.calendar["continues"][logged.day] and logged.day == latest + 1):
            seen, lasted = np.zeros((len(stations), 2), bool), np.zeros(len(stations))
        latest, counts = logged.day, logged.counts
        turns = np.diff(np.sign(counts.values), axis=0, prepend=0).any(axis=1)
        times = np.unique(minute_of(np.append(counts.keys[turns], logged.closed.keys)).round(6))
        for time, minutes in zip(times, np.diff(times, append=city.end), strict=True):
            keys = key(stations, time + 1e-6)
            now, closed = logged.at(keys), logged.closed.at(keys) > 0
            out = seen = np.where(now == UNKNOWN, seen, now == 0) & ~closed[:, None]
            if city.streets.needs_neighbour:
                neighbour = _nearest_open(city.nearest, closed)
                out = seen & seen[neighbour] & (neighbour != stations)[:, None]
            lasted = (lasted + minutes) * out.any(axis=1)
            hours[logged.day] += (lasted - city.streets.fine_after).clip(0, minutes) / 60
    return hours


def _nearest_open(nearest: np.ndarray, closed: np.ndarray) -> np.ndarray:
    """[N] for each station another, or itself if all others are closed."""
    stations = np.arange(len(closed))
    near = nearest[: len(closed), : closed.sum() + 2]
    usable = ~closed[near] & (near != stations[:, None])
    return np.where(usable.any(axis=1), near[stations, usable.argmax(axis=1)], stations)
