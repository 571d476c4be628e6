"""The part of an instance that kernels read."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bikeshare_env.instance.fleet import Truck
from bikeshare_env.support.by_address import by_address

WAIT_MINUTES = 5.0
SHORTEST_DRIVE_MINUTES = 1.0
NO_DEPOT = -1
EVERYWHERE = 0  # the zone of a truck that has none

# A truck without shifts has one row, for the whole of every day.
SHIFT = np.dtype(
    [
        ("truck", "i8"),
        ("start", "f8"),
        ("end", "f8"),  # infinite for a truck without shifts
        ("break_start", "f8"),  # infinite without a break
        ("break_minutes", "f8"),
        ("zone", "i8"),
        ("weekdays", "?"),
        ("weekends", "?"),
    ],
    align=True,
)


@by_address
class Costs(NamedTuple):
    """The price of one of each, in lost riders. `lost_rider` is in money, and 0 if none is known."""

    km: float = 0.0
    bike_moved: float = 0.0
    truck_hour: float = 0.0
    walk: float = 0.25
    substitution: float = 0.25
    swap: float = 0.0
    repair: float = 0.0
    fine_hour: float = 0.0
    lost_rider: float = 0.0

    @classmethod
    def of(cls, amounts: Mapping[str, float]) -> "Costs":
        rider = float(amounts.get("lost_rider", 0))
        return cls(**{item: amount / rider for item, amount in amounts.items()})._replace(lost_rider=rider)

    def asking(self, km_price: float, bike_price: float) -> "Costs":
        """A price that is asked for, and is not zero, takes the place of the instance's own."""
        return self._replace(km=float(km_price or self.km), bike_moved=float(bike_price or self.bike_moved))


@by_address
class Streets(NamedTuple):
    """What rules 20 to 28 read. With the defaults none of them `applies`.

    `kinds` says whether there are e-bikes or broken bikes, and `electric` the first. `first_slot` [N + V + 1]
    is where each station's places for them begin in a state's `slots`, and then each truck's. `charges` [N]
    and `batteries` [V] go with them. Where there is traffic, `pace` [weekend, hour] scales `drives` [P, P].
    """

    applies: bool = False
    kinds: bool = False
    electric: bool = False
    range_minutes: float = 0.0
    reserve_minutes: float = 0.0
    swap_minutes: float = 0.0
    charge_rate: float = 0.0
    swap_below: float = 0.0
    depot_minutes: float = 0.0
    fine_after: float = np.inf
    needs_neighbour: bool = False
    first_slot: np.ndarray = np.zeros(1, np.int64)
    charges: np.ndarray = np.zeros(0, bool)
    batteries: np.ndarray = np.zeros(0, np.int64)
    pace: np.ndarray = np.zeros((0, 0))
    drives: np.ndarray = np.zeros((0, 0))

    @property
    def switched_off(self) -> tuple[str, ...]:
        """Without these rules, no kernel is compiled with what they guard."""
        return (
            ()
            if self.applies
            else (
                "streets.applies",
                "streets.kinds",
                "streets.electric",
                "model.sees_streets",
                "model.glances",
            )
        )


@by_address
class City(NamedTuple):
    """Plain arrays for N stations, V trucks, and P places: the stations, and then the depots.

    `km` and `minutes` [P, N] are what a routing decision costs before any traffic: no drive is under a
    minute, and the diagonal is a wait. `nearest` [P, N] lists the stations by distance from each place, ties
    in station order. `depot` [V] is each truck's own, as a place, and `km_home` and `minutes_home` [P − N, N]
    the drive to each depot. `zones` [Z, N] says which stations each zone has, and `shifts` holds SHIFT
    records.
    """

    capacity: np.ndarray
    km: np.ndarray
    minutes: np.ndarray
    nearest: np.ndarray
    truck_capacity: np.ndarray
    start: float
    end: float
    handling: float
    carry_over: bool
    depot: np.ndarray
    km_home: np.ndarray
    minutes_home: np.ndarray
    zones: np.ndarray
    shifts: np.ndarray
    streets: Streets = Streets()
    costs: Costs = Costs()


def travel_arrays(km: np.ndarray, minutes: np.ndarray, stations: int) -> dict[str, np.ndarray]:
    """The fields of a City that come from an instance's P × P travel tables."""
    km = np.array(km, dtype=np.float64, order="C")
    minutes = np.maximum(np.array(minutes, dtype=np.float64, order="C"), SHORTEST_DRIVE_MINUTES)
    nearest = np.argsort(km[:, :stations], axis=1, kind="stable").astype(np.int32)
    np.fill_diagonal(km, 0.0)
    np.fill_diagonal(minutes, WAIT_MINUTES)
    arrays = {
        "km": km[:, :stations],
        "minutes": minutes[:, :stations],
        "nearest": nearest,
        "km_home": km[:stations, stations:].T,
        "minutes_home": minutes[:stations, stations:].T,
    }
    return {name: np.ascontiguousarray(array) for name, array in arrays.items()}


def fleet_arrays(
    trucks: Sequence[Truck],
    zones: Mapping[str, np.ndarray],
    places: Sequence[str],
    stations: int,
    start: float,
) -> dict[str, np.ndarray]:
    """The fields of a City that come from its trucks. `zones` has a mask over the stations for each."""
    zone_index = {None: EVERYWHERE} | {zone: index for index, zone in enumerate(zones, 1)}
    shifts = []
    for index, truck in enumerate(trucks):
        if not truck.shifts:
            shifts.append((index, start, np.inf, np.inf, 0.0, zone_index[truck.zone], True, True))
        for shift in truck.shifts:
            pause = (np.inf, 0.0)
            if shift.break_start is not None and shift.break_end is not None:
                pause = (shift.break_start, shift.break_end - shift.break_start)
            zone = zone_index[truck.zone if shift.zone is None else shift.zone]
            shifts.append(
                (index, shift.start, shift.end, *pause, zone, shift.runs_on(False), shift.runs_on(True))
            )
    depots = [NO_DEPOT if truck.depot_id is None else places.index(truck.depot_id) for truck in trucks]
    return {
        "truck_capacity": np.array([truck.capacity for truck in trucks], np.int64),
        "depot": np.array(depots, np.int64),
        "zones": np.array([np.ones(stations, bool), *zones.values()]),
        "shifts": np.array(sorted(shifts), SHIFT),
    }
