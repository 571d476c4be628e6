"""Trucks, their shifts and their depots."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

from bikeshare_env.errors import InputError

DAY_MINUTES = 1440
MAX_CAPACITY = 1_000  # of a station or a truck
MAX_SHIFTS = 24  # of one truck

ShiftDays = Literal["weekdays", "weekends", "all"]


@dataclass(frozen=True)
class Shift:
    """Minutes count from the midnight of the day on which it begins, so 23:00 to 02:00 is 1380 to 1560.

    A holiday counts as a weekend. With a `zone`, the truck visits only that zone's stations in this shift.
    """

    start: float
    end: float
    days: ShiftDays = "all"
    break_start: float | None = None
    break_end: float | None = None
    zone: str | None = None

    def runs_on(self, weekend: bool) -> bool:
        return self.days in ("all", "weekends" if weekend else "weekdays")

    def overlaps(self, other: "Shift") -> bool:
        """Whether one truck could be asked to work both at once, on the same day or past midnight."""
        same_day = any(self.runs_on(weekend) and other.runs_on(weekend) for weekend in (False, True))
        at_once = same_day and self.start < other.end and other.start < self.end
        # With holidays, a day of either kind can follow one of either kind.
        return at_once or self.end - DAY_MINUTES > other.start or other.end - DAY_MINUTES > self.start


@dataclass(frozen=True)
class Truck:
    """A truck at the start of an episode, at a station or at its depot; `capacity` and `load` count bikes.

    Without `shifts` it works the whole window. Its `zone` holds wherever a shift names none. It carries
    `batteries` for swaps, and `ebike_load` is the part of its load that is electric and fully charged.
    """

    capacity: int
    load: int
    station_id: str | None = None
    depot_id: str | None = None
    name: str | None = None
    zone: str | None = None
    shifts: tuple[Shift, ...] = ()
    batteries: int = 0
    ebike_load: int = 0


@dataclass(frozen=True)
class Depot:
    depot_id: str
    lat: float
    lon: float


def check_fleet(
    trucks: Sequence[Truck], depots: Sequence[Depot], zones: Collection[str], station_ids: Collection[str]
) -> None:
    """Raise an InputError that names the first broken rule."""
    depot_ids = _depot_ids(depots, station_ids)
    taken, names = set(), set()
    for index, truck in enumerate(trucks):
        for name, least, most in (
            ("batteries", 0, MAX_CAPACITY),
            ("capacity", 0 if truck.batteries else 1, MAX_CAPACITY),
            ("load", 0, truck.capacity),
            ("ebike_load", 0, truck.load),
        ):
            if not least <= (count := getattr(truck, name)) <= most:
                raise InputError(f"Truck {index}: {name} must be {least} to {most:,}, not {count}.")
        if (truck.station_id is None) == (truck.depot_id is None):
            raise InputError(f"Truck {index} needs either a station_id or a depot_id to start at.")
        if truck.depot_id is not None and truck.depot_id not in depot_ids:
            raise InputError(f"Truck {index} starts at '{truck.depot_id}', which is not a depot.")
        if truck.station_id is not None and truck.station_id not in station_ids:
            raise InputError(f"Truck {index} starts at '{truck.station_id}', which is not a station.")
        if truck.station_id is not None and truck.station_id in taken:
            raise InputError(f"Two trucks start at station '{truck.station_id}'. Each needs its own.")
        if truck.name is not None and truck.name in names:
            raise InputError(f"Two trucks are called '{truck.name}'. Each needs a name of its own.")
        taken.add(truck.station_id)
        names.add(truck.name)
        for zone in (truck.zone, *(shift.zone for shift in truck.shifts)):
            if zone is not None and zone not in zones:
                raise InputError(f"Truck {index} works in '{zone}', which is not a zone.")
        _check_shifts(index, truck.shifts)


def _depot_ids(depots: Sequence[Depot], station_ids: Collection[str]) -> set[str]:
    ids: set[str] = set()
    for depot in depots:
        # A trace has one column for both.
        if depot.depot_id in ids or depot.depot_id in station_ids:
            raise InputError(f"Depot '{depot.depot_id}' has the id of a station or of another depot.")
        if not (abs(depot.lat) <= 90 and abs(depot.lon) <= 180):
            raise InputError(f"Depot '{depot.depot_id}' is not on the map: {depot.lat}, {depot.lon}.")
        ids.add(depot.depot_id)
    return ids


def _check_shifts(truck: int, shifts: Sequence[Shift]) -> None:
    if len(shifts) > MAX_SHIFTS:
        raise InputError(f"Truck {truck} has {len(shifts):,} shifts, and the limit is {MAX_SHIFTS}.")
    for shift in shifts:
        if not (0 <= shift.start < DAY_MINUTES and shift.start < shift.end <= shift.start + DAY_MINUTES):
            raise InputError(
                f"Truck {truck}: a shift begins before minute {DAY_MINUTES} and lasts up to a day, "
                f"unlike {shift.start} to {shift.end}."
            )
        if not (shift.runs_on(False) or shift.runs_on(True)):
            raise InputError(f"Truck {truck}: days are weekdays, weekends or all, not '{shift.days}'.")
        begins, ends = shift.break_start, shift.break_end
        if (begins, ends) != (None, None) and (
            begins is None or ends is None or not shift.start <= begins < ends <= shift.end
        ):
            raise InputError(f"Truck {truck}: the break from minute {begins} to {ends} is not in its shift.")
    for one, other in combinations(shifts, 2):
        if one.overlaps(other):
            raise InputError(f"Truck {truck}: the shifts from minute {one.start} and {other.start} overlap.")
