"""Each truck's next move, found by stepping the simulator from a snapshot."""

from collections.abc import Iterator

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.observations.flat import FlatObserver
from bikeshare_env.policies.baselines import PLAN_PERIODS
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.state import UNDECIDED, Activity, Decisions, Role, State
from jobs.dispatch.area import Area
from jobs.dispatch.fleet import miscounted
from jobs.dispatch.move import Action, Move
from jobs.dispatch.reasons import Reasons
from jobs.dispatch.snapshot import Snapshot


def require_dispatchable(policy: str) -> None:
    if policy in PLAN_PERIODS:
        raise InputError(f"{policy} is a plan for a whole day, and cannot answer a snapshot. Use lookahead.")
    if policy == "operator":
        raise InputError(
            "operator replays the crews' past moves, and cannot answer a snapshot. Use lookahead."
        )


class Dispatcher:
    def __init__(self, area: Area, policy: Policy) -> None:
        self._area, self._policy, self._reasons = area, policy, Reasons(area)

    def moves(self, snapshot: Snapshot) -> list[Move]:
        """For the trucks that want a decision, in the table's order."""
        return next(self.rounds(snapshot), [])

    def rounds(self, snapshot: Snapshot) -> Iterator[list[Move]]:
        """Those moves, then the same trucks' next ones, and so on, if no rider or other truck came."""
        count, expected = len(snapshot.fleet.trucks), len(self._area.truck_names)
        if count != expected and isinstance(getattr(self._policy, "observer", None), FlatObserver):
            raise miscounted(count, expected)  # the paper's state has a place for each truck
        self._policy.reset(1)
        simulator = Simulator.resumed(snapshot.state(), snapshot.fleet.duties, until=snapshot.moment.minute)
        asking = snapshot.fleet.asking
        while asking:
            moves = {move.truck: move for move in self._round(snapshot, simulator, asking)}
            yield [moves[truck] for truck in asking]
            asking = [truck for truck in asking if moves[truck].action not in ("home", "off")]

    def _round(self, snapshot: Snapshot, simulator: Simulator, asking: list[int]) -> Iterator[Move]:
        """Play until each truck that asks has finished its stop, and begun what comes next."""
        state, trucks = simulator.state, simulator.state.trucks[0]
        before, stock = trucks.copy(), state.stock[0].copy()
        waiting = np.isin(np.arange(len(trucks)), asking)
        while waiting.any():
            minute = trucks["next_event"][waiting].min()
            due, pause = waiting & (trucks["next_event"] == minute), np.nextafter(minute, np.inf)
            # The other trucks stand still, so that each keeps the station that it is known to hold.
            trucks["next_event"][~waiting] = np.maximum(trucks["next_event"][~waiting], pause)
            simulator.play_to(pause)
            while not simulator.done:
                simulator.step(self._decide(snapshot, state))
            for truck in np.flatnonzero(due & (trucks["activity"] != Activity.HANDLING)).tolist():
                waiting[truck] = False
                move = self._move(truck, before[truck], trucks[truck], float(minute))
                yield self._reasons.explained(move, snapshot, state, stock)

    def _move(self, truck: int, before: np.void, after: np.void, minute: float) -> Move:
        """Read from the truck's record, before its stop and once it has gone on."""
        here, place, minutes = int(before["station"]), int(after["station"]), after["next_event"] - minute
        stations = len(self._area.station_ids)
        action: Action = "off"
        if place != here:
            action = "drive" if place < stations else "home"
            if min(here, place) >= stations:  # the simulator never drives between depots
                minutes = self._area.depot_minutes[here - stations][place - stations]
        elif after["break_minutes"] < before["break_minutes"]:
            action = "break"
        elif after["activity"] == Activity.DRIVING or after["next_event"] < after["shift_end"]:
            action = "wait"
        return Move(truck, here, int(after["load"] - before["load"]), action, place, minute, float(minutes))

    def _decide(self, snapshot: Snapshot, state: State) -> Decisions:
        seen = snapshot.as_seen(state)
        decisions = self._ask(seen)
        if state.role[0] == Role.INVENTORY:
            bikes = snapshot.bikes_as_meant(state, seen, int(decisions.bikes[0]))
            reserve = decisions.reserve and decisions.station[0] in np.flatnonzero(seen.allowed[0])
            return decisions._replace(bikes=np.array([bikes]), reserve=reserve)
        here, allowed = int(state.here[0]), seen.allowed[0] & snapshot.stocks.open
        if decisions.station[0] == UNDECIDED and here < len(allowed):  # a single policy chooses on arrival
            seen.turn["role"] = Role.INVENTORY
            decisions = self._ask(seen)
        station = int(decisions.station[0])
        if not (allowed[station] if 0 <= station < len(allowed) else station == here):
            # It is not to wait at a closed station, out of its zone or beside another truck.
            station = next((int(one) for one in state.city.nearest[here] if allowed[one]), here)
        return decisions._replace(station=np.array([station]))

    def _ask(self, seen: State) -> Decisions:
        if self._policy.moves_trucks:
            return self._policy.decide(seen)
        return Decisions(np.zeros(1, np.int64), seen.here)
