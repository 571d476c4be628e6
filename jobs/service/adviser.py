"""Keeping each truck's advice in step with its facts, the feed and the dispatcher's wishes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from jobs.dispatch.move import Work
from jobs.service import advice
from jobs.service.advice import Question
from jobs.service.city import LiveCity
from jobs.service.facts import Cargo
from jobs.service.records import Truck
from jobs.terminal.console import warn

# Tasks that end by themselves, with the seconds in which their driver may still ask first.
_GRACE = {"wait": 60, "off": 0}
_AFTER_A_FAULT = 1.0  # minutes


@dataclass(frozen=True)
class Adviser:
    """For the truck `name`. A method takes it as it is now, and gives it with the task that it is to have."""

    city: LiveCity
    trucks: Mapping[str, Truck]
    barred: frozenset[str]
    name: str
    index: int

    def anew(self, truck: Truck, question: Question, place: str | None = None) -> Truck:
        """From `place`, or else from where its task should have taken it."""
        now = self.city.now()
        if not truck.known.is_on_duty(now):
            return replace(
                truck, task=advice.off_duty(self._on_the_map(truck.known.place), now), sent_to=None
            )
        self.city.require_counts()
        place = self._on_the_map(place or truck.task.whereabouts(now))
        if truck.sent_to and not self.is_open(truck.sent_to):
            truck = replace(truck, sent_to=None)
        trucks = {**self.trucks, self.name: truck}
        try:
            task = advice.next_task(self.city, trucks, self.name, place, question, self.barred)
        except Exception as error:  # the driver's report is still to be kept, and the others advised
            why = "No advice could be worked out. It will be tried again in a minute."
            task = advice.plain("wait", place, now, why, _AFTER_A_FAULT)
            if truck.task.why != why:
                warn(f"No advice for {self.name}: {error!r}")
        sent_to = None if truck.sent_to == place else truck.sent_to
        return replace(truck, task=replace(task, origin=place), sent_to=sent_to)

    def reloaded(self, truck: Truck, was: Cargo, at_once: bool = True) -> Truck:
        """After a fact that tells nothing new of its place. Unless `at_once`, work that can be done stays."""
        task, cargo = truck.task, truck.known.cargo
        if truck.known.is_on_duty(self.city.now()) != task.on_duty:
            return self.anew(truck, "arrived", truck.known.place)
        if cargo == was:
            return truck
        fits = cargo.after(task.work).within(Cargo.most(self.city.area, self.index)) == cargo.after(task.work)
        if task.action == "work" and (at_once or not (fits and any(task.work))):
            return self.anew(truck, "work")
        if fits:
            return truck
        why = (
            task.why
            if task.source == "dispatcher"
            else "The load has changed. The work is decided on arrival."
        )
        return replace(truck, task=replace(task, work=Work(), next=(), why=why, reason=why))

    def reviewed(self, truck: Truck) -> tuple[Truck, str] | None:
        """With how its old task ends, if that has become wrong or has run out."""
        task, now = truck.task, self.city.now()
        if task.action == "work" and not truck.is_silent(now):
            return None  # only its driver knows how much of it is done
        if truck.known.is_on_duty(now) != task.on_duty or self._is_wrong(truck):
            return self.anew(truck, "ready"), "withdrawn"
        if not (task.on_duty and task.action in _GRACE):
            return None
        if not task.is_over(now, _GRACE[task.action] * (task.due > task.given)):
            return None
        after = self.anew(truck, "arrived")
        if (after.task.action, after.task.place) == (task.action, task.place):  # it stays the same task
            after = replace(after, task=replace(after.task, task_id=task.task_id))
        return after, "over"

    def fitted(self, truck: Truck) -> Truck:
        """Stored advice may name places that the instance has lost since."""
        task, places = truck.task, self.city.area.places.index
        if task.place not in places:
            place = self._on_the_map(truck.known.place)
            wait = advice.plain("wait", place, self.city.now(), "New advice is on its way.")
            task = wait if task.on_duty else advice.off_duty(place, wait.given)
        ahead = tuple(stop for stop in task.next if stop[0] in places)
        task = replace(task, next=ahead, origin=task.origin if task.origin in places else task.place)
        return replace(truck, task=task, sent_to=truck.sent_to if truck.sent_to in places else None)

    def is_open(self, place: str) -> bool:
        """To trucks."""
        is_open, index = self.city.require_counts().stocks.open, self.city.area.places.index[place]
        return place not in self.barred and (index >= len(is_open) or bool(is_open[index]))

    def _is_wrong(self, truck: Truck) -> bool:
        task = truck.task
        if task.action != "drive" or task.place in self.city.area.depot_ids:
            return False
        others = (one.task for name, one in self.trucks.items() if name != self.name)
        is_taken = task.source == "policy" and any(
            other.place == task.place
            and other.task_id > task.task_id
            and (other.action == "work" or other.source == "dispatcher")
            for other in others
        )
        return is_taken or not self.is_open(task.place)

    def _on_the_map(self, place: str) -> str:
        area = self.city.area
        return place if place in area.places.index else area.places.ids[area.truck_places[self.index]]
