"""A user's own features, added to each stop's or station's."""

from typing import NamedTuple

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.instance.city import City
from bikeshare_env.observations.observer import Observation, Observer
from bikeshare_env.simulator.state import TURN, Role, State, blank_stations, blank_trucks
from bikeshare_env.support.code import Code


class Stops(NamedTuple):
    """[B, K] of each item: its station, or N + k for depot k, and its work. A pick-up is positive.

    Where the items are all the stations, they have no work yet.
    """

    place: np.ndarray
    bikes: np.ndarray
    swaps: np.ndarray


class WithExtraFeatures(Observer):
    """`inner`'s rows are `shared` features and then those of `items`, which may be its stops."""

    def __init__(
        self, inner: Observer, code: Code, shape: tuple[int, int], city: City, are_stops: bool
    ) -> None:
        self._inner, self._code, self._function, self._are_stops = inner, code, code.load(), are_stops
        self._shared, self._items = shape
        self.actions, self.reserves, self.by_kind = inner.actions, inner.reserves, inner.by_kind
        self.size = inner.size + self._items * extra_columns(code, city, self._items)

    def observe(self, state: State) -> Observation:
        seen, live = self._inner.observe(state), np.flatnonzero(state.role != Role.DONE)
        features = np.zeros((len(state), self.size), np.float32)
        if len(live):
            stops, listed = _idle_stops(np.tile(np.arange(self._items), (len(live), 1))), np.ones(1, bool)
            if self._are_stops:
                stops = Stops(seen.station[live], seen.bikes[live], seen.kinds[live, :, 1])
                listed = seen.mask[live, :, None]
            extra = np.where(listed, _checked(self._code, self._function(state.take(live), stops), stops), 0)
            if not np.isfinite(extra).all():
                raise InputError(f"The extra features {self._code.name} gave a number that is not finite.")
            shared, items = np.split(seen.features[live], [self._shared], axis=1)
            items = np.concatenate([items.reshape(len(live), self._items, -1), extra], axis=2)
            features[live] = np.hstack([shared, items.reshape(len(live), -1)])
        return seen._replace(features=features)


def extra_columns(code: Code, city: City, items: int) -> int:
    """How many features the function gives, found by asking it about a made-up moment."""
    turn, places = np.zeros(2, TURN), np.arange(len(city.truck_capacity)) % len(city.capacity)
    turn["minute"], turn["role"] = city.start, (Role.INVENTORY, Role.ROUTING)
    trucks = np.tile(blank_trucks(places, city.truck_capacity // 2), (2, 1))
    state = State(city, turn, blank_stations(np.tile(city.capacity // 2, (2, 1))), trucks)
    stops, function = _idle_stops(np.tile(np.arange(items) % len(city.capacity), (2, 1))), code.load()
    try:
        extra = function(state, stops)
    except Exception as error:  # it is the user's code, and may raise anything
        raise code.fault("fails as extra_features(state, stops)", error) from None
    return _checked(code, extra, stops).shape[2]


def _idle_stops(place: np.ndarray) -> Stops:
    return Stops(place, np.zeros_like(place), np.zeros_like(place))


def _checked(code: Code, given: object, stops: Stops) -> np.ndarray:
    extra = np.asarray(given, np.float32)
    if extra.ndim != 3 or extra.shape[:2] != stops.place.shape:
        rows, items = stops.place.shape
        raise InputError(
            f"The extra features {code.name} have the shape {extra.shape}, not ({rows}, {items}, E)."
        )
    return extra
