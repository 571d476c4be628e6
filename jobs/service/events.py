"""What drivers report, and what each report does to the record of their truck."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.instance.fleet import MAX_CAPACITY
from jobs.dispatch.area import Area
from jobs.dispatch.move import Work
from jobs.service.records import Cargo, Stop, Truck

SKIP_SECONDS = 3600  # for which a truck avoids a station that it has skipped
_LATE_FOR_A_BREAK = 3600  # a truck that starts this long after its break was due is not told to take it

Id = Annotated[
    str,
    BeforeValidator(lambda id_: str(id_) if type(id_) is int else id_),
    Field(min_length=1, max_length=200),
]
Count = Annotated[int, Field(ge=0, le=MAX_CAPACITY)]
Signed = Annotated[int, Field(ge=-MAX_CAPACITY, le=MAX_CAPACITY)]
# What the truck asks the policy next: as a truck that has just arrived, or as one that is ready to go on.
Question = Literal["arrived", "work", "ready"]


class Conflict(Exception):
    """A request that made sense once, or would at another time."""


class Body(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False)


class Load(Body):
    """A part that is left out stays as it was, as far as the load allows."""

    load: Count
    ebikes: Count | None = None
    broken: Count | None = None
    batteries: Count | None = None

    def cargo(self, old: Cargo) -> Cargo:
        broken = (
            min(old.broken, max(self.load - (self.ebikes or 0), 0)) if self.broken is None else self.broken
        )
        ebikes = min(old.ebikes, max(self.load - broken, 0)) if self.ebikes is None else self.ebikes
        return Cargo(self.load, ebikes, broken, old.batteries if self.batteries is None else self.batteries)


class _Event(Body):
    """`seconds_ago` is for a press that had to wait for a signal."""

    event_id: Id
    seconds_ago: Annotated[float, Field(ge=0, le=86_400)] = 0


class Start(_Event, Load):
    kind: Literal["start"]
    station_id: Id


class Report(_Event):
    """The numbers are for a `work` task that is done. One that is left out is as advised."""

    kind: Literal["arrived", "done", "skip"]
    task_id: Id
    bikes: Signed | None = None
    ebikes: Signed | None = None
    swaps: Count | None = None
    broken: Count | None = None


class End(_Event):
    kind: Literal["end"]


class Undo(_Event):
    kind: Literal["undo"]
    undoes: Id


Event = Start | Report | End | Undo
EVENT: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="kind")])


@dataclass(frozen=True)
class Effect:
    """The truck after an event, what it then asks, and for the log how its task ended."""

    truck: Truck
    question: Question
    outcome: str
    done: Work | None = None


def effect_of(event: Start | Report | End, truck: Truck, index: int, area: Area, time: float) -> Effect:
    if isinstance(event, End):
        ended = replace(truck, place=truck.whereabouts(time), on_duty=False, sent_to=None)
        return Effect(ended, "ready", "shift ended")
    if isinstance(event, Start):
        place, cargo = _place_id(area, event.station_id), event.cargo(truck.cargo)
        check_cargo(cargo, index, area)
        rested = truck.rested if truck.on_duty else max(min(truck.rested, time), time - _LATE_FOR_A_BREAK)
        started = replace(truck, place=place, cargo=cargo, on_duty=True, rested=rested)
        return Effect(started, "arrived", "corrected" if truck.on_duty else "shift started")
    task = truck.task
    if event.task_id != str(truck.task.task_id):
        raise Conflict("That task is over, or was withdrawn. Check the load, and go on with the present one.")
    if not truck.on_duty:
        raise Conflict("The truck is off duty. Send a start event first.")
    there = replace(truck, place=task.place)
    match event.kind, task.action:
        case "arrived", "drive":
            return Effect(_restocked(there, index, area), "work", "arrived")
        case "arrived" | "done", "home":
            return Effect(_restocked(there, index, area), "ready", "arrived")
        case "done", "work":
            given = {name: getattr(event, name) for name in Work._fields}
            work = task.work._replace(**{name: count for name, count in given.items() if count is not None})
            return Effect(_after_work(truck, work, index, area, time), "ready", "done", work)
        case "done", "wait" | "off":
            return Effect(truck, "arrived", "done")
        case "done" | "skip", "break":
            return Effect(replace(truck, rested=time), "ready", "done" if event.kind == "done" else "skipped")
        case "skip", "drive" | "work" | "wait":
            return Effect(replace(_shunning(truck, time), place=truck.whereabouts(time)), "ready", "skipped")
    fitting = "arrived" if task.action in ("drive", "home") else "done"
    raise InputError(f"A task to '{task.action}' ends with '{fitting}', not with '{event.kind}'.")


def check_cargo(cargo: Cargo, index: int, area: Area, doing: str = "") -> None:
    """`doing` says how the truck would come by this cargo."""
    capacity, batteries = area.city.truck_capacity[index], area.batteries(index)
    classic = cargo.load - cargo.ebikes - cargo.broken
    for count, most, noun in (
        (cargo.load, capacity, "bikes"),
        (cargo.ebikes, capacity * area.city.streets.electric, "e-bikes"),
        (cargo.broken, capacity * area.city.streets.kinds, "broken bikes"),
        (classic, capacity, "working classic bikes"),
        (cargo.batteries, batteries, "fresh batteries"),
    ):
        if not 0 <= count <= most:
            mend = " If its load was wrong, correct that first." if doing else ""
            raise InputError(
                f"{doing}The truck would have {count} {noun}, and it holds from 0 to {most}.{mend}"
            )


def _after_work(truck: Truck, work: Work, index: int, area: Area, time: float) -> Truck:
    task, cargo, place = truck.task, truck.cargo.after(work), area.places.index[truck.task.place]
    check_cargo(cargo, index, area, f"It had {truck.cargo.load} aboard. ")
    if work.swaps < task.work.swaps or work.broken < task.work.broken:
        truck = _shunning(truck, time)  # a feed does not tell flat from broken, so it would be sent again
    if not any(work):
        return truck
    if place >= len(area.station_ids):
        raise InputError("No bikes are moved at a depot. To change what is aboard, correct the load.")
    stop = Stop(task.place, work, task.given, time, task.bikes_there)
    return replace(truck, cargo=cargo, stops=(*truck.stops, stop))


def _shunning(truck: Truck, time: float) -> Truck:
    """The station of its task."""
    skipped = {place: until for place, until in truck.skipped.items() if until > time}
    return replace(truck, skipped=skipped | {truck.task.place: time + SKIP_SECONDS})


def _place_id(area: Area, text: str) -> str:
    if (place := area.places.find(text)) is None:
        raise InputError(f"station_id: there is no station or depot {shown(text)}.")
    return area.places.ids[place]


def _restocked(truck: Truck, index: int, area: Area) -> Truck:
    """At its depot a truck gets fresh batteries, and working bikes for its broken ones."""
    if area.places.index[truck.place] != area.city.depot[index]:
        return truck
    return replace(truck, cargo=truck.cargo._replace(broken=0, batteries=area.batteries(index)))
