"""Where a truck may go, and how long things take. The simulator, the policies and dispatch all ask here."""

from typing import NamedTuple

import numpy as np

from bikeshare_env.instance.city import NO_DEPOT, WAIT_MINUTES, City
from bikeshare_env.support.compiled import inlined, lean_kernel

NOBODY = -1


class Rows(NamedTuple):
    """A State as kernels take it: TURN [B], STATION [B, N] and TRUCK [B, V] records."""

    city: City
    turns: np.ndarray
    stations: np.ndarray
    trucks: np.ndarray


class Situation(NamedTuple):
    """One episode at one truck's turn: STATION [N] and TRUCK [V] records, who decides, and the clock."""

    city: City
    stations: np.ndarray
    trucks: np.ndarray
    truck: int
    minute: float


@inlined
def situation(rows: Rows, row: int) -> Situation:
    turn = rows.turns[row]
    return Situation(rows.city, rows.stations[row], rows.trucks[row], turn.truck, turn.minute)


@inlined
def deciding(now: Situation) -> np.record:
    return now.trucks[now.truck]


@inlined
def truck_capacity(now: Situation) -> int:
    return now.city.truck_capacity[now.truck]


@inlined
def is_depot(city: City, place: int) -> bool:
    return place >= len(city.capacity)


@inlined
def stop_minutes(city: City, bikes: int) -> float:
    return abs(bikes) * city.handling


@inlined
def drive_minutes(now: Situation, station: int) -> float:
    """From where the deciding truck is. To its own station, that is a wait."""
    return now.city.minutes[deciding(now).station, station]


@inlined
def minutes_home(now: Situation, place: int) -> float:
    """The drive to the deciding truck's depot; none if it has none."""
    depot = now.city.depot[now.truck]
    if depot == NO_DEPOT or is_depot(now.city, place):
        return 0.0
    return now.city.minutes_home[depot - len(now.stations), place]


@inlined
def has_time(now: Situation, place: int, until: float) -> bool:
    """Whether the truck can be at a place until then, still take its break, and end its shift in time."""
    truck = deciding(now)
    return (
        truck.shift_end == np.inf or until + truck.break_minutes + minutes_home(now, place) <= truck.shift_end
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
        and has_time(now, station, now.minute + drive_minutes(now, station))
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
def bikes_in_time(now: Situation, station: int, arrival: float, bikes: int) -> int:
    """As many of `bikes`, a count, as a stop that begins at `arrival` has time for."""
    if has_time(now, station, arrival + stop_minutes(now.city, bikes)):
        return bikes
    most = 0
    while most < bikes and has_time(now, station, arrival + stop_minutes(now.city, most + 1)):
        most += 1
    return most


@inlined
def clip_stop(now: Situation, bikes: int) -> int:
    """What is left of a signed number of bikes that the truck plans to move here and now."""
    here = deciding(now).station
    if now.stations[here].closed:
        return 0
    return np.sign(bikes) * bikes_in_time(now, here, now.minute, abs(bikes))


@lean_kernel
def mark_allowed(rows: Rows, out: np.ndarray) -> None:
    """Fill `out` [B, N] with `may_choose`."""
    for row in range(len(rows.turns)):
        now = situation(rows, row)
        for station in range(len(now.stations)):
            out[row, station] = len(now.trucks) > 0 and may_choose(now, station)
