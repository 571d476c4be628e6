"""The two baselines that need no forecast."""

import numpy as np

from bikeshare_env.instance.city import City
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.state import NOBODY, Decisions, Role, State
from bikeshare_env.support.compiled import kernel


class Static(Policy):
    """The paper's SR: good starting stocks, and trucks that stand still."""

    moves_trucks = False

    def decide(self, state: State) -> Decisions:
        return Decisions(bikes=np.zeros(len(state), np.int64), station=state.here)


class Greedy(Policy):
    """Fills each station to half, then drives to the best match g(n); the nearest of equal matches."""

    def decide(self, state: State) -> Decisions:
        return Decisions(bikes=state.bikes_to_fill(0.5), station=best_match(state))


def best_match(state: State) -> np.ndarray:
    """[B] the free station with the highest g(n), or the truck's own if there is none."""
    return _best_match(state.city, state.turn, state.stations, state.trucks)


@kernel
def _best_match(city: City, turns: np.ndarray, stations: np.ndarray, trucks: np.ndarray) -> np.ndarray:
    chosen = np.zeros(len(turns), np.int64)
    for day in range(len(turns)):
        truck = trucks[day, turns[day].truck]
        chosen[day] = truck.station
        if turns[day].role != Role.ROUTING:
            continue
        room, best = city.truck_capacity[turns[day].truck] - truck.load, -1.0
        for station in city.nearest[truck.station]:
            stock, docks = stations[day, station].stock, city.capacity[station]
            # g(n) times the truck's capacity, in one division so that equal matches compare equal.
            match = ((docks - stock) * truck.load + stock * room) / docks
            if match > best and stations[day, station].held_by == NOBODY:
                chosen[day], best = station, match
    return chosen
