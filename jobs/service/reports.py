"""The fact that an event states. What it leaves unsaid is settled here, so that a fact stands alone."""

from dataclasses import replace
from datetime import datetime, timedelta

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import shown
from jobs.dispatch.area import Area
from jobs.dispatch.fleet import duties_around
from jobs.dispatch.moment import local_moment, zone_of
from jobs.dispatch.move import Work
from jobs.service.events import Load, Report, Start
from jobs.service.facts import Cargo, Fact, Standing, Stop
from jobs.service.records import Task

# In seconds.
SKIP_FOR = 3600  # for which a truck avoids a place that it has skipped
_LATE_FOR_A_BREAK = 3600  # a truck that starts this long after its break was due is not told to take it
_OVERTIME, _LONGEST_DUTY = 2 * 3600, 86_400
_NOUNS = ("bikes", "e-bikes", "broken bikes", "fresh batteries")


def started(event: Start, known: Standing, index: int, area: Area, time: float) -> Fact:
    """`known` is the truck as it was at that time."""
    if (place := area.places.find(event.station_id)) is None:
        raise InputError(f"station_id: there is no station or depot {shown(event.station_id)}.")
    until, rested = known.until, min(known.rested, time)
    if not known.is_on_duty(time):
        until, rested = _end_of_duty(area, index, time), max(rested, time - _LATE_FOR_A_BREAK)
    fact = counted(event, known, index, area, time)
    return replace(fact, kind="start", place=area.places.ids[place], until=until, rested=rested)


def counted(load: Load, known: Standing, index: int, area: Area, time: float) -> Fact:
    check_cargo(cargo := load.cargo(known.cargo), Cargo.most(area, index))
    return Fact("load", time, count=cargo)


def reported(event: Report, task: Task, area: Area, time: float) -> Fact:
    fact, shunned = Fact(event.kind, time, place=task.place), {task.place: time + SKIP_FOR}
    match event.kind, task.action:
        case ("arrived", "drive" | "home") | ("done", "home" | "wait" | "off"):
            return fact
        case "done" | "skip", "break":
            return replace(fact, rested=time)
        case "skip", "drive" | "work" | "wait":
            return replace(fact, place=None, skipped=shunned)
        case "done", "work":
            given = {name: getattr(event, name) for name in Work._fields}
            work = task.work._replace(**{name: count for name, count in given.items() if count is not None})
            if task.place in area.depot_ids:
                return replace(fact, work=work)
            if min(work.swaps, work.broken) < 0:
                raise InputError("swaps and broken can be negative only at a depot.")
            # A feed does not tell flat from broken, so the truck would be sent for the rest.
            is_short = work.swaps < task.work.swaps or work.broken < task.work.broken
            stops = (Stop(task.place, work, task.given, time, task.bikes_there),) * any(work)
            return replace(fact, work=work, stops=stops, skipped=shunned if is_short else {})
    fitting = "arrived" if task.action in ("drive", "home") else "done"
    raise InputError(f"A task to '{task.action}' ends with '{fitting}', not with '{event.kind}'.")


def check_cargo(cargo: Cargo, most: Cargo, mend: str = "") -> None:
    classic = cargo.load - cargo.ebikes - cargo.broken, most.load, "working classic bikes"
    for count, top, noun in (*zip(cargo, most, _NOUNS, strict=True), classic):
        if not 0 <= count <= top:
            raise InputError(f"The truck would have {count} {noun}, and it holds from 0 to {top}.{mend}")


def _end_of_duty(area: Area, index: int, time: float) -> float:
    """Some time after the shift that is going or comes next, and before the one after it."""
    moment = local_moment(area, time)
    duties = duties_around(area, area.city, moment)[index]
    midnight, end = datetime.fromisoformat(str(moment.day)).replace(tzinfo=zone_of(area)), None
    latest = moment.minute + _LONGEST_DUTY / 60
    for duty in duties[duties["end"] > moment.minute]:
        if end is not None and duty["start"] > end:
            latest = min(latest, duty["start"])
            break
        end = duty["end"]  # shifts that touch are one
    minute = min(latest, (moment.minute if end is None else end) + _OVERTIME / 60)
    return (midnight + timedelta(minutes=float(minute))).timestamp()
