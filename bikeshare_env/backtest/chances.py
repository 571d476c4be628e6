"""Three ways to tell the chance that a station is empty or full in an hour, none from a test day."""

from datetime import date

import numpy as np

from bikeshare_env.backtest.cases import AHEAD_MINUTES, Cases
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.expected_loss import BIN_MINUTES, loss_table
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days, is_weekend, offsets_of

_PROBE = 0.09  # riders in a bin: so few that the chain takes it in one step
_PRIOR_CASES = (1, 4, 16, 64, 256, 1024, 4096)
_MOST_DOCKS = 1 << 12


def chain_chances(docks: np.ndarray, rentals: np.ndarray, returns: np.ndarray) -> tuple[np.ndarray, ...]:
    """`chances, first`, where `chances[first[n] + d]` are those of ending empty and full from d bikes.

    They are read off the expected loss that policies use: a rider who comes at the end adds to it the
    chance of being turned away.
    """

    def loss(last_rentals: float, last_returns: float) -> np.ndarray:
        extended = (
            np.vstack([rentals, np.full(len(docks), last_rentals)]),
            np.vstack([returns, np.full(len(docks), last_returns)]),
        )
        return loss_table(docks, *extended).values[0]

    added = np.stack([loss(_PROBE, 0.0), loss(0.0, _PROBE)], axis=1) - loss(0.0, 0.0)[:, None]
    return (added / _PROBE).clip(0, 1), offsets_of(docks + 1)


class ChainForecast:
    """The training days' rates through the birth-death chain, over the docks that work at the moment."""

    def __init__(self, instance: Instance, days: Days) -> None:
        flows, calendar = forecast_of(instance).usual, days.calendar
        self._start, self._rates = instance.city.start, flows.rates()
        self._first_bin = flows.first_bin[
            calendar["weekend"].astype(int), calendar["weekend_next"].astype(int)
        ]

    def __call__(self, day: np.ndarray, minute: float, station: np.ndarray, now: np.ndarray) -> np.ndarray:
        """[C, 2] for C cases at one time of day, with their bikes and free docks `now` [C, 2]."""
        shape = (*self._rates[0].shape, _MOST_DOCKS)
        period = self._first_bin[day] + round((minute - self._start) / BIN_MINUTES)
        alike = np.ravel_multi_index((period, station, now.sum(axis=1)), shape)
        distinct, chain = np.unique(alike, return_inverse=True)
        period, station, docks = np.unravel_index(distinct, shape)
        periods = period + np.arange(round(AHEAD_MINUTES / BIN_MINUTES))[:, None]
        chances, first = chain_chances(docks, *(rate[periods, station] for rate in self._rates))
        return chances[first[chain] + now[:, 0]]


class Historical:
    """How often the station ended empty or full in the training days' cases, by hour and kind of day.

    It is pulled toward the whole city's frequency, as hard as serves best on the last third of those days.
    """

    def __init__(self, instance: Instance, days: Days, training: Cases) -> None:
        self._weekend = _weekends(instance, days)
        weekend = _weekends(instance, instance.days("train"))[training.days]
        cut = 2 * len(weekend) // 3
        early, late = (
            _tally(training, weekend, range(cut)),
            _tally(training, weekend, range(cut, len(weekend))),
        )

        def squared_error(prior: int) -> float:
            chance = _frequency(early, prior)
            return (late[..., 2:] * chance**2 - 2 * chance * late[..., :2]).sum()  # less a constant

        self._chance = _frequency(early + late, min(_PRIOR_CASES, key=squared_error))

    def __call__(self, day: np.ndarray, minute: float, station: np.ndarray, now: np.ndarray) -> np.ndarray:
        return self._chance[self._weekend[day], _hour(minute), station]


def nothing_changes(day: np.ndarray, minute: float, station: np.ndarray, now: np.ndarray) -> np.ndarray:
    return (now == 0).astype(float)


def _weekends(instance: Instance, days: Days) -> np.ndarray:
    """By the dates, so that the rival knows them even where the instance has no calendar."""
    return np.array([is_weekend(date.fromisoformat(name), instance.holidays) for name in days.names], int)


def _hour(minute: float) -> int:
    return int(minute // 60)


def _tally(cases: Cases, weekend: np.ndarray, rows: range) -> np.ndarray:
    """[kind of day, hour, station, 3]: the cases that ended empty, those that ended full, and all."""
    hours = [_hour(minute) for minute in cases.minutes]
    tally = np.zeros((2, hours[-1] + 1, cases.usable.shape[2], 3))
    for row in rows:
        usable = cases.usable[row, ..., None]
        counts = np.concatenate([usable & (cases.later[row] == 0), usable], axis=-1)
        for moment, hour in enumerate(hours):
            tally[weekend[row], hour] += counts[moment]
    return tally


def _frequency(tally: np.ndarray, prior: int) -> np.ndarray:
    overall = tally.sum(axis=(0, 1, 2))
    city = tally.sum(axis=2, keepdims=True) + overall / max(overall[2], 1)
    usual = city[..., :2] / np.maximum(city[..., 2:], 1)
    return (tally[..., :2] + prior * usual) / (tally[..., 2:] + prior)
