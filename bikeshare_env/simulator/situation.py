"""A state as compiled code takes it."""

from typing import NamedTuple

import numpy as np

from bikeshare_env.instance.city import City
from bikeshare_env.support.compiled import inlined

NOBODY = -1


class Rows(NamedTuple):
    """A State as kernels take it: TURN [B], STATION [B, N] and TRUCK [B, V] records."""

    city: City
    turns: np.ndarray
    stations: np.ndarray
    trucks: np.ndarray


class Situation(NamedTuple):
    """One episode at one truck's turn: STATION [N] and TRUCK [V] records, who decides, and when."""

    city: City
    stations: np.ndarray
    trucks: np.ndarray
    truck: int
    minute: float
    turns: np.ndarray
    row: int


@inlined
def situation(rows: Rows, row: int) -> Situation:
    turn = rows.turns[row]
    return Situation(
        rows.city, rows.stations[row], rows.trucks[row], turn.truck, turn.minute, rows.turns, row
    )


@inlined
def turn_of(now: Situation) -> np.record:
    # A record in a tuple would be a copy.
    return now.turns[now.row]


@inlined
def deciding(now: Situation) -> np.record:
    return now.trucks[now.truck]


@inlined
def truck_capacity(now: Situation) -> int:
    return now.city.truck_capacity[now.truck]


@inlined
def is_depot(city: City, place: int) -> bool:
    return place >= len(city.capacity)
