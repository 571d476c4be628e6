"""The hours on which a forecast can be judged: a station known at both ends, and left alone between."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bikeshare_env.backtest.log import UNKNOWN, LoggedDay, outages_on
from bikeshare_env.backtest.steps import key
from bikeshare_env.evaluation.outcomes import on_day
from bikeshare_env.instance.city import City
from bikeshare_env.instance.days import Days

AHEAD_MINUTES = 60
_EVERY_MINUTES = 15


class Cases(NamedTuple):
    """L logged days, at the positions `days`, and M moments of each, at `minutes`.

    `now` and `later` [L, M, N, 2] are the bikes and free docks, and `usable` [L, M, N] marks the cases.
    """

    days: np.ndarray
    minutes: np.ndarray
    now: np.ndarray
    later: np.ndarray
    usable: np.ndarray


def cases_of(city: City, days: Days, log: Sequence[LoggedDay]) -> Cases:
    stations, ahead = len(city.capacity), AHEAD_MINUTES // _EVERY_MINUTES
    grid = city.start + _EVERY_MINUTES * np.arange((city.end - city.start) // _EVERY_MINUTES + 1)
    counts = np.empty((len(log), len(grid), stations, 2), np.int16)
    minutes, now, later = grid[:-ahead], counts[:, :-ahead], counts[:, ahead:]
    usable = np.empty(now.shape[:-1], bool)
    for row, logged in enumerate(log):
        counts[row] = logged.at(key(np.arange(stations)[:, None], grid)).swapaxes(0, 1)
        usable[row] = (now[row, ..., 0] != UNKNOWN) & (later[row, ..., 0] != UNKNOWN)
        outages = outages_on(days, logged.day)
        _rule_out(usable[row], minutes, outages["station"], outages["start"], outages["end"])
        if days.moves is not None:
            moves = on_day(days.moves, logged.day)
            moves = moves[moves["bikes"] != 0]  # the others only hold docks
            _rule_out(usable[row], minutes, moves["station"], moves["minute"], moves["minute"])
    return Cases(np.array([logged.day for logged in log], int), minutes, now, later, usable)


def _rule_out(
    usable: np.ndarray, minutes: np.ndarray, station: np.ndarray, start: np.ndarray, end: np.ndarray
) -> None:
    """Every hour that touches one of these spans of time."""
    moment, span = np.nonzero((minutes[:, None] <= end) & (start <= minutes[:, None] + AHEAD_MINUTES))
    usable[moment, station[span]] = False
