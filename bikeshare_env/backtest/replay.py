"""The first check: the simulator's stocks under `operator`, against the log's."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from bikeshare_env.backtest.log import STATES, UNKNOWN, LoggedDay
from bikeshare_env.backtest.steps import Steps, key, stretches
from bikeshare_env.evaluation import play, simulator_for
from bikeshare_env.evaluation.outcomes import on_day, stock_changes
from bikeshare_env.instance import Instance
from bikeshare_env.instance.city import City
from bikeshare_env.instance.days import MOVE, Days
from bikeshare_env.policies.simple import Operator
from bikeshare_env.simulator import Simulator


class _Replayed(NamedTuple):
    """A day's bikes to rent, the e-bikes among them, and the docks that disabled bikes and docks hold."""

    bikes: Steps
    ebikes: Steps
    held: Steps


def check_replay(instance: Instance, days: Days, log: Sequence[LoggedDay]) -> dict[str, Any]:
    """Daily means over the logged days. Both sides count only the time that the log knows."""
    city, simulator = instance.city, simulator_for(instance, Operator(), days)
    play(simulator, Operator())
    states = STATES if log[0].ebikes is None else (*STATES, "no_ebike")
    totals: dict[str, np.ndarray] = {}
    for logged, replayed in zip(log, _replayed_days(instance, simulator, log), strict=True):
        for name, by_hour in _minutes_by_hour(city, logged, replayed).items():
            totals[name] = totals.get(name, 0) + by_hour / len(log)
    known = totals["known"].sum()

    def side(name: str) -> dict[str, Any]:
        by_hour = {f"minutes_{state}": totals[f"{name} {state}"] for state in states}
        return {
            **{measure: float(minutes.sum()) for measure, minutes in by_hour.items()},
            "by_hour": {measure: minutes.round(2).tolist() for measure, minutes in by_hour.items()},
        }

    return {
        "coverage": float(known / (len(city.capacity) * (city.end - city.start))),
        "hours": _hours(city).tolist(),
        "recorded": side("recorded"),
        "replayed": {
            "stock_error": float(totals["error"].sum() / known),
            "within_one_bike": float(totals["close"].sum() / known),
            **side("replayed"),
        },
    }


def _replayed_days(instance: Instance, simulator: Simulator, log: Sequence[LoggedDay]) -> Iterator[_Replayed]:
    city, days, changes = instance.city, simulator.days, stock_changes(simulator)
    kinds = days.opening_kinds
    kinds = np.tile(instance.initial_kinds, (len(days), 1)) if kinds is None else kinds
    ebikes, moves = kinds["ebikes"][0], np.empty(0, MOVE) if days.moves is None else days.moves
    wanted = {logged.day for logged in log}
    for day in range(len(days)):
        own, holds = on_day(changes, day), on_day(moves, day)
        ebikes = ebikes if days.calendar["continues"][day] else kinds["ebikes"][day]
        if day in wanted:
            yield _Replayed(
                Steps.of_changes(city, simulator.openings[day], own["station"], own["minute"], own["step"]),
                Steps.of_changes(city, ebikes, own["station"], own["minute"], own["ebike_step"]),
                Steps.of_values(
                    city, np.zeros_like(ebikes), holds["station"], holds["minute"], holds["held"]
                ),
            )
        ebikes = ebikes + np.bincount(own["station"], own["ebike_step"], len(ebikes)).astype(int)


def _hours(city: City) -> np.ndarray:
    """The first minute of each hour of the window."""
    return np.arange(city.start, city.end, 60.0)


def _minutes_by_hour(city: City, logged: LoggedDay, replayed: _Replayed) -> dict[str, np.ndarray]:
    hours = _hours(city)
    on_the_hour = key(np.arange(len(city.capacity))[:, None], hours).ravel()
    pieces = stretches(
        city, logged.counts.keys, logged.closed.keys, *(one.keys for one in replayed), on_the_hour
    )
    (bikes, docks), stock = logged.at(pieces.keys).T, replayed.bikes.at(pieces.keys)
    measures = {
        "known": 1,
        "recorded empty": bikes == 0,
        "recorded full": docks == 0,
        "replayed empty": stock == 0,
        "replayed full": stock + replayed.held.at(pieces.keys) >= city.capacity[pieces.station],
        "error": np.abs(stock - bikes),
        "close": np.abs(stock - bikes) <= 1,
    }
    if logged.ebikes is not None:
        measures["recorded no_ebike"] = logged.ebikes.at(pieces.keys) == 0
        measures["replayed no_ebike"] = replayed.ebikes.at(pieces.keys) == 0
    hour = (np.searchsorted(on_the_hour, pieces.keys, side="right") - 1) % len(hours)
    minutes = pieces.minutes * (bikes != UNKNOWN)
    return {name: np.bincount(hour, minutes * value, len(hours)) for name, value in measures.items()}
