"""The first check: the simulator's stocks under `operator`, against the log's."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bikeshare_env.backtest.log import STATES, UNKNOWN, LoggedDay
from bikeshare_env.backtest.steps import Steps, key, stretches
from bikeshare_env.evaluation import play, simulator_for
from bikeshare_env.evaluation.outcomes import on_day, stock_changes
from bikeshare_env.instance import Instance
from bikeshare_env.instance.city import City
from bikeshare_env.instance.days import Days
from bikeshare_env.policies.simple import Operator


def check_replay(instance: Instance, days: Days, log: Sequence[LoggedDay]) -> dict[str, Any]:
    """Daily means over the logged days. Both sides count only the time that the log knows."""
    city, simulator = instance.city, simulator_for(instance, Operator(), days)
    play(simulator, Operator())
    changes, hours = stock_changes(simulator), _hours(city)
    totals: dict[str, np.ndarray] = {}
    for logged in log:
        own = on_day(changes, logged.day)
        opening = simulator.openings[logged.day]
        stocks = Steps.of_changes(city, opening, own["station"], own["minute"], own["step"])
        for name, by_hour in _minutes_by_hour(city, logged, stocks).items():
            totals[name] = totals.get(name, 0) + by_hour / len(log)
    known = totals["known"].sum()

    def side(name: str) -> dict[str, Any]:
        by_hour = {f"minutes_{state}": totals[f"{name} {state}"] for state in STATES}
        return {
            **{measure: float(minutes.sum()) for measure, minutes in by_hour.items()},
            "by_hour": {measure: minutes.round(2).tolist() for measure, minutes in by_hour.items()},
        }

    return {
        "coverage": float(known / (len(city.capacity) * (city.end - city.start))),
        "hours": hours.tolist(),
        "recorded": side("recorded"),
        "replayed": {
            "stock_error": float(totals["error"].sum() / known),
            "within_one_bike": float(totals["close"].sum() / known),
            **side("replayed"),
        },
    }


def _hours(city: City) -> np.ndarray:
    """The first minute of each hour of the window."""
    return np.arange(city.start, city.end, 60.0)


def _minutes_by_hour(city: City, logged: LoggedDay, stocks: Steps) -> dict[str, np.ndarray]:
    hours = _hours(city)
    on_the_hour = key(np.arange(len(city.capacity))[:, None], hours).ravel()
    pieces = stretches(city, logged.counts.keys, logged.closed.keys, stocks.keys, on_the_hour)
    (bikes, docks), stock = logged.at(pieces.keys).T, stocks.at(pieces.keys)
    measures = {
        "known": 1,
        "recorded empty": bikes == 0,
        "recorded full": docks == 0,
        "replayed empty": stock == 0,
        "replayed full": stock == city.capacity[pieces.station],
        "error": np.abs(stock - bikes),
        "close": np.abs(stock - bikes) <= 1,
    }
    hour = (np.searchsorted(on_the_hour, pieces.keys, side="right") - 1) % len(hours)
    minutes = pieces.minutes * (bikes != UNKNOWN)
    return {name: np.bincount(hour, minutes * value, len(hours)) for name, value in measures.items()}
