"""Why a move helps, in plain words. The figures are the forecast's, not a network's."""

from datetime import timedelta

import numpy as np

from bikeshare_env.forecast.discounts import cover
from bikeshare_env.forecast.expected_loss import BIN_MINUTES, loss_table
from bikeshare_env.forecast.flows import position
from bikeshare_env.instance.city import NO_DEPOT, WAIT_MINUTES
from bikeshare_env.instance.demand import period_count
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.simulator.rules import bikes_in_time
from bikeshare_env.simulator.state import Activity, State
from jobs.dispatch.area import Area
from jobs.dispatch.moment import clock
from jobs.dispatch.scene import Scene, situation_of

_WORTH_MENTIONING = 0.05  # riders
_HOURS_THAT_COUNT = 4  # with a truck on duty, where days have no end
_NEAR_THE_END = 45.0  # minutes of a shift, from which its end is mentioned
_DEPOT_WORDS = ("yard", "depot", "garage", "base", "warehouse", "workshop")


class Reasons:
    def __init__(self, area: Area) -> None:
        self._area = area
        self._rates = area.flows.rates()
        self._inflow = area.flows.returned - area.flows.rented
        self._covered = cover(area.city, area.flows) > 0

    def stop(self, scene: Scene, station: int, bikes: int, minute: float) -> str:
        """For bikes that a truck is to move now."""
        stock, loss = scene.stock()[station], self._losses(scene, station, minute)
        saved = loss[stock] - loss[np.clip(stock - bikes, 0, len(loss) - 1)]
        what = f"{'Pick up' if bikes > 0 else 'Drop'} {_count(abs(bikes), 'bike')} at {self._name(station)}"
        if saved < _WORTH_MENTIONING:
            return f"{what}, to {'have them for' if bikes > 0 else 'make room for'} a later stop."
        return f"{what}: {self._outlook(scene, station, bikes, minute)}; that saves {_riders(saved, bikes)}."

    def onward(self, scene: Scene, state: State, station: int) -> str:
        """For a truck's next station, with the most that its load could do there."""
        drive, load = scene.city.minutes[state.here[0], station], state.load[0]
        arrival, capacity = state.turn["minute"][0] + drive, scene.city.truck_capacity[state.truck[0]]
        what, ending = f"drive {_minutes(drive)} to {self._name(station)}", self._deadline(state)
        loss, now = self._losses(scene, station, arrival), arrival - drive
        leaving, arriving = (self._period(scene, minute) for minute in (now, arrival))
        change = self._inflow[arriving, station] - self._inflow[leaving, station]
        stock = int(np.clip(round(scene.stock()[station] + change), 0, len(loss) - 1))
        after = np.arange(len(loss))
        within_reach = (after <= stock + load) & (after >= stock + load - capacity)
        within_reach &= np.abs(after - stock) <= bikes_in_time(
            situation_of(state), station, arrival, capacity
        )
        best = int(
            np.argmin(np.where(within_reach, loss + _WORTH_MENTIONING * np.abs(after - stock), np.inf))
        )
        if best == stock:
            return f"{what}, though the forecast shows no loss there that this truck could prevent.{ending}"
        bikes = stock - best
        handling = f"{'picking up' if bikes > 0 else 'dropping'} {_count(abs(bikes), 'bike')}"
        saved = _riders(loss[stock] - loss[best], bikes)
        return f"{what}: {self._outlook(scene, station, bikes, now)}; {handling} would save {saved}.{ending}"

    def wait(self, state: State) -> str:
        here = self._name(state.here[0])
        return f"wait {_minutes(WAIT_MINUTES)} at {here}, and ask again.{self._deadline(state)}"

    def pause(self, state: State) -> str:
        length, minute = state.deciding["break_minutes"][0], state.turn["minute"][0]
        here = self._name(state.here[0])
        return f"take the {length:g}-minute break at {here}, until {clock(minute + length)}."

    def home(self, state: State, drive: float) -> str:
        what = f"drive {_minutes(drive)} back to {self._name(state.city.depot[state.truck[0]])}"
        left, end = state.shift_left[0], state.deciding["shift_end"][0]
        if state.deciding["activity"][0] == Activity.OFF_DUTY:
            return f"{what}: the truck is off duty."
        if drive <= left:
            return f"{what} by {clock(end)}, when the shift ends." if end < np.inf else f"{what}."
        return f"{what}: the shift ends at {clock(end)}, so it will be {_minutes(drive - left)} late."

    def rest(self, scene: Scene, state: State) -> str:
        truck, words = state.deciding[0], f"stay at {self._name(state.here[0])}: "
        if truck["activity"] == Activity.OFF_DUTY:
            words += "the truck is off duty."
        else:
            words += f"nothing more fits before the shift ends at {clock(truck['shift_end'])}."
        if (begins := truck["next_shift"]) == np.inf:
            return words
        days = int(begins // DAY_MINUTES - state.turn["minute"][0] // DAY_MINUTES)
        day = scene.moment.day + timedelta(days=begins // DAY_MINUTES)
        when = "" if days == 0 else " tomorrow" if days == 1 else f" on {day:%A}"
        return f"{words} Its next shift begins at {clock(begins)}{when}."

    def _deadline(self, state: State) -> str:
        if state.shift_left[0] > _NEAR_THE_END:
            return ""
        depot, end = state.city.depot[state.truck[0]], clock(state.deciding["shift_end"][0])
        if depot in (NO_DEPOT, state.here[0]):
            return f" The shift ends at {end}."
        return f" Get back to {self._name(depot)} by {end}."

    def _outlook(self, scene: Scene, station: int, bikes: int, minute: float) -> str:
        """When the usual flow would fill the station (for a pick-up) or empty it (for a drop)."""
        (period, last), filling = self._span(scene, station, minute), bikes > 0
        margin = scene.docks[station] - scene.bikes[station] if filling else scene.bikes[station]
        if margin <= 0:
            return f"it is {'full' if filling else 'empty'} now"
        flow = (self._inflow[period : last + 1, station] - self._inflow[period, station]) * (
            1 if filling else -1
        )
        if not len(beyond := np.flatnonzero(flow >= margin)):
            return f"it has {_count(margin, 'free dock' if filling else 'bike')} and may run out"
        city = scene.city
        due = minute - (minute - city.start) % BIN_MINUTES + beyond[0] * BIN_MINUTES
        due = due if city.carry_over else min(due, city.end)
        tomorrow = city.carry_over and due // DAY_MINUTES > scene.moment.minute // DAY_MINUTES
        return (
            f"due to {'fill up' if filling else 'run empty'} by {clock(due)}{' tomorrow' if tomorrow else ''}"
        )

    def _losses(self, scene: Scene, station: int, minute: float) -> np.ndarray:
        """The demand that a station is expected to lose from now on, for each stock."""
        period, last = self._span(scene, station, minute)
        rentals, returns = (rate[period:last, station, None].copy() for rate in self._rates)
        return loss_table(scene.city.capacity[[station]], rentals, returns).values[0]

    def _span(self, scene: Scene, station: int, minute: float) -> tuple[int, int]:
        """The bins that count: to the window's end, or else until trucks have had hours to return."""
        period = self._period(scene, minute)
        if not scene.city.carry_over:
            return period, self._period(scene, scene.city.end)
        worked = np.cumsum(self._covered[period : period + self._area.flows.day_bins, station]) * BIN_MINUTES
        return period, period + int((worked <= _HOURS_THAT_COUNT * 60).sum())

    def _period(self, scene: Scene, minute: float) -> int:
        """The bin of a minute on the clock of today, which may run on into tomorrow."""
        city, flows = scene.city, self._area.flows
        first = int(position(city, flows, scene.moment.turns(self._area, np.array([city.start])))[0])
        if minute >= city.end and not city.carry_over:
            return first + period_count(city.start, city.end, BIN_MINUTES)
        return first + int((minute - city.start) // BIN_MINUTES)

    def _name(self, place: int) -> str:
        place_id = self._area.place_ids[place]
        if place >= len(self._area.station_ids):
            return f"the {place_id}" if place_id.lower().endswith(_DEPOT_WORDS) else f"depot {place_id}"
        name = self._area.station_names[place]
        return name if name == place_id else f"{name} ({place_id})"


def _riders(saved: float, bikes: int) -> str:
    kind = "return" if bikes > 0 else "rental"
    return f"about {_count(round(saved), kind)}" if saved >= 0.95 else f"about {saved:.1f} {kind}s"


def _minutes(minutes: float) -> str:
    return _count(max(round(minutes), 1), "minute")


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
