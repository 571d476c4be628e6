"""Where an environment's episodes come from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cache
from numbers import Integral
from typing import NamedTuple

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.batch import Batch

_LONGEST_REST_DAYS = 7  # how far past a cut we look for the next decision
_MOST_DRAWS = 100


class Start(NamedTuple):
    """One episode at its first decision, its first `day` in the split, and the minute at which it is cut."""

    batch: Batch
    day: int = 0
    cut: float = np.inf


class Starts(ABC):
    @abstractmethod
    def offer(self, rng: np.random.Generator, day: int | None = None) -> Iterator[Start]:
        """The episode that begins on `day`, or else random ones, until one has work to do."""


class Recorded(Starts):
    """A split's days. With `length`, an episode begins on any of them, and is cut after that many.

    With `keep`, each is set up only once, which costs about `length` + 7 times the memory of the trips.
    """

    def __init__(self, instance: Instance, days: Days, length: int | None, keep: bool = False) -> None:
        self._instance, self._days, self._length = instance, days, length
        self._firsts = np.arange(len(days)) if length else days.episode_offsets[:-1]
        self._on = cache(self._set_up) if keep else self._set_up

    def offer(self, rng: np.random.Generator, day: int | None = None) -> Iterator[Start]:
        if day is None:
            return self._shuffled(rng)
        if not (isinstance(day, Integral) and 0 <= day < len(self._days)):
            raise InputError(f"day is a position in the split, 0 to {len(self._days) - 1}, not {day!r}.")
        return iter([self._on(int(day))])

    def _shuffled(self, rng: np.random.Generator) -> Iterator[Start]:
        # Idle days are not struck off for good, so that a seed always gives the same day.
        firsts = self._firsts
        while len(firsts):
            drawn = rng.integers(len(firsts))
            yield self._on(int(firsts[drawn]))
            firsts = np.delete(firsts, drawn)
        raise _no_work(self._instance)

    def _set_up(self, day: int) -> Start:
        days, length = self._days, self._length
        end, cut = days.episode_offsets[days.episode_of_day[day] + 1], np.inf
        if length and day + length < end:
            end, cut = min(end, day + length + _LONGEST_REST_DAYS), length * DAY_MINUTES
        return Start(Simulator(self._instance, days.take(np.arange(day, end))).batch, day, cut)


class Drawn(Starts):
    """`draw` gives the days of one episode."""

    def __init__(self, instance: Instance, draw: Callable[[np.random.Generator], Days]) -> None:
        self._instance, self._draw = instance, draw

    def offer(self, rng: np.random.Generator, day: int | None = None) -> Iterator[Start]:
        if day is not None:
            raise InputError("This environment draws its days, so `day` cannot choose one.")
        for _ in range(_MOST_DRAWS):
            days = self._draw(rng)
            if (episodes := len(days.episode_offsets) - 1) != 1:
                raise ValueError(f"draw must give the days of one episode, not of {episodes}.")
            yield Start(Simulator(self._instance, days).batch)
        raise _no_work(self._instance)


def _no_work(instance: Instance) -> InputError:
    return InputError(f"No truck of '{instance.name}' works on these days, so there is nothing to decide.")
