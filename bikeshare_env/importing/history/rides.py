"""Recorded trips, as the rentals and returns that each station saw."""

from typing import NamedTuple

import numpy as np

from bikeshare_env.importing.history.windows import NO_DAY, Windows
from bikeshare_env.instance import Instance
from bikeshare_env.instance.open_ends import OPEN
from bikeshare_env.instance.validation import ENDS

ELSEWHERE = OPEN


class Rides(NamedTuple):
    """Stations are indices in the instance's order, or ELSEWHERE."""

    depart: np.ndarray
    arrive: np.ndarray
    origin: np.ndarray
    destination: np.ndarray

    @classmethod
    def of(cls, instance: Instance, windows: Windows) -> "Rides":
        trips = instance.trips
        midnight = windows.midnight[trips["day"].factorize()[0]]
        times = (midnight + trips[name].to_numpy() for name in ("depart", "arrive"))
        stations = (instance.station_index(trips[end]).astype(np.int16) for end in ENDS)
        return cls(*times, *stations)

    def take(self, rows: np.ndarray) -> "Rides":
        return Rides(*(column[rows] for column in self))


class Traffic(NamedTuple):
    """One station's returns (+1) and rentals (−1) in the simulator's order. It plays only some of them."""

    time: np.ndarray
    change: np.ndarray
    played: np.ndarray

    def net(self, time: np.ndarray) -> np.ndarray:
        """Returns less rentals up to and including each time."""
        return np.concatenate([[0], np.cumsum(self.change)])[np.searchsorted(self.time, time, "right")]

    def between(self, after: np.ndarray, until: np.ndarray) -> np.ndarray:
        """How many there were."""
        return np.searchsorted(self.time, until, "right") - np.searchsorted(self.time, after, "right")


def traffic_by_station(kept: Rides, others: Rides, windows: Windows, stations: int) -> list[Traffic]:
    """`kept` are the instance's trips, and `others` those that it leaves out."""
    left, came = windows.day_of(kept.depart), windows.day_of(kept.arrive)
    same_episode = (left != NO_DAY) & (came != NO_DAY) & (windows.episode[left] == windows.episode[came])
    sizes = [len(kept.depart), len(others.depart)]
    time = np.concatenate([kept.arrive, others.arrive, kept.depart, others.depart])
    station = np.concatenate([kept.destination, others.destination, kept.origin, others.origin])
    change = np.repeat(np.array([1, -1], np.int8), sum(sizes))
    played = np.concatenate(
        [same_episode, np.zeros(sizes[1], bool), left != NO_DAY, np.zeros(sizes[1], bool)]
    )
    traffic = []
    for rows in rows_by_station(station, stations):
        rows = rows[np.argsort(time[rows], kind="stable")]
        traffic.append(Traffic(time[rows], change[rows], played[rows]))
    return traffic


def rows_by_station(station: np.ndarray, stations: int) -> list[np.ndarray]:
    order = np.argsort(station.astype(np.int16), kind="stable")
    return np.split(order, np.searchsorted(station[order], np.arange(stations)))[1:]
