"""A state as compiled code takes it."""

from typing import NamedTuple

import numpy as np

from bikeshare_env.instance.city import City
from bikeshare_env.support.by_address import by_address
from bikeshare_env.support.compiled import inlined

NOBODY = -1


@by_address
class Rows(NamedTuple):
    """A State as kernels take it: TURN [B], STATION [B, N] and TRUCK [B, V] records, and its slots."""

    city: City
    turns: np.ndarray
    stations: np.ndarray
    trucks: np.ndarray
    slots: np.ndarray


class Situation(NamedTuple):
    """One episode at one truck's turn: STATION [N] and TRUCK [V] records, who decides, and when."""

    city: City
    stations: np.ndarray
    trucks: np.ndarray
    slots: np.ndarray
    truck: int
    minute: float
    turns: np.ndarray
    row: int


@inlined
def situation(rows: Rows, row: int) -> Situation:
    turn = rows.turns[row]
    stations, trucks, slots = rows.stations[row], rows.trucks[row], rows.slots[row]
    return Situation(rows.city, stations, trucks, slots, turn.truck, turn.minute, rows.turns, row)


@inlined
def at(now: Situation, truck: int, minute: float) -> Situation:
    return Situation(now.city, now.stations, now.trucks, now.slots, truck, minute, now.turns, now.row)


@inlined
def turn_of(now: Situation) -> np.record:
    # A record in a tuple would be a copy.
    return now.turns[now.row]


@inlined
def deciding(now: Situation) -> np.record:
    return now.trucks[now.truck]


@inlined
def capacity_of(city: City, truck: int) -> int:
    """As policies scale by it: a van that only carries batteries counts as taking one bike."""
    return max(city.truck_capacity[truck], 1)


@inlined
def truck_capacity(now: Situation) -> int:
    return capacity_of(now.city, now.truck)


@inlined
def truck_room(now: Situation) -> int:
    return now.city.truck_capacity[now.truck] - deciding(now).load - deciding(now).broken


@inlined
def free_docks(now: Situation, station: int) -> int:
    here = now.stations[station]
    return now.city.capacity[station] - here.stock - here.flat - here.broken


@inlined
def is_depot(city: City, place: int) -> bool:
    return place >= len(city.capacity)
