"""The baselines that need no forecast."""

from typing import Any

import numpy as np

from bikeshare_env.simulator.kinds import charge_of
from bikeshare_env.simulator.policy import CompiledPolicy, Policy
from bikeshare_env.simulator.rules import may_drive_to, may_go_home
from bikeshare_env.simulator.situation import (
    Rows,
    Situation,
    deciding,
    free_docks,
    situation,
    truck_room,
    turn_of,
)
from bikeshare_env.simulator.state import Decisions, Role, State
from bikeshare_env.support.compiled import inlined, lean_kernel


class Static(Policy):
    """The paper's SR: good starting stocks, and trucks that stand still."""

    moves_trucks = False

    def decide(self, state: State) -> Decisions:
        return Decisions(bikes=np.zeros(len(state), np.int64), station=state.here)


class Operator(Static):
    """The real crews: the moves in an instance's status log, made at their minutes with no trucks."""

    replays_operator = True


class Greedy(CompiledPolicy):
    """Fills each station to half, then drives to the best match g(n); the nearest of equal matches.

    It follows the crews' rule of thumb: swap the low batteries and take the broken bikes that it meets, and
    go to the depot when it has no fresh battery left, or broken bikes fill half of the truck.
    """

    def __init__(self) -> None:
        self.player, self.kernel = 0, _decide


@inlined
def match(stock: Any, docks: Any, load: Any, capacity: Any) -> Any:
    """The paper's g(n), for numbers or arrays: 1 for a full truck and an empty station, or the reverse."""
    # One division, so that equal matches compare equal.
    return ((docks - stock) * load + stock * (capacity - load)) / (docks * capacity)


def best_match(state: State) -> np.ndarray:
    """[B] the allowed station with the highest g(n), or the truck's own place if there is none."""
    return Greedy().decide(state).station


@lean_kernel
def _decide(rows: Rows, player: int, orders: np.ndarray, first: int, last: int) -> None:
    for row in range(first, last):
        now, order = situation(rows, row), orders[row]
        order.station, order.by_kind = deciding(now).station, False
        if turn_of(now).role == Role.INVENTORY:
            _fill_to_half(now, order)
        elif turn_of(now).role == Role.ROUTING:
            order.station = _next_station(now)


@inlined
def _fill_to_half(now: Situation, order: np.record) -> None:
    """Of the docks that flat and broken bikes will leave."""
    truck = deciding(now)
    here, room = now.stations[truck.station], truck_room(now)
    order.swaps, order.broken = (
        min(_low_batteries(now, truck.station), truck.batteries),
        min(here.broken, room),
    )
    revived = min(order.swaps, here.flat)
    docks = here.stock + free_docks(now, truck.station) + revived + order.broken
    order.bikes = min(max(here.stock + revived - (docks + 1) // 2, -truck.load), room - order.broken)


@inlined
def _low_batteries(now: Situation, station: int) -> int:
    streets, low = now.city.streets, 0
    while streets.electric and charge_of(now, station, low) < streets.swap_below * streets.range_minutes:
        low += 1
    return max(low, now.stations[station].flat)


@inlined
def _next_station(now: Situation) -> int:
    """A van that only carries batteries goes where most are low."""
    city, truck, depot = now.city, deciding(now), now.city.depot[now.truck]
    capacity = city.truck_capacity[now.truck] - truck.broken
    if city.streets.kinds and depot != truck.station and may_go_home(now, depot):
        has_run_out = truck.batteries == 0 < city.streets.batteries[now.truck]
        if has_run_out or 0 < truck.broken >= capacity:
            return depot
    chosen, best = truck.station, -1.0
    ideal = max(truck.load, capacity - truck.load) / capacity if capacity else np.inf
    for rank in range(len(city.capacity)):
        station: Any = np.uint32(city.nearest[truck.station, rank])  # unsigned indexes faster
        stock = now.stations[station].stock
        if capacity:
            score = match(stock, max(stock + free_docks(now, station), 1), truck.load, capacity)
        else:
            score = _low_batteries(now, station) - 1.0
        if score > best and may_drive_to(now, station):
            chosen, best = station, score
            if best == ideal:
                break
    return chosen
