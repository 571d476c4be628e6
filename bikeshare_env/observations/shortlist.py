"""Which stops a truck chooses among: the best-rated stations, or quantities around the best."""

import numpy as np

from bikeshare_env.forecast.stop_value import (
    Arrival,
    StopModel,
    Today,
    best_bikes,
    expect_arrival,
    is_worth_weighing,
    loss_after,
    most_bikes,
    worth_a_minute,
)
from bikeshare_env.simulator.rules import Situation, deciding, drive_minutes, may_hold, truck_capacity
from bikeshare_env.support.compiled import inlined

# What a truck with any load could do at a station now, and what the deciding truck could on arrival.
CANDIDATE = np.dtype([("need_bikes", "i8"), ("need", "f8"), ("bikes", "i8"), ("rate", "f8")])


@inlined
def survey(now: Situation, today: Today, candidates: np.ndarray) -> None:
    """Fill in a CANDIDATE for every station. One where the truck may not stop gets a rate of −∞."""
    model, truck, capacity = today.model, deciding(now), truck_capacity(now)
    for station in range(len(candidates)):
        candidate = candidates[station]
        candidate.need_bikes, candidate.need, candidate.bikes, candidate.rate = 0, 0.0, 0, -np.inf
        if not (
            may_hold(now, station) if station == truck.station else is_worth_weighing(now, model, station)
        ):
            continue
        arrival = expect_arrival(now, today, station, drive_minutes(now, station))
        candidate.bikes = best_bikes(now, model, arrival, truck.load, capacity)
        candidate.rate = worth_a_minute(now, model, arrival, candidate.bikes)
        # A half-loaded truck of twice the size could drop or pick up a whole load.
        candidate.need_bikes = best_bikes(now, model, arrival, capacity, 2 * capacity)
        left = loss_after(model.loss, arrival, candidate.need_bikes)
        candidate.need = loss_after(model.loss, arrival, 0) - left


@inlined
def list_stations(now: Situation, candidates: np.ndarray, with_wait: bool, listed: np.ndarray) -> int:
    """The wait, then the best-rated stations; of equals, the nearest. Returns how many there are."""
    listed[0] = here = deciding(now).station
    count = first = int(with_wait)
    for rank in range(len(candidates)):
        station = now.city.nearest[here, rank]
        if station == here or candidates[station].rate == -np.inf:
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
def favourite_station(candidates: np.ndarray, listed: np.ndarray) -> int:
    """The action that `lookahead` would take."""
    favourite, best = 0, 0.0
    for action in range(len(listed)):
        if listed[action] < len(candidates) and candidates[listed[action]].rate > best:
            favourite, best = action, candidates[listed[action]].rate
    return favourite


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
        known = False
        for earlier in range(count):
            known |= listed[earlier] == bikes
        if not known and count < len(listed):
            listed[count] = bikes
            count += 1
    return count
