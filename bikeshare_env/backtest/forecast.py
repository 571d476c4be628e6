"""The second check: the forecast of an hour ahead, against the log and two simple rivals."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from bikeshare_env.backtest.cases import AHEAD_MINUTES, Cases, cases_of
from bikeshare_env.backtest.chances import ChainForecast, Historical, nothing_changes
from bikeshare_env.backtest.log import STATES, LoggedDay, logged_days
from bikeshare_env.evaluation.intervals import difference_interval
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days

Forecaster = Callable[[np.ndarray, float, np.ndarray, np.ndarray], np.ndarray]

_BANDS = (0.0, 0.01, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0)  # of forecast chances, for calibration


def check_forecast(instance: Instance, days: Days, log: Sequence[LoggedDay]) -> dict[str, Any] | None:
    """None without a case or a training day. A log that knows no training day has no historical rival."""
    cases = cases_of(instance.city, days, log)
    if not (cases.usable.any() and instance.has_days("train")):
        return None
    train = instance.days("train")
    training = cases_of(instance.city, train, list(logged_days(instance, train)))
    chain = ChainForecast(instance, days, cases, training)
    forecasters: dict[str, Forecaster] = {"forecast": chain, "nothing_changes": nothing_changes}
    if training.usable.any():
        forecasters["historical"] = Historical(instance, days, training)
    errors, bands = _score(cases, forecasters)
    count = int(cases.usable.sum())
    # Scaled so that the mean over the days is the Brier score.
    by_day = {name: error * len(cases.days) / count for name, error in errors.items()}
    uncalibrated = np.mean((chain.uncalibrated - (cases.later == 0))[cases.usable] ** 2, axis=0, dtype=float)
    return {
        "minutes_ahead": AHEAD_MINUTES,
        "cases": count,
        **{
            state: _figures({name: error[:, index] for name, error in by_day.items()}, bands[index])
            | {"uncalibrated_brier": float(uncalibrated[index])}
            for index, state in enumerate(STATES)
        },
    }


def _score(cases: Cases, forecasters: dict[str, Forecaster]) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each one's squared errors [L, 2], and for the forecast [2, band, 3]: cases, chances and outcomes."""
    errors = {name: np.zeros((len(cases.days), len(STATES))) for name in forecasters}
    bands = np.zeros((len(STATES), len(_BANDS) - 1, 3))
    for moment, minute in enumerate(cases.minutes):
        row, station = np.nonzero(cases.usable[:, moment])
        now, happened = cases.now[row, moment, station], cases.later[row, moment, station] == 0
        chances = {name: tell(cases.days[row], minute, station, now) for name, tell in forecasters.items()}
        for state in range(len(STATES)):
            for name, chance in chances.items():
                squared = (chance[:, state] - happened[:, state]) ** 2
                errors[name][:, state] += np.bincount(row, squared, len(cases.days))
            ours = chances["forecast"][:, state]
            band = np.digitize(ours, _BANDS[1:-1])
            for column, weights in enumerate((None, ours, happened[:, state])):
                bands[state, :, column] += np.bincount(band, weights, len(_BANDS) - 1)
    return errors, bands


def _figures(by_day: dict[str, np.ndarray], bands: np.ndarray) -> dict[str, Any]:
    cases, expected, happened = bands.sum(axis=0).tolist()
    return {
        "expected": expected / cases,
        "observed": happened / cases,
        "brier": {name: float(error.mean()) for name, error in by_day.items()},
        "difference": {
            name: difference_interval(by_day["forecast"], error)._asdict()
            for name, error in by_day.items()
            if name != "forecast"
        },
        "calibration": [
            {
                "from": low,
                "to": high,
                "cases": int(count),
                "expected": chance / count,
                "observed": hit / count,
            }
            for (low, high), (count, chance, hit) in zip(pairwise(_BANDS), bands.tolist(), strict=True)
            if count
        ],
    }
