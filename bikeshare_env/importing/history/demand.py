"""Corrected demand: the riders who found no bike, and where those who found no dock had wanted to go.

Rates, destinations and ride times come from training days. A day's own trips only say how busy it was.
"""

from typing import NamedTuple

import numpy as np

from bikeshare_env.importing.history.choices import Choices
from bikeshare_env.importing.history.lost_rentals import RentalModel
from bikeshare_env.importing.history.lost_returns import wanted_destinations
from bikeshare_env.importing.history.rides import ELSEWHERE, Rides
from bikeshare_env.importing.history.station import Condition, Setting, StationHistory
from bikeshare_env.importing.history.usage import Usage
from bikeshare_env.importing.history.windows import NO_DAY
from bikeshare_env.instance import Instance

_SIMILAR_TRIPS = 25  # on either side in time of day, of which an inferred rider copies one
_REDRAWS = 8


class Correction(NamedTuple):
    """The `recorded` trips between the stations that their riders wanted, and the `inferred` ones.

    `traits` are columns over both, in that order.
    """

    recorded: Rides
    inferred: Rides
    traits: dict[str, np.ndarray]


def correct_demand(
    instance: Instance, rides: Rides, histories: list[StationHistory], setting: Setting, seed: int
) -> tuple[Correction, float | None]:
    """With the share of flexible riders, if the log tells it."""
    usage = Usage([one.conditions for one in histories], setting.windows, seed)
    model, nearest = RentalModel(rides, usage), instance.city.nearest
    choices = Choices(instance, rides, [one.offers for one in histories], usage, setting.streets)
    flexible = choices.fit_flexible_share(model) if setting.streets.ebikes else None
    meant, traits = rides._replace(destination=wanted_destinations(rides, usage, nearest)), {}
    if choices.traits:  # walkers swell their neighbours' rates, and those who miss their kind lower them
        stayed = choices.of_recorded(model, walking=True).origin == rides.origin
        model = RentalModel(rides.take(stayed), usage, choices.lost_minutes)
    depart, lost = choices.unserved(model)
    if choices.traits:
        recorded = choices.of_recorded(model, walking="walk_km" in choices.traits)
        meant = meant._replace(origin=recorded.origin)
        traits = {name: np.append(getattr(recorded, name), getattr(lost, name)) for name in choices.traits}
    return Correction(meant, _completed(lost.origin, depart, meant, usage, nearest), traits), flexible


def _completed(
    origin: np.ndarray, depart: np.ndarray, rides: Rides, usage: Usage, nearest: np.ndarray
) -> Rides:
    """Each rider copies a training trip from the same station, at about that time on that kind of day."""
    windows, stations = usage.windows, len(usage.conditions)
    day, own_day = windows.day_of(rides.depart), windows.day_of(depart)
    models = np.flatnonzero(windows.training[day] & (day != NO_DAY) & (rides.origin != ELSEWHERE))
    span = usage.edges[-1] + 1
    group = rides.origin[models].astype(np.int64) * 2 + windows.kind[day[models]]
    key = group * span + rides.depart[models] - windows.start[day[models]]
    models, key = models[np.argsort(key, kind="stable")], np.sort(key)

    # A station without training trips borrows its nearest neighbour's, and a kind of day the other's.
    sizes = np.bincount(group, minlength=2 * stations).reshape(-1, 2)
    has_trips = sizes.sum(axis=1) > 0
    lender = nearest[np.arange(stations), has_trips[nearest[:stations]].argmax(axis=1)]
    source = np.where(has_trips, np.arange(stations), lender)[origin]
    kind = windows.kind[own_day]
    own_group = 2 * source + np.where(sizes[source, kind] > 0, kind, 1 - kind)
    first, last = np.searchsorted(key, [own_group * span, (own_group + 1) * span])
    middle = np.searchsorted(key, own_group * span + depart - windows.start[own_day])
    first, last = np.maximum(first, middle - _SIMILAR_TRIPS), np.minimum(last, middle + _SIMILAR_TRIPS)

    destination, arrive = np.empty(len(origin), np.int16), np.empty(len(origin))
    for split in (False, True):
        rng, rows = usage.random(2, split), np.flatnonzero(windows.training[own_day] == split)
        for _ in range(_REDRAWS):  # nobody sets out for a station that is closed
            model = models[rng.integers(first[rows], last[rows])]
            destination[rows] = rides.destination[model]
            arrive[rows] = depart[rows] + rides.arrive[model] - rides.depart[model]
            rows = rows[usage.condition(arrive[rows], destination[rows]) == Condition.CLOSED]
        destination[rows] = origin[rows]
    return Rides(depart, arrive, origin, destination)
