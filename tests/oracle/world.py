"""Trucks: their shifts, stops, drives and breaks."""

import heapq
import math
from dataclasses import dataclass

from tests.oracle.episodes import DAY, Duty, duties
from tests.oracle.streets import SHIFT_BEGINS, SHIFT_ENDS, TRUCK, Streets

WAIT = 5
# A bike that moves in a shift's last instant comes before the first decision of the next shift.
LAST_BIKE, BIKE, INVENTORY, ROUTING = range(4)


@dataclass
class Van:
    """`station` is the place that it is at or bound for, and may be its depot."""

    capacity: int
    load: int
    station: int
    depot: int | None
    duty: Duty | None = None
    holds: bool = False
    planned: int = 0
    moved: int = 0
    began: float = 0.0
    busy_until: float = 0.0


class World(Streets):
    """One episode. `dates` are needed if the instance has shifts, carry-over or a status log.

    `load(world, truck)` gives a number of bikes, and `drive(world, truck)` one of `free_stations(truck)` or
    the truck's own place. `rows` is the trace, as (day, minute, truck, decision, station_id, bikes).
    """

    def __init__(self, instance, trips, dates=(None,)):
        super().__init__(instance, trips, dates)
        self.places = self.ids + [depot.depot_id for depot in instance.depots]
        self.minutes_table = instance.minutes.tolist()
        self.zones = {zone: sorted(map(self.ids.index, set(ids))) for zone, ids in instance.zones.items()}
        self.zones[None] = range(len(self.ids))
        self.vans, self.rows = [], []
        for truck in instance.trucks:
            depot = None if truck.depot_id is None else self.places.index(truck.depot_id)
            place = self.ids.index(truck.station_id) if depot is None else depot
            self.vans.append(Van(truck.capacity, truck.load, place, depot))

    def play(self, load=None, drive=None):
        self._load, self._drive = load, drive
        for index, truck in enumerate(self.instance.trucks if load else ()):
            for duty in duties(self.instance, truck, self.dates, self.end):
                self.roster.append(duty)
                self._queue += [(duty.start, SHIFT_BEGINS, index, duty), (duty.end, SHIFT_ENDS, index, None)]
        for kind, truck, detail in self.truck_events():
            if kind == SHIFT_BEGINS:
                self._begin_shift(truck, detail)
            elif kind == SHIFT_ENDS:
                self._end_shift(truck)
            elif detail == LAST_BIKE:
                self._move_bike(truck)
            elif detail == INVENTORY:
                self._plan_stop(truck)
            elif detail == BIKE and self._move_bike(truck):
                self._go_on(truck)
            else:
                self._route(truck)
        return self

    def free_stations(self, truck):
        """Where a truck may drive, or wait if it is there already."""
        van = self.vans[truck]
        taken = self._taken(truck)
        free = [place for place in self.zones[van.duty.zone] if place not in taken]
        if any(self.outages):
            free = [place for place in free if place == van.station or not self.outages[place]]
        if van.duty.end == math.inf:
            return free
        return [place for place in free if self._fits(van, self._minutes(van.station, place), place)]

    def may_stay(self, truck):
        """Whether a truck may choose its own place, which ends its work if no wait fits."""
        return self.vans[truck].station == self.vans[truck].depot or self._may_hold(truck)

    def row(self, truck, decision, place, bikes=0):
        today = len(self.days)
        return self.dates[today], self.now - DAY * today, truck, decision, self.places[place], bikes

    def write(self, *row):
        self.rows.append(self.row(*row))

    def _taken(self, truck):
        return {van.station for index, van in enumerate(self.vans) if van.holds and index != truck}

    def _may_hold(self, truck):
        van = self.vans[truck]
        return van.station in self.zones[van.duty.zone] and van.station not in self._taken(truck)

    def _minutes(self, origin, destination):
        return WAIT if origin == destination else max(self.minutes_table[origin][destination], 1)

    def _fits(self, van, minutes, place):
        """Whether, after so many minutes and from this place, there is time for the break and to get home."""
        home = 0 if van.depot in (None, place) else self._minutes(place, van.depot)
        return self.now + minutes + van.duty.pause + home <= van.duty.end

    def _then(self, truck, due, action):
        if due < self.vans[truck].duty.end:
            heapq.heappush(self._queue, (due, TRUCK, truck, action))
        elif action == BIKE:
            heapq.heappush(self._queue, (due, TRUCK, truck, LAST_BIKE))
        self.vans[truck].busy_until = due

    def _begin_shift(self, truck, duty):
        van = self.vans[truck]
        van.duty = duty
        van.holds = self._may_hold(truck)
        self._then(truck, self.now, INVENTORY if van.holds else ROUTING)

    def _end_shift(self, truck):
        van = self.vans[truck]
        assert van.busy_until <= self.now + 1e-9, f"Truck {truck} works past the end of its shift."
        assert van.depot in (None, van.station), f"Truck {truck} is not home at the end of its shift."
        van.holds = False

    def _plan_stop(self, truck):
        van = self.vans[truck]
        wanted = self._load(self, truck)
        count = 0 if self.outages[van.station] else abs(wanted)
        while count and not self._fits(van, count * self.instance.handling_minutes, van.station):
            count -= 1
        van.planned, van.moved, van.began = count if wanted > 0 else -count, 0, self.now
        self.write(truck, "load", van.station, van.planned)
        self._go_on(truck)

    def _go_on(self, truck):
        van = self.vans[truck]
        if van.moved < abs(van.planned):
            self._then(truck, van.began + (van.moved + 1) * self.instance.handling_minutes, BIKE)
        else:
            self._route(truck)

    def _move_bike(self, truck):
        """Whether it could."""
        van = self.vans[truck]
        step = 1 if van.planned > 0 else -1
        if self.outages[van.station] or not (
            0 <= van.load + step <= van.capacity
            and 0 <= self.stock[van.station] - step <= self.docks[van.station]
        ):
            return False
        self._change(van.station, -step)
        van.load += step
        van.moved += 1
        self.bikes_moved += 1
        return True

    def _route(self, truck):
        van = self.vans[truck]
        here, duty = van.station, van.duty
        if duty.pause and self.now >= duty.pause_from:
            self.write(truck, "break", here)
            self._then(truck, self.now + duty.pause, ROUTING)
            van.holds, duty.pause = False, 0
            return
        free = self.free_stations(truck)
        choice = self._drive(self, truck) if free else here
        if choice in free:
            self._set_off(truck, choice)
            self._then(truck, self.now + self._minutes(here, choice), INVENTORY)
        elif choice != here or (free and not self.may_stay(truck)):
            raise ValueError(f"Truck {truck} may not go to {self.places[choice]}.")
        elif van.depot not in (None, here):
            self._set_off(truck, van.depot)
            self._then(truck, self.now + self._minutes(here, van.depot), ROUTING)
        elif self._fits(van, WAIT, here):  # at its depot, or by a station that it may not hold
            self._then(truck, self.now + WAIT, ROUTING)
        else:
            van.holds = self._may_hold(truck)

    def _set_off(self, truck, place):
        van = self.vans[truck]
        self.write(truck, "drive", place)
        self.km += 0 if place == van.station else self.km_table[van.station][place]
        van.station, van.holds = place, place != van.depot
