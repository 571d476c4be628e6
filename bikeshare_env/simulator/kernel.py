"""The simulator's loop, compiled: from each episode's decision to its next. docs/model.md has the rules."""

import numpy as np

from bikeshare_env.instance.city import City
from bikeshare_env.simulator.batch import NOWHERE, Batch
from bikeshare_env.simulator.rules import may_choose
from bikeshare_env.simulator.situation import NOBODY, Rows, Situation, deciding, situation
from bikeshare_env.simulator.state import UNDECIDED, Decisions, Role
from bikeshare_env.simulator.stations import begin_day, play_events
from bikeshare_env.simulator.trucks import begin_stop, goes_before, reserve, route, take_turn
from bikeshare_env.support.compiled import inlined, lean_kernel


@lean_kernel
def step(city: City, batch: Batch, decisions: Decisions, opening: bool) -> tuple[int, int]:
    """Carry out the decisions, or with `opening` begin the episodes, and play each to its next decision.

    Returns how many then wait for one, and NOWHERE. If a decision is forbidden nothing is done, and its
    row comes second.
    """
    for row in range(len(batch.turns)):
        if not opening and _is_forbidden(city, batch, decisions, row):
            return 0, row
    waiting = 0
    for row in range(len(batch.turns)):
        now, cursor, role = _situation(city, batch, row), batch.cursors[row], batch.turns[row].role
        if opening:
            begin_day(now, batch, row)
        elif role == Role.INVENTORY:
            begin_stop(now, batch, cursor, decisions.bikes[row])
            if decisions.reserve:
                reserve(now, decisions.station[row])
        elif role == Role.ROUTING:
            route(now, batch, cursor, decisions.station[row])
        else:
            continue
        waiting += _advance(city, batch, row)
    return waiting, NOWHERE


@inlined
def _situation(city: City, batch: Batch, row: int) -> Situation:
    return situation(Rows(city, batch.turns, batch.stations, batch.trucks), row)


@inlined
def _is_forbidden(city: City, batch: Batch, decisions: Decisions, row: int) -> bool:
    now, role, station = _situation(city, batch, row), batch.turns[row].role, decisions.station[row]
    if role == Role.DONE or (role == Role.INVENTORY and not decisions.reserve):
        return False
    if 0 <= station < len(now.stations):
        return not may_choose(now, station)
    return station != deciding(now).station  # a wait at its depot


@inlined
def _advance(city: City, batch: Batch, row: int) -> bool:
    """Whether the episode came to a decision before its end."""
    turn, cursor, trucks = batch.turns[row], batch.cursors[row], batch.trucks[row]
    while True:
        index, minute = NOBODY, np.inf
        for other in range(len(trucks)):
            due = trucks[other].next_event
            if due < minute or (due == minute < np.inf and goes_before(trucks[other], trucks[index])):
                index, minute = other, due
        now = Situation(city, batch.stations[row], trucks, index, minute, turn)
        play_events(now, batch, row, minute)
        if minute >= cursor.end:
            turn.minute, turn.role = cursor.end, Role.DONE
            return False
        role = take_turn(now, batch, cursor, batch.duties[row])
        if role != UNDECIDED:
            turn.minute, turn.truck, turn.role = minute, index, role
            return True
