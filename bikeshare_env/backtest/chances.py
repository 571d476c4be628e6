"""Three ways to tell the chance that a station is empty or full in an hour, from what was known by then."""

from datetime import date

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import expit, logit

from bikeshare_env.backtest.cases import AHEAD_MINUTES, Cases
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.expected_loss import BIN_MINUTES, loss_table
from bikeshare_env.forecast.weather import ordinals
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days, is_weekend, offsets_of

_PROBE = 0.09  # riders in a bin: so few that the chain takes it in one step
_PRIOR_CASES = (1, 4, 16, 64, 256, 1024, 4096)
_KNOTS = np.arange(-7.0, 5.0)  # log odds, at which the chain is calibrated
_EDGES = expit(_KNOTS[1:] - 0.5)
_PRIOR_EVENTS = 5.0
_HALF_LIFE = 21.0  # days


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
    """Each day's forecast rates through the birth-death chain, over the docks that work at the moment.

    The chain alone is too anxious, so its chances are corrected by how often such chances came true: in
    the `training` cases, and in those of earlier days.
    """

    def __init__(self, instance: Instance, days: Days, cases: Cases, training: Cases) -> None:
        dates, trained = (
            ordinals(days.names)[cases.days],
            ordinals(instance.days("train").names)[training.days],
        )
        self._row, self._minutes = dict(zip(cases.days, range(len(dates)), strict=True)), cases.minutes
        self.uncalibrated = np.zeros(cases.now.shape, np.float32)
        outcomes = [
            _outcomes(training, row, _chain(instance, ordinal, training, row))
            for row, ordinal in enumerate(trained)
        ]
        for row, ordinal in enumerate(dates):
            self.uncalibrated[row] = _chain(instance, ordinal, cases, row)
            outcomes.append(_outcomes(cases, row, self.uncalibrated[row]))
        self.chances, every = np.empty_like(self.uncalibrated), np.array(outcomes)
        for row, ordinal in enumerate(dates):
            known = np.append(trained, dates[:row])
            # Training days that lie far back are still all that there is.
            ago = np.abs(ordinal - known)
            weights = 0.5 ** ((ago - ago.min(initial=ago.max(initial=0))) / _HALF_LIFE)
            for state, tally in enumerate(np.tensordot(weights, every[: len(known)], 1)):
                self.chances[row, ..., state] = _calibrated(self.uncalibrated[row, ..., state], *tally)

    def __call__(self, day: np.ndarray, minute: float, station: np.ndarray, now: np.ndarray) -> np.ndarray:
        return self.chances[[self._row[one] for one in day], np.searchsorted(self._minutes, minute), station]


def _chain(instance: Instance, ordinal: int, cases: Cases, row: int) -> np.ndarray:
    """[moment, station, 2] the chain's chances in a day's cases."""
    forecast, chances = forecast_of(instance), np.zeros(cases.now.shape[1:])
    flows, (moment, station) = forecast.on(ordinal), np.nonzero(cases.usable[row])
    now = cases.now[row, moment, station].astype(np.int64)
    period = forecast.first_bin(flows, ordinal) + np.round(
        (cases.minutes[moment] - instance.start_minute) / BIN_MINUTES
    )
    periods = period.astype(int) + np.arange(round(AHEAD_MINUTES / BIN_MINUTES))[:, None]
    table, first = chain_chances(now.sum(axis=1), *(rate[periods, station] for rate in flows.rates()))
    chances[moment, station] = table[first[:-1] + now[:, 0]]
    return chances


def _outcomes(cases: Cases, row: int, chances: np.ndarray) -> np.ndarray:
    """[state, 3, knot] a day's cases, their chances, and those that came true, by the nearest knot."""
    usable = cases.usable[row]
    return np.array(
        [
            [
                np.bincount(np.digitize(chance, _EDGES), weights, len(_KNOTS))
                for weights in (None, chance, happened)
            ]
            for chance, happened in zip(chances[usable].T, cases.later[row][usable].T == 0, strict=True)
        ]
    )


def _calibrated(
    chances: np.ndarray, cases: np.ndarray, expected: np.ndarray, happened: np.ndarray
) -> np.ndarray:
    """The odds are scaled by those seen around each knot. With few cases they stay as they are."""
    odds = (happened + _PRIOR_EVENTS) / (expected + _PRIOR_EVENTS)
    odds *= (cases - expected + _PRIOR_EVENTS) / (cases - happened + _PRIOR_EVENTS)
    rising = isotonic_regression(_KNOTS + np.log(odds), weights=np.minimum(expected, cases - expected) + 1).x
    log_odds = logit(chances)
    return expit(log_odds + np.interp(log_odds, _KNOTS, rising - _KNOTS))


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
    return np.array(
        [is_weekend(date.fromisoformat(name), instance.holidays, instance.workdays) for name in days.names],
        int,
    )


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
