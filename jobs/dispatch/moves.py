"""Asking a policy for each truck's move, in the simulator's order and under its rules."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.instance.city import NO_DEPOT, WAIT_MINUTES
from bikeshare_env.observations.flat import FlatObserver
from bikeshare_env.policies.baselines import PLAN_PERIODS
from bikeshare_env.simulator import clock, rules
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.state import UNDECIDED, Activity, Role, State
from jobs.dispatch.area import Area
from jobs.dispatch.fleet import miscounted
from jobs.dispatch.reasons import Reasons
from jobs.dispatch.scene import Scene, situation_of
from jobs.dispatch.snapshot import Snapshot


@dataclass(frozen=True)
class Move:
    """`bikes` is positive for a pick-up. A truck that is to stay has its own place and no minutes.

    `action` follows the bikes: drive, wait, break, home (a drive to the depot) or off (its work is over).
    """

    truck: str
    bikes: int
    next_station_id: str
    drive_minutes: float
    reason: str
    action: str

    def as_json(self, area: Area) -> dict[str, Any]:
        """Without shifts, depots or zones there are only drives and waits, which the minutes tell apart."""
        return {key: value for key, value in asdict(self).items() if key != "action" or area.has_fleet_rules}


@dataclass(frozen=True)
class _Step:
    """What a truck does after any stop: where that leaves it, and in how many minutes."""

    action: str
    place: int
    minutes: float
    words: str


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
        scene, now = Scene(self._area, snapshot), snapshot.moment.minute
        count, expected = len(scene.trucks), len(self._area.truck_names)
        if count != expected and isinstance(getattr(self._policy, "observer", None), FlatObserver):
            raise miscounted(count, expected)  # the paper's state has a place for each truck
        self._policy.reset(1)
        reports = dict(zip(snapshot.fleet.rows, snapshot.reports, strict=True))
        moves, handling = {}, {}
        for index, report in sorted(reports.items()):
            if report.state == "arrived" and (bikes := self._load(scene, index, now)):
                handling[index] = bikes
            elif report.state in ("arrived", "ready", "depot"):
                moves[index] = self._go_on(scene, index, report.truck, 0, "", now)
        # The rest choose where to go as they finish, from the stocks that the handling leaves.
        for index, bikes in sorted(handling.items(), key=lambda item: abs(item[1])):
            truck = scene.trucks[index]
            why = self._reasons.stop(scene, truck["station"], bikes, now)
            done = now + clock.stop_minutes(scene.city, bikes)
            if not scene.city.carry_over:
                done = min(done, np.nextafter(scene.city.end, 0))
            scene.bikes[truck["station"]] -= bikes
            truck["load"] += bikes
            truck["remaining"], truck["next_event"] = 0, done
            moves[index] = self._go_on(scene, index, reports[index].truck, bikes, why, done)
        return [moves[index] for index in reports if index in moves]

    def _load(self, scene: Scene, index: int, minute: float) -> int:
        truck, bikes = scene.trucks[index], 0
        if truck["activity"] != Activity.DRIVING:  # off duty, or at a depot
            return 0
        here, others = truck["station"], np.delete(scene.trucks, index)
        being_served = here in others["station"][others["activity"] == Activity.HANDLING]
        state = scene.state(index, Role.INVENTORY, minute)
        if self._policy.moves_trucks and not being_served and rules.may_hold(situation_of(state), here):
            decisions = self._policy.decide(state)
            bikes = int(rules.clip_stop(situation_of(state), scene.feasible(index, int(decisions.bikes[0]))))
            if decisions.reserve:
                truck["reserved"] = decisions.station[0]
        truck["activity"], truck["remaining"] = Activity.HANDLING, bikes
        truck["next_event"] = minute + clock.stop_minutes(scene.city, np.sign(bikes))
        return bikes

    def _go_on(self, scene: Scene, index: int, name: str, bikes: int, why: str, minute: float) -> Move:
        truck = scene.trucks[index]
        step = self._next_step(scene, scene.state(index, Role.ROUTING, minute))
        drive = 0.0 if step.place == truck["station"] else round(float(step.minutes), 2)
        truck["station"], truck["reserved"] = step.place, UNDECIDED
        scene.holds[index] = step.action in ("drive", "wait")
        if truck["activity"] != Activity.OFF_DUTY:
            at_work = scene.holds[index] and not rules.is_depot(scene.city, step.place)
            truck["activity"] = Activity.DRIVING if at_work else Activity.PAUSED
            truck["next_event"] = minute + step.minutes
        if step.action == "break":
            truck["break_start"], truck["break_minutes"] = np.inf, 0.0
        reason = f"{why} Then {step.words}" if why else step.words[0].upper() + step.words[1:]
        return Move(name, bikes, self._area.place_ids[step.place], drive, reason, step.action)

    def _next_step(self, scene: Scene, state: State) -> _Step:
        now, here, words = situation_of(state), int(state.here[0]), self._reasons
        truck = rules.deciding(now)
        if now.minute >= truck.shift_end:
            return self._end_of_work(scene, state)
        if now.minute >= truck.break_start:
            if not rules.has_time(now, here, now.minute):
                return self._end_of_work(scene, state)
            return _Step("break", here, truck.break_minutes, words.pause(state))
        drives = state.allowed[0] & (np.arange(len(scene.bikes)) != here)
        has_choice = rules.may_wait(now) or drives.any()
        station = self._choose(scene, state, drives) if has_choice else here
        if station != here:
            return _Step(
                "drive", station, clock.minutes_to(now, station), words.onward(scene, state, station)
            )
        may_stay = has_choice or scene.city.depot[now.truck] in (here, NO_DEPOT)
        if may_stay and rules.has_time(now, here, now.minute + WAIT_MINUTES):
            return _Step("wait", here, WAIT_MINUTES, words.wait(state))
        return self._end_of_work(scene, state)

    def _choose(self, scene: Scene, state: State, drives: np.ndarray) -> int:
        now, here = situation_of(state), int(state.here[0])
        if not self._policy.moves_trucks:
            return here
        station, at_depot = int(self._policy.decide(state).station[0]), rules.is_depot(scene.city, here)
        if station == UNDECIDED and not at_depot:  # a single policy chooses on arrival
            station = int(self._policy.decide(scene.state(now.truck, Role.INVENTORY, now.minute)).station[0])
        if station == here:
            is_sound = at_depot or (rules.may_hold(now, here) and scene.open[here])
        else:
            is_sound = 0 <= station < len(drives) and drives[station]
        # It is not to wait at a closed station, out of its zone or beside another truck.
        return (
            station if is_sound else next((int(one) for one in scene.city.nearest[here] if drives[one]), here)
        )

    def _end_of_work(self, scene: Scene, state: State) -> _Step:
        here, depot, stations = int(state.here[0]), int(scene.city.depot[state.truck[0]]), len(scene.bikes)
        if depot in (here, NO_DEPOT):
            return _Step("off", here, max(state.shift_left[0], 0.0), self._reasons.rest(scene, state))
        if rules.is_depot(scene.city, here):  # another than its own, which the simulator never sends it to
            minutes = self._area.depot_minutes[here - stations][depot - stations]
        else:
            minutes = clock.minutes_to(situation_of(state), depot)
        return _Step("home", depot, minutes, self._reasons.home(state, minutes))
