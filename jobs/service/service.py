"""The service's state, and every change to it. Changes come one at a time, and are stored first."""

import secrets
from contextlib import suppress
from dataclasses import replace
from typing import Literal

from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance
from jobs.dispatch.fleet import truck_names
from jobs.dispatch.move import Work
from jobs.dispatch.snapshot import Snapshot
from jobs.report.setting import places
from jobs.service import advice
from jobs.service.city import LiveCity
from jobs.service.counts import MOST_LAG
from jobs.service.events import (
    Conflict,
    Effect,
    Event,
    Load,
    Question,
    Report,
    Start,
    Undo,
    check_cargo,
    effect_of,
)
from jobs.service.records import Cargo, Task, Truck

# Tasks that end by themselves, with the seconds in which their driver may still ask first.
_GRACE = {"wait": 60, "off": 0}
_SHADOW_MEMORY = 3600  # seconds for which a stop that was never made is taken to have been


class Service:
    """`trucks` and `avoided` are replaced and never changed in place, so they can be read with no lock."""

    def __init__(self, instance: Instance, city: LiveCity) -> None:
        self.city, self.store, self.mode = city, city.store, city.mode
        self.names, self.map = truck_names(city.area), places(instance)
        self.positions = [*instance.stations[["lat", "lon"]].to_numpy().tolist()]
        self.positions += [[depot.lat, depot.lon] for depot in instance.depots]
        self.avoided = frozenset(self.store.setting("avoided", [])) & set(city.area.station_ids)
        self.trucks: dict[str, Truck] = {}
        with city.lock:
            for index, (name, truck) in enumerate(zip(self.names, instance.trucks, strict=True)):
                cargo = Cargo(truck.load, truck.ebike_load, 0, truck.batteries)
                self._restore(name, index, city.area.places.ids[city.area.truck_places[index]], cargo)

    def report(self, name: str, event: Event) -> None:
        """Take in a driver's event, unless it was seen before."""
        with self.city.lock:
            if self.store.has_event(name, event.event_id):
                return
            truck, now = self.trucks[name], self.city.now()
            time = max(now - event.seconds_ago, min(truck.task.given, now))
            if isinstance(event, Undo):
                before = self._before(name, event)
                effect = Effect(before, "ready", "undone")
                after = replace(before, task=replace(before.task, task_id=0), undo=None)
            else:
                effect = effect_of(event, truck, self.names.index(name), self.city.area, time)
                after = replace(self._advised(name, effect.truck, effect.question), undo=event.event_id)
            after = replace(after, heard=now, last_word=event.kind)
            with self.store.transaction:
                self.store.add_event(name, event.event_id, time, event.model_dump_json(exclude_none=True))
                if isinstance(event, Undo):
                    self.store.end_advice(before.task.task_id, "undone", time)
                self.store.end_advice(truck.task.task_id, effect.outcome, time, effect.done)
                after = self._stored(name, after, before=truck)
            self.trucks = self.trucks | {name: after}

    def send(self, name: str, station: str) -> None:
        """At once, or after the stop or the break that the truck has begun."""
        with self.city.lock:
            truck, area = self.trucks[name], self.city.area
            if not truck.on_duty:
                raise Conflict(f"{name} is off duty.")
            if station in self.avoided or not self.city.stocks(self.trucks).open[area.places.index[station]]:
                raise Conflict(
                    f"{area.station_names[area.places.index[station]]} is closed, or barred to trucks."
                )
            if not self.city.in_window:
                raise Conflict("No truck is sent outside the instance's window.")
            truck = replace(truck, sent_to=station)
            if truck.task.action in ("work", "break"):
                self._change(name, truck)
            else:
                self._withdraw(name, truck)
        self.review()

    def correct_load(self, name: str, load: Load) -> None:
        with self.city.lock:
            truck = self.trucks[name]
            truck = replace(truck, cargo=load.cargo(truck.cargo))
            check_cargo(truck.cargo, self.names.index(name), self.city.area)
            if truck.task.action == "work" and truck.cargo != self.trucks[name].cargo:
                truck = self._advised(name, truck, "work")
            self._change(name, truck)

    def avoid(self, station: str, barred: bool) -> None:
        with self.city.lock:
            avoided = self.avoided | {station} if barred else self.avoided - {station}
            with self.store.transaction:
                self.store.put_setting("avoided", sorted(avoided))
            self.avoided = avoided
        self.review()

    def review(self) -> None:
        """Replace the advice that has become wrong, and think again about trucks that stand by."""
        for name in self.names:
            with self.city.lock:
                truck, now = self.trucks[name], self.city.now()
                task = truck.task
                if self.city.counts is None:
                    return
                if self.mode == "shadow" and task.is_over(now):
                    self._follow_own_advice(name)
                elif truck.on_duty and self._is_wrong(name, task):
                    self._withdraw(name, truck)
                elif truck.on_duty and task.action in _GRACE and task.is_over(now, _GRACE[task.action]):
                    self._think_again(name, truck)

    def _is_wrong(self, name: str, task: Task) -> bool:
        area, station = self.city.area, self.city.area.places.index[task.place]
        if task.action not in ("drive", "work", "wait") or station >= len(area.station_ids):
            return False
        if task.place in self.avoided:
            return task.action == "drive" or task.action == "wait" or any(task.work)
        if task.action != "drive":
            return False
        assert self.city.counts
        others = (truck.task for other, truck in self.trucks.items() if other != name)
        is_taken = task.source == "policy" and any(
            other.place == task.place
            and other.task_id > task.task_id
            and (other.action == "work" or other.source == "dispatcher")
            for other in others
        )
        return is_taken or not self.city.counts.stocks.open[station]

    def _withdraw(self, name: str, truck: Truck) -> None:
        self._change(
            name, self._advised(name, replace(truck, place=truck.whereabouts(self.city.now())), "ready")
        )

    def _think_again(self, name: str, truck: Truck) -> None:
        """Advice that comes out the same stays the same task."""
        after, old = self._advised(name, truck, "arrived"), truck.task
        if (after.task.action, after.task.place) == (old.action, old.place):
            after = replace(after, task=replace(after.task, task_id=old.task_id))
        self._change(name, after, "over")

    def _follow_own_advice(self, name: str) -> None:
        truck, event_id = self.trucks[name], secrets.token_hex(8)
        if not truck.on_duty:
            self.report(
                name, Start(event_id=event_id, kind="start", station_id=truck.place, load=truck.cargo.load)
            )
        elif truck.task.action == "off":
            self._think_again(name, truck)
        else:
            kind: Literal["arrived", "done"] = "arrived" if truck.task.action == "drive" else "done"
            self.report(name, Report(event_id=event_id, kind=kind, task_id=str(truck.task.task_id)))

    def _advised(self, name: str, truck: Truck, question: Question) -> Truck:
        """With its next task, and without the stops that the feed must show by now."""
        city, now = self.city, self.city.now()
        if not truck.on_duty:
            return replace(truck, task=advice.off_duty(truck.place, now))
        counts = city.require_counts()
        oldest = (
            now - _SHADOW_MEMORY if self.mode == "shadow" else max(counts.updated - MOST_LAG, now - 86_400)
        )
        truck = replace(
            truck, stops=tuple(stop for stop in truck.stops if oldest < stop.ended <= now + MOST_LAG)
        )
        trucks, moment = self.trucks | {name: truck}, city.moment(now)
        if not city.in_window:
            return replace(truck, task=advice.outside_window(city.area, moment, truck, question, now))
        sent_to = None if truck.sent_to in self.avoided else truck.sent_to
        question = "work" if sent_to == truck.place else question
        fleet = advice.fleet_now(city.area, trucks, name, question, moment, now)
        shunned = self.avoided | {place for place, until in truck.skipped.items() if until > now}
        avoided = [
            place for one in shunned if (place := city.area.places.index[one]) < len(city.area.station_ids)
        ]
        snapshot = Snapshot(
            city.area, moment, city.stocks(trucks), fleet, [], city.extra_riders, tuple(avoided)
        )
        if sent_to and question != "work":
            return replace(truck, task=advice.sent(snapshot, sent_to, now), sent_to=None)
        task = advice.advised(city.dispatcher, snapshot, question, now)
        return replace(truck, task=task, sent_to=None if sent_to == truck.place else sent_to)

    def _before(self, name: str, event: Undo) -> Truck:
        if self.trucks[name].undo != event.undoes or (before := self.store.truck(name, "before")) is None:
            raise Conflict("Only the last event can be undone, and only until something else has changed.")
        return before

    def _change(self, name: str, truck: Truck, outcome: str = "withdrawn") -> None:
        """For a change that no driver made, and that no driver can undo."""
        with self.store.transaction:
            if name in self.trucks and not truck.task.task_id:
                self.store.end_advice(self.trucks[name].task.task_id, outcome, self.city.now())
            truck = self._stored(name, replace(truck, undo=None))
        self.trucks = self.trucks | {name: truck}

    def _stored(self, name: str, truck: Truck, before: Truck | None = None) -> Truck:
        """A new task goes into the log, and gets its id there."""
        task = truck.task
        if not task.task_id:
            task_id = self.store.add_advice(
                day=self.city.moment(task.given).day.isoformat(),
                given=task.given,
                mode=self.mode,
                truck=name,
                source=task.source,
                action=task.action,
                station_id=task.place,
                reason=task.reason,
                **(task.work if task.action == "work" else Work())._asdict(),
            )
            truck = replace(truck, task=replace(task, task_id=task_id))
        self.store.put_truck(name, truck, before)
        return truck

    def _restore(self, name: str, index: int, place: str, cargo: Cargo) -> None:
        """As it was left, unless that was in another mode, or does not fit the instance any more."""
        truck, area = self.store.truck(name), self.city.area
        if truck is not None:
            given = self.store.read("SELECT mode FROM advice WHERE task_id = ?", truck.task.task_id)
            named = {
                truck.place,
                truck.task.place,
                truck.sent_to or place,
                *truck.skipped,
                *dict(truck.task.next),
            }
            named |= {stop.place for stop in truck.stops}
            with suppress(InputError):
                check_cargo(truck.cargo, index, area)
                if named <= set(area.places.ids) and given[0]["mode"] == self.mode:
                    self.trucks[name] = truck
                    return
        self._change(name, Truck(place, cargo, advice.off_duty(place, self.city.now())))
