"""How long drives and stops take. The simulator, the policies and dispatch all ask here."""

import numpy as np

from bikeshare_env.instance.city import SHORTEST_DRIVE_MINUTES, City
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.simulator.situation import Situation, deciding, is_depot, turn_of
from bikeshare_env.support.compiled import inlined


@inlined
def stop_minutes(city: City, bikes: int, swaps: int = 0) -> float:
    return abs(bikes) * city.handling + swaps * city.streets.swap_minutes


@inlined
def stop_ends(city: City, truck: np.record) -> float:
    """When a TRUCK's drive or break is over, or its stop if every item can be done."""
    bikes, swaps = (
        abs(truck.remaining) + abs(truck.remaining_ebikes) + truck.remaining_broken,
        truck.remaining_swaps,
    )
    # One item is under way, and ends at the next event.
    return truck.next_event + stop_minutes(city, max(bikes - (swaps == 0), 0), max(swaps - 1, 0))


@inlined
def pace_at(now: Situation, minute: float) -> float:
    """The factor on a drive that begins then, today or tomorrow."""
    if not (now.city.streets.applies and len(now.city.streets.pace)):
        return 1.0
    turn = turn_of(now)
    hour = int(min(minute - turn.midnight, 2 * DAY_MINUTES - 1) // 60)
    return now.city.streets.pace[int(turn.weekend if hour < 24 else turn.weekend_next), hour % 24]


@inlined
def drive_minutes(now: Situation, origin: int, place: int, minute: float) -> float:
    """Of a drive that begins at `minute`. From a station to itself, that is a wait."""
    return _at_pace(now, origin, place, pace_at(now, minute))


@inlined
def longest_drive(now: Situation, origin: int, place: int, latest: float) -> float:
    """If it begins at any time from now to `latest`: a stop may end early, and in a slower hour."""
    pace, minute = pace_at(now, latest), now.minute
    if now.city.streets.applies and len(now.city.streets.pace):
        while minute < min(latest, now.minute + DAY_MINUTES):
            pace, minute = max(pace, pace_at(now, minute)), minute + 60
    return _at_pace(now, origin, place, pace)


@inlined
def _at_pace(now: Situation, origin: int, place: int, pace: float) -> float:
    city = now.city
    if is_depot(city, origin) and is_depot(city, place):
        return 0.0
    if city.streets.applies and pace != 1 and origin != place:
        return max(city.streets.drives[origin, place] * pace, SHORTEST_DRIVE_MINUTES)
    return (
        city.minutes_home[place - len(now.stations), origin]
        if is_depot(city, place)
        else city.minutes[origin, place]
    )


@inlined
def minutes_to(now: Situation, place: int) -> float:
    """For the deciding truck, if it sets out now."""
    return drive_minutes(now, deciding(now).station, place, now.minute)


@inlined
def km_to(now: Situation, place: int) -> float:
    here = deciding(now).station
    if not is_depot(now.city, place):
        return now.city.km[here, place]
    return 0.0 if is_depot(now.city, here) else now.city.km_home[place - len(now.stations), here]
