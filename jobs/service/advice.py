"""A truck's next task, from dispatch."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from itertools import islice, pairwise
from typing import Literal

import numpy as np

from bikeshare_env.importing.readers.trucks import TruckReport
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.simulator.clock import drive_minutes
from jobs.dispatch import words
from jobs.dispatch.area import Area
from jobs.dispatch.fleet import Fleet, read_fleet, truck_names
from jobs.dispatch.moment import Moment, clock
from jobs.dispatch.move import Move, Work
from jobs.dispatch.moves import Dispatcher
from jobs.dispatch.snapshot import Snapshot, situation_of
from jobs.dispatch.stocks import Stocks
from jobs.service.city import LiveCity
from jobs.service.facts import Cargo
from jobs.service.records import Task, TaskAction, Truck
from jobs.service.reports import SKIP_FOR

# What a truck asks: what to do now that it is here, only its work here, or only where to go on to.
Question = Literal["arrived", "work", "ready"]

_MOVES_AHEAD = 4
_LONGEST_REST = 60.0  # minutes, after which a truck that was told to stay is thought about again
_STATES = {"drive": "driving", "wait": "driving", "work": "working", "break": "break"}


def plain(action: TaskAction, place: str, now: float, why: str, minutes: float = 0.0) -> Task:
    """A task that needs no policy."""
    return Task(action, place, now, now + 60 * minutes, why, why, origin=place)


def off_duty(place: str, now: float) -> Task:
    task = plain("off", place, now, "The truck is off duty. Start a shift to get advice.")
    return replace(task, on_duty=False)


def exchange(area: Area, index: int, place: str, cargo: Cargo) -> Work:
    """At its depot a truck gets working bikes for its broken ones, and fresh batteries."""
    if area.places.index.get(place) != area.city.depot[index]:
        return Work()
    return Work(cargo.broken, 0, cargo.batteries - area.batteries(index), -cargo.broken)


def next_task(
    city: LiveCity,
    trucks: Mapping[str, Truck],
    name: str,
    place: str,
    question: Question,
    barred: frozenset[str],
) -> Task:
    """For a truck on duty that is taken to be at `place`."""
    area, now, truck, index = city.area, city.now(), trucks[name], list(trucks).index(name)
    moment, stocks = city.moment(now), city.stocks(trucks)
    question = "work" if truck.sent_to == place else question
    if question == "work" and place in area.depot_ids:
        work = exchange(area, index, place, truck.known.cargo)
        why = "Restock, and report what you exchanged." if any(work) else "There is nothing to exchange."
        return replace(plain("work", place, now, why, area.city.streets.depot_minutes), work=work)
    if not (stocks.open.any() and city.in_window):
        why, rest = "The feed says that the whole system is shut down.", 1.0
        if not city.in_window:
            why = f"There is advice only from {clock(area.city.start)} to {clock(area.city.end)}."
            rest = (area.city.start - moment.minute) % DAY_MINUTES
        return plain("work", place, now, why) if question == "work" else plain("off", place, now, why, rest)
    skipped = {one for one, until in truck.known.skipped.items() if now < until <= now + SKIP_FOR}
    shunned = (barred | skipped) & area.places.index.keys() - {truck.sent_to}
    fleet = _fleet_now(area, trucks, name, place, question, moment, now)
    avoided = tuple(area.places.index[one] for one in shunned)
    snapshot = Snapshot(area, moment, stocks, fleet, [], city.extra_riders, avoided, for_drivers=True)
    if truck.sent_to and question != "work":
        return _sent(snapshot, truck.sent_to, now)
    return _advised(city.dispatcher, snapshot, question, now)


def rehearse(dispatcher: Dispatcher) -> None:
    """Ask for one move in a shift, so that no driver waits for the kernels to compile."""
    area = dispatcher.area
    docks, none = area.city.capacity, np.zeros_like(area.city.capacity)
    reports = [TruckReport(name, 0, "", 0, "off", 0.0, "") for name in truck_names(area)]
    for shift in area.city.shifts[:1]:
        reports[shift["truck"]] = replace(reports[shift["truck"]], state="arrived")
        day = date(2024, 1, 9 if shift["weekdays"] else 13)
        moment = Moment(day, float(np.clip(shift["start"], area.city.start, area.city.end - 1)))
        stocks = Stocks(none, docks, docks > 0, none, none, none)
        dispatcher.moves(Snapshot(area, moment, stocks, read_fleet(area, reports, moment), []))


def _fleet_now(
    area: Area,
    trucks: Mapping[str, Truck],
    asking: str,
    here: str,
    question: Question,
    moment: Moment,
    now: float,
) -> Fleet:
    """With one truck that asks, and the others at their tasks."""
    reports = []
    for index, (name, truck) in enumerate(trucks.items()):
        task, cargo = truck.task, truck.known.cargo
        state, place, left = _STATES.get(task.action, "off"), task.place, max(task.due - now, 0) / 60
        if name == asking:
            place, left = here, 0.0
            state = "ready" if question == "ready" or place in area.depot_ids else "arrived"
        elif truck.is_silent(now):  # it must not keep the others from its station
            state = "off"
        elif task.action == "work":
            cargo = cargo.after(task.work).within(Cargo.most(area, index))
        reports.append(
            TruckReport(
                name, area.places.index[place], place, cargo.load, state, left, name, False, *cargo[1:]
            )
        )
    fleet = read_fleet(area, reports, moment)
    rested = moment.minute + (np.array([truck.known.rested for truck in trucks.values()]) - now) / 60
    taken = fleet.trucks["break_start"] <= rested
    fleet.trucks["break_start"][taken], fleet.trucks["break_minutes"][taken] = np.inf, 0.0
    return fleet


def _sent(snapshot: Snapshot, destination: str, now: float) -> Task:
    (index,), station = snapshot.fleet.asking, snapshot.area.places.index[destination]
    here, minute = snapshot.fleet.trucks["station"][index], snapshot.moment.minute
    minutes = float(drive_minutes(situation_of(snapshot.state(), index), here, station, minute))
    task = plain("drive", destination, now, "The dispatcher sends you here.", minutes)
    return replace(task, source="dispatcher")


def _advised(dispatcher: Dispatcher, snapshot: Snapshot, question: Question, now: float) -> Task:
    moves = [move for (move,) in islice(dispatcher.rounds(snapshot), _MOVES_AHEAD)]
    move, ids, minute = moves[0], snapshot.area.places.ids, snapshot.moment.minute
    if question == "work" or any(move.work):
        reason, why = words.stop(move, snapshot), words.why_stop(move, snapshot)
        stock = int(snapshot.stocks.bikes[move.here]) if any(move.work) else 0
        due, ahead = now + 60 * (move.leaves - minute), _ahead(moves, ids)
        return Task("work", ids[move.here], now, due, reason, why, move.work, ahead, bikes_there=stock)
    likely = moves[1].work if move.action == "drive" else Work()
    # The reasons are the forecast's, and the policy may mean to do something else there.
    if (benefit := move.need_there.benefit) and benefit.bikes * (likely.bikes + likely.ebikes) <= 0:
        move = replace(move, need_there=replace(move.need_there, benefit=None))
    reason, why = words.reason(move, snapshot), words.why_onward(move, snapshot)
    task = Task(move.action, ids[move.place], now, now + 60 * move.minutes, reason, why)
    if move.action == "off":
        rest = float(snapshot.fleet.trucks["next_shift"][move.truck] - minute)
        return replace(task, due=now + 60 * min(rest, _LONGEST_REST))
    return replace(task, work=likely, next=_ahead(moves[1:], ids))


def _ahead(moves: list[Move], ids: list[str]) -> tuple[tuple[str, Work], ...]:
    """The places that these moves lead to, each with its work as far as that is known."""
    return tuple(
        (ids[move.place], then.work if then else Work())
        for move, then in pairwise([*moves, None])
        if move and move.place != move.here and (then or move.action == "home" or len(moves) == 1)
    )
