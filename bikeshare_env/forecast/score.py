"""How well the forecast foretells the test days' rentals, beside simpler ways."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.evaluation.intervals import ratio_interval
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.weather import ordinals
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.open_ends import count_by_day


def score_forecast(instance: Instance) -> dict[str, Any]:
    """As `bikeshare forecast --json` prints it."""
    days, forecast = instance.days("test"), forecast_of(instance)
    dates, actual = ordinals(days.names).tolist(), _rentals(instance, days)
    if not actual.any():
        raise InputError(f"The test days of '{instance.name}' have no rentals to foretell.")
    ways: dict[str, Callable[[int], np.ndarray]] = {"forecast": forecast.station_rentals}
    if uses_weather := len(forecast.effect.slopes) > 0:
        ways["noisy_weather"] = ways["forecast"]
        ways["recorded_weather"] = replace(forecast, hindsight=True).station_rentals
        ways["no_weather"] = forecast_of(replace(instance, weather=None)).station_rentals
    ways["mean"] = forecast.mean.station_rentals
    train = instance.days("train")
    known = dict(zip([*ordinals(train.names), *dates], [*_rentals(instance, train), *actual], strict=True))
    ways["week_before"] = lambda date: known[date - 7] if date - 7 in known else ways["mean"](date)
    expected = {name: np.array([way(date) for date in dates]) for name, way in ways.items()}
    return {
        "instance": instance.name,
        "follows": forecast.follows,
        "days_with_weather": int(forecast.weather.knows(np.array(dates)).sum()) * uses_weather,
        "errors": {name: _errors(rentals, actual) for name, rentals in expected.items()},
        "days": [
            {"day": name, "expected": float(ours.sum()), "actual": int(real.sum())}
            for name, ours, real in zip(days.names, expected["forecast"], actual, strict=True)
        ],
    }


def _rentals(instance: Instance, days: Days) -> np.ndarray:
    """[day, station]"""
    return count_by_day(days, days.origin, len(instance.capacity))


def _errors(expected: np.ndarray, actual: np.ndarray) -> dict[str, float]:
    """Each as a share of the actual rentals."""
    error = ratio_interval(np.abs((expected - actual).sum(axis=1)), actual.sum(axis=1))
    return {
        "day": error.mean,
        "low": error.low,
        "high": error.high,
        "bias": float(expected.sum() / actual.sum() - 1),
        "station": float(np.abs(expected - actual).sum() / actual.sum()),
    }
