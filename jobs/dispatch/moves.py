"""Asking a policy for each truck's move, in the simulator's order."""

from dataclasses import dataclass

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.observations.flat import FlatObserver
from bikeshare_env.policies.baselines import PLAN_PERIODS
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.state import UNDECIDED, Activity, Role
from jobs.dispatch.area import Area
from jobs.dispatch.reasons import Reasons
from jobs.dispatch.scene import Scene
from jobs.dispatch.snapshot import Snapshot


@dataclass(frozen=True)
class Move:
    """`bikes` is positive for a pick-up. A truck that is to wait has its own station and no minutes."""

    truck: str
    bikes: int
    next_station_id: str
    drive_minutes: float
    reason: str


def require_dispatchable(policy: str) -> None:
    if policy in PLAN_PERIODS:
        raise InputError(f"{policy} is a plan for a whole day, and cannot answer a snapshot. Use lookahead.")


class Dispatcher:
    def __init__(self, area: Area, policy: Policy) -> None:
        self._area, self._policy, self._reasons = area, policy, Reasons(area)

    def moves(self, snapshot: Snapshot) -> list[Move]:
        """For the trucks that want a decision, in the table's order."""
        scene, now = Scene(self._area, snapshot, self._capacities(snapshot)), snapshot.minute
        self._policy.reset(1)
        moves, handling = {}, {}
        for index, report in enumerate(snapshot.trucks):
            if report.state == "arrived" and (bikes := self._load(scene, index, now)):
                handling[index] = bikes
            elif report.state in ("arrived", "ready"):
                moves[index] = self._route(scene, index, report.truck, 0, "", now)
        # The rest choose where to go as they finish, from the stocks that the handling leaves.
        for index, bikes in sorted(handling.items(), key=lambda item: abs(item[1])):
            truck = scene.trucks[index]
            why = self._reasons.stop(scene, truck["station"], bikes, now)
            done = min(now + abs(bikes) * scene.city.handling, np.nextafter(scene.city.end, 0))
            scene.bikes[truck["station"]] -= bikes
            truck["load"] += bikes
            truck["remaining"], truck["next_event"] = 0, done
            moves[index] = self._route(scene, index, snapshot.trucks[index].truck, bikes, why, done)
        return [moves[index] for index in sorted(moves)]

    def _load(self, scene: Scene, index: int, minute: float) -> int:
        truck, bikes = scene.trucks[index], 0
        others = np.delete(scene.trucks, index)
        being_served = truck["station"] in others["station"][others["activity"] == Activity.HANDLING]
        if self._policy.moves_trucks and not being_served:
            decisions = self._policy.decide(scene.state(index, Role.INVENTORY, minute))
            bikes = scene.feasible(index, int(decisions.bikes[0]))
            if decisions.reserve:
                truck["reserved"] = decisions.station[0]
        truck["activity"], truck["remaining"] = Activity.HANDLING, bikes
        truck["next_event"] = minute + scene.city.handling * (bikes != 0)
        return bikes

    def _route(self, scene: Scene, index: int, name: str, bikes: int, why: str, minute: float) -> Move:
        truck = scene.trucks[index]
        here = station = int(truck["station"])
        if self._policy.moves_trucks:
            station = int(self._policy.decide(scene.state(index, Role.ROUTING, minute)).station[0])
            if station == UNDECIDED:  # a single policy chooses on arrival, and this truck is past that
                station = int(self._policy.decide(scene.state(index, Role.INVENTORY, minute)).station[0])
            if scene.is_taken(station, index):  # it would wait at a closed station, or beside another truck
                free = (int(other) for other in scene.city.nearest[here] if not scene.is_taken(other, index))
                station = next(free, here)
        drive = scene.city.minutes[here, station]
        onward = self._reasons.onward(scene, index, station, minute + drive)
        truck["station"], truck["reserved"] = station, UNDECIDED
        truck["activity"], truck["next_event"] = Activity.DRIVING, minute + drive
        reason = f"{why} Then {onward}" if why else onward[0].upper() + onward[1:]
        minutes = 0.0 if station == here else round(float(drive), 2)
        return Move(name, bikes, self._area.station_ids[station], minutes, reason)

    def _capacities(self, snapshot: Snapshot) -> np.ndarray:
        capacity, count = self._area.city.truck_capacity, len(snapshot.trucks)
        if count != len(capacity):
            # The paper's state has a place for each truck, and mixed sizes could not be told apart.
            if isinstance(getattr(self._policy, "observer", None), FlatObserver) or len(set(capacity)) != 1:
                raise InputError(
                    f"There are {count} trucks, and the instance has {len(capacity)}. Give one row for each."
                )
            capacity = np.full(count, capacity[0])
        for report, most in zip(snapshot.trucks, capacity, strict=True):
            if report.load > most:
                raise InputError(
                    f"{report.where}: load {report.load} is more than the truck's capacity of {most}."
                )
        return capacity
