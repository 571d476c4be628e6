"""Days of trips as flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Days:
    """The trips of several days, one day after another, each day in trip order.

    Day `k` owns the rows `offsets[k]:offsets[k + 1]`. Stations are indices in station order, and
    times are minutes since that day's midnight.
    """

    names: tuple[str, ...]
    offsets: np.ndarray
    origin: np.ndarray
    destination: np.ndarray
    depart: np.ndarray
    arrive: np.ndarray

    def __len__(self) -> int:
        return len(self.names)

    @property
    def day_of_trip(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), np.diff(self.offsets))

    def take(self, days: Sequence[int] | np.ndarray) -> "Days":
        """The days at these positions, in this order; a day may repeat."""
        positions = np.asarray(days, dtype=np.int64)
        sizes = np.diff(self.offsets)[positions]
        rows = concatenated_ranges(self.offsets[positions], sizes)
        return Days(
            names=tuple(self.names[day] for day in positions),
            offsets=offsets_of(sizes),
            origin=self.origin[rows],
            destination=self.destination[rows],
            depart=self.depart[rows],
            arrive=self.arrive[rows],
        )


def offsets_of(sizes: np.ndarray) -> np.ndarray:
    return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)


def concatenated_ranges(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """`range(start, start + size)` for each pair, joined."""
    offsets = offsets_of(sizes)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], sizes)
