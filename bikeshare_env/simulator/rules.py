"""Where a truck may go, and how much of a stop it has time for."""

import numpy as np

from bikeshare_env.instance.city import NO_DEPOT, WAIT_MINUTES
from bikeshare_env.simulator.clock import longest_drive, minutes_to
from bikeshare_env.simulator.situation import NOBODY, Rows, Situation, deciding, is_depot, situation
from bikeshare_env.support.compiled import inlined, lean_kernel


@inlined
def has_time(now: Situation, place: int, until: float) -> bool:
    """Whether the truck can be at a place until then, still take its break, and end its shift in time."""
    truck, depot = deciding(now), now.city.depot[now.truck]
    if truck.shift_end == np.inf:
        return True
    leaves = until + truck.break_minutes
    return (
        leaves + (0.0 if depot == NO_DEPOT else longest_drive(now, place, depot, leaves)) <= truck.shift_end
    )


@inlined
def may_hold(now: Situation, place: int) -> bool:
    """Whether it is a station in the truck's zone that no other truck is at or bound for."""
    if is_depot(now.city, place):
        return False
    holder = now.stations[place].held_by
    free = holder == NOBODY or holder == now.truck or _gives_way(now, holder, place)
    return free and now.city.zones[deciding(now).zone, place]


@inlined
def _gives_way(now: Situation, holder: int, station: int) -> bool:
    """No trace shows a reservation, so it must not keep a truck that holds no station from its work."""
    here = deciding(now).station
    return now.trucks[holder].station != station and (
        is_depot(now.city, here) or now.stations[here].held_by != now.truck
    )


@inlined
def may_drive_to(now: Situation, station: int) -> bool:
    """For a station other than the truck's own."""
    return (
        station != deciding(now).station
        and may_hold(now, station)
        and not now.stations[station].closed
        and has_time(now, station, now.minute + minutes_to(now, station))
    )


@inlined
def may_wait(now: Situation) -> bool:
    """Whether the truck can wait where it is for another inventory decision."""
    here = deciding(now).station
    return may_hold(now, here) and has_time(now, here, now.minute + WAIT_MINUTES)


@inlined
def may_choose(now: Situation, station: int) -> bool:
    """A drive, or the truck's own station: a wait, or the end of its work if no wait fits."""
    return may_hold(now, station) if station == deciding(now).station else may_drive_to(now, station)


@inlined
def may_go_home(now: Situation, place: int) -> bool:
    """Whether it is the truck's depot, and may be chosen. There is always time to get there."""
    return now.city.streets.applies and place == now.city.depot[now.truck] != NO_DEPOT


@inlined
def items_in_time(now: Situation, station: int, start: float, items: int, each: float) -> int:
    """As many of `items`, of `each` minutes, as there is time for from `start`."""
    if has_time(now, station, start + items * each):
        return items
    most = 0
    while most < items and has_time(now, station, start + (most + 1) * each):
        most += 1
    return most


@inlined
def bikes_in_time(now: Situation, station: int, arrival: float, bikes: int) -> int:
    return items_in_time(now, station, arrival, bikes, now.city.handling)


@lean_kernel
def mark_allowed(rows: Rows, out: np.ndarray) -> None:
    """Fill `out` [B, N] with `may_choose`."""
    for row in range(len(rows.turns)):
        now = situation(rows, row)
        for station in range(len(now.stations)):
            out[row, station] = len(now.trucks) > 0 and may_choose(now, station)
