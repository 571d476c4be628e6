"""Why a move helps. The figures are the forecast's, not a network's."""

from dataclasses import replace

import numpy as np

from bikeshare_env.forecast.discounts import cover
from bikeshare_env.forecast.expected_loss import BIN_MINUTES, loss_table
from bikeshare_env.forecast.flows import position
from bikeshare_env.instance.demand import period_count
from bikeshare_env.simulator.rules import bikes_in_time
from bikeshare_env.simulator.situation import deciding, truck_room
from bikeshare_env.simulator.state import State
from jobs.dispatch.area import Area
from jobs.dispatch.move import Benefit, Move, Need
from jobs.dispatch.snapshot import Snapshot, situation_of, usable_docks

_WORTH_MENTIONING = 0.05  # riders
_HOURS_THAT_COUNT = 4  # with a truck on duty, where days have no end


class Reasons:
    def __init__(self, area: Area) -> None:
        self._area = area
        self._rates = area.flows.rates()
        self._inflow = area.flows.returned - area.flows.rented
        self._covered = cover(area.city, area.flows) > 0

    def explained(self, move: Move, snapshot: Snapshot, state: State, before: np.ndarray) -> Move:
        """`state` is the simulator's as the truck goes on, and `before` [N] its stations before the stop."""
        if any(move.work):
            benefit = self._benefit(move, snapshot, state, before)
            move = replace(move, need_here=_need(snapshot, before, move.here, benefit))
        if move.action == "drive" and move.place < len(before):
            prospect = self._prospect(move, snapshot, state)
            move = replace(move, need_there=_need(snapshot, state.stations[0], move.place, prospect))
        return move

    def _benefit(self, move: Move, snapshot: Snapshot, state: State, before: np.ndarray) -> Benefit | None:
        here, minute, after = move.here, snapshot.moment.minute, state.stations[0]
        seen = snapshot.stations_as_seen(before, state.city.capacity)[here]
        gained = {name: after[name][here] - before[name][here] for name in ("stock", "flat", "broken")}
        docks = usable_docks(seen, self._area.city.capacity[here])
        loss = later = self._losses(snapshot, here, minute, docks)
        if freed := -gained["flat"] - gained["broken"]:
            later = self._losses(snapshot, here, minute, docks + freed)
        saved = loss[seen["stock"]] - later[np.clip(seen["stock"] + gained["stock"], 0, len(later) - 1)]
        if saved < _WORTH_MENTIONING:
            return None
        outlook = self._outlook(snapshot, before, state, here, gained["stock"] <= 0, minute)
        return Benefit(-int(gained["stock"]), float(saved), *outlook)

    def _prospect(self, move: Move, snapshot: Snapshot, state: State) -> Benefit | None:
        """The most that the truck's load could do at its next station."""
        station, arrival, now = move.place, move.leaves + move.minutes, situation_of(state, move.truck)
        seen = snapshot.stations_as_seen(state.stations[0], state.city.capacity)[station]
        loss = self._losses(snapshot, station, arrival, usable_docks(seen, self._area.city.capacity[station]))
        leaving, arriving = (self._period(snapshot, minute) for minute in (move.leaves, arrival))
        change = self._inflow[arriving, station] - self._inflow[leaving, station]
        stock = np.clip(round(seen["stock"] + change), 0, len(loss) - 1)
        bikes = stock - np.arange(len(loss))
        in_time = bikes_in_time(now, station, arrival, state.city.truck_capacity[move.truck])
        possible = (-deciding(now).load <= bikes) & (bikes <= truck_room(now)) & (np.abs(bikes) <= in_time)
        best = np.argmin(np.where(possible, loss + _WORTH_MENTIONING * np.abs(bikes), np.inf))
        if best == stock:
            return None
        outlook = self._outlook(snapshot, state.stations[0], state, station, bikes[best] > 0, move.leaves)
        return Benefit(int(bikes[best]), float(loss[stock] - loss[best]), *outlook)

    def _outlook(
        self,
        snapshot: Snapshot,
        stations: np.ndarray,
        state: State,
        station: int,
        filling: bool,
        minute: float,
    ) -> tuple[bool, int, float | None]:
        """A Benefit's `filling`, `margin` and `due`."""
        city, (period, last) = state.city, self._span(snapshot, station, minute)
        bikes = stations["stock"][station]
        margin = int(usable_docks(stations[station], city.capacity[station]) - bikes if filling else bikes)
        flow = self._inflow[period : last + 1, station] - self._inflow[period, station]
        if not len(beyond := np.flatnonzero((flow if filling else -flow) >= margin)):
            return bool(filling), margin, None
        due = float(minute - (minute - city.start) % BIN_MINUTES + beyond[0] * BIN_MINUTES)
        return bool(filling), margin, due if city.carry_over else min(due, city.end)

    def _losses(self, snapshot: Snapshot, station: int, minute: float, docks: np.ndarray) -> np.ndarray:
        """The demand that a station with that many docks is expected to lose from now on, for each stock."""
        period, last = self._span(snapshot, station, minute)
        rentals, returns = (rate[period:last, station, None].copy() for rate in self._rates)
        return loss_table(np.array([docks], np.int64), rentals, returns).values[0]

    def _span(self, snapshot: Snapshot, station: int, minute: float) -> tuple[int, int]:
        """The bins that count: to the window's end, or else until trucks have had hours to return."""
        city, period = self._area.city, self._period(snapshot, minute)
        if not city.carry_over:
            return period, self._period(snapshot, city.end)
        worked = np.cumsum(self._covered[period : period + self._area.flows.day_bins, station]) * BIN_MINUTES
        return period, period + int((worked <= _HOURS_THAT_COUNT * 60).sum())

    def _period(self, snapshot: Snapshot, minute: float) -> int:
        """The bin of a minute on the clock of today, which may run on into tomorrow."""
        city, flows = self._area.city, self._area.flows
        first = int(position(city, flows, snapshot.moment.turns(self._area, np.array([city.start])))[0])
        if minute >= city.end and not city.carry_over:
            return first + period_count(city.start, city.end, BIN_MINUTES)
        return first + int((minute - city.start) // BIN_MINUTES)


def _need(snapshot: Snapshot, stations: np.ndarray, station: int, benefit: Benefit | None) -> Need:
    record, streets = stations[station], snapshot.area.city.streets
    lacks_ebikes = bool(streets.electric and not record["ebikes"] and record["stock"])
    fine = max(record["fine_from"] - snapshot.moment.minute, 0.0)
    disabled = int(record["flat"] + record["broken"])
    return Need(benefit, disabled, lacks_ebikes, float(fine) if fine < np.inf else None)
