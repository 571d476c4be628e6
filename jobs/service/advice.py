"""A truck's next task, from dispatch."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from itertools import islice, pairwise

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
from jobs.service.events import Question
from jobs.service.records import Task, Truck

_MOVES_AHEAD = 4
_LONGEST_REST = 60.0  # minutes, after which a truck that was told to stay is thought about again
_STATES = {"drive": "driving", "wait": "driving", "work": "working", "break": "break"}


def off_duty(place: str, now: float) -> Task:
    why = "The truck is off duty. Start a shift to get advice."
    return Task("off", place, now, now, why, why)


def outside_window(area: Area, moment: Moment, truck: Truck, question: Question, now: float) -> Task:
    why = f"There is advice only from {clock(area.city.start)} to {clock(area.city.end)}."
    if question == "work":
        return Task("work", truck.place, now, now, why, why)
    return Task(
        "off", truck.place, now, now + 60 * ((area.city.start - moment.minute) % DAY_MINUTES), why, why
    )


def fleet_now(
    area: Area, trucks: Mapping[str, Truck], asking: str, question: Question, moment: Moment, now: float
) -> Fleet:
    """With one truck that asks, and the others at their tasks."""
    reports = []
    for name, truck in trucks.items():
        task, cargo = truck.task, truck.cargo
        state, place, left = _STATES.get(task.action, "off"), task.place, max(task.due - now, 0) / 60
        if name == asking:
            place, left = truck.place, 0.0
            stays_at_depot = question == "arrived" and place in area.depot_ids
            state = "ready" if question == "ready" or stays_at_depot else "arrived"
        elif truck.is_silent(now):  # it must not keep the others from its station
            state = "off"
        elif task.action == "work":
            cargo = cargo.after(task.work)
        reports.append(
            TruckReport(
                name, area.places.index[place], place, cargo.load, state, left, name, False, *cargo[1:]
            )
        )
    fleet = read_fleet(area, reports, moment)
    rested = moment.minute + (np.array([truck.rested for truck in trucks.values()]) - now) / 60
    taken = fleet.trucks["break_start"] <= rested
    fleet.trucks["break_start"][taken], fleet.trucks["break_minutes"][taken] = np.inf, 0.0
    return fleet


def sent(snapshot: Snapshot, destination: str, now: float) -> Task:
    (index,), station = snapshot.fleet.asking, snapshot.area.places.index[destination]
    here, minute = snapshot.fleet.trucks["station"][index], snapshot.moment.minute
    minutes = float(drive_minutes(situation_of(snapshot.state(), index), here, station, minute))
    why = "The dispatcher sends you here."
    return Task("drive", destination, now, now + 60 * minutes, why, why, source="dispatcher")


def advised(dispatcher: Dispatcher, snapshot: Snapshot, question: Question, now: float) -> Task:
    moves = [move for (move,) in islice(dispatcher.rounds(snapshot), _MOVES_AHEAD)]
    move, ids, minute = moves[0], snapshot.area.places.ids, snapshot.moment.minute
    if question == "work" or any(move.work):
        reason, why = words.stop(move, snapshot), words.why_stop(move, snapshot)
        stock = int(snapshot.stocks.bikes[move.here]) if any(move.work) else 0
        due, ahead = now + 60 * (move.leaves - minute), _ahead(moves, ids)
        return Task("work", ids[move.here], now, due, reason, why, move.work, ahead, bikes_there=stock)
    reason, why = words.reason(move, snapshot), words.why_onward(move, snapshot)
    task = Task(move.action, ids[move.place], now, now + 60 * move.minutes, reason, why)
    if move.action == "off":
        rest = float(snapshot.fleet.trucks["next_shift"][move.truck] - minute)
        return replace(task, due=now + 60 * min(rest, _LONGEST_REST))
    likely = moves[1].work if move.action == "drive" else Work()
    return replace(task, work=likely, next=_ahead(moves[1:], ids))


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


def _ahead(moves: list[Move], ids: list[str]) -> tuple[tuple[str, Work], ...]:
    """The places that these moves lead to, each with its work as far as that is known."""
    return tuple(
        (ids[move.place], then.work if then else Work())
        for move, then in pairwise([*moves, None])
        if move and move.place != move.here and (then or move.action == "home" or len(moves) == 1)
    )
