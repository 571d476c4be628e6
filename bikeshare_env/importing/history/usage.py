"""Riders, and the minutes in which they could be served, by day, station and time of day."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bikeshare_env.importing.history.disabled import Counts
from bikeshare_env.importing.history.rates import BIN_MINUTES
from bikeshare_env.importing.history.station import Condition, conditions_at
from bikeshare_env.importing.history.windows import NO_DAY, Windows
from bikeshare_env.instance.open_ends import OPEN

HAS_BIKES = (Condition.BETWEEN, Condition.FULL, Condition.BLOCKED)
HAS_DOCKS = (Condition.BETWEEN, Condition.EMPTY)

_ENOUGH_DAYS = 5  # of a kind, in the log, to fit rates without the other training days


class Cells(NamedTuple):
    """Where rentals or returns fall. Their `weight` is 0 outside the windows, and below 1 in unknown time."""

    day: np.ndarray
    station: np.ndarray
    bin: np.ndarray
    weight: np.ndarray


class Usage:
    """Totals over training days have the shape [half of the days, kind of day, station, bin]."""

    def __init__(self, conditions: Sequence[Counts], windows: Windows, seed: int) -> None:
        self.conditions, self.windows, self._seed = conditions, windows, seed
        length = windows.end[0] - windows.start[0]
        self.edges = np.append(np.arange(0, length, BIN_MINUTES), length)
        self._shape = (2, windows.kind.max() + 1, len(conditions), len(self.edges) - 1)
        self._half = np.cumsum(windows.training) % 2
        self._trust = self._trust_in_unknown_time()

    def _trust_in_unknown_time(self) -> np.ndarray:
        """[D, bin] the weight of time that the log does not know, with its trips taken as recorded.

        Such time hides lost riders, so it only makes up for what a short log lacks at that time of day.
        """
        windows, stations = self.windows, range(len(self.conditions))
        unknown = sum(self._logged_minutes(one, [Condition.UNKNOWN]) for one in stations)
        unknown = unknown / np.diff(self.edges) / len(stations)
        trust = np.zeros(unknown.shape)
        for kind in range(self._shape[1]):
            days = windows.training & (windows.kind == kind)
            lacking = _ENOUGH_DAYS - (1 - unknown[days]).sum(axis=0)
            trust[days] = (lacking / np.maximum(unknown[days].sum(axis=0), 1e-9)).clip(0, 1)
        return trust

    def random(self, *stream: int) -> np.random.Generator:
        """Each split is to have its own streams, so that nothing on a test day changes a training day."""
        return np.random.default_rng([self._seed, *map(int, stream)])

    def uniform(self, stream: int, time: np.ndarray) -> np.ndarray:
        """A draw for each of these times."""
        draw, training = np.empty(len(time)), self.windows.training[self.windows.day_of(time)]
        for split in (False, True):
            draw[training == split] = self.random(stream, split).random((training == split).sum())
        return draw

    def condition(self, time: np.ndarray, station: np.ndarray) -> np.ndarray:
        return conditions_at(self.conditions, time, station)

    def bins(self, time: np.ndarray, day: np.ndarray) -> np.ndarray:
        return ((time - self.windows.start[day]) // BIN_MINUTES).clip(0, self._shape[-1] - 1).astype(np.int16)

    def cells(self, time: np.ndarray, station: np.ndarray) -> Cells:
        day = np.where(station == OPEN, NO_DAY, self.windows.day_of(time))
        bins, condition = self.bins(time, day), self.condition(time, station)
        weight = np.where(
            condition == Condition.UNKNOWN, self._trust[day, bins], condition >= Condition.EMPTY
        )
        return Cells(day, station, bins, weight * (day != NO_DAY))

    def minutes(self, station: int, wanted: Sequence[Condition]) -> np.ndarray:
        """[D, bin] minutes in these conditions, and the unknown ones that are taken on trust."""
        minutes = self._logged_minutes(station, wanted)
        if self._trust.any():
            minutes += self._trust * self._logged_minutes(station, [Condition.UNKNOWN])
        return minutes

    def _logged_minutes(self, station: int, wanted: Sequence[Condition]) -> np.ndarray:
        time, condition = self.conditions[station]
        holds = np.array([one in wanted for one in Condition])[condition]
        return np.maximum(self.windows.minutes_in(time, holds, self.edges), 0)

    def total_riders(self, cells: Cells, share: np.ndarray | float = 1.0) -> np.ndarray:
        weight = cells.weight * share
        rows = (weight > 0) & self.windows.training[cells.day]
        day = cells.day[rows]
        place = (self._half[day], self.windows.kind[day], cells.station[rows], cells.bin[rows])
        totals = np.bincount(np.ravel_multi_index(place, self._shape), weight[rows], np.prod(self._shape))
        return totals.reshape(self._shape).astype(np.float64)

    def total(self, of_station: Callable[[int], np.ndarray]) -> np.ndarray:
        """Of each station's [D, bin] values."""
        halves, kinds, stations, _ = self._shape
        group = self._half * kinds + self.windows.kind
        belongs = ((np.arange(halves * kinds)[:, None] == group) & self.windows.training).astype(np.float64)
        return np.stack([belongs @ of_station(one) for one in range(stations)], axis=1).reshape(self._shape)
