"""The other trucks that could serve a station, and when they will be free to."""

import numpy as np

from bikeshare_env.forecast.stop_value import Today, best_bikes, expect_arrival
from bikeshare_env.simulator.clock import stop_minutes
from bikeshare_env.simulator.situation import NOBODY, Situation, capacity_of, is_depot
from bikeshare_env.simulator.state import Activity
from bikeshare_env.support.compiled import inlined

# A truck as its present stop will leave it, in `minutes` from now. It is up to date at its `turn` only.
PROSPECT = np.dtype([("turn", "i8"), ("minutes", "f8"), ("load", "i8")])

_SMALL_FLEET = 12
_AROUND = 48  # stations


@inlined
def list_rivals(now: Situation, station: int, nearby: bool, listed: np.ndarray) -> int:
    """Returns how many there are. Of a large fleet, `nearby` takes just those around the station."""
    count, everyone = 0, not nearby or len(now.trucks) <= _SMALL_FLEET
    for rank in range(len(now.trucks) if everyone else min(_AROUND, len(now.stations))):
        index = rank if everyone else now.stations[now.city.nearest[station, rank]].held_by
        if index != NOBODY and index != now.truck and count < len(listed):
            other = now.trucks[index]
            if other.activity == Activity.OFF_DUTY or now.city.zones[other.zone, station]:
                listed[count] = index
                count += 1
    return count


@inlined
def foresee(now: Situation, today: Today, prospects: np.ndarray, turn: int, index: int) -> np.record:
    """A truck's PROSPECT, brought up to date. One that is on its way is taken to do as `lookahead` would."""
    prospect, truck = prospects[index], now.trucks[index]
    if prospect.turn != turn:
        minutes, bikes = truck.next_event - now.minute, truck.remaining
        if truck.activity == Activity.DRIVING and not is_depot(now.city, truck.station):
            arrival = expect_arrival(now, today, truck.station, minutes)
            bikes = best_bikes(now, today.model, arrival, truck.load, capacity_of(now.city, index))
        prospect.turn, prospect.load = turn, truck.load + bikes
        prospect.minutes = minutes + stop_minutes(now.city, bikes)
    return prospect
