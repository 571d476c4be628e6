"""Stations and riders, with the queue of events that trucks join."""

import heapq

from tests.oracle.bikes import Ebike, opening_charges
from tests.oracle.episodes import DAY, logged

# The order of events at equal times.
MIDNIGHT, OUTAGE, CHARGED, RETURN, RENTAL, OPERATOR, SHIFT_ENDS, SHIFT_BEGINS, TRUCK = range(9)
MEASURES = (
    "lost_rentals",
    "lost_returns",
    "km",
    "bikes_moved",
    "minutes_empty",
    "minutes_full",
    "truck_hours",
)
STREET_MEASURES = ("walks", "substitutions", "swaps", "repairs", "fine_hours", "minutes_no_ebike")
CLASSIC = None  # a bike on the move is this, or else an e-bike's charge


class Streets:
    """The measures are totals of the episode so far, and `days` has them for each day that is over.

    A station has a `stock` of working classic bikes, a list of working `ebikes`, flat ones included, and a
    list of `broken` bikes, which says of each whether it is electric.
    """

    def __init__(self, instance, trips, dates):
        self.instance, self.trips, self.dates = instance, trips, dates
        self.ids, self.docks = (instance.stations[name].tolist() for name in ("station_id", "capacity"))
        self.stations, self.km_table = range(len(self.ids)), instance.km.tolist()
        self.now, self.end = instance.start_minute, DAY * max(len(dates) - 1, 0) + instance.end_minute
        self.outages = [0] * len(self.ids)  # under way at each station: they may overlap
        self.riding, self.roster, self.days = {}, [], []
        self._before_today = dict.fromkeys(MEASURES + STREET_MEASURES, 0)
        for name in self._before_today:
            setattr(self, name, 0)
        self.fines = [0.0] * len(self.ids)  # hours at each station
        self._states = [(False, False, False)] * len(self.ids)  # empty, full, and without an e-bike
        self._changed, self._out_since = [self.now] * len(self.ids), {}

        self._queue = [(trip[2], RENTAL, k, None) for k, trip in enumerate(trips) if self.now <= trip[2]]
        self._queue += [(DAY * count, MIDNIGHT, 0, None) for count in range(1, len(dates))]
        for midnight, row in logged(instance.outages, dates):
            for minute, step in ((row.start, 1), (row.end, -1)):
                due = midnight + min(max(minute, instance.start_minute), instance.end_minute)
                self._queue.append((due, OUTAGE, self.ids.index(row.station_id), step))
        self._open_stations()

    def _open_stations(self):
        def column(name):
            table = self.instance.stations
            return table[name].astype(int).tolist() if name in table else [0] * len(table)

        kinds, self.charges = ("bikes", "ebikes", "flat", "broken"), column("charges")
        opening = list(zip(*(column(f"initial_{kind}") for kind in kinds), strict=True))
        for _, row in logged(self.instance.stocks, self.dates[:1]):
            opening[self.ids.index(row.station_id)] = [int(getattr(row, kind, 0)) for kind in kinds]
        self.stock = [bikes - ebikes for bikes, ebikes, _, _ in opening]
        self.broken = [[False] * broken for *_, broken in opening]
        self.ebikes = [[] for _ in opening]
        for station, (_, ebikes, flat, _) in enumerate(opening):
            for charge in opening_charges(self.instance.ebikes, ebikes, flat):
                self.dock(station, charge)
        self.settle(*self.stations)

    def add_operator(self):
        for index, (midnight, row) in enumerate(logged(self.instance.moves, self.dates)):
            if self.instance.start_minute <= row.minute < self.instance.end_minute:
                move = (self.ids.index(row.station_id), row.bikes)
                self._queue.append((midnight + row.minute, OPERATOR, index, move))

    def truck_events(self):
        """Play to the end, and yield the (kind, truck, detail) of each event that is a truck's."""
        heapq.heapify(self._queue)
        while self._queue and self._queue[0][0] < self.end:
            self.now, kind, index, detail = heapq.heappop(self._queue)
            if kind == RENTAL:
                self._rent(index)
            elif kind == RETURN:
                self._return(index)
            elif kind > OPERATOR:
                yield kind, index, detail
            elif kind == OPERATOR:
                self._operate(*detail)
            elif kind == CHARGED:
                self.settle(index)
            elif kind == OUTAGE:
                self.outages[index] += detail
                if not self._queue or self._queue[0][:2] != (self.now, OUTAGE):
                    self.settle(*self.stations)
            else:
                self._close_day()
        self.now = self.end
        self._close_day()

    def room(self, station):
        return (
            self.docks[station] - self.stock[station] - len(self.ebikes[station]) - len(self.broken[station])
        )

    def rentable(self, station):
        """Its e-bikes that are not flat."""
        return [ebike for ebike in self.ebikes[station] if ebike.ready <= self.now]

    def dock(self, station, bike):
        if bike is CLASSIC:
            self.stock[station] += 1
            return
        settings = self.instance.ebikes
        ebike = Ebike(bike, self.now, settings.charge_rate * self.charges[station], settings)
        self.ebikes[station].append(ebike)
        if self.now < ebike.ready < self.end:
            heapq.heappush(self._queue, (ebike.ready, CHARGED, station, None))

    def has(self, station, electric):
        return bool(self.rentable(station) if electric else self.stock[station])

    def take(self, station, electric):
        """A classic bike, or the fullest e-bike."""
        if not electric:
            self.stock[station] -= 1
            return CLASSIC
        fullest = max(self.rentable(station), key=lambda ebike: ebike.charge_at(self.now))
        self.ebikes[station].remove(fullest)
        # One that became ready this instant has its reserve, however the sum is rounded.
        return max(fullest.charge_at(self.now), self.instance.ebikes.reserve_minutes)

    def settle(self, *stations):
        """Count the time since these stations last changed, and note how they stand from now on."""
        differs = len(stations) > 1
        for station in stations:
            before, minutes = self._states[station], self.now - self._changed[station]
            self.minutes_empty += minutes * before[0]
            self.minutes_full += minutes * before[1]
            self.minutes_no_ebike += minutes * before[2]
            after = (False, False, False)
            if not self.outages[station]:
                none = not (self.ebikes[station] and self.rentable(station))
                has_ebikes = self.instance.ebikes is not None
                after = (none and not self.stock[station], not self.room(station), none and has_ebikes)
            self._states[station], self._changed[station] = after, self.now
            differs |= before[:2] != after[:2]
        if differs and self.instance.fine:
            for station in self.stations:
                if self._is_out(station):
                    self._out_since.setdefault(station, self.now)
                elif station in self._out_since:
                    self._fine(station)
                    del self._out_since[station]

    def _is_out(self, station):
        empty, full, _ = self._states[station]
        if not (empty or full) or not self.instance.fine.needs_neighbour:
            return empty or full
        neighbours = [self._states[other] for other in self._others(station)[:1]]
        return any((empty and other[0]) or (full and other[1]) for other in neighbours)

    def _fine(self, station):
        """For today's part of its stretch."""
        begins = max(self._out_since[station] + self.instance.fine.after_minutes, DAY * len(self.days))
        hours = max(self.now - begins, 0) / 60
        self.fine_hours += hours
        self.fines[station] += hours

    def _others(self, station):
        """The other open stations, nearest first."""
        others = (other for other in self.stations if other != station and not self.outages[other])
        return sorted(others, key=self.km_table[station].__getitem__)

    def _close_day(self):
        self.settle(*self.stations)
        for station in self._out_since:
            self._fine(station)
        self.truck_hours = sum(max(min(duty.end, self.now) - duty.start, 0) for duty in self.roster) / 60
        totals = {name: getattr(self, name) for name in self._before_today}
        self.days.append({name: totals[name] - self._before_today[name] for name in totals})
        self._before_today = totals

    def _rent(self, index):
        trip = self.trips[index]
        if trip.origin is None:
            settings = self.instance.ebikes
            usual = settings and (settings.reserve_minutes + settings.range_minutes) / 2
            self.riding[index] = usual if trip.electric else CLASSIC
            heapq.heappush(self._queue, (trip.arrive, RETURN, index, None))
            return
        if not self.outages[trip.origin] and self._rent_at(trip.origin, index):
            return
        for station in self._others(trip.origin) if trip.walk_km else ():
            if self.km_table[trip.origin][station] <= trip.walk_km and self._rent_at(station, index):
                self.walks += 1
                return
        self.lost_rentals += 1

    def _rent_at(self, station, index):
        trip = self.trips[index]
        kind = bool(trip.electric)
        if not self.has(station, kind):
            kind = not kind
            if not (trip.flexible and self.has(station, kind)):
                return False
            self.substitutions += 1
        self.riding[index] = self.take(station, kind)
        self.settle(station)
        heapq.heappush(self._queue, (trip.arrive, RETURN, index, None))
        return True

    def _return(self, index):
        trip, bike = self.trips[index], self.riding.pop(index)
        station = trip.destination
        if station is None:
            return
        if not self.room(station) or self.outages[station]:
            self.lost_returns += 1
            with_room = [other for other in self.stations if self.room(other)]
            in_service = [other for other in with_room if not self.outages[other]]
            if not with_room:  # a log's stocks and moves, or open origins, can bring in more bikes than docks
                return
            station = min(in_service or with_room, key=self.km_table[station].__getitem__)
        if trip.breaks:
            self.broken[station].append(bike is not CLASSIC)
        else:
            self.dock(station, CLASSIC if bike is CLASSIC else max(bike - (trip.arrive - trip.depart), 0))
        self.settle(station)

    def _operate(self, station, bikes):
        bikes = max(min(bikes, self.stock[station]), -self.room(station))
        self.stock[station] -= bikes
        self.settle(station)
        self.bikes_moved += abs(bikes)
