"""Corrected demand: the riders who found no bike, and where those who found no dock had wanted to go.

Rates, destinations and ride times come from training days. A day's own trips only say how busy it was.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bikeshare_env.history.overflow import overflow_pairs
from bikeshare_env.history.rates import BIN_MINUTES, best_smoothing, fit_rates
from bikeshare_env.history.rides import Rides, rows_by_station
from bikeshare_env.history.station import Condition, Conditions
from bikeshare_env.history.windows import NO_DAY, Windows

_HAS_BIKES = (Condition.BETWEEN, Condition.FULL, Condition.BLOCKED)
_HAS_DOCKS = (Condition.BETWEEN, Condition.EMPTY)
_ROUNDS = 6  # of sharing out the returns at a full station's neighbour
_USUAL_DAY = 30.0  # riders: how many it takes to show that a day was busier or quieter
_SIMILAR_TRIPS = 25  # on either side in time of day, of which an inferred rider copies one
_REDRAWS = 8


class Correction(NamedTuple):
    """`destination` is that of each recorded trip, with returns pointed back at full stations."""

    inferred: Rides
    destination: np.ndarray


class _Cells(NamedTuple):
    """Where rentals or returns fall. Those outside the windows, or in unknown time, are not `counted`."""

    day: np.ndarray
    station: np.ndarray
    bin: np.ndarray
    counted: np.ndarray


class DemandModel:
    def __init__(self, rides: Rides, conditions: Sequence[Conditions], windows: Windows, seed: int) -> None:
        self._rides, self._conditions, self._windows, self._seed = rides, conditions, windows, seed
        length = windows.end[0] - windows.start[0]
        self._edges = np.append(np.arange(0, length, BIN_MINUTES), length)
        self._shape = (2, windows.kind.max() + 1, len(conditions), len(self._edges) - 1)
        self._half = np.cumsum(windows.training) % 2
        # A log of test days alone leaves nothing better than to take the training days as they were recorded.
        self.has_logged_training = any(
            self._minutes(station, _HAS_BIKES)[windows.training].any() for station in range(len(conditions))
        )

    def correct(self, nearest: np.ndarray) -> Correction:
        destination = self._wanted_destinations(nearest)
        origin, depart = self._lost_rentals()
        return Correction(self._completed(origin, depart, destination, nearest), destination)

    def _wanted_destinations(self, nearest: np.ndarray) -> np.ndarray:
        rides, windows = self._rides, self._windows
        cells, minutes = self._cells(rides.arrive, rides.destination), self._exposure(_HAS_DOCKS)
        trip, wanted = overflow_pairs(rides.arrive, rides.destination, self._conditions, nearest)
        trip, wanted = trip[cells.day[trip] != NO_DAY], wanted[cells.day[trip] != NO_DAY]
        kind, own = windows.kind[cells.day], np.ones(len(rides.arrive))
        if not len(trip):
            return rides.destination
        smoothing = best_smoothing(self._counts(cells, own), minutes)
        for _ in range(_ROUNDS):
            rates = fit_rates(self._counts(cells, own).sum(axis=0), minutes.sum(axis=0), smoothing)
            claim = rates[kind[trip], wanted, cells.bin[trip]]
            usual = rates[kind, cells.station, cells.bin] + 1e-12
            total = usual + np.bincount(trip, claim, len(own))
            own = usual / total

        # One draw a trip falls on one of its full stations, or beyond them all.
        draw = np.empty(len(own))
        training = windows.training[windows.day_of(rides.depart)]
        for split in (False, True):
            draw[training == split] = self._random(0, split).random((training == split).sum())
        share = claim / total[trip]
        reached, first = np.cumsum(share), np.diff(trip, prepend=-1) != 0
        reached -= (reached - share)[first][np.cumsum(first) - 1]
        chosen = (draw[trip] < reached) & (draw[trip] >= reached - share)
        destination = rides.destination.copy()
        destination[trip[chosen]] = wanted[chosen]
        return destination

    def _lost_rentals(self) -> tuple[np.ndarray, np.ndarray]:
        windows, stations = self._windows, range(len(self._conditions))
        cells, minutes = self._cells(self._rides.depart, self._rides.origin), self._exposure(_HAS_BIKES)
        riders = self._counts(cells, np.ones(len(cells.day)))
        rates = fit_rates(riders.sum(axis=0), minutes.sum(axis=0), best_smoothing(riders, minutes))
        expected = sum(
            (rates[windows.kind, one] * self._minutes(one, _HAS_BIKES)).sum(axis=1) for one in stations
        )
        seen = np.bincount(cells.day[cells.counted], minlength=len(windows))
        busy = (seen * (expected > 0) + _USUAL_DAY) / (expected + _USUAL_DAY)

        origins, times = [], []
        for station in stations:
            time, condition = self._conditions[station]
            knots, empty = windows.running_total(time, condition == Condition.EMPTY)
            passed = np.interp(windows.start[:, None] + self._edges, knots, empty)
            mean = busy[:, None] * rates[windows.kind, station] * np.diff(passed).clip(0)
            for split in (False, True):
                rng, days = self._random(1, split, station), np.flatnonzero(windows.training == split)
                day, bin_ = np.divmod(
                    np.repeat(np.arange(mean[days].size), rng.poisson(mean[days]).ravel()), mean.shape[1]
                )
                into = rng.uniform(passed[days[day], bin_], passed[days[day], bin_ + 1])
                row = np.searchsorted(empty, into, "right") - 1
                times.append(knots[row] + into - empty[row])
                origins.append(np.full(len(day), station))
        return np.concatenate(origins), np.concatenate(times)

    def _completed(
        self, origin: np.ndarray, depart: np.ndarray, destinations: np.ndarray, nearest: np.ndarray
    ) -> Rides:
        """Each rider copies a training trip from the same station, at about that time on that kind of day."""
        rides, windows, stations = self._rides, self._windows, len(self._conditions)
        inside = windows.day_of(depart) != NO_DAY
        origin, depart = origin[inside], depart[inside]
        day, own_day = windows.day_of(rides.depart), windows.day_of(depart)
        models = np.flatnonzero(windows.training[day] & (day != NO_DAY))
        if not len(models):
            return Rides.none()
        span = self._edges[-1] + 1
        group = rides.origin[models].astype(np.int64) * 2 + windows.kind[day[models]]
        key = group * span + rides.depart[models] - windows.start[day[models]]
        models, key = models[np.argsort(key, kind="stable")], np.sort(key)

        # A station without training trips borrows its nearest neighbour's, and a kind of day the other's.
        sizes = np.bincount(group, minlength=2 * stations).reshape(-1, 2)
        lender = nearest[np.arange(stations), sizes.any(axis=1)[nearest[:stations]].argmax(axis=1)]
        source = np.where(sizes.any(axis=1), np.arange(stations), lender)[origin]
        kind = windows.kind[own_day]
        own_group = 2 * source + np.where(sizes[source, kind] > 0, kind, 1 - kind)
        first, last = np.searchsorted(key, [own_group * span, (own_group + 1) * span])
        middle = np.searchsorted(key, own_group * span + depart - windows.start[own_day])
        first, last = np.maximum(first, middle - _SIMILAR_TRIPS), np.minimum(last, middle + _SIMILAR_TRIPS)

        destination, arrive = np.empty(len(origin), np.int16), np.empty(len(origin))
        for split in (False, True):
            rng, rows = self._random(2, split), np.flatnonzero(windows.training[own_day] == split)
            for _ in range(_REDRAWS):  # nobody sets out for a station that is closed
                model = models[rng.integers(first[rows], last[rows])]
                destination[rows] = destinations[model]
                arrive[rows] = depart[rows] + rides.arrive[model] - rides.depart[model]
                rows = rows[self._condition(arrive[rows], destination[rows]) == Condition.CLOSED]
            destination[rows] = origin[rows]
        return Rides(depart, arrive, origin.astype(np.int16), destination)

    def _random(self, *stream: int) -> np.random.Generator:
        """Each split has its own streams, so that nothing on a test day changes a training day."""
        return np.random.default_rng([self._seed, *map(int, stream)])

    def _condition(self, time: np.ndarray, station: np.ndarray) -> np.ndarray:
        condition = np.empty(len(time), np.int8)
        for one, rows in zip(self._conditions, rows_by_station(station, len(self._conditions)), strict=True):
            if len(rows):
                condition[rows] = one.before(time[rows])
        return condition

    def _cells(self, time: np.ndarray, station: np.ndarray) -> _Cells:
        day = self._windows.day_of(time)
        bins = (
            ((time - self._windows.start[day]) // BIN_MINUTES).clip(0, self._shape[-1] - 1).astype(np.int64)
        )
        known = self._condition(np.nextafter(time, np.inf), station) >= Condition.EMPTY
        if not self.has_logged_training:
            known |= self._windows.training[day]
        return _Cells(day, station, bins, known & (day != NO_DAY))

    def _counts(self, cells: _Cells, weight: np.ndarray) -> np.ndarray:
        """[half of the training days, kind, station, bin]"""
        rows = cells.counted & self._windows.training[cells.day]
        day = cells.day[rows]
        place = (self._half[day], self._windows.kind[day], cells.station[rows], cells.bin[rows])
        cell = np.ravel_multi_index(place, self._shape)
        return np.bincount(cell, weight[rows], np.prod(self._shape)).reshape(self._shape).astype(np.float64)

    def _exposure(self, serving: Sequence[Condition]) -> np.ndarray:
        """The minutes in these conditions, shaped as `_counts`."""
        windows, (halves, kinds, stations, bins) = self._windows, self._shape
        group = self._half * kinds + windows.kind
        belongs = ((np.arange(halves * kinds)[:, None] == group) & windows.training).astype(np.float64)
        serving = serving if self.has_logged_training else [*serving, Condition.UNKNOWN]
        minutes = np.stack([belongs @ self._minutes(one, serving) for one in range(stations)], axis=1)
        return minutes.reshape(halves, kinds, stations, bins)

    def _minutes(self, station: int, wanted: Sequence[Condition]) -> np.ndarray:
        """[D, bin]"""
        time, condition = self._conditions[station]
        return self._windows.minutes_in(time, np.isin(condition, wanted), self._edges).clip(0)
