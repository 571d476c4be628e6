"""Stations and riders, with the queue of events that trucks join."""

import heapq

from tests.oracle.episodes import DAY, logged

# The order of events at equal times.
MIDNIGHT, OUTAGE, RETURN, RENTAL, OPERATOR, SHIFT_ENDS, SHIFT_BEGINS, TRUCK = range(8)
MEASURES = (
    "lost_rentals",
    "lost_returns",
    "km",
    "bikes_moved",
    "minutes_empty",
    "minutes_full",
    "truck_hours",
)


class Streets:
    """The MEASURES are totals of the episode so far, and `days` has them for each day that is over."""

    def __init__(self, instance, trips, dates):
        self.instance, self.trips, self.dates = instance, trips, dates
        self.ids = instance.stations["station_id"].tolist()
        self.docks, self.stock = (instance.stations[name].tolist() for name in ("capacity", "initial_bikes"))
        for _, row in logged(instance.stocks, dates[:1]):
            self.stock[self.ids.index(row.station_id)] = row.bikes
        self.km_table = instance.km.tolist()
        self.now, self.end = instance.start_minute, DAY * max(len(dates) - 1, 0) + instance.end_minute
        self.outages = [0] * len(self.ids)  # under way at each station: they may overlap
        self.lost_rentals = self.lost_returns = self.bikes_moved = 0
        self.km = self.minutes_empty = self.minutes_full = self.truck_hours = 0.0
        self.roster = []
        self.days, self._before_today = [], dict.fromkeys(MEASURES, 0)
        self._changed = [self.now] * len(self.ids)

        self._queue = [(trip[2], RENTAL, k, None) for k, trip in enumerate(trips) if self.now <= trip[2]]
        self._queue += [(DAY * count, MIDNIGHT, 0, None) for count in range(1, len(dates))]
        for midnight, row in logged(instance.outages, dates):
            for minute, step in ((row.start, 1), (row.end, -1)):
                due = midnight + min(max(minute, instance.start_minute), instance.end_minute)
                self._queue.append((due, OUTAGE, self.ids.index(row.station_id), step))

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
                self._return(self.trips[index][1])
            elif kind > OPERATOR:
                yield kind, index, detail
            elif kind == OPERATOR:
                self._operate(*detail)
            elif kind == OUTAGE:
                self._change(index, 0)
                self.outages[index] += detail
            else:
                self._close_day()
        self.now = self.end
        self._close_day()

    def _change(self, station, step):
        if not self.outages[station]:
            if self.stock[station] == 0:
                self.minutes_empty += self.now - self._changed[station]
            elif self.stock[station] == self.docks[station]:
                self.minutes_full += self.now - self._changed[station]
        self.stock[station] += step
        self._changed[station] = self.now

    def _close_day(self):
        for station in range(len(self.ids)):
            self._change(station, 0)
        self.truck_hours = sum(max(min(duty.end, self.now) - duty.start, 0) for duty in self.roster) / 60
        totals = {name: getattr(self, name) for name in MEASURES}
        self.days.append({name: totals[name] - self._before_today[name] for name in MEASURES})
        self._before_today = totals

    def _rent(self, trip):
        origin, _, _, arrive = self.trips[trip]
        if self.stock[origin] == 0 or self.outages[origin]:
            self.lost_rentals += 1
        else:
            self._change(origin, -1)
            heapq.heappush(self._queue, (arrive, RETURN, trip, None))

    def _return(self, station):
        if self.stock[station] == self.docks[station] or self.outages[station]:
            self.lost_returns += 1
            with_room = [other for other, docks in enumerate(self.docks) if self.stock[other] < docks]
            in_service = [other for other in with_room if not self.outages[other]]
            if not with_room:  # only a log's stocks and moves can bring in more bikes than there are docks
                return
            station = min(in_service or with_room, key=self.km_table[station].__getitem__)
        self._change(station, 1)

    def _operate(self, station, bikes):
        bikes = max(min(bikes, self.stock[station]), self.stock[station] - self.docks[station])
        self._change(station, -bikes)
        self.bikes_moved += abs(bikes)
