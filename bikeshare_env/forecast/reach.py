"""The stations that a truck weighs from each place. Their number does not grow with the city."""

from typing import NamedTuple

import numpy as np

from bikeshare_env.forecast.flows import HORIZON_BINS, Flows
from bikeshare_env.instance.city import City

_FOR_EACH_OWN = 3  # stations within reach, for each that falls to a truck when the city is shared out
_STOP_MINUTES = 5.0


class Reach(NamedTuple):
    """A truck weighs the first `size` stations of its place's `order` [P, N] that it may go to."""

    order: np.ndarray
    size: int

    @classmethod
    def whole(cls, city: City) -> "Reach":
        return cls(city.nearest, len(city.capacity))

    @classmethod
    def of(cls, city: City, flows: Flows, fewest: int, glances: bool = False) -> "Reach":
        """By turns the nearest station, and of either side of the tide the one that needs most for the drive.

        Without both sides, trucks that fill up in a crowded centre would see nowhere to unload. One that only
        `glances` at most can afford twice as many.
        """
        stations = len(city.capacity)
        size = max(fewest, _FOR_EACH_OWN * (1 + glances) * stations // max(fleet_at_work(city), 1))
        if size >= stations:
            return cls.whole(city)
        rank, tide = _ranks(city.nearest), _tide(flows) / (city.capacity + 1)
        for side in (tide > 0, tide < 0):
            members = np.flatnonzero(side)
            pull = np.abs(tide[members]) / (city.minutes[:, members] + _STOP_MINUTES)
            rank[:, members] = np.minimum(rank[:, members], _ranks(np.argsort(-pull, axis=1, kind="stable")))
        return cls(np.argsort(rank, axis=1, kind="stable").astype(np.int32), size)


def _tide(flows: Flows) -> np.ndarray:
    """[N] how strongly each station fills (+) or empties (−) with the city's greatest flow."""
    net = flows.returned - flows.rented
    span = min(HORIZON_BINS, len(net) - 1)
    windows = net[span:] - net[:-span]
    return windows @ windows[np.abs(windows).sum(axis=1).argmax()] @ windows


def fleet_at_work(city: City) -> int:
    """The most trucks that are on duty at once."""
    start, end = city.shifts["start"], city.shifts["end"]
    at_once = (start <= start[:, None]) & (start[:, None] < end)
    return min(int(at_once.sum(axis=1).max(initial=0)), len(city.truck_capacity))


def _ranks(order: np.ndarray) -> np.ndarray:
    ranks = np.empty(order.shape, np.int16)  # which NumPy sorts by radix
    np.put_along_axis(ranks, order, np.arange(order.shape[1], dtype=np.int16), axis=1)
    return ranks
