"""The baselines that need no forecast."""

from typing import Any

import numpy as np

from bikeshare_env.simulator.loop import Play, play_episodes
from bikeshare_env.simulator.policy import CompiledPolicy, Policy
from bikeshare_env.simulator.rules import may_drive_to
from bikeshare_env.simulator.situation import Rows, deciding, situation, truck_capacity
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
    """Fills each station to half, then drives to the best match g(n); the nearest of equal matches."""

    def __init__(self) -> None:
        self.player, self.kernels = None, (_decide, _play)


@inlined
def match(stock: Any, docks: Any, load: Any, capacity: Any) -> Any:
    """The paper's g(n), for numbers or arrays: 1 for a full truck and an empty station, or the reverse."""
    # One division, so that equal matches compare equal.
    return ((docks - stock) * load + stock * (capacity - load)) / (docks * capacity)


def best_match(state: State) -> np.ndarray:
    """[B] the allowed station with the highest g(n), or the truck's own place if there is none."""
    return Greedy().decide(state).station


@lean_kernel
def _play(play: Play, player: None) -> int:
    return play_episodes(play, _decide, player)


@lean_kernel
def _decide(rows: Rows, player: None, orders: np.ndarray, first: int, last: int) -> None:
    city = rows.city
    for row in range(first, last):
        now, order = situation(rows, row), orders[row]
        truck, capacity, best = deciding(now), truck_capacity(now), -1.0
        here = min(truck.station, len(city.capacity) - 1)  # no inventory decision is made at a depot
        spare = now.stations[here].stock - (city.capacity[here] + 1) // 2
        order.bikes, order.station = min(max(spare, -truck.load), capacity - truck.load), truck.station
        if rows.turns[row].role != Role.ROUTING:
            continue
        ideal = max(truck.load, capacity - truck.load) / capacity
        for rank in range(len(city.capacity)):
            station: Any = np.uint32(city.nearest[truck.station, rank])  # unsigned indexes faster
            score = match(now.stations[station].stock, city.capacity[station], truck.load, capacity)
            if score > best and may_drive_to(now, station):
                order.station, best = station, score
                if best == ideal:
                    break
