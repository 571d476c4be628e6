"""Why a move helps. The figures are the forecast's, not a network's."""

from dataclasses import replace

import numpy as np

from bikeshare_env.forecast.discounts import cover
from bikeshare_env.forecast.expected_loss import BIN_MINUTES, loss_table
from bikeshare_env.forecast.flows import position
from bikeshare_env.instance.demand import period_count
from bikeshare_env.simulator.rules import bikes_in_time
from bikeshare_env.simulator.state import State
from jobs.dispatch.area import Area
from jobs.dispatch.move import Benefit, Move
from jobs.dispatch.snapshot import Snapshot, situation_of

_WORTH_MENTIONING = 0.05  # riders
_HOURS_THAT_COUNT = 4  # with a truck on duty, where days have no end


class Reasons:
    def __init__(self, area: Area) -> None:
        self._area = area
        self._rates = area.flows.rates()
        self._inflow = area.flows.returned - area.flows.rented
        self._covered = cover(area.city, area.flows) > 0

    def explained(self, move: Move, snapshot: Snapshot, state: State, before: np.ndarray) -> Move:
        """`state` is the simulator's as the truck goes on, and `before` [N] the bikes before its stop."""
        if move.bikes:
            minute = snapshot.moment.minute
            stock, loss = snapshot.stock_as_seen(before)[move.here], self._losses(snapshot, move.here, minute)
            saved = loss[stock] - loss[np.clip(stock - move.bikes, 0, len(loss) - 1)]
            if saved >= _WORTH_MENTIONING:
                margin, due = self._outlook(snapshot, before, move.here, move.bikes > 0, minute)
                move = replace(move, benefit=Benefit(move.bikes, float(saved), margin, due))
        if move.action == "drive":
            move = replace(move, prospect=self._prospect(move, snapshot, state))
        return move

    def _prospect(self, move: Move, snapshot: Snapshot, state: State) -> Benefit | None:
        """The most that the truck's load could do at its next station."""
        station, arrival = move.place, move.leaves + move.minutes
        load, capacity = state.trucks["load"][0, move.truck], state.city.truck_capacity[move.truck]
        loss = self._losses(snapshot, station, arrival)
        leaving, arriving = (self._period(snapshot, minute) for minute in (move.leaves, arrival))
        change = self._inflow[arriving, station] - self._inflow[leaving, station]
        stock = np.clip(round(snapshot.stock_as_seen(state.stock[0])[station] + change), 0, len(loss) - 1)
        bikes = stock - np.arange(len(loss))
        in_time = bikes_in_time(situation_of(state, move.truck), station, arrival, capacity)
        possible = (-load <= bikes) & (bikes <= capacity - load) & (np.abs(bikes) <= in_time)
        best = np.argmin(np.where(possible, loss + _WORTH_MENTIONING * np.abs(bikes), np.inf))
        if best == stock:
            return None
        margin, due = self._outlook(snapshot, state.stock[0], station, bikes[best] > 0, move.leaves)
        return Benefit(int(bikes[best]), float(loss[stock] - loss[best]), margin, due)

    def _outlook(
        self, snapshot: Snapshot, bikes: np.ndarray, station: int, filling: bool, minute: float
    ) -> tuple[int, float | None]:
        """A station's free docks or its bikes, and the minute at which the usual flow uses them up."""
        city, (period, last) = self._area.city, self._span(snapshot, station, minute)
        margin = int(snapshot.stocks.docks[station] - bikes[station] if filling else bikes[station])
        flow = self._inflow[period : last + 1, station] - self._inflow[period, station]
        if not len(beyond := np.flatnonzero((flow if filling else -flow) >= margin)):
            return margin, None
        due = float(minute - (minute - city.start) % BIN_MINUTES + beyond[0] * BIN_MINUTES)
        return margin, due if city.carry_over else min(due, city.end)

    def _losses(self, snapshot: Snapshot, station: int, minute: float) -> np.ndarray:
        """The demand that a station is expected to lose from now on, for each stock."""
        period, last = self._span(snapshot, station, minute)
        rentals, returns = (rate[period:last, station, None].copy() for rate in self._rates)
        return loss_table(self._area.city.capacity[[station]], rentals, returns).values[0]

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
