"""`dr30` and `dr60`: the dynamic MIP's plan, played with real travel and handling times."""

import logging
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.evaluation import play_days
from bikeshare_env.forecast.scenarios import affordable_days
from bikeshare_env.instance import Instance
from bikeshare_env.instance.demand import mean_demand
from bikeshare_env.policies.mip import Model, Problem
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.state import Decisions, Role, State
from bikeshare_env.support.cache import cached

DEFAULT_SECONDS = 100.0
MAX_CHOICES = 250_000  # periods × trucks × stations

_LOG = logging.getLogger(__name__)
# Prices on handling and on stocks far from half full. The training days choose a pair.
_TIE_BREAKS = ((1e-3, 0.0), (1e-3, 3e-3), (1e-3, 1e-2), (1e-3, 1e-1))


class Stop(NamedTuple):
    minute: float  # when its period begins
    truck: int
    station: int
    bikes: int


class Planned(Policy):
    """Each truck makes its stops in order, none before its period. A station's stops are in order too."""

    def __init__(self, stops: list[Stop], gap: float = 0.0) -> None:
        self.stops, self.gap = sorted(stops), gap

    @classmethod
    def solved(cls, instance: Instance, period_minutes: int, seconds: float = DEFAULT_SECONDS) -> "Planned":
        """On the mean training demand, within about `seconds`. The plan is cached on disk."""
        if not 0 < seconds < np.inf:
            raise InputError(f"The MIP's time limit must be more than 0 seconds, not {seconds}.")
        if not instance.trucks:
            return cls([])
        key = f"dr{period_minutes}-1-{instance.fingerprint}-{seconds:g}s"
        plan = cached(key, lambda: _solve(instance, period_minutes, seconds))
        _LOG.info(
            f"dr{period_minutes}: on mean demand the plan loses {plan['lost']:.1f}, and no plan under "
            f"{plan['bound']:.1f}: an optimality gap of {plan['gap']:.0%}."
        )
        return cls([Stop(*stop) for stop in plan["stops"]], plan["gap"])

    def reset(self, days: int) -> None:
        self._left = [deque(self.stops) for _ in range(days)]

    def decide(self, state: State) -> Decisions:
        bikes, station, allowed = np.zeros(len(state), np.int64), state.here, state.allowed
        for day in np.flatnonzero(state.role != Role.DONE):
            left, truck, here = self._left[day], state.truck[day], station[day]
            stop = next((stop for stop in left if stop.truck == truck), None)
            if state.role[day] == Role.ROUTING:
                goal = here if stop is None else stop.station
                station[day] = _toward(state.city.nearest[goal], allowed[day], left, truck, here)
            elif stop and stop.station == here and stop.minute <= state.minute[day]:
                bikes[day] = stop.bikes
                left.remove(stop)
        return Decisions(bikes, station)


def _toward(nearest: np.ndarray, allowed: np.ndarray, left: deque[Stop], truck: int, here: int) -> int:
    """The goal, or the nearest station to it at which the truck is in no other's way."""
    next_stops = {stop.truck: stop for stop in reversed(left)}
    first_at = {stop.station: stop for stop in reversed(left)}
    for station in nearest[allowed[nearest]]:
        first = first_at.get(station)
        if first is None or first.truck == truck or first != next_stops[first.truck]:
            return int(station)
    return here


def _solve(instance: Instance, period_minutes: int, seconds: float) -> dict[str, Any]:
    city, days = instance.city, instance.days("train")
    rentals, returns = mean_demand(days, len(city.capacity), city.start, city.end, period_minutes)
    if (choices := rentals.size * len(instance.trucks)) > MAX_CHOICES:
        raise InputError(
            f"dr{period_minutes} would have {choices:,} binary variables here, and its limit is "
            f"{MAX_CHOICES:,}. Use lookahead, or import a part of the system."
        )
    _LOG.info(f"dr{period_minutes}: solving the MIP for up to {seconds:g} s")
    stock = instance.stations["initial_bikes"].to_numpy()
    load = np.array([truck.load for truck in instance.trucks])
    model = Model(Problem(rentals, returns, city.capacity, stock, city.truck_capacity, load))
    solution = model.solve(seconds)
    plans = []
    for prices in _TIE_BREAKS:
        bikes = model.quantities(solution.station, *prices)
        plans.append(
            [
                Stop(city.start + period * period_minutes, truck, solution.station.item(period, truck), moved)
                for (period, truck), moved in zip(
                    np.ndindex(bikes.shape), bikes.ravel().tolist(), strict=True
                )
                if moved
            ]
        )
    days = days.take(range(len(days))[-affordable_days(instance, 100) :])
    stops = min(plans, key=lambda plan: play_days(instance, Planned(plan), days).cost(0.0))
    return {"stops": stops, "lost": solution.lost, "bound": solution.bound, "gap": solution.gap}
