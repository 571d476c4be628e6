"""The paper's state, laid out station by station, so that every station's inputs mean the same."""

import math
from typing import NamedTuple

import numpy as np

from bikeshare_env.instance.city import City
from bikeshare_env.simulator.clock import drive_minutes, minutes_to, stop_ends
from bikeshare_env.simulator.situation import (
    Rows,
    Situation,
    capacity_of,
    deciding,
    is_depot,
    situation,
    truck_capacity,
)
from bikeshare_env.simulator.state import UNDECIDED, Activity
from bikeshare_env.support.compiled import inlined, lean_kernel

# A row is the moment (knots of time, the deciding truck's load, and its load after each fill level) and then
# these for each station.
# Stocks and loads are as they will be once the stops under way have ended: the paper's d and p, with o.
STOCK, NEARLY_EMPTY, NEARLY_FULL, DRIVE, HERE, ARRIVING, LEAVING, THEIR_LOAD, THEIR_MINUTES = range(9)
STATION_FEATURES = 9
_LOAD_FEATURES = 3

_MINUTES_A_KNOT = 40
_FEW_BIKES, _FEW_ON_A_TRUCK = 5, 10
_USUAL_DRIVE, _DRIVE_SPREAD, _LONGEST_DRIVE = 15.0, 8.0, 60.0  # minutes
_DRIVING = Activity.DRIVING.value


class Layout(NamedTuple):
    """How many of each a row has. t is spread over the two knots nearest to it."""

    knots: int
    levels: int
    stations: int

    @classmethod
    def of(cls, city: City, levels: int) -> "Layout":
        return cls(1 + math.ceil((city.end - city.start) / _MINUTES_A_KNOT), levels, len(city.capacity))

    @classmethod
    def of_size(cls, size: int, levels: int, stations: int) -> "Layout":
        return cls(size - cls(0, levels, stations).size, levels, stations)

    @property
    def moment(self) -> int:
        return self.knots + _LOAD_FEATURES + self.levels

    @property
    def size(self) -> int:
        return self.moment + STATION_FEATURES * self.stations


@lean_kernel
def describe_by_station(rows: Rows, bikes: np.ndarray, out: np.ndarray) -> None:
    """Fill `out` [B, `Layout.size`], which is zero. `bikes` [B, K] is what each fill level would move."""
    city = rows.city
    first = out.shape[1] - STATION_FEATURES * len(city.capacity)
    levels = bikes.shape[1]
    knots = first - levels - _LOAD_FEATURES
    for day in range(len(rows.turns)):
        now, turn = situation(rows, day), rows.turns[day]
        passed = min(max((turn.minute - turn.midnight - city.start) / (city.end - city.start), 0.0), 1.0)
        for knot in range(knots):
            out[day, knot] = 2 * max(1 - abs(passed * (knots - 1) - knot), 0.0)
        _describe_fill(out[day, knots:], deciding(now).load, truck_capacity(now), _FEW_ON_A_TRUCK)
        for level in range(levels):
            load = deciding(now).load + bikes[day, level]
            out[day, first - levels + level] = 3 * (load / truck_capacity(now) - 0.5)
        _describe_stations(now, out[day, first:])
        _describe_other_trucks(now, out[day, first:])


@inlined
def _describe_fill(out: np.ndarray, bikes: int, room: int, few: int) -> None:
    out[STOCK] = 3 * (bikes / room - 0.5)
    out[NEARLY_EMPTY] = 2 * max(1 - bikes / few, 0.0)
    out[NEARLY_FULL] = 2 * max(1 - (room - bikes) / few, 0.0)


@inlined
def _describe_stations(now: Situation, out: np.ndarray) -> None:
    for station in range(len(now.stations)):
        features = out[STATION_FEATURES * station :]
        _describe_fill(features, now.stations[station].stock, now.city.capacity[station], _FEW_BIKES)
        features[DRIVE] = (min(minutes_to(now, station), _LONGEST_DRIVE) - _USUAL_DRIVE) / _DRIVE_SPREAD
        features[HERE] = 3.0 * (station == deciding(now).station)


@inlined
def _describe_other_trucks(now: Situation, out: np.ndarray) -> None:
    """Each is told of at the station where it makes its next decision, or that it has reserved."""
    city = now.city
    for index in range(len(now.trucks)):
        truck = now.trucks[index]
        if index == now.truck or is_depot(city, truck.station) or truck.next_event == np.inf:
            continue
        station, arriving = truck.station, truck.activity == _DRIVING
        minutes = stop_ends(city, truck) - now.minute
        if truck.remaining:
            stock = min(max(now.stations[station].stock - truck.remaining, 0), city.capacity[station])
            _describe_fill(out[STATION_FEATURES * station :], stock, city.capacity[station], _FEW_BIKES)
        if truck.reserved != UNDECIDED:
            minutes += drive_minutes(now, station, truck.reserved, now.minute + minutes)
            station, arriving = truck.reserved, True
        features = out[STATION_FEATURES * station :]
        features[ARRIVING if arriving else LEAVING] = 2.0
        features[THEIR_LOAD] = 4 * ((truck.load + truck.remaining) / capacity_of(city, index) - 0.5)
        features[THEIR_MINUTES] = min(max(minutes, 0.0), _LONGEST_DRIVE) / _DRIVE_SPREAD
