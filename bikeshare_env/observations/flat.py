"""The paper's state as one flat vector, and its actions."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from bikeshare_env.forecast.discounts import discounts
from bikeshare_env.forecast.expected_loss import loss_table
from bikeshare_env.forecast.flows import Flows, position
from bikeshare_env.instance.city import City
from bikeshare_env.observations.by_station import Layout, describe_by_station
from bikeshare_env.observations.observer import Observation, Observer
from bikeshare_env.policies.simple import best_match
from bikeshare_env.simulator.clock import stop_ends
from bikeshare_env.simulator.situation import Rows, capacity_of, is_depot
from bikeshare_env.simulator.state import UNDECIDED, Activity, Role, State
from bikeshare_env.support.compiled import lean_kernel

PAPER_FILL_LEVELS = (0.1, 0.5, 0.9)
_TRUCK_FEATURES = 6
_ROUTING_NEXT = (Activity.HANDLING.value, Activity.PAUSED.value)

Routing = Literal["dqn", "greedy", "on_arrival"]


class FlatObserver(Observer):
    """Features, 1 + 2N + 6V in all, each within [−1, 1]:

    - t, as the share of the window that has passed;
    - each station's stock, as a share of its docks;
    - the deciding truck's station, one-hot, or nothing at a depot;
    - for each truck, the deciding one first: the paper's b and g (a share of the places), p (load /
      capacity), m (hours to its next decision, at most 1), o (bikes still to move / capacity) and i (1 if
      that decision is a routing one).

    With `by_station` the same state is laid out as `describe_by_station` does.

    An inventory action is a fill level and a routing action a station. With `routing="on_arrival"` one
    action, `level · N + station`, decides both. With `targets`, a rule sets the stock instead.
    """

    def __init__(
        self,
        city: City,
        fill_levels: Sequence[float] = PAPER_FILL_LEVELS,
        *,
        routing: Routing = "dqn",
        targets: Flows | None = None,
        allow_wait: bool = False,
        by_station: bool = False,
    ) -> None:
        stations = len(city.capacity)
        self._levels, self._routing, self._allow_wait = np.array(fill_levels, float), routing, allow_wait
        self._flows = targets
        self._targets = None if targets is None else _least_loss_stocks(city, targets)
        self._by_station = by_station
        plain_size = 1 + 2 * stations + _TRUCK_FEATURES * len(city.truck_capacity)
        self.size = Layout.of(city, len(fill_levels)).size if by_station else plain_size
        self.reserves = routing == "on_arrival"
        self.actions = {}
        if targets is None:
            self.actions[Role.INVENTORY] = len(fill_levels) * (stations if self.reserves else 1)
        if routing == "dqn":
            self.actions[Role.ROUTING] = stations

    def observe(self, state: State) -> Observation:
        observation = Observation.blank(len(state), self.size, max(self.actions.values()))
        if self._by_station:
            bikes = np.ascontiguousarray(state.bikes_to_fill(self._levels))
            describe_by_station(state.rows, bikes, observation.features)
        else:
            _describe(state.rows, observation.features)
        open_stations = self._open_stations(state)
        self._offer_inventory(state, open_stations, observation)
        self._offer_routing(state, open_stations, observation)
        return observation

    def _open_stations(self, state: State) -> np.ndarray:
        free, rows = state.allowed, np.flatnonzero(state.here < len(state.city.capacity))
        if not self._allow_wait:
            free[rows, state.here[rows]] = False
            # A truck with nowhere to go has to wait.
            free[rows, state.here[rows]] = ~free[rows].any(axis=1)
        return free

    def _offer_inventory(self, state: State, open_stations: np.ndarray, menu: Observation) -> None:
        rows = state.role == Role.INVENTORY
        if self._targets is None or self._flows is None:
            bikes = state.bikes_to_fill(self._levels)[rows]
        else:
            period = position(state.city, self._flows, state.turn).astype(np.int64)
            bikes = state.bikes_to_reach(self._targets[period, np.where(rows, state.here, 0)])[rows, None]
        if self.reserves:
            levels, stations = len(self._levels), open_stations.shape[1]
            menu.mask[rows] = np.tile(open_stations[rows], levels)
            menu.bikes[rows] = np.repeat(bikes, stations, axis=1)
            menu.station[rows] = np.tile(np.arange(stations), levels)
        else:
            menu.mask[rows, : bikes.shape[1]] = True
            menu.bikes[rows, : bikes.shape[1]] = bikes
            menu.station[rows] = state.here[rows, None]

    def _offer_routing(self, state: State, open_stations: np.ndarray, menu: Observation) -> None:
        rows, stations = state.role == Role.ROUTING, open_stations.shape[1]
        if self._routing == "dqn":
            menu.mask[rows, :stations] = open_stations[rows]
            menu.station[rows, :stations] = np.arange(stations)
        else:
            menu.mask[rows, 0] = True
            menu.station[rows, 0] = (_reserved_station(state) if self.reserves else best_match(state))[rows]


def _reserved_station(state: State) -> np.ndarray:
    """[B] `greedy`'s choice stands in after a break or a depot, and if the stop left no time to get there."""
    reserved = state.deciding["reserved"]
    stands = (reserved != UNDECIDED) & state.allowed[np.arange(len(state)), reserved]
    return np.where(stands, reserved, best_match(state))


def _least_loss_stocks(city: City, flows: Flows) -> np.ndarray:
    """[bin, station] the stock with the least expected loss; of equals, the nearest to half full."""
    table = loss_table(city.capacity, *flows.rates(), discounts(city, flows, 1.0))
    targets = []
    for first, docks in zip(table.first, city.capacity, strict=False):
        loss = table.values[:, first : first + docks + 1].astype(float)
        targets.append(np.argmin(loss + 1e-9 * np.abs(np.arange(docks + 1) - docks / 2), axis=1))
    return np.stack(targets, axis=1)


@lean_kernel
def _describe(rows: Rows, out: np.ndarray) -> None:
    city, stations, trucks = rows.city, rows.stations, rows.trucks
    count, places, fleet = stations.shape[1], len(city.minutes), trucks.shape[1]
    for day in range(len(rows.turns)):
        turn = rows.turns[day]
        out[day, 0] = (turn.minute - turn.midnight - city.start) / (city.end - city.start)
        for station in range(count):
            out[day, 1 + station] = stations[day, station].stock / city.capacity[station]
        if not is_depot(city, trucks[day, turn.truck].station):
            out[day, 1 + count + trucks[day, turn.truck].station] = 1.0
        for place in range(fleet):
            index = (turn.truck + place) % fleet
            truck, capacity = trucks[day, index], capacity_of(city, index)
            ready = stop_ends(city, truck)
            features = out[day, 1 + 2 * count + _TRUCK_FEATURES * place :]
            features[0] = truck.previous / places
            features[1] = (truck.station if truck.reserved == UNDECIDED else truck.reserved) / places
            features[2] = truck.load / capacity
            features[3] = min(max(ready - turn.minute, 0.0) / 60, 1.0)
            features[4] = truck.remaining / capacity
            features[5] = truck.activity in _ROUTING_NEXT
