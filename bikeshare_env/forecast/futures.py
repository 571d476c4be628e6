"""Scenarios from a given minute on: the riders who will come, and those who are on the road."""

from dataclasses import replace

import numpy as np

from bikeshare_env.forecast.flows import PRIOR_RENTALS
from bikeshare_env.forecast.scenarios import JITTER_MINUTES
from bikeshare_env.instance.city import City
from bikeshare_env.instance.days import Days, concatenated_ranges, offsets_of
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.instance.open_ends import OPEN, first_station
from bikeshare_env.simulator.state import State
from bikeshare_env.simulator.timetable import just_after, no_riders

_SPAN = 4 * DAY_MINUTES  # more than any minute of a day, so that one sorted key holds a block and a minute
_ALIKE_MINUTES = 60.0  # a rider on the road is like those who left the station within this time of now


class Futures:
    """Each station's departures, and arrivals from open origins, come from its own day of today's kind."""

    def __init__(self, city: City, days: Days) -> None:
        self._city, self._days, self._stations = city, days, len(city.capacity)
        self._blocks = _Index(days.day_of_trip * self._stations + first_station(days), days.depart)
        self._origins = _Index(days.origin, days.depart)
        enters = days.origin == OPEN
        self._dates = _Index(np.where(enters, OPEN, days.day_of_trip), days.depart)
        self._has_open_origins = enters.any()

    def draw(self, rng: np.random.Generator, state: State, count: int, minutes: float) -> Days:
        """`count` episodes for `Simulator.resumed`, for the `minutes` after a state of one row.

        They are as much busier than the recorded days as today has been so far.
        """
        days, now, blank = self._days, float(state.minute[0]), no_riders(self._city, state.turn[0])
        today = self._alike(blank.calendar["weekend"][0])
        level = self._level(state, today, now)
        parts = [self._on_the_road(rng, state.stations["riding"][0], count, now)]
        for layer in range(int(np.ceil(level)) * self._has_open_origins):
            # No station saw these riders leave, so the state does not count them.
            future, trip = self._departures(rng, today, count, now - _ALIKE_MINUTES, now, level - layer)
            riding = (days.origin[trip] == OPEN) & (days.arrive[trip] > now)
            parts.append((future[riding], trip[riding], days.depart[trip[riding]]))
        for later, weekend in enumerate(blank.calendar["weekend"]):
            first, last = (minute - later * DAY_MINUTES for minute in (now, now + minutes))
            for layer in range(int(np.ceil(level)) * (last > 0)):
                future, trip = self._departures(rng, self._alike(weekend), count, first, last, level - layer)
                depart = days.depart[trip] + rng.uniform(-JITTER_MINUTES, JITTER_MINUTES, len(trip))
                inside = (depart > max(first, 0)) & (depart < last)
                depart = np.where(inside, depart, days.depart[trip]) + later * DAY_MINUTES
                parts.append((future, trip, depart))
        future, trip, depart = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(future * _SPAN + depart)
        trip, depart = trip[order], depart[order]
        # All of an episode's trips are listed under its first day.
        sizes = np.zeros((count, len(blank)), np.int64)
        sizes[:, 0] = np.bincount(future, minlength=count)
        return replace(
            blank,
            names=blank.names * count,
            offsets=offsets_of(sizes.ravel()),
            origin=days.origin[trip],
            destination=days.destination[trip],
            depart=depart,
            arrive=np.maximum(
                depart + (days.arrive[trip] - days.depart[trip]),
                just_after(np.maximum(depart, now)),
            ),
            traits=None if days.traits is None else days.traits[trip],
            calendar=np.tile(blank.calendar, count),
        )

    def _alike(self, weekend: bool) -> np.ndarray:
        same = self._days.calendar["weekend"] == weekend
        return np.flatnonzero(same | ~same.any())

    def _level(self, state: State, alike: np.ndarray, now: float) -> float:
        usual = self._dates.between(alike, -1.0, now)[1].mean()
        return (state.stations["rentals"][0].sum() + PRIOR_RENTALS) / (usual + PRIOR_RENTALS)

    def _departures(
        self, rng: np.random.Generator, alike: np.ndarray, count: int, first: float, last: float, share: float
    ) -> tuple[np.ndarray, np.ndarray]:
        blocks = rng.choice(alike, (count, self._stations)) * self._stations + np.arange(self._stations)
        starts, sizes = self._blocks.between(blocks.ravel(), max(first, -1.0), last)
        future = np.repeat(np.arange(blocks.size) // self._stations, sizes)
        kept = rng.random(len(future)) < share
        return future[kept], self._blocks.trips[concatenated_ranges(starts, sizes)[kept]]

    def _on_the_road(
        self, rng: np.random.Generator, riding: np.ndarray, count: int, now: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A long trip is likelier to be under way than a short one, and any part of it may be left."""
        days, origins = self._days, self._origins
        riders = (riding + rng.random((count, self._stations))).astype(np.int64)
        future, origin = np.divmod(np.repeat(np.arange(riders.size), riders.ravel()), self._stations)
        stations = np.arange(self._stations)
        near = np.array(origins.between(stations, now - _ALIKE_MINUTES, now + _ALIKE_MINUTES))
        starts, sizes = np.where(near[1] > 0, near, origins.between(stations, -1.0, _SPAN - 1))[:, origin]
        future, starts, sizes = future[sizes > 0], starts[sizes > 0], sizes[sizes > 0]
        tried = origins.trips[starts + rng.integers(sizes, size=(4, len(sizes)))]
        lengths = np.minimum(days.arrive[tried] - days.depart[tried], _ALIKE_MINUTES)
        trip = tried[(lengths / rng.exponential(size=tried.shape)).argmax(axis=0), np.arange(len(sizes))]
        gone = rng.random(len(trip)) * np.minimum(days.arrive[trip] - days.depart[trip], _ALIKE_MINUTES)
        return future, trip, now - gone


class _Index:
    """Trips by a block, and then by their minute."""

    def __init__(self, block: np.ndarray, depart: np.ndarray) -> None:
        keys = block * float(_SPAN) + depart
        self.trips = np.argsort(keys, kind="stable")
        self._keys = keys[self.trips]

    def between(self, blocks: np.ndarray, first: float, last: float) -> tuple[np.ndarray, np.ndarray]:
        """Where in `trips` each block's are that depart after `first` and up to `last`, and how many."""
        starts, ends = (
            np.searchsorted(self._keys, blocks * float(_SPAN) + at, "right") for at in (first, last)
        )
        return starts, ends - starts
