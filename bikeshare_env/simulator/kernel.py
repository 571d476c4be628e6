"""The simulator's step, compiled: from each episode's decision to its next. docs/model.md has the rules."""

import numpy as np

from bikeshare_env.instance.city import City
from bikeshare_env.simulator.batch import NOWHERE, Batch
from bikeshare_env.simulator.rules import may_choose, may_go_home
from bikeshare_env.simulator.scoring import pay_all_fines
from bikeshare_env.simulator.situation import NOBODY, Situation, at, deciding, turn_of
from bikeshare_env.simulator.state import UNDECIDED, Role
from bikeshare_env.simulator.stations import play_events, take_stock
from bikeshare_env.simulator.trucks import begin_stop, goes_before, reserve, route, take_turn
from bikeshare_env.support.compiled import inlined, lean_kernel


@lean_kernel
def step(city: City, batch: Batch, orders: np.ndarray, first: int, last: int) -> int:
    """Carry out the ORDER of each of these rows, and play it to its next decision.

    A row whose role is UNDECIDED only plays on. Returns NOWHERE, or a row whose order is forbidden, and then
    nothing is done.
    """
    for row in range(first, last):
        if _is_forbidden(_situation(city, batch, row), orders[row]):
            return row
    for row in range(first, last):
        now, cursor, order = _situation(city, batch, row), batch.cursors[row], orders[row]
        if turn_of(now).role == UNDECIDED:
            take_stock(at(now, NOBODY, now.minute), batch, not cursor.begun)
            cursor.begun = True
        elif turn_of(now).role == Role.INVENTORY:
            begin_stop(now, batch, cursor, order)
            if order.reserve:
                reserve(now, order.station)
        elif turn_of(now).role == Role.ROUTING:
            route(now, batch, cursor, order.station)
        if turn_of(now).role != Role.DONE:
            _advance(city, batch, row)
    return NOWHERE


@inlined
def _situation(city: City, batch: Batch, row: int) -> Situation:
    turn, stations, trucks, slots = batch.turns[row], batch.stations[row], batch.trucks[row], batch.slots[row]
    return Situation(city, stations, trucks, slots, turn.truck, turn.minute, batch.turns, row)


@inlined
def _is_forbidden(now: Situation, order: np.record) -> bool:
    role, station = turn_of(now).role, order.station
    if not (role == Role.ROUTING or (role == Role.INVENTORY and order.reserve)):
        return False
    if 0 <= station < len(now.stations):
        return not may_choose(now, station)
    return station != deciding(now).station and not (role == Role.ROUTING and may_go_home(now, station))


@inlined
def _advance(city: City, batch: Batch, row: int) -> None:
    turn, cursor, trucks = batch.turns[row], batch.cursors[row], batch.trucks[row]
    while True:
        index, minute = NOBODY, np.inf
        for other in range(len(trucks)):
            due = trucks[other].next_event
            if due < minute or (due == minute < np.inf and goes_before(trucks[other], trucks[index])):
                index, minute = other, due
        now = at(_situation(city, batch, row), index, minute)
        play_events(now, batch)
        if minute >= cursor.end:
            pay_all_fines(at(now, NOBODY, cursor.end), batch)
            turn.minute, turn.role = cursor.end, Role.DONE
            return
        role = take_turn(now, batch, cursor, batch.duties[row])
        if role != UNDECIDED:
            turn.minute, turn.truck, turn.role = minute, index, role
            return
