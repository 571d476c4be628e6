"""Trips for a made-up city, with what real ones have: commuters, trains, hills, weather and a trend."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bikeshare_env.instance.fleet import DAY_MINUTES

_RIDE_MINUTES_PER_KM = 5.5
_DISTRICT_KM = 1.5


class Trips(NamedTuple):
    """One day's, in no order."""

    origin: np.ndarray
    destination: np.ndarray
    depart: np.ndarray
    arrive: np.ndarray


@dataclass(frozen=True)
class Habits:
    """How a city rides. Spreads are standard deviations of logarithms."""

    trips: float  # on a fair weekday
    commuting: float  # the share of those that go to work or back
    regularity: float  # the chance that a commuter rides on a fair day
    punctuality: float  # minutes by which a commuter's time varies
    peak: float  # the morning's busiest minute
    peak_minutes: float  # the spread of commuters' usual times
    ride_km: float  # how fast the wish to ride falls with distance; infinite if it does not
    downhill: float  # how much likelier riders are to go down than up
    weather: float
    rain: float  # the chance of a day with few riders
    whim: float  # the spread of a station's day
    drift: float  # and of its change over the whole calendar
    growth: float


class Riders:
    """`homes`, `jobs`, `trains` and `sights` [N] weigh the stations, and `places` [N, 2] are in km."""

    def __init__(
        self,
        rng: np.random.Generator,
        habits: Habits,
        places: np.ndarray,
        weights: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    ) -> None:
        self._rng, self._habits = rng, habits
        homes, jobs, trains, sights = weights
        self._km = np.linalg.norm(places[:, None] - places[None], axis=-1)
        near = np.exp(-self._km / habits.ride_km) * (1 - 0.9 * np.exp(-self._km / 0.4))
        count = max(1, round(habits.trips * habits.commuting / 2 / habits.regularity))
        self._home, self._job = _pairs(rng, _odds(homes + trains, jobs, near), count)
        self._leaves = habits.peak + habits.peak_minutes * (rng.gamma(6, size=count) - 5) / np.sqrt(6)
        self._comes_back = (
            self._leaves / 3 + 2 * habits.peak / 3 + rng.normal(540, habits.peak_minutes, count)
        )
        # Those who come by train set out together, a few times an hour.
        by_train = rng.random(count) < (trains / (homes + trains))[self._home]
        self._headway = by_train * rng.choice([3, 10, 20, 30, 60], len(homes))[self._home]
        self._phase = rng.uniform(0, 60, len(homes))[self._home]
        self._drift = rng.normal(habits.growth, habits.drift, (2, len(homes)))
        height = _smooth(rng, self._km)
        self._casual = _odds(sights, sights * np.exp(-habits.downhill * height), near)

    def day(self, weekend: bool, through: float) -> Trips:
        """`through` goes from 0 on the calendar's first day to 1 on its last."""
        rng, habits = self._rng, self._habits
        weather = rng.lognormal(0, habits.weather) * (
            rng.uniform(0.25, 0.8) if rng.random() < habits.rain else 1
        )
        leaving, arriving = np.exp(rng.normal(self._drift * (through - 0.5) / 2, habits.whim))

        def kept(origin: np.ndarray, destination: np.ndarray, share: float) -> np.ndarray:
            """Rows, of which a few come twice if more than all are wanted."""
            wanted = share * weather * leaving[origin] * arriving[destination]
            return np.repeat(np.arange(len(origin)), (wanted + rng.random(len(origin))).astype(int))

        out = kept(self._home, self._job, habits.regularity * (0.12 if weekend else 1))
        back = np.where(rng.random(len(out)) < 0.8, out, rng.integers(len(self._home), size=len(out)))
        leaves = rng.normal(self._leaves[out], habits.punctuality)
        headway, phase = self._headway[out], self._phase[out]
        train = np.round((leaves - phase) / np.maximum(headway, 1)) * headway + phase
        leaves = np.where(headway > 0, train + rng.exponential(2.5, len(out)), leaves)

        wanted = habits.trips * (1 - habits.commuting) * (1.5 if weekend else 1)
        origin, destination = _pairs(rng, self._casual, rng.poisson(2 * wanted))
        casual = kept(origin, destination, 0.5)
        origin = np.concatenate([self._home[out], self._job[back], origin[casual]])
        destination = np.concatenate([self._job[out], self._home[back], destination[casual]])
        comes_back = rng.normal(self._comes_back[back], 2 * habits.punctuality)
        depart = np.concatenate([leaves, comes_back, rng.normal(860, 240, len(casual))]) % DAY_MINUTES
        ride = (2 + _RIDE_MINUTES_PER_KM * self._km[origin, destination]) * rng.lognormal(
            0, 0.25, len(depart)
        )
        return Trips(origin, destination, depart, depart + np.minimum(ride, rng.uniform(20, 45, len(ride))))


def _odds(leaving: np.ndarray, arriving: np.ndarray, near: np.ndarray) -> np.ndarray:
    """[N, N] cumulative over the rows in turn: origins by their weight, and destinations by pull."""
    pull = near * arriving + 1e-300
    return np.cumsum(leaving[:, None] * pull / pull.sum(axis=1, keepdims=True)).reshape(near.shape)


def _pairs(rng: np.random.Generator, odds: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    cells = np.searchsorted(odds.ravel(), np.sort(rng.random(count)) * odds[-1, -1])
    return np.divmod(cells, len(odds))


def _smooth(rng: np.random.Generator, km: np.ndarray) -> np.ndarray:
    """[N] noise of about unit size, alike at neighbours."""
    weights = np.exp(-((km / _DISTRICT_KM) ** 2))
    return weights @ rng.standard_normal(len(km)) / np.linalg.norm(weights, axis=1)
