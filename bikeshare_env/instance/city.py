"""The part of an instance that kernels read."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from bikeshare_env.instance import Instance

WAIT_MINUTES = 5.0
SHORTEST_DRIVE_MINUTES = 1.0


class City(NamedTuple):
    """Plain arrays for N stations and V trucks.

    `km` and `minutes` [N, N] are what a routing decision costs: no drive is under a minute, and the
    diagonal is a wait. `nearest` [N, N] lists the stations by distance from each, ties in station order.
    """

    capacity: np.ndarray
    km: np.ndarray
    minutes: np.ndarray
    nearest: np.ndarray
    truck_capacity: np.ndarray
    start: float
    end: float
    handling: float

    @classmethod
    def of(cls, instance: "Instance") -> "City":
        km = np.array(instance.km, dtype=np.float64, order="C")
        minutes = np.maximum(np.array(instance.minutes, dtype=np.float64, order="C"), SHORTEST_DRIVE_MINUTES)
        nearest = np.argsort(km, axis=1, kind="stable").astype(np.int32)
        np.fill_diagonal(km, 0.0)
        np.fill_diagonal(minutes, WAIT_MINUTES)
        return cls(
            capacity=instance.capacity,
            km=km,
            minutes=minutes,
            nearest=nearest,
            truck_capacity=np.array([truck.capacity for truck in instance.trucks], dtype=np.int64),
            start=float(instance.start_minute),
            end=float(instance.end_minute),
            handling=float(instance.handling_minutes),
        )
