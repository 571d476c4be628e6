"""The service's state, and every change to it. Changes come one at a time, and are stored first."""

import secrets
from dataclasses import replace
from time import sleep
from typing import Any, Literal

from bikeshare_env.instance import Instance
from jobs.dispatch.fleet import truck_names
from jobs.dispatch.move import Work
from jobs.report.setting import places
from jobs.service import advice, reports
from jobs.service.advice import Question
from jobs.service.adviser import Adviser
from jobs.service.city import LiveCity
from jobs.service.events import Conflict, Correction, End, Event, Recount, Report, Start, Undo
from jobs.service.facts import Cargo, Fact, Standing
from jobs.service.records import Task, Truck

_OUTCOMES = {"arrived": "arrived", "done": "done", "skip": "skipped"}
_OVER = "That task is over, or was withdrawn. Go on with the present one."


class Service:
    """`trucks` and `avoided` are replaced and never changed in place, so they can be read with no lock."""

    def __init__(self, instance: Instance, city: LiveCity) -> None:
        self.city, self.store, self.mode = city, city.store, city.mode
        self.names, self.map = truck_names(city.area), places(instance)
        self.positions = [*instance.stations[["lat", "lon"]].to_numpy().tolist()]
        self.positions += [[depot.lat, depot.lon] for depot in instance.depots]
        self.avoided = frozenset(self.store.setting("avoided", []))
        self._at_first = [
            Standing(city.area.places.ids[place], Cargo(truck.load, truck.ebike_load, 0, truck.batteries))
            for truck, place in zip(instance.trucks, city.area.truck_places, strict=True)
        ]
        self.trucks: dict[str, Truck] = {}
        with city.lock, self.store.transaction:
            self.store.put_fleet(self.names)
            self.trucks = {name: self._restored(name) for name in self.names}

    def report(self, name: str, event: Event) -> None:
        """Take in a driver's event, unless it was seen before."""
        with self.city.lock:
            if self.store.has_event(name, event.event_id):
                return
            truck, now = self.trucks[name], self.city.now()
            with self.store.transaction:
                body = event.model_dump_json(exclude_none=True)
                self.store.add_event(name, event.event_id, now - event.seconds_ago, body)
                if isinstance(event, Undo):
                    after, outcome = self._undone(name, event), "undone"
                elif isinstance(event, Report):
                    after, outcome = self._reported(name, event), "withdrawn"
                else:
                    after, outcome = self._told(name, event)
                undo = None if isinstance(event, Undo) else event.event_id
                after = self._stored(
                    name, replace(after, heard=now, last_word=event.kind, undo=undo), outcome
                )
                self.store.put_truck(name, truck, "before")
            self.trucks = self.trucks | {name: after}
            if isinstance(event, Undo):
                self._review_trucks()
            elif isinstance(event, Report):
                task, _ = self._task(name, event.task_id)
                if task.task_id != truck.task.task_id and (event.kind, task.action) != ("done", "work"):
                    raise Conflict(_OVER)  # what it tells of the truck is kept all the same

    def send(self, name: str, station: str) -> None:
        """At once, or after the stop or the break that the truck has begun."""
        with self.city.lock:
            truck, adviser = replace(self.trucks[name], sent_to=station), self._adviser(name)
            if not truck.task.on_duty:
                raise Conflict(f"{name} is off duty.")
            if not adviser.is_open(station):
                raise Conflict(f"{self.place_name(station)} is closed, or barred to trucks.")
            if not self.city.in_window:
                raise Conflict("No truck is sent outside the instance's window.")
            self._change(
                name, truck if truck.task.action in ("work", "break") else adviser.anew(truck, "ready")
            )
        self._review_trucks()

    def correct_load(self, name: str, correction: Correction) -> None:
        with self.city.lock:
            truck, index, now = self.trucks[name], self.names.index(name), self.city.now()
            if any(getattr(truck.known.cargo, part) != count for part, count in correction.was.items()):
                raise Conflict(
                    f"The load of {name} has changed meanwhile, and is now {truck.known.cargo.load}. "
                    "Nothing was saved."
                )
            fact = replace(
                reports.counted(correction, truck.known, index, self.city.area, now), by_driver=False
            )
            with self.store.transaction:
                after = self._adviser(name).reloaded(self._with(name, fact), truck.known.cargo, at_once=False)
                after = self._stored(name, after)
            self.trucks = self.trucks | {name: after}

    def avoid(self, station: str, barred: bool) -> None:
        with self.city.lock:
            avoided = self.avoided | {station} if barred else self.avoided - {station}
            with self.store.transaction:
                self.store.put_setting("avoided", sorted(avoided))
                if avoided != self.avoided:
                    self._log(self.city.now(), "dispatcher", "bar" if barred else "free", station_id=station)
            self.avoided = avoided
        self._review_trucks()

    def review(self) -> None:
        self.city.keep_up()
        self._review_trucks()

    def place_name(self, place: str) -> str:
        known = self.city.area.places
        return known.names[known.index[place]] if place in known.index else place

    def _review_trucks(self) -> None:
        """Replace the advice that has become wrong, and think again about trucks that stand by."""
        for name in self.names:
            with self.city.lock:
                truck = self.trucks[name]
                if self.city.counts is None:
                    return
                is_idle = truck.task.on_duty and truck.task.action == "off"
                if self.mode == "shadow" and truck.task.is_over(self.city.now()) and not is_idle:
                    self._follow_own_advice(name)
                elif change := self._adviser(name).reviewed(truck):
                    self._change(name, *change)
            if self.trucks[name] is not truck:
                sleep(0.001)  # a lock is not fair: when a shift begins, a driver would wait for all the fleet

    def _told(self, name: str, event: Start | Recount | End) -> tuple[Truck, str]:
        """With how its task ends, if it does."""
        truck, index, time = self.trucks[name], self.names.index(name), self.city.now() - event.seconds_ago
        then, fact, adviser = self._known(name, time), Fact("end", time, until=0.0), self._adviser(name)
        if isinstance(event, Start):
            fact = reports.started(event, then, index, self.city.area, time)
        elif isinstance(event, Recount):
            fact = reports.counted(event, then, index, self.city.area, time)
        after = self._with(name, replace(fact, task_id=truck.task.task_id), event.event_id)
        now = self.city.now()
        is_on_duty, was_on_duty = after.known.is_on_duty(now), truck.known.is_on_duty(now)
        if is_on_duty != was_on_duty:
            outcome = "shift started" if is_on_duty else "shift ended"
            return adviser.anew(replace(after, sent_to=None), "arrived", after.known.place), outcome
        has_moved, place = after.known.place != truck.known.place, after.known.place
        if truck.task.action == "break" and has_moved:
            return replace(after, task=replace(truck.task, place=place, origin=place)), "corrected"
        # A start that repeats both the place and the load can only mean that the truck has not left.
        has_stayed = fact.place and not event.seconds_ago and after.known.cargo == truck.known.cargo
        if has_moved or (has_stayed and truck.task.action != "break"):
            return adviser.anew(after, "arrived", place), "corrected"
        return adviser.reloaded(after, truck.known.cargo), "corrected"

    def _reported(self, name: str, event: Report) -> Truck:
        truck, area, index, now = self.trucks[name], self.city.area, self.names.index(name), self.city.now()
        (task, outcome), adviser = self._task(name, event.task_id), self._adviser(name)
        is_present = task.task_id == truck.task.task_id
        if outcome in (*_OUTCOMES.values(), "undone"):
            raise Conflict(_OVER)
        if is_present and not truck.task.on_duty:
            raise Conflict("The truck is off duty. Send a start event first.")
        time = max(now - event.seconds_ago, min(task.given, now))  # nothing is done before it is advised
        fact = replace(reports.reported(event, task, area, time), task_id=task.task_id)
        # The driver can mend a slip at once. Once the task is gone, a refusal would lose the stop.
        if fact.work and is_present:
            mend = f" It had {truck.known.cargo.load} aboard. If that was wrong, correct the load first."
            reports.check_cargo(truck.known.cargo.after(fact.work), Cargo.most(area, index), mend)
        others = [] if is_present else self.store.facts(name, self.mode, now)
        if any(one.place and one.time >= task.given and one.task_id >= task.task_id for one in others):
            fact = replace(fact, place=None)  # the truck has been heard of from further on
        after = self._with(name, fact, event.event_id)
        if is_present or fact.work:
            self.store.end_advice(task.task_id, _OUTCOMES[event.kind], time, fact.work)
        if not (is_present or fact.place):
            return adviser.reloaded(after, truck.known.cargo)
        if event.kind == "skip" and after.sent_to == task.place:
            after = replace(after, sent_to=None)
        question: Question = "ready"
        if task.action in ("drive", "wait", "off") and event.kind != "skip":
            question = "work" if task.action == "drive" and is_present else "arrived"
        if task.action == "home" and any(advice.exchange(area, index, task.place, after.known.cargo)):
            question = "work"
        return adviser.anew(after, question, after.known.place if fact.place else None)

    def _undone(self, name: str, event: Undo) -> Truck:
        """The task from before that event comes back, with a new id."""
        truck, before = self.trucks[name], self.store.truck(name, "before")
        if truck.undo != event.undoes or before is None:
            raise Conflict("Only the last event can be undone.")
        adviser, fact = self._adviser(name), self.store.undo_fact(name, event.undoes)
        for task_id in {before.task.task_id, fact.task_id if fact.work else 0}:
            self.store.end_advice(task_id, "undone", self.city.now())
        if fact.count:
            self._log(self.city.now(), "driver", "load", truck=name, reason="The last count was undone.")
        sent_to, task = truck.sent_to or before.sent_to, replace(before.task, task_id=0)
        after = adviser.fitted(replace(truck, task=task, sent_to=sent_to, known=self._known(name)))
        return adviser.reloaded(after, before.known.cargo, at_once=False)

    def _follow_own_advice(self, name: str) -> None:
        truck, event_id = self.trucks[name], secrets.token_hex(8)
        if truck.task.on_duty:
            kind: Literal["arrived", "done"] = "arrived" if truck.task.action == "drive" else "done"
            self.report(name, Report(event_id=event_id, kind=kind, task_id=str(truck.task.task_id)))
        else:
            place, load = truck.task.place, truck.known.cargo.load
            self.report(name, Start(event_id=event_id, kind="start", station_id=place, load=load))

    def _adviser(self, name: str) -> Adviser:
        return Adviser(self.city, self.trucks, self.avoided, name, self.names.index(name))

    def _known(self, name: str, time: float = float("inf")) -> Standing:
        index, facts = self.names.index(name), self.store.facts(name, self.mode, self.city.now(), time)
        return self._at_first[index].after(facts, Cargo.most(self.city.area, index))

    def _with(self, name: str, fact: Fact, event_id: str | None = None) -> Truck:
        """Store the fact. The truck still has its old advice."""
        then = self._known(name, fact.time) if fact.count else Standing()
        if fact.count and then.cargo != fact.count and (fact.kind == "load" or then.is_on_duty(fact.time)):
            parts = zip(Cargo._fields, then.cargo, fact.count, strict=True)
            reason = ", ".join(f"{part} from {old} to {new}" for part, old, new in parts if old != new)
            source = "driver" if fact.by_driver else "dispatcher"
            self._log(fact.time, source, "load", truck=name, reason=f"Corrected: {reason}.")
        self.store.add_fact(name, self.mode, self.city.now(), fact, event_id)
        return replace(self.trucks[name], known=self._known(name))

    def _task(self, name: str, task_id: str) -> tuple[Task, str | None]:
        """One that this truck was ever given, with how it ended."""
        if (found := self.store.task(name, self.mode, task_id)) is None:
            raise Conflict(_OVER)
        return found

    def _change(self, name: str, truck: Truck, outcome: str = "withdrawn") -> None:
        with self.store.transaction:
            truck = self._stored(name, truck, outcome)
        self.trucks = self.trucks | {name: truck}

    def _stored(self, name: str, truck: Truck, outcome: str = "withdrawn") -> Truck:
        """A new task goes into the log, and gets its id there. The old one ends with this `outcome`."""
        task = truck.task
        if not task.task_id:
            self.store.end_open_advice(name, outcome, self.city.now())
            work = task.work if task.action == "work" else Work()
            row = {"station_id": task.place, "reason": task.reason, "bikes_there": task.bikes_there}
            task_id = self._log(task.given, task.source, task.action, truck=name, **row, **work._asdict())
            truck = replace(truck, task=replace(task, task_id=task_id))
        self.store.put_truck(name, truck)
        return truck

    def _log(self, time: float, source: str, action: str, **row: Any) -> int:
        day = self.city.moment(time).day.isoformat()
        return self.store.add_advice(day=day, given=time, mode=self.mode, source=source, action=action, **row)

    def _restored(self, name: str) -> Truck:
        """Nothing is written unless its advice has to change, so that a full disk does not stop the start."""
        truck, known = self.store.truck(name), self._known(name)
        if truck is None or self.store.task(name, self.mode, str(truck.task.task_id)) is None:
            truck = Truck(advice.off_duty(known.place, self.city.now()))
        truck = self._adviser(name).fitted(replace(truck, known=known))
        return truck if truck.task.task_id else self._stored(name, truck)
