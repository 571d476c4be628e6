"""Which kind of bike a station's riders want, and what they do when there is none."""

import numpy as np

from bikeshare_env.instance.city import City
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.open_ends import count_at

NEIGHBOURS = 3
# The shares of rentals and of returns that are electric, and of riders who take either kind. Then those who
# would walk to each of the nearest stations, the station itself being the first.
ELECTRIC_RENTALS, ELECTRIC_RETURNS, FLEXIBLE, WALKERS = range(4)
NO_HABITS = np.zeros((0, 0))
_PRIOR_RIDERS = 20.0  # draw a quiet station's shares toward the city's


def fit_habits(city: City, days: Days) -> np.ndarray:
    """[N, WALKERS + NEIGHBOURS + 1], where rules 20 to 28 apply."""
    if not city.streets.applies:
        return NO_HABITS
    stations, traits = len(city.capacity), days.traits
    habits = np.zeros((stations, WALKERS + NEIGHBOURS + 1))
    if traits is None or not len(traits):
        return habits
    for column, trait, station in (
        (ELECTRIC_RENTALS, "electric", days.origin),
        (ELECTRIC_RETURNS, "electric", days.destination),
        (FLEXIBLE, "flexible", days.origin),
    ):
        have = count_at(station, stations, traits[trait]) + _PRIOR_RIDERS * traits[trait].mean()
        habits[:, column] = have / (count_at(station, stations) + _PRIOR_RIDERS)
    km = np.take_along_axis(city.km[:stations], city.nearest[:stations, : NEIGHBOURS + 1], axis=1)
    too_far = np.searchsorted(np.sort(traits["walk_km"]), np.maximum(km, 1e-9))
    habits[:, WALKERS : WALKERS + km.shape[1]] = 1 - too_far / len(traits)
    return habits
