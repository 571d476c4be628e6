"""How long drives and stops take. The simulator, the policies and dispatch all ask here."""

import numpy as np

from bikeshare_env.instance.city import City
from bikeshare_env.simulator.situation import Situation, deciding, is_depot
from bikeshare_env.support.compiled import inlined


@inlined
def stop_minutes(city: City, bikes: int) -> float:
    return abs(bikes) * city.handling


@inlined
def stop_ends(city: City, truck: np.record) -> float:
    """When a TRUCK's drive or break is over, or its stop if every bike can be moved."""
    return truck.next_event + stop_minutes(city, max(abs(truck.remaining) - 1, 0))


@inlined
def drive_minutes(now: Situation, origin: int, place: int, minute: float) -> float:
    """Of a drive that begins at `minute`. From a station to itself, that is a wait."""
    if not is_depot(now.city, place):
        return now.city.minutes[origin, place]
    return 0.0 if is_depot(now.city, origin) else now.city.minutes_home[place - len(now.stations), origin]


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
