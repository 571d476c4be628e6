"""Each truck's next move, found by stepping the simulator from a snapshot."""

from collections.abc import Iterator

import numpy as np

from bikeshare_env.observations.flat import FlatObserver
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.rules import may_go_home
from bikeshare_env.simulator.state import UNDECIDED, Activity, Decisions, Role, State
from bikeshare_env.simulator.timetable import just_after
from jobs.dispatch.area import Area
from jobs.dispatch.fleet import miscounted
from jobs.dispatch.move import Action, Move, Work
from jobs.dispatch.reasons import Reasons
from jobs.dispatch.snapshot import Snapshot, situation_of, usable_docks

_CARGO = ("load", "ebikes", "broken", "batteries")
# Drives in one answer, so that it comes soon in any fleet. With fewer futures for all, luck would decide.
_MOST_SEARCHED = 8


class Dispatcher:
    """A `search` makes the first few drives that begin at once. Those that come later are provisional."""

    def __init__(self, area: Area, policy: Policy, search: Policy | None = None) -> None:
        self._search = search
        self.area, self._policy, self._reasons = area, policy, Reasons(area)

    def moves(self, snapshot: Snapshot) -> list[Move]:
        """For the trucks that want a decision, in the table's order."""
        return next(self.rounds(snapshot), [])

    def rounds(self, snapshot: Snapshot) -> Iterator[list[Move]]:
        """Those moves, then the same trucks' next ones, with no reasons, if no rider or other truck came."""
        count, expected = len(snapshot.fleet.trucks), len(self.area.truck_names)
        observer = getattr(self._policy, "observer", None)
        if count != expected and isinstance(getattr(observer, "inner", observer), FlatObserver):
            raise miscounted(count, expected)  # the paper's state has a place for each truck
        self._policy.reset(1)
        simulator = Simulator.resumed(snapshot.state(), snapshot.fleet.duties, until=snapshot.moment.minute)
        asking, explain = snapshot.fleet.asking, True
        while asking:
            moves = {move.truck: move for move in self._round(snapshot, simulator, asking, explain)}
            yield [moves[truck] for truck in asking]
            asking = [truck for truck in asking if moves[truck].action not in ("home", "off")]
            explain = False

    def _round(
        self, snapshot: Snapshot, simulator: Simulator, asking: list[int], explain: bool
    ) -> Iterator[Move]:
        """Play until each truck that asks has finished its stop, and begun what comes next."""
        state, trucks, city = simulator.state, simulator.state.trucks[0], simulator.city
        before, stations = trucks.copy(), state.stations[0].copy()
        waiting, chose = np.isin(np.arange(len(trucks)), asking), set()
        searches = _MOST_SEARCHED
        while waiting.any():
            minute = trucks["next_event"][waiting].min()
            due, pause = waiting & (trucks["next_event"] == minute), just_after(minute)
            if city.streets.depot_minutes:  # its stay comes before its move
                due &= (trucks["station"] != city.depot) | (trucks["previous"] == city.depot)
            # The other trucks stand still, so that each keeps the station that it is known to hold.
            trucks["next_event"][~waiting] = np.maximum(trucks["next_event"][~waiting], pause)
            simulator.play_to(pause)
            while not simulator.done:
                leaves_now = state.role[0] == Role.ROUTING and state.minute[0] == snapshot.moment.minute
                decisions = self._decide(snapshot, state, self._search if leaves_now and searches else None)
                searches = max(searches - int(leaves_now), 0)
                if state.role[0] == Role.ROUTING and decisions.station[0] == state.depot[0]:
                    chose.add(state.truck[0])  # a visit, and not the drive home
                simulator.step(decisions)
            over = waiting & (trucks["activity"] == Activity.OFF_DUTY)
            for truck in np.flatnonzero(over | (due & (trucks["activity"] != Activity.HANDLING))).tolist():
                waiting[truck] = False
                move = self._move(truck, before[truck], trucks[truck], float(minute), truck in chose)
                yield self._reasons.explained(move, snapshot, state, stations) if explain else move

    def _move(self, truck: int, before: np.void, after: np.void, minute: float, chose: bool) -> Move:
        """Read from the truck's record, before its stop and once it has gone on."""
        here, place, minutes = int(before["station"]), int(after["station"]), after["next_event"] - minute
        stations, streets = len(self.area.station_ids), self.area.city.streets
        action: Action = "off"
        if place != here:
            action = (
                "drive" if place < stations or (chose and minute + minutes < after["shift_end"]) else "home"
            )
            if min(here, place) >= stations:  # the simulator never drives between depots
                minutes = self.area.depot_minutes[here - stations][place - stations]
        elif after["break_minutes"] < before["break_minutes"]:
            action = "break"
        elif after["activity"] == Activity.DRIVING or after["next_event"] < after["shift_end"]:
            action = "wait"
        work = Work() if here >= stations else work_between(before, after)
        restocks = bool(streets.kinds and here >= stations and before["previous"] != here)
        return Move(truck, here, work, restocks, action, place, minute, float(minutes))

    def _decide(self, snapshot: Snapshot, state: State, search: Policy | None) -> Decisions:
        seen = snapshot.as_seen(state)
        decisions = search.decide(seen) if search else self._ask(seen)
        if state.role[0] == Role.INVENTORY:
            reserve = decisions.reserve and decisions.station[0] in np.flatnonzero(seen.allowed[0])
            stop = _as_meant(decisions, state, seen)._replace(reserve=reserve)
            return _within(stop, snapshot.stocks.docks_by_kind.get(int(state.here[0])))
        here, allowed = int(state.here[0]), seen.allowed[0] & snapshot.stocks.open
        if decisions.station[0] == UNDECIDED and here < len(allowed):  # a single policy chooses on arrival
            seen.turn["role"] = Role.INVENTORY
            decisions = self._ask(seen)
        station = int(decisions.station[0])
        is_home = (
            may_go_home(situation_of(state, state.truck[0]), station) and station not in snapshot.avoided
        )
        if not (allowed[station] if 0 <= station < len(allowed) else station == here or is_home):
            # It is not to wait at a closed station, out of its zone or beside another truck.
            station = next((int(one) for one in state.city.nearest[here] if allowed[one]), here)
        return decisions._replace(station=np.array([station]))

    def _ask(self, seen: State) -> Decisions:
        if self._policy.moves_trucks:
            return self._policy.decide(seen)
        return Decisions(np.zeros(1, np.int64), seen.here)


