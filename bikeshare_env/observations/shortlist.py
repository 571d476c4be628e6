"""Which stops a truck chooses among: the best-rated stations, or quantities around the best."""

import numpy as np

from bikeshare_env.forecast.stop_value import Arrival, StopModel, best_bikes, most_bikes
from bikeshare_env.forecast.survey import Survey, list_best
from bikeshare_env.simulator.clock import minutes_to
from bikeshare_env.simulator.situation import Situation, deciding, truck_capacity
from bikeshare_env.support.compiled import inlined

_POST_MINUTES = 15.0


@inlined
def list_stations(now: Situation, surveyed: Survey, with_wait: bool, listed: np.ndarray) -> int:
    """The wait, then the best-rated stations; of equals, the first in reach. Returns how many there are."""
    listed[0] = here = deciding(now).station
    first = int(with_wait)
    return max(first + list_best(surveyed.candidates, surveyed.promising, here, listed[first:]), 1)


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
