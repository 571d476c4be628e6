"""A number at each station that changes in steps through one day."""

from typing import NamedTuple

import numpy as np

from bikeshare_env.instance.city import City

_SPAN = 4096.0  # more minutes than any window has, so that one number sorts by station and then by time


class Steps(NamedTuple):
    """`values[k]` holds from `keys[k]` on. Every station has a row at the start of the window."""

    keys: np.ndarray
    values: np.ndarray

    @classmethod
    def of_values(
        cls, city: City, first: np.ndarray, station: np.ndarray, minute: np.ndarray, values: np.ndarray
    ) -> "Steps":
        """From each station's `first` value and later ones. Of two at one time, the last counts."""
        stations = np.arange(len(city.capacity))
        inside = minute < city.end
        later = key(station[inside], np.maximum(minute[inside], city.start))
        keys = np.concatenate([key(stations, city.start), later])
        order = np.argsort(keys, kind="stable")
        return cls(keys[order], np.concatenate([first, values[inside]])[order])

    @classmethod
    def of_changes(
        cls, city: City, first: np.ndarray, station: np.ndarray, minute: np.ndarray, changes: np.ndarray
    ) -> "Steps":
        """From each station's `first` value and what is added to it later."""
        keys, added = cls.of_values(city, first, station, minute, changes)
        total, owner = added.cumsum(), keys // _SPAN
        return cls(keys, total - (total - added)[np.searchsorted(owner, owner)])

    def at(self, keys: np.ndarray) -> np.ndarray:
        return self.values[np.searchsorted(self.keys, keys, side="right") - 1]


def key(station: np.ndarray, minute: np.ndarray | float) -> np.ndarray:
    return _SPAN * station + minute


def minute_of(keys: np.ndarray) -> np.ndarray:
    return keys % _SPAN


class Stretches(NamedTuple):
    """Pieces of stations' time: where each begins, whose it is, and how long it lasts."""

    keys: np.ndarray
    station: np.ndarray
    minutes: np.ndarray


def stretches(city: City, *keys: np.ndarray) -> Stretches:
    """Each station's window, cut at all these keys."""
    cuts = np.unique(np.concatenate(keys))
    station = (cuts // _SPAN).astype(np.int64)
    ends = np.minimum(np.append(cuts[1:], np.inf), key(station, city.end))
    return Stretches(cuts, station, ends - cuts)
