"""Trucks: their shifts, stops, drives and breaks."""

import heapq
import math
from dataclasses import dataclass, field
from typing import NamedTuple

from tests.oracle.episodes import DAY, Duty, duties, is_day_off, later
from tests.oracle.streets import CLASSIC, SHIFT_BEGINS, SHIFT_ENDS, TRUCK, Streets

WAIT = 5
# A bike that moves in a shift's last instant comes before the first decision of the next shift.
LAST_BIKE, LAST_DEPOT, BIKE, DEPOT, INVENTORY, ROUTING = range(6)
SWAP, DROP, DROP_EBIKE, TAKE_BROKEN, TAKE, TAKE_EBIKE = range(6)  # the parts of a stop, in their order


class Stop(NamedTuple):
    """An inventory decision. `bikes` are classic, and they and `ebikes` are positive for a pick-up."""

    bikes: int = 0
    ebikes: int = 0
    swaps: int = 0
    broken: int = 0

    def parts(self):
        counts = (self.swaps, -self.bikes, -self.ebikes, self.broken, self.bikes, self.ebikes)
        return [max(count, 0) for count in counts]

    @classmethod
    def of(cls, parts):
        bikes, ebikes = parts[TAKE] - parts[DROP], parts[TAKE_EBIKE] - parts[DROP_EBIKE]
        return cls(bikes, ebikes, parts[SWAP], parts[TAKE_BROKEN])


@dataclass
class Van:
    """`station` is the place that it is at or bound for, and may be its depot.

    It has a `load` of working classic bikes, the charges of its `ebikes`, and whether each of its `broken`
    bikes is electric. `parts` are what is left of a stop, of which the first `began` and has `moved` so many.
    """

    capacity: int
    load: int
    station: int
    depot: int | None
    batteries: int
    ebikes: list
    broken: list = field(default_factory=list)
    duty: Duty | None = None
    holds: bool = False
    parts: list = field(default_factory=list)
    moved: int = 0
    began: float = 0.0
    busy_until: float = 0.0

    @property
    def aboard(self):
        return self.load + len(self.ebikes) + len(self.broken)


