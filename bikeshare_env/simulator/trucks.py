"""What the truck whose turn it is does: it stops, drives, restocks, rests, and begins and ends shifts."""

import numpy as np

from bikeshare_env.instance.city import NO_DEPOT, WAIT_MINUTES
from bikeshare_env.simulator import rules
from bikeshare_env.simulator.batch import Batch, Deed
from bikeshare_env.simulator.clock import km_to, minutes_to
from bikeshare_env.simulator.kinds import repair
from bikeshare_env.simulator.situation import NOBODY, Situation, deciding, is_depot, turn_of
from bikeshare_env.simulator.state import UNDECIDED, Activity, Role
from bikeshare_env.simulator.stop import do_item, is_working, plan_stop
from bikeshare_env.support.compiled import inlined


@inlined
def goes_before(truck: np.record, other: np.record) -> bool:
    """At one minute shifts end, then shifts begin, and only then do trucks act."""
    return _rank(truck) < _rank(other)


@inlined
def _rank(truck: np.record) -> int:
    if truck.activity == Activity.OFF_DUTY:
        return 1
    return 0 if truck.next_event >= truck.shift_end else 2


@inlined
def take_turn(now: Situation, batch: Batch, cursor: np.record, duties: np.ndarray) -> int:
    """Do what is due. Returns the Role of the decision that is then needed, or UNDECIDED for none."""
    truck = deciding(now)
    if truck.activity == Activity.OFF_DUTY:
        _begin_shift(now, duties[now.truck])
        return UNDECIDED
    arrives, truck.previous = truck.previous != truck.station, truck.station
    if truck.activity == Activity.DRIVING and now.minute < truck.shift_end:
        return Role.INVENTORY.value
    if arrives and is_depot(now.city, truck.station):
        _restock(now, batch.scores[cursor.day])
    elif is_working(truck):
        do_item(now, batch, batch.scores[cursor.day])
    if truck.next_event > now.minute or is_working(truck):
        return UNDECIDED
    if now.minute >= truck.shift_end:
        _release(now)
        truck.activity, truck.next_event = Activity.OFF_DUTY, truck.next_shift
    elif now.minute >= truck.break_start:
        _begin_break(now, batch, cursor)
    elif _has_a_choice(now):
        return Role.ROUTING.value
    else:
        _stay(now, batch, cursor)
    return UNDECIDED


@inlined
def begin_stop(now: Situation, batch: Batch, cursor: np.record, order: np.record) -> None:
    deciding(now).activity = Activity.HANDLING
    _trace(now, batch, cursor, Deed.LOAD, deciding(now).station, plan_stop(now, order))


@inlined
def reserve(now: Situation, station: int) -> None:
    deciding(now).reserved = station
    now.stations[station].held_by = now.truck


@inlined
def route(now: Situation, batch: Batch, cursor: np.record, station: int) -> None:
    truck = deciding(now)
    if station == truck.station and not rules.may_wait(now):
        _stay(now, batch, cursor)
        return
    _drive(now, batch, cursor, station)
    truck.activity = Activity.PAUSED
    if not is_depot(now.city, station):
        truck.activity = Activity.DRIVING
        now.stations[station].held_by = now.truck


@inlined
def _begin_shift(now: Situation, duties: np.ndarray) -> None:
    truck = deciding(now)
    duty = duties[truck.duty]
    truck.duty += 1
    truck.next_event, truck.shift_end, truck.next_shift = duty.start, duty.end, duties[truck.duty].start
    truck.break_start, truck.break_minutes, truck.zone = duty.break_start, duty.break_minutes, duty.zone
    truck.activity = Activity.PAUSED
    if rules.may_hold(now, truck.station):
        truck.activity = Activity.DRIVING
        now.stations[truck.station].held_by = now.truck


@inlined
def _begin_break(now: Situation, batch: Batch, cursor: np.record) -> None:
    truck = deciding(now)
    # Only a truck that was standing by can be too late for it.
    if rules.has_time(now, truck.station, now.minute):
        _trace(now, batch, cursor, Deed.BREAK, truck.station, truck.break_minutes)
        truck.next_event = now.minute + truck.break_minutes
    else:
        truck.next_event = truck.shift_end
    _release(now)
    truck.activity, truck.break_start, truck.break_minutes = Activity.PAUSED, np.inf, 0.0


@inlined
def _has_a_choice(now: Situation) -> bool:
    if rules.may_wait(now):
        return True
    for station in range(len(now.stations)):  # noqa: SIM110 - Numba compiles no generators
        if rules.may_drive_to(now, station):
            return True
    return False


@inlined
def _stay(now: Situation, batch: Batch, cursor: np.record) -> None:
    """For a truck that goes to no station and cannot wait at one: it stands by, or its work is over."""
    truck, city, again = deciding(now), now.city, now.minute + WAIT_MINUTES
    here, depot = truck.station, city.depot[now.truck]
    truck.activity = Activity.PAUSED
    if here == depot:
        truck.next_event = min(again, truck.shift_end)
    elif depot == NO_DEPOT and rules.has_time(now, here, again):
        truck.next_event = again
    elif depot != NO_DEPOT:
        _drive(now, batch, cursor, depot)
    else:
        truck.next_event = truck.shift_end
        if rules.may_hold(now, here):
            now.stations[here].held_by = now.truck


@inlined
def _drive(now: Situation, batch: Batch, cursor: np.record, place: int) -> None:
    truck, minutes = deciding(now), minutes_to(now, place)
    _trace(now, batch, cursor, Deed.DRIVE, place, minutes)
    _release(now)
    batch.scores[cursor.day].km += km_to(now, place)
    truck.station, truck.next_event = place, now.minute + minutes


@inlined
def _release(now: Situation) -> None:
    truck = deciding(now)
    if truck.reserved != UNDECIDED and now.stations[truck.reserved].held_by == now.truck:
        now.stations[truck.reserved].held_by = NOBODY
    truck.reserved = UNDECIDED
    if not is_depot(now.city, truck.station) and now.stations[truck.station].held_by == now.truck:
        now.stations[truck.station].held_by = NOBODY


@inlined
def _restock(now: Situation, score: np.record) -> None:
    truck, streets = deciding(now), now.city.streets
    if streets.kinds:
        truck.batteries = streets.batteries[now.truck]
        score.repairs += truck.broken
        while truck.broken:
            repair(now)
    truck.next_event = max(min(now.minute + streets.depot_minutes, truck.shift_end), now.minute)


@inlined
def _trace(now: Situation, batch: Batch, cursor: np.record, deed: Deed, place: int, minutes: float) -> None:
    if len(batch.trace):
        row, truck = batch.trace[batch.traced[0]], deciding(now)
        batch.traced[0] += 1
        row.day, row.minute, row.truck = cursor.day, now.minute - turn_of(now).midnight, now.truck
        row.deed, row.station, row.load, row.minutes = deed, place, truck.load, minutes
        row.bikes, row.ebikes = truck.remaining, truck.remaining_ebikes
        row.swaps, row.broken = truck.remaining_swaps, truck.remaining_broken
