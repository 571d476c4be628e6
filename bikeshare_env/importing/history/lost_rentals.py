"""The riders who came to an empty station.

They come at the station's usual rate for that time and kind of day, times two factors: how busy the whole
city was that day, and an echo of the station's own last hours. A station runs empty when more riders came
than usual. Where they are a fixed crowd of commuters, fewer are then left to come; where a fine day or an
event brought them, more follow. Training days tell which.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from bikeshare_env.importing.history.moves import MOMENT
from bikeshare_env.importing.history.rates import BIN_MINUTES, best_smoothing, fit_rates
from bikeshare_env.importing.history.rides import Rides, rows_by_station
from bikeshare_env.importing.history.station import Condition
from bikeshare_env.importing.history.usage import HAS_BIKES, Usage
from bikeshare_env.importing.history.windows import NO_DAY

_ROUNDS = 4
_ECHO_BINS = 180 // BIN_MINUTES
_USUAL_DAY, _USUAL_HOURS = 30.0, 5.0  # riders: how many it takes to show that a city or a station is busier
_ECHO_PRIOR = 1.0  # toward no echo
_CACHED_BINS = 10_000_000
_FACTORS = (0.1, 3.0)


class RentalModel:
    """`lost_minutes` gives a station's [D, bin] minutes in which it had bikes, but none that a rider took."""

    def __init__(
        self, rides: Rides, usage: Usage, lost_minutes: Callable[[int], np.ndarray | float] = lambda _: 0.0
    ) -> None:
        self._usage, self._windows, self._lost_minutes = usage, usage.windows, lost_minutes
        self._minutes = lru_cache(_CACHED_BINS // (len(usage.windows) * len(usage.edges)))(self._with_bikes)
        cells = usage.cells(rides.depart, rides.origin)
        # A bike that no poll showed is brought a moment before its rider, and tells nothing of a rate.
        earlier, later = (
            usage.condition(rides.depart - MOMENT * share, rides.origin) for share in (1.5, 0.5)
        )
        unseen = (earlier == Condition.EMPTY) & (later != Condition.EMPTY)
        self._cells = cells = cells._replace(weight=cells.weight * ~unseen)
        self._stations = range(len(usage.conditions))
        self._rows = rows_by_station(np.where(cells.weight > 0, cells.station, -1), len(self._stations))
        riders = usage.total_riders(cells)
        minutes = usage.total(self._minutes)
        smoothing = best_smoothing(riders, minutes)
        self._rates = fit_rates(riders.sum(axis=0), minutes.sum(axis=0), smoothing)
        self._busy, self._echo = self._fit_days(), 0.0
        for _ in range(_ROUNDS):
            self._echo = self._fit_echo()
            self._rates = fit_rates(riders.sum(axis=0), usage.total(self._weighed).sum(axis=0), smoothing)

    def rate(self, time: np.ndarray, station: np.ndarray) -> np.ndarray:
        """The usual riders a minute."""
        day = self._windows.day_of(time)
        return self._rates[self._windows.kind[day], station, self._usage.bins(time, day)]

    def expected(self, station: int, minutes: np.ndarray) -> np.ndarray:
        """[D] the usual riders in these [D, bin] minutes."""
        return (self._rates[self._windows.kind, station] * minutes).sum(axis=1)

    def draw(self, lacking: Sequence[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
        """The stations and times of riders who came while bikes were `lacking`: from each time on, or not."""
        windows, origins, times = self._windows, [], []
        for station in self._stations:
            knots, empty = windows.running_total(*lacking[station])
            passed = np.interp(windows.start[:, None] + self._usage.edges, knots, empty)
            factor = self._factor(station, self._minutes(station))
            mean = factor * self._rates[windows.kind, station] * np.diff(passed).clip(0)
            for split in (False, True):
                rng, days = self._usage.random(1, split, station), np.flatnonzero(windows.training == split)
                cells = np.repeat(np.arange(mean[days].size), rng.poisson(mean[days]).ravel())
                day, bins = days[cells // mean.shape[1]], cells % mean.shape[1]
                into = rng.uniform(passed[day, bins], passed[day, bins + 1])
                row = np.searchsorted(empty, into, "right") - 1
                times.append(knots[row] + into - empty[row])
                origins.append(np.full(len(day), station, np.int16))
        origin, depart = np.concatenate(origins), np.concatenate(times)
        inside = windows.day_of(depart) != NO_DAY
        return origin[inside], depart[inside]

    def _with_bikes(self, station: int) -> np.ndarray:
        return np.maximum(self._usage.minutes(station, HAS_BIKES) - self._lost_minutes(station), 0)

    def _fit_days(self) -> np.ndarray:
        """[D] each day's riders over those expected, in the minutes with bikes."""
        expected = np.sum([self.expected(one, self._minutes(one)) for one in self._stations], axis=0)
        seen = np.bincount(self._cells.day.clip(0), self._cells.weight, len(expected))
        return (seen + _USUAL_DAY) / (expected + _USUAL_DAY)

    def _fit_echo(self) -> float:
        """By weighted least squares, on training days."""
        fit, spread = 0.0, _ECHO_PRIOR
        for station in self._stations:
            parts = self._surprises(station, self._minutes(station))
            expected, surprise, lately = (part[self._windows.training] for part in parts)
            fit += float((lately * surprise).sum())
            spread += float((lately**2 * expected).sum())
        return fit / spread

    def _weighed(self, station: int) -> np.ndarray:
        minutes = self._minutes(station)
        return minutes * self._factor(station, minutes)

    def _factor(self, station: int, minutes: np.ndarray) -> np.ndarray:
        return self._busy[:, None] * (1 + self._echo * self._surprises(station, minutes)[2]).clip(*_FACTORS)

    def _surprises(self, station: int, minutes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """[D, bin] riders expected; those beyond that; and those of the hours before, over the usual."""
        rows, kind = self._rows[station], self._windows.kind
        cell = self._cells.day[rows] * minutes.shape[1] + self._cells.bin[rows]
        expected = self._busy[:, None] * self._rates[kind, station] * minutes
        surprise = np.bincount(cell, self._cells.weight[rows], minutes.size).reshape(minutes.shape) - expected
        lately = np.cumsum(surprise, axis=1) - surprise
        lately[:, _ECHO_BINS:] -= lately[:, :-_ECHO_BINS].copy()
        around = 2 * _ECHO_BINS + 1
        usual = uniform_filter1d(self._rates[:, station], around, mode="constant") * around * BIN_MINUTES
        return expected, surprise, lately / (usual[kind] + _USUAL_HOURS)