def work_between(before: np.void, after: np.void) -> Work:
    """At a station, by two TRUCK records."""
    load, ebikes, broken, batteries = (int(after[name] - before[name]) for name in _CARGO)
    return Work(load - ebikes, ebikes, -batteries, broken)


def _within(stop: Decisions, docks: tuple[int, int] | None) -> Decisions:
    """Drop no more of a kind than there are free docks for."""
    if docks is None:
        return stop
    ebikes = None if stop.ebikes is None else np.maximum(stop.ebikes, -docks[1])
    return stop._replace(bikes=np.maximum(stop.bikes, -docks[0]), ebikes=ebikes)


def _as_meant(stop: Decisions, state: State, seen: State) -> Decisions:
    """At a station that lacks docks, aim as far from empty or full as the policy, but not past the middle."""
    here, bikes = state.here[0], int(stop.bikes[0])
    docks, whole = (usable_docks(one.stations[0, here], one.city.capacity[here]) for one in (state, seen))
    if docks >= whole:
        return stop
    ebikes = 0 if stop.ebikes is None else int(stop.ebikes[0])
    aim = seen.stock[0, here] - bikes - ebikes
    aim = min(aim, docks // 2) if 2 * aim <= whole else docks - min(whole - aim, docks // 2)
    return stop._replace(bikes=np.clip([state.stock[0, here] - ebikes - aim], min(bikes, 0), max(bikes, 0)))
