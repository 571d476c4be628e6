"""The live state: one moment's stations and trucks, as the simulator plays them and as a policy sees them."""

from dataclasses import dataclass

import numpy as np

from bikeshare_env.forecast.flows import usual_so_far
from bikeshare_env.importing.readers.gbfs import StatusFeed
from bikeshare_env.importing.readers.trucks import TruckReport
from bikeshare_env.simulator.rules import has_time
from bikeshare_env.simulator.situation import Rows, Situation, situation
from bikeshare_env.simulator.state import Activity, State, blank_stations
from jobs.dispatch.area import Area
from jobs.dispatch.fleet import Fleet, read_fleet
from jobs.dispatch.moment import Moment, read_moment
from jobs.dispatch.stocks import Stocks, read_stocks

# Real trucks can share a station. It is held by the one that comes last here, as that one stays longest.
_HOLDERS = ("ready", "arrived", "driving", "working")


@dataclass(frozen=True)
class Snapshot:
    """`extra_riders` is how far today's riders exceed a usual day's, by STATION field, where a log tells."""

    area: Area
    moment: Moment
    stocks: Stocks
    fleet: Fleet
    warnings: list[str]
    extra_riders: dict[str, np.ndarray] | None = None

    def state(self) -> State:
        """For the simulator, in a city that has only the docks that work."""
        stations, trucks = blank_stations(self.stocks.bikes), self.fleet.trucks.copy()
        stations["closed"] = ~self.stocks.open
        for word in _HOLDERS:
            for truck, report in self.fleet.reports.items():
                if report.state == word and (place := trucks["station"][truck]) < len(stations):
                    stations["held_by"][place] = truck
        city = self.fleet.city._replace(capacity=self.stocks.docks)
        turn = self.moment.turns(self.area, np.array([self.moment.minute]))
        state = State(city, turn, stations[None], trucks[None])
        self._allow_for_real_life(state)
        return state

    def as_seen(self, state: State) -> State:
        """The simulator's state for a policy, which knows only whole stations, and needs today's riders."""
        city, minute = self.fleet.city, state.turn["minute"]
        last = np.inf if city.carry_over else np.nextafter(city.end, 0)  # a stop may outlast the window
        turn, stations = self.moment.turns(self.area, np.minimum(minute, last)), state.stations.copy()
        turn["truck"], turn["role"] = state.truck, state.role
        stations["stock"] = self.stock_as_seen(state.stock[0])
        for field, usual in usual_so_far(city, self.area.flows, turn).items():
            extra = self.extra_riders[field] if self.extra_riders and not turn["midnight"][0] else 0
            stations[field] = np.maximum(usual + extra, 0)
        return State(city, turn, stations, state.trucks)

    def stock_as_seen(self, bikes: np.ndarray) -> np.ndarray:
        """[N] as at a station with all its docks that is as near to empty, or to full, as the real one."""
        capacity, free = self.area.city.capacity, self.stocks.docks - bikes
        half = capacity // 2
        return np.where(bikes <= free, np.minimum(bikes, half), capacity - np.minimum(free, half))

    def bikes_as_meant(self, state: State, seen: State, bikes: int) -> int:
        """A policy's stop at the real station: as far from empty or full, but not past the middle."""
        here = state.here[0]
        docks, capacity = self.stocks.docks[here], self.area.city.capacity[here]
        if docks >= capacity:
            return bikes
        aim = seen.stock[0, here] - bikes
        aim = min(aim, docks // 2) if 2 * aim <= capacity else docks - min(capacity - aim, docks // 2)
        return int(np.clip(state.stock[0, here] - aim, min(bikes, 0), max(bikes, 0)))

    def _allow_for_real_life(self, state: State) -> None:
        """Give each truck that is where no simulated one can be a record from which the simulator goes on."""
        now, reports = self.moment.minute, self.fleet.reports.values()
        served = {report.station for report in reports if report.state == "working"}
        for index in sorted(self.fleet.asking):
            truck, here = state.trucks[0, index], state.trucks["station"][0, index]
            if not self.fleet.on_duty[index]:  # its shift ends at once, which leaves it only the way home
                truck["activity"], truck["next_event"] = Activity.PAUSED, now
                truck["shift_end"] = np.nextafter(now, np.inf)
            elif not has_time(situation_of(state, index), here, now):
                truck["break_start"] = np.inf  # it is too late for that, and for anything else
            if truck["activity"] == Activity.DRIVING:
                if here in served or not state.city.zones[truck["zone"], here]:
                    truck["activity"] = Activity.HANDLING  # it may not work there
                else:
                    served.add(here)


def situation_of(state: State, truck: int) -> Situation:
    """A state's one episode, as the simulator's rules and its clock take it."""
    records = (part.view(np.recarray) for part in (state.turn, state.stations, state.trucks))
    return situation(Rows(state.city, *records), 0)._replace(truck=truck)


def read_snapshot(area: Area, feed: StatusFeed, trucks: list[TruckReport], at: str | None) -> Snapshot:
    stocks = read_stocks(area, feed)
    moment, warnings = read_moment(area, feed.last_updated, at)
    fleet = read_fleet(area, trucks, moment)
    return Snapshot(area, moment, stocks, fleet, warnings + stocks.warnings + fleet.warnings)
