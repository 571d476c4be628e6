"""`dr30` and `dr60`: the dynamic MIP's plan, played with real travel and handling times."""

import logging
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.evaluation import play_days
from bikeshare_env.forecast.scenarios import latest_days
from bikeshare_env.instance import Instance
from bikeshare_env.instance.demand import mean_demand
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.state import Decisions, Role, State
from bikeshare_env.support.cache import cached

DEFAULT_SECONDS = 100.0
MAX_CHOICES = 250_000  # periods × trucks × stations

_LOG = logging.getLogger(__name__)
# The shares of a period at which a truck begins a stop, and gives up on it. The training days choose a pair.
_TIMINGS = ((0.0, 0.0), (0.0, 0.5), (0.0, 0.75), (0.0, 1.0), (0.25, 1.0), (0.5, 1.0))


class Stop(NamedTuple):
    """The truck begins at `minute`, and till `until` stays for any bikes that it could not move yet."""

    minute: float
    truck: int
    station: int
    bikes: int
    until: float = 0.0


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
        key = f"dr{period_minutes}-2-{instance.fingerprint}-{seconds:g}s"
        plan = cached(key, lambda: _solve(instance, period_minutes, seconds))
        _LOG.info(
            f"dr{period_minutes}: on mean demand the plan loses {plan['lost']:.1f}, and no plan under "
            f"{plan['bound']:.1f}: an optimality gap of {plan['gap']:.0%}."
        )
        return cls([Stop(*stop) for stop in plan["stops"]], plan["gap"])

    def reset(self, days: int) -> None:
        self._left = [deque(self.stops) for _ in range(days)]
        self._goal_loads: list[dict[int, int]] = [{} for _ in range(days)]  # of the trucks at a stop

    def decide(self, state: State) -> Decisions:
        bikes, station, allowed = np.zeros(len(state), np.int64), state.here, state.allowed
        minute, trucks, load = state.minute, state.truck, state.load
        for day in np.flatnonzero(state.role != Role.DONE):
            left, goal_loads = self._left[day], self._goal_loads[day]
            truck, here, stop = trucks[day], station[day], _next_stop(left, trucks[day])
            if state.role[day] == Role.ROUTING:
                if (
                    stop
                    and truck in goal_loads
                    and (load[day] == goal_loads[truck] or minute[day] >= stop.until)
                ):
                    left.remove(stop)
                    del goal_loads[truck]
                    stop = _next_stop(left, truck)
                goal = here if stop is None else stop.station
                station[day] = _toward(state.city.nearest[goal], allowed[day], left, truck, here)
            elif stop and stop.station == here and stop.minute <= minute[day]:
                bikes[day] = goal_loads.setdefault(truck, load[day] + stop.bikes) - load[day]
        return Decisions(bikes, station)


def _next_stop(left: deque[Stop], truck: int) -> Stop | None:
    return next((stop for stop in left if stop.truck == truck), None)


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
    starts = [instance.station_ids.get_loc(truck.station_id) for truck in instance.trucks]
    first_drive = city.minutes[starts]
    first_drive[np.arange(len(starts)), starts] = 0.0
    from bikeshare_env.policies.mip import Model, Problem  # the solver is slow to import

    model = Model(Problem(rentals, returns, city.capacity, stock, city.truck_capacity, load, first_drive))
    solution = model.solve(seconds)
    bikes = model.quantities(solution.station)
    plans = [_stops(solution.station, bikes, city.start, period_minutes, timing) for timing in _TIMINGS]
    days = latest_days(instance, days, 100)
    stops = min(plans, key=lambda plan: play_days(instance, Planned(plan), days).cost(0.0))
    return {"stops": stops, "lost": solution.lost, "bound": solution.bound, "gap": solution.gap}


def _stops(
    station: np.ndarray, bikes: np.ndarray, start: float, period_minutes: int, timing: tuple[float, float]
) -> list[Stop]:
    stops = []
    for period, truck in np.argwhere(bikes).tolist():
        minute, until = (start + (period + share) * period_minutes for share in timing)
        stops.append(Stop(minute, truck, station.item(period, truck), bikes.item(period, truck), until))
    return stops