class World(Streets):
    """One episode. `dates` are needed if the instance has shifts, carry-over or a status log.

    `load(world, truck)` gives a Stop or a number of bikes, and `drive(world, truck)` one of
    `free_stations(truck)`, the truck's own place or its depot. `rows` is the trace, as (day, minute, truck,
    decision, station_id, bikes), and then (ebikes, swaps, broken) if the instance has such bikes.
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
            ebikes = [instance.ebikes.range_minutes for _ in range(truck.ebike_load)]
            self.vans.append(
                Van(truck.capacity, truck.load - len(ebikes), place, depot, truck.batteries, ebikes)
            )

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
                self._do_item(truck)
                self._go_on(truck, may_route=False)
            elif detail == INVENTORY:
                self._plan_stop(truck)
            elif detail == BIKE:
                self._do_item(truck)
                self._go_on(truck)
            elif detail in (DEPOT, LAST_DEPOT):
                self._reach_depot(truck, detail == DEPOT)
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

    def row(self, truck, decision, place, stop=(0, 0, 0, 0)):
        today, numbers = len(self.days), stop if self.instance.has_kinds else stop[:1]
        return self.dates[today], self.now - DAY * today, truck, decision, self.places[place], *numbers

    def write(self, *row):
        self.rows.append(self.row(*row))

    def _taken(self, truck):
        return {van.station for index, van in enumerate(self.vans) if van.holds and index != truck}

    def _may_hold(self, truck):
        van = self.vans[truck]
        return van.station in self.zones[van.duty.zone] and van.station not in self._taken(truck)

    def _minutes(self, origin, destination, after=0):
        """Of a drive that begins so many minutes from now."""
        if origin == destination:
            return WAIT
        minutes = self.minutes_table[origin][destination]
        if pace := self.instance.pace:
            count, minute = divmod(self.now + after, DAY)
            is_off = is_day_off(self.instance, later(self.dates[0], int(count)))
            minutes *= (pace.weekends if is_off else pace.weekdays)[int(minute // 60)]
        return max(minutes, 1)

    def _fits(self, van, minutes, place):
        """Whether, after so many minutes and from this place, there is time for the break and to get home."""
        home = 0 if van.depot in (None, place) else self._minutes(place, van.depot, minutes + van.duty.pause)
        return self.now + minutes + van.duty.pause + home <= van.duty.end

    def _then(self, truck, due, action):
        if due < self.vans[truck].duty.end:
            heapq.heappush(self._queue, (due, TRUCK, truck, action))
        elif action in (BIKE, DEPOT):
            heapq.heappush(self._queue, (due, TRUCK, truck, LAST_BIKE if action == BIKE else LAST_DEPOT))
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

    def _each(self, part):
        """Minutes for an item."""
        ebikes = self.instance.ebikes
        return ebikes.swap_minutes if part == SWAP and ebikes else self.instance.handling_minutes

    def _plan_stop(self, truck):
        van, wanted = self.vans[truck], self._load(self, truck)
        parts = Stop() if self.outages[van.station] else wanted if isinstance(wanted, Stop) else Stop(wanted)
        parts = parts.parts()
        for last in reversed(range(len(parts))):
            while parts[last] and not self._fits(
                van, sum(count * self._each(part) for part, count in enumerate(parts)), van.station
            ):
                parts[last] -= 1
        van.parts = [(part, count) for part, count in enumerate(parts) if count]
        van.moved, van.began = 0, self.now
        self.write(truck, "load", van.station, Stop.of(parts))
        self._go_on(truck)

    def _go_on(self, truck, may_route=True):
        van = self.vans[truck]
        if van.parts:
            self._then(truck, van.began + (van.moved + 1) * self._each(van.parts[0][0]), BIKE)
        elif may_route:
            self._route(truck)

    def _do_item(self, truck):
        van = self.vans[truck]
        part, count = van.parts[0]
        done = not self.outages[van.station] and (self._swap(van) if part == SWAP else self._move(van, part))
        self.settle(van.station)
        van.moved += 1
        if not done or van.moved == count:
            van.parts, van.moved, van.began = van.parts[1:], 0, self.now

    def _swap(self, van):
        """Whether it could."""
        docked = self.ebikes[van.station]
        emptiest = min(docked, key=lambda ebike: ebike.charge_at(self.now), default=None)
        if not (
            van.batteries and emptiest and emptiest.charge_at(self.now) < emptiest.settings.range_minutes
        ):
            return False
        emptiest.charge = emptiest.settings.range_minutes
        van.batteries -= 1
        self.swaps += 1
        return True

    def _move(self, van, part):
        """Whether it could."""
        here = van.station
        if not (self.room(here) if part in (DROP, DROP_EBIKE) else van.aboard < van.capacity):
            return False
        if part == DROP and van.load:
            van.load -= 1
            self.dock(here, CLASSIC)
        elif part == DROP_EBIKE and van.ebikes:
            van.ebikes.sort()
            self.dock(here, van.ebikes.pop())
        elif part == TAKE_BROKEN and self.broken[here]:
            van.broken.append(self.broken[here].pop(0))
        elif part == TAKE and self.has(here, electric=False):
            self.take(here, electric=False)
            van.load += 1
        elif part == TAKE_EBIKE and self.has(here, electric=True):
            van.ebikes.append(self.take(here, electric=True))
        else:
            return False
        self.bikes_moved += 1
        return True

    def _reach_depot(self, truck, in_shift):
        van = self.vans[truck]
        van.batteries = self.instance.trucks[truck].batteries
        van.load += van.broken.count(False)
        van.ebikes += [self.instance.ebikes.range_minutes for electric in van.broken if electric]
        self.repairs += len(van.broken)
        van.broken = []
        if in_shift:
            self._then(truck, min(self.now + self.instance.depot_minutes, van.duty.end), ROUTING)

    def _route(self, truck):
        van = self.vans[truck]
        here, duty = van.station, van.duty
        if duty.pause and self.now >= duty.pause_from:
            if self._fits(van, 0, here):  # a stay at the depot can leave no time for it
                self.write(truck, "break", here)
                self._then(truck, self.now + duty.pause, ROUTING)
            van.holds, duty.pause = False, 0
            return
        free = self.free_stations(truck)
        may_go_home = self.instance.has_streets and van.depot not in (None, here)
        choice = self._drive(self, truck) if free else here
        if choice in free:
            self._set_off(truck, choice)
            self._then(truck, self.now + self._minutes(here, choice), INVENTORY)
        elif not (may_go_home and choice == van.depot) and (
            choice != here or (free and not self.may_stay(truck))
        ):
            raise ValueError(f"Truck {truck} may not go to {self.places[choice]}.")
        elif van.depot not in (None, here):
            self._set_off(truck, van.depot)
            self._then(truck, self.now + self._minutes(here, van.depot), DEPOT)
        elif self._fits(van, WAIT, here):  # at its depot, or by a station that it may not hold
            self._then(truck, self.now + WAIT, ROUTING)
        else:
            van.holds = self._may_hold(truck)

    def _set_off(self, truck, place):
        van = self.vans[truck]
        self.write(truck, "drive", place)
        self.km += 0 if place == van.station else self.km_table[van.station][place]
        van.station, van.holds = place, place != van.depot
