"""The live state: one moment's stations and trucks, as the simulator plays them and as a policy sees them."""

from dataclasses import dataclass

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.forecast.flows import usual_so_far
from bikeshare_env.importing.readers.gbfs import StatusFeed
from bikeshare_env.importing.readers.trucks import TruckReport
from bikeshare_env.instance.days import offsets_of
from bikeshare_env.simulator.rules import has_time
from bikeshare_env.simulator.situation import Rows, Situation, situation
from bikeshare_env.simulator.state import Activity, State, blank_stations
from bikeshare_env.simulator.timetable import just_after
from jobs.dispatch.area import Area
from jobs.dispatch.fines import minutes_to_fine
from jobs.dispatch.fleet import Fleet, read_fleet
from jobs.dispatch.moment import Moment, read_moment
from jobs.dispatch.stocks import Stocks, read_stocks

# Real trucks can share a station. It is held by the one that comes last here, as that one stays longest.
_HOLDERS = ("ready", "arrived", "driving", "working")


@dataclass(frozen=True)
class Snapshot:
    """`extra_riders` is how far today's riders exceed the forecast, by STATION field, where a log tells.

    No truck chooses the places that are `avoided`, though riders use them. Words `for_drivers` have no ids.
    """

    area: Area
    moment: Moment
    stocks: Stocks
    fleet: Fleet
    warnings: list[str]
    extra_riders: dict[str, np.ndarray] | None = None
    avoided: tuple[int, ...] = ()
    for_drivers: bool = False

    def state(self) -> State:
        """For the simulator, in a city that has only the docks that work."""
        stations, trucks = self._stations(), self.fleet.trucks.copy()
        city, turn = self.fleet.city, self.moment.turns(self.area, np.array([self.moment.minute]))
        docks, zones = self.stocks.docks + stations["flat"] + stations["broken"], city.zones.copy()
        zones[:, [place for place in self.avoided if place < len(stations)]] = False
        slots = offsets_of(np.concatenate([np.maximum(docks, city.capacity), city.truck_capacity]))
        city = city._replace(capacity=docks, zones=zones, streets=city.streets._replace(first_slot=slots))
        state = State(city, turn, stations[None], trucks[None])
        self._put_in_charges(state)
        self._allow_for_real_life(state)
        return state

    def as_seen(self, state: State) -> State:
        """The simulator's state for a policy, which knows only whole stations, and needs today's riders."""
        city, minute = state.city._replace(capacity=self.area.city.capacity), state.turn["minute"]
        last = np.inf if city.carry_over else np.nextafter(city.end, 0)  # a stop may outlast the window
        turn = self.moment.turns(self.area, np.minimum(minute, last))
        turn["truck"], turn["role"] = state.truck, state.role
        stations = self.stations_as_seen(state.stations[0], state.city.capacity)
        for field, usual in usual_so_far(city, self.area.flows, turn).items():
            extra = self.extra_riders[field] if self.extra_riders and not turn["midnight"][0] else 0
            stations[field] = np.maximum(usual[0] + extra, 0)
        return State(city, turn, stations[None], state.trucks, state.slots)

    def stations_as_seen(self, real: np.ndarray, docks: np.ndarray) -> np.ndarray:
        """[N] each as a station with all its docks that is as near to empty, or to full, as the real one."""
        seen, bikes, capacity = real.copy(), real["stock"], self.area.city.capacity
        seen["broken"] = np.minimum(real["broken"], capacity)
        seen["flat"] = np.minimum(real["flat"], capacity - seen["broken"])
        free, usable = usable_docks(real, docks) - bikes, usable_docks(seen, capacity)
        near_empty, near_full = np.minimum(bikes, usable // 2), usable - np.minimum(free, usable // 2)
        seen["stock"] = np.where(bikes <= free, near_empty, near_full)
        seen["ebikes"] = np.minimum(real["ebikes"], seen["stock"])
        return seen

    def _stations(self) -> np.ndarray:
        stocks, now, stations = self.stocks, self.moment.minute, blank_stations(self.stocks.bikes)
        stations["closed"], stations["ebikes"], stations["charged_at"] = ~stocks.open, stocks.ebikes, now
        if self.area.city.streets.kinds:
            stations["flat"] = np.rint(self.area.flat_share * stocks.disabled)
            stations["broken"] = stocks.disabled - stations["flat"]
        stations["fine_from"] = now + np.nan_to_num(minutes_to_fine(self.area.city, stocks), nan=np.inf)
        for word in _HOLDERS:
            for truck, report in self.fleet.reports.items():
                if report.state == word and (place := self.fleet.trucks["station"][truck]) < len(stations):
                    stations["held_by"][place] = truck
        return stations

    def _put_in_charges(self, state: State) -> None:
        streets = state.city.streets
        for station, shares in self.stocks.charges.items():
            flat, ebikes = state.stations[["flat", "ebikes"]][0, station]
            charges = np.maximum(streets.range_minutes * np.resize(shares, ebikes), streets.reserve_minutes)
            state.slots[0, streets.first_slot[station] + flat :][:ebikes] = np.sort(charges)

    def _allow_for_real_life(self, state: State) -> None:
        """Give each truck that is where no simulated one can be a record from which the simulator goes on."""
        now, reports = self.moment.minute, self.fleet.reports.values()
        served = {report.station for report in reports if report.state == "working"}
        for index in sorted(self.fleet.asking):
            truck, here = state.trucks[0, index], state.trucks["station"][0, index]
            if not self.fleet.on_duty[index]:  # its shift ends at once, which leaves it only the way home
                truck["activity"], truck["next_event"] = Activity.PAUSED, now
                truck["shift_end"] = just_after(now)
            elif not has_time(situation_of(state, index), here, now):
                truck["break_start"] = np.inf  # it is too late for that, and for anything else
            if self.fleet.reports[index].state == "arrived" and here == state.city.depot[index]:
                truck["previous"] = 0  # any station, so that it restocks
            elif truck["activity"] == Activity.DRIVING:
                if here in served or not state.city.zones[truck["zone"], here]:
                    truck["activity"] = Activity.HANDLING  # it may not work there
                else:
                    served.add(here)


def usable_docks(stations: np.ndarray, docks: np.ndarray) -> np.ndarray:
    """Those that no flat or broken bike takes."""
    return docks - stations["flat"] - stations["broken"]


def situation_of(state: State, truck: int) -> Situation:
    """A state's one episode, as the simulator's rules and its clock take it."""
    turn, stations, trucks = (part.view(np.recarray) for part in (state.turn, state.stations, state.trucks))
    return situation(Rows(state.city, turn, stations, trucks, state.slots), 0)._replace(truck=truck)


def read_snapshot(area: Area, feed: StatusFeed, trucks: list[TruckReport], at: str | None) -> Snapshot:
    stocks = read_stocks(area, feed)
    if not stocks.open.any():
        raise InputError(f"The feed says that every station of '{area.name}' is closed or has no docks.")
    moment, warnings = read_moment(area, feed.last_updated, at)
    fleet = read_fleet(area, trucks, moment)
    return Snapshot(area, moment, stocks, fleet, warnings + stocks.warnings + fleet.warnings)
