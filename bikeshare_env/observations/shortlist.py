"""Which stops a truck chooses among: the best-rated stations, or quantities around the best."""

from typing import Any, NamedTuple

import numpy as np

from bikeshare_env.forecast.stop_value import (
    Arrival,
    StopModel,
    Today,
    best_bikes,
    expect_arrival,
    is_worth_weighing,
    look_ahead,
    loss_after,
    most_bikes,
)
from bikeshare_env.forecast.work import best_work, worth_a_minute
from bikeshare_env.simulator.clock import minutes_to
from bikeshare_env.simulator.rules import may_hold
from bikeshare_env.simulator.situation import NOBODY, Situation, deciding, truck_capacity
from bikeshare_env.support.compiled import called, inlined

_POST_MINUTES = 15.0

# What a truck with any load could do at a station now, and what the deciding truck could on arrival.
CANDIDATE = np.dtype([("turn", "i8"), ("need_bikes", "i8"), ("need", "f8"), ("bikes", "i8"), ("rate", "f8")])


class Survey(NamedTuple):
    """One turn's CANDIDATE records [N]: only those marked with its `turn` are up to date.

    The truck may stop at each of `stations`, and found `trucks` at work among them, itself included.
    """

    candidates: np.ndarray
    turn: int
    stations: np.ndarray
    trucks: int


@inlined
def survey(now: Situation, today: Today, size: int, blank: Survey) -> Survey:
    """Appraise the first `size` stations within reach. `blank` lends its arrays, and names the turn."""
    count, trucks = 0, 1
    for rank in range(len(now.stations)):
        if count == size:
            break
        look_ahead(now, today, rank)
        station = today.model.reach.order[deciding(now).station, rank]
        holder = now.stations[station].held_by
        trucks += holder != NOBODY and holder != now.truck
        if appraise(now, today, blank, np.int64(station)).rate > -np.inf:
            blank.stations[count] = station
            count += 1
    return Survey(blank.candidates, blank.turn, blank.stations[:count], trucks)


@called
def appraise(now: Situation, today: Today, surveyed: Survey, station: Any) -> np.record:
    """The station's CANDIDATE, brought up to date. One where the truck may not stop gets a rate of −∞."""
    candidate = surveyed.candidates[station]
    if candidate.turn == surveyed.turn:
        return candidate
    model, truck, capacity = today.model, deciding(now), truck_capacity(now)
    candidate.turn = surveyed.turn
    candidate.need_bikes, candidate.need, candidate.bikes, candidate.rate = 0, 0.0, 0, -np.inf
    if may_hold(now, station) if station == truck.station else is_worth_weighing(now, model, station):
        arrival = expect_arrival(now, today, station, minutes_to(now, station))
        work = best_work(now, model, arrival)
        candidate.bikes, candidate.rate = work.bikes, worth_a_minute(now, model, arrival, work)
        # A half-loaded truck of twice the size could drop or pick up a whole load.
        candidate.need_bikes = best_bikes(now, model, arrival, capacity, 2 * capacity)
        if candidate.need_bikes:
            left = loss_after(model.loss, arrival, candidate.need_bikes)
            candidate.need = loss_after(model.loss, arrival, 0) - left
    return candidate


@inlined
def list_stations(now: Situation, surveyed: Survey, with_wait: bool, listed: np.ndarray) -> int:
    """The wait, then the best-rated stations; of equals, the first in reach. Returns how many there are."""
    listed[0] = here = deciding(now).station
    count = first = int(with_wait)
    candidates = surveyed.candidates
    for station in surveyed.stations:
        if station == here:
            continue
        place = count
        while place > first and candidates[listed[place - 1]].rate < candidates[station].rate:
            if place < len(listed):
                listed[place] = listed[place - 1]
            place -= 1
        if place < len(listed):
            listed[place] = station
            count = min(count + 1, len(listed))
    return max(count, 1)


@inlined
def list_post(now: Situation, surveyed: Survey, work: np.ndarray, listed: np.ndarray, place: int) -> None:
    """Give a place on the list to the best other station for `work` [N, 2]: to pick up, and to drop."""
    share, best = deciding(now).load / truck_capacity(now), 0.0
    for station in surveyed.stations:
        fitting = (1 - share) * work[station, 0] + share * work[station, 1]
        minutes = minutes_to(now, station) + _POST_MINUTES
        if fitting > best * minutes and station != deciding(now).station and not _has(listed, station):
            listed[place], best = station, fitting / minutes


@inlined
def _has(listed: np.ndarray, value: int) -> bool:
    found = False
    for other in listed:
        found |= other == value
    return found


@inlined
def favourite_station(surveyed: Survey, listed: np.ndarray) -> tuple[int, float]:
    """The action that `lookahead` would take, and its worth a minute."""
    favourite, best = 0, 0.0
    for action in range(len(listed)):
        if listed[action] < len(surveyed.candidates):
            candidate = surveyed.candidates[listed[action]]
            if candidate.turn == surveyed.turn and candidate.rate > best:
                favourite, best = action, candidate.rate
    return favourite, best


@inlined
def list_quantities(
    now: Situation, model: StopModel, arrival: Arrival, levels: np.ndarray, listed: np.ndarray
) -> int:
    """Distinct feasible numbers of bikes. Returns how many there are."""
    load, capacity = deciding(now).load, truck_capacity(now)
    most_dropped, most_picked = most_bikes(now, arrival, load, capacity)
    best, count = best_bikes(now, model, arrival, load, capacity), 0
    for trial in range(len(levels) if len(levels) else 2 * len(listed)):
        if len(levels):
            bikes = int(arrival.stock) - int(levels[trial] * now.city.capacity[arrival.station] + 0.5)
        elif trial == 1:
            bikes = 0
        else:
            # The best, then 1, 2, 3, 5, 7, 10... to either side of it.
            step = trial // 2
            bikes = best + (step + (step - 1) ** 2 // 7) * (1 - 2 * (trial % 2))
        bikes = min(max(bikes, -most_dropped), most_picked)
        if count < len(listed) and not _has(listed[:count], bikes):
            listed[count] = bikes
            count += 1
    return count
