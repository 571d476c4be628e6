"""A snapshot as the simulator's State, so that a policy observes it with the code that training uses."""

import numpy as np

from bikeshare_env.forecast.flows import Flows, usual_so_far
from bikeshare_env.simulator.situation import Rows, Situation, is_depot, situation
from bikeshare_env.simulator.state import UNDECIDED, Activity, Role, State, blank_stations
from jobs.dispatch.area import Area
from jobs.dispatch.snapshot import Snapshot


def assume_usual_day(state: State, flows: Flows) -> None:
    """A snapshot does not tell how many have ridden today, so put in the training days' means."""
    for field, counts in usual_so_far(state.city, flows, state.turn).items():
        state.stations[field] = counts


def situation_of(state: State) -> Situation:
    """A state's one episode, as the simulator's rules take it."""
    return situation(Rows(state.city, *(records.view(np.recarray) for records in state.rows[1:])), 0)


class Scene:
    """Changes as the trucks decide, one after another. docs/dispatch.md says what is filled in, and how."""

    def __init__(self, area: Area, snapshot: Snapshot) -> None:
        stocks, fleet = snapshot.stocks, snapshot.fleet
        self.city, self.trucks, self.moment = fleet.city, fleet.trucks.copy(), snapshot.moment
        self.bikes, self.docks, self.open = stocks.bikes.copy(), stocks.docks, stocks.open
        self._area, self._surplus = area, snapshot.surplus
        # In the simulator an off-duty truck holds no station. A real one may be working overtime.
        self.holds = np.isin(self.trucks["activity"], (Activity.DRIVING, Activity.HANDLING))
        for row, report in zip(fleet.rows, snapshot.reports, strict=True):
            self.holds[row] |= report.state in ("working", "driving")

    def state(self, truck: int, role: Role, minute: float) -> State:
        stations = blank_stations(self.stock())
        stations["closed"] = ~self.open
        # Two real trucks can be at one station. Either may work there, but must then leave it to the other.
        others = [index for index in np.flatnonzero(self.holds) if index != truck]
        own = [truck] if self.holds[truck] or role == Role.INVENTORY else []
        for index in others + own if role == Role.INVENTORY else own + others:
            for place in (self.trucks["station"][index], self.trucks["reserved"][index]):
                if place != UNDECIDED and not is_depot(self.city, place):
                    stations["held_by"][place] = index
        turn = self.moment.turns(self._area, np.array([minute]))
        turn["truck"], turn["role"] = truck, role
        state = State(self.city, turn, stations[None], self.trucks[None])
        assume_usual_day(state, self._area.flows)
        if self._surplus is not None and not turn["midnight"][0]:
            for field, more in self._surplus.items():
                stations[field] = np.maximum(stations[field] + more, 0)
        return state

    def stock(self) -> np.ndarray:
        """[N] as at a station with all its docks that is as near to empty, or to full, as the real one."""
        capacity, free = self.city.capacity, self.docks - self.bikes
        near_empty, near_full = (
            np.minimum(self.bikes, capacity // 2),
            capacity - np.minimum(free, capacity // 2),
        )
        return np.where(self.bikes <= free, near_empty, near_full)

    def feasible(self, truck: int, bikes: int) -> int:
        """The policy's number of bikes, held to what the real station and the truck allow."""
        station, load = self.trucks["station"][truck], self.trucks["load"][truck]
        present, docks, capacity = self.bikes[station], self.docks[station], self.city.capacity[station]
        if docks < capacity:
            # Aim as far from empty or full as the policy does, but not past the middle of what works.
            aim = self.stock()[station] - bikes
            aim = min(aim, docks // 2) if 2 * aim <= capacity else docks - min(capacity - aim, docks // 2)
            bikes = np.clip(present - aim, min(bikes, 0), max(bikes, 0))
        room = self.city.truck_capacity[truck] - load
        return int(np.clip(bikes, -min(load, docks - present), min(room, present)))
