"""What a truck could do at each station within its reach."""

from typing import Any, NamedTuple

import numpy as np

from bikeshare_env.forecast.glance import glance, prefetch_glance
from bikeshare_env.forecast.stop_value import (
    Today,
    best_bikes,
    expect_arrival,
    is_worth_weighing,
    loss_after,
)
from bikeshare_env.forecast.work import best_work, worth_a_minute
from bikeshare_env.simulator.clock import minutes_to
from bikeshare_env.simulator.rules import may_hold
from bikeshare_env.simulator.situation import NOBODY, Situation, deciding, truck_capacity, turn_of
from bikeshare_env.simulator.state import Role
from bikeshare_env.support.by_address import by_address
from bikeshare_env.support.compiled import called, inlined

_AHEAD = 8  # stations
_PROMISING = 20

# What a truck with any load could do at a station now, and what the deciding truck could on arrival.
CANDIDATE = np.dtype([("turn", "i8"), ("need_bikes", "i8"), ("need", "f8"), ("bikes", "i8"), ("rate", "f8")])


@by_address
class Notepad(NamedTuple):
    """Room for one thread's surveys. `turns[0]` counts them."""

    turns: np.ndarray
    candidates: np.ndarray
    stations: np.ndarray
    promising: np.ndarray

    @classmethod
    def blank(cls, stations: int) -> "Notepad":
        counts = (np.zeros(size, np.int64) for size in (stations, _PROMISING))
        return cls(np.zeros(1, np.int64), np.zeros(stations, CANDIDATE), *counts)


class Survey(NamedTuple):
    """One turn's CANDIDATE records [N]: only those marked with its `turn` are up to date.

    The truck may stop at each of `stations`, and found `trucks` at work among them, itself included. It
    chooses among the `promising` ones, which are all unless the model only `glances` at the rest.
    """

    candidates: np.ndarray
    turn: int
    stations: np.ndarray
    trucks: int
    promising: np.ndarray


@inlined
def survey(now: Situation, today: Today, size: int, pad: Notepad) -> Survey:
    """Of the first `size` stations within reach."""
    pad.turns[0] += 1
    model, turn, order = today.model, pad.turns[0], today.model.reach.order[deciding(now).station]
    count, trucks = 0, 1
    for rank in range(len(order)):
        if count == size:
            break
        if model.glances:
            prefetch_glance(now, today, np.int64(order[min(rank + _AHEAD, len(order) - 1)]))
        holder = now.stations[order[rank]].held_by
        trucks += holder != NOBODY and holder != now.truck
        if look_at(now, today, pad.candidates, turn, np.int64(order[rank])).rate > -np.inf:
            pad.stations[count] = order[rank]
            count += 1
    promising = stations = pad.stations[:count]
    if model.glances and turn_of(now).role == Role.ROUTING:
        promising = pad.promising[: list_best(pad.candidates, stations, NOBODY, pad.promising)]
        for station in stations:  # so that no glance outbids a stop that is worked out
            pad.candidates[station].rate = 0.0
        for station in promising:
            _appraise(now, today, pad.candidates, station)
    return Survey(pad.candidates, turn, stations, trucks, promising)


@inlined
def look_at(now: Situation, today: Today, candidates: np.ndarray, turn: int, station: Any) -> np.record:
    """The station's CANDIDATE, brought up to date. One where the truck may not stop gets a rate of −∞."""
    model, candidate = today.model, candidates[station]
    if candidate.turn == turn:
        return candidate
    candidate.turn = turn
    candidate.need_bikes, candidate.need, candidate.bikes, candidate.rate = 0, 0.0, 0, -np.inf
    if may_hold(now, station) if station == deciding(now).station else is_worth_weighing(now, model, station):
        if model.glances:
            candidate.need_bikes, candidate.need, candidate.rate = glance(now, today, station)
        else:
            _appraise(now, today, candidates, station)
    return candidate


@called
def _appraise(now: Situation, today: Today, candidates: np.ndarray, station: int) -> None:
    model, candidate, capacity = today.model, candidates[station], truck_capacity(now)
    arrival = expect_arrival(now, today, station, minutes_to(now, station))
    work = best_work(now, model, arrival)
    candidate.bikes, candidate.rate = work.bikes, worth_a_minute(now, model, arrival, work)
    if model.glances:
        return
    # A half-loaded truck of twice the size could drop or pick up a whole load.
    candidate.need_bikes = best_bikes(now, model, arrival, capacity, 2 * capacity)
    if candidate.need_bikes:
        left = loss_after(model.loss, arrival, candidate.need_bikes)
        candidate.need = loss_after(model.loss, arrival, 0) - left


@inlined
def list_best(candidates: np.ndarray, stations: np.ndarray, but: int, listed: np.ndarray) -> int:
    """The best-rated stations `but` one; of equals, the first. Returns how many there are."""
    count = 0
    for station in stations:
        if station == but:
            continue
        place = count
        while place and candidates[listed[place - 1]].rate < candidates[station].rate:
            if place < len(listed):
                listed[place] = listed[place - 1]
            place -= 1
        if place < len(listed):
            listed[place] = station
            count = min(count + 1, len(listed))
    return count
