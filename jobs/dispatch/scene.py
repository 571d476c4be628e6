"""A snapshot as the simulator's State, so that a policy observes it with the code that training uses."""

import numpy as np

from bikeshare_env.forecast.expected_loss import BIN_MINUTES
from bikeshare_env.forecast.flows import Flows
from bikeshare_env.simulator.state import NOBODY, STATION, TRUCK, TURN, UNDECIDED, Activity, Role, State
from jobs.dispatch.area import Area
from jobs.dispatch.snapshot import Snapshot


def assume_usual_day(state: State, flows: Flows) -> None:
    """A snapshot does not tell how many have ridden today, so put in the training days' means."""
    position = (state.minute - state.city.start) / BIN_MINUTES
    period = np.minimum(position.astype(int), len(flows.weights) - 1)
    through = (position - period)[:, None]
    for field, table in (("rentals", flows.rented), ("returns", flows.returned), ("riding", flows.riding)):
        state.stations[field] = table[period] + through * (table[period + 1] - table[period])


class Scene:
    """Changes as the trucks decide, one after another. docs/dispatch.md says what is filled in, and how."""

    def __init__(self, area: Area, snapshot: Snapshot, truck_capacity: np.ndarray) -> None:
        self.city = area.city._replace(truck_capacity=truck_capacity)
        self.bikes, self.docks, self.open = snapshot.bikes.copy(), snapshot.docks, snapshot.open
        self._flows = area.flows
        self.trucks = np.zeros(len(snapshot.trucks), TRUCK)
        for truck, report in zip(self.trucks, snapshot.trucks, strict=True):
            truck["station"] = truck["previous"] = report.station
            truck["reserved"], truck["load"] = UNDECIDED, report.load
            truck["activity"] = (
                Activity.HANDLING if report.state in ("ready", "working") else Activity.DRIVING
            )
            truck["stop_began"], truck["next_event"] = snapshot.minute, snapshot.minute + report.minutes_left

    def state(self, truck: int, role: Role, minute: float) -> State:
        stations = np.zeros(len(self.bikes), STATION)
        stations["stock"] = self.stock()
        stations["held_by"] = np.where(self.open, NOBODY, len(self.trucks))
        for index, other in enumerate(self.trucks):
            for station in {other["station"], other["reserved"]} - {UNDECIDED}:
                stations["held_by"][station] = index
        stations["held_by"][self.trucks["station"][truck]] = truck
        state = State(self.city, np.array([(minute, truck, role)], TURN), stations[None], self.trucks[None])
        assume_usual_day(state, self._flows)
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
        if not self.open[station]:
            return 0
        present, docks, capacity = self.bikes[station], self.docks[station], self.city.capacity[station]
        if docks < capacity:
            # Aim as far from empty or full as the policy does, but not past the middle of what works.
            aim = self.stock()[station] - bikes
            aim = min(aim, docks // 2) if 2 * aim <= capacity else docks - min(capacity - aim, docks // 2)
            bikes = np.clip(present - aim, min(bikes, 0), max(bikes, 0))
        room = self.city.truck_capacity[truck] - load
        return int(np.clip(bikes, -min(load, docks - present), min(room, present)))

    def is_taken(self, station: int, truck: int) -> bool:
        """Whether it is closed, or another truck is at it or bound for it."""
        others = np.delete(self.trucks, truck)
        return not self.open[station] or station in others["station"] or station in others["reserved"]
