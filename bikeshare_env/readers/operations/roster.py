"""Fitting listed trucks to an instance: its depots, its zones, its window and its stations."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance
from bikeshare_env.instance.city import SHORTEST_DRIVE_MINUTES
from bikeshare_env.instance.fleet import DAY_MINUTES, Shift, Truck
from bikeshare_env.readers.cells import shown
from bikeshare_env.readers.importing.ledger import Ledger
from bikeshare_env.readers.operations.hours import hours_text
from bikeshare_env.readers.spellings import Matcher


class ListedTruck(NamedTuple):
    """A truck as its user gave it. For messages, `where` is its row and `rows` are those of its shifts."""

    truck: Truck
    where: str
    rows: tuple[str, ...]


def with_trucks(instance: Instance, listed: Sequence[ListedTruck], ledger: Ledger) -> Instance:
    """The instance with these trucks in place of its own."""
    depot_ids = [depot.depot_id for depot in instance.depots]
    listed = [resolved(one, depot_ids, instance.zones) for one in listed]
    for one in listed:
        _refuse_short_shifts(instance, one)
    trucks = [_in_window(instance, one, ledger) for one in listed]
    if trucks and not any(_works(instance, truck) for truck in trucks):
        raise InputError(
            f"{listed[0].where}: neither this shift nor any other lies in the window "
            f"{hours_text(instance.start_minute, instance.end_minute)}. Change the shifts, or use --all-day."
        )
    homes = _starting_stations(instance, trucks, [one.where for one in listed])
    trucks = [replace(truck, station_id=homes.get(n, truck.station_id)) for n, truck in enumerate(trucks)]
    zones = {zone for truck in trucks for zone in _zones(truck)}
    if trucks and (unserved := ~np.any([_stations_in(instance, zone) for zone in zones], axis=0)).any():
        ledger.warn(
            f"Stations in no truck's zone: {unserved.sum():,}, such as "
            f"{shown(instance.station_ids[unserved.argmax()])}. No truck will visit them."
        )
    return replace(instance, trucks=tuple(trucks))


def resolved(listed: ListedTruck, depot_ids: Collection[str], zones: Collection[str]) -> ListedTruck:
    """The truck with its depot and its zones spelt as their own tables spell them."""
    truck = listed.truck
    return listed._replace(
        truck=replace(
            truck,
            depot_id=_known(listed.where, "depot", truck.depot_id, list(depot_ids)),
            zone=_known(listed.rows[0], "zone", truck.zone, list(zones)),
            shifts=tuple(
                replace(shift, zone=_known(where, "zone", shift.zone, list(zones)))
                for where, shift in zip(listed.rows, truck.shifts, strict=False)
            ),
        )
    )


def _known(where: str, kind: str, name: str | None, known: list[str]) -> str | None:
    if name is None:
        return None
    if (found := Matcher(known).find(name)) is not None:
        return known[found]
    choices = ", ".join(map(shown, known[:10])) + (", …" if len(known) > 10 else "")
    mend = (
        f"Use one of {choices}, or add it to --{kind}s."
        if known
        else f"List the {kind}s with --{kind}s FILE."
    )
    raise InputError(f"{where}: {kind} {shown(name)} is unknown. {mend}")


def _zones(truck: Truck) -> list[str | None]:
    """Each shift's zone, the earliest first."""
    shifts = sorted(truck.shifts, key=lambda shift: shift.start)
    return [shift.zone or truck.zone for shift in shifts] or [truck.zone]


def _stations_in(instance: Instance, zone: str | None) -> np.ndarray:
    return instance.station_ids.isin(instance.station_ids if zone is None else instance.zones[zone])


def _least_minutes(instance: Instance, truck: Truck, shift: Shift) -> float:
    """The shortest drive to a station of the shift's zone and, with a depot, back."""
    stations = np.flatnonzero(_stations_in(instance, shift.zone or truck.zone))
    if truck.depot_id is not None:
        depot = instance.place_ids.index(truck.depot_id)
        legs = [instance.minutes[depot, stations], instance.minutes[stations, depot]]
        return float(np.maximum(legs, SHORTEST_DRIVE_MINUTES).sum(axis=0).min())
    # The busiest stations lie close together, and whole tables take long in a large city.
    drives = instance.minutes[np.ix_(stations[:200], stations)].astype(float)
    np.fill_diagonal(drives, np.inf)
    return max(float(drives.min()), SHORTEST_DRIVE_MINUTES) if len(stations) > 1 else 0.0


def working_minutes(shift: Shift) -> float:
    return shift.end - shift.start - ((shift.break_end or 0) - (shift.break_start or 0))


def _refuse_short_shifts(instance: Instance, listed: ListedTruck) -> None:
    truck = listed.truck
    shifts = truck.shifts or [Shift(instance.start_minute, instance.end_minute)]
    for where, shift in zip(listed.rows, shifts, strict=False):
        if working_minutes(shift) < (least := _least_minutes(instance, truck, shift)):
            drive = f"from {shown(truck.depot_id)} and back" if truck.depot_id else "between two"
            raise InputError(
                f"{where}: {hours_text(shift.start, shift.end)} is too short to reach any station. It has "
                f"{working_minutes(shift):g} minutes of work, and the shortest drive {drive} takes "
                f"{least:.1f}. Make it longer{', or check where the depot is' if truck.depot_id else ''}."
            )


def _is_played(instance: Instance, shift: Shift) -> bool:
    return instance.start_minute <= shift.start < instance.end_minute


def _works(instance: Instance, truck: Truck) -> bool:
    return not truck.shifts or any(_is_played(instance, shift) for shift in truck.shifts)


def _in_window(instance: Instance, listed: ListedTruck, ledger: Ledger) -> Truck:
    """A shift that began before its episode is not played, so one under way begins with the window."""
    truck, opens = listed.truck, instance.start_minute
    if instance.carry_over:
        return truck
    window = hours_text(opens, instance.end_minute)
    shifts: list[Shift] = []
    for where, shift in zip(listed.rows, truck.shifts, strict=False):
        said = f"{where}: the shift {hours_text(shift.start, shift.end)}"
        pieces = [replace(shift, **_cut(shift, 0, opens))] if _is_played(instance, shift) else []
        for days_ago in (0, 1):
            if shift.start < (minute := opens + days_ago * DAY_MINUTES) < shift.end:
                rest = replace(shift, **_cut(shift, days_ago, opens))
                if working_minutes(rest) >= _least_minutes(instance, truck, rest):
                    pieces.append(rest)
                    ledger.warn(
                        f"{said} is under way when the window {window} opens, so it is clipped to "
                        f"{hours_text(rest.start, rest.end)}{', on the same days' * (minute > opens)}."
                    )
        if not pieces:
            ledger.warn(f"{said} has no time to work in the window {window}, and is not played.")
        # A truck without shifts would work the whole window, so it keeps those that are not played.
        shifts += pieces or [shift]
    return replace(truck, shifts=tuple(shifts))


def _cut(shift: Shift, days_ago: int, opens: float) -> dict:
    """The times of a shift that began so many days ago, within the 24 hours from the window's opening."""

    def cut(minute: float | None) -> float:
        return min(max((minute or 0) - days_ago * DAY_MINUTES, opens), opens + DAY_MINUTES)

    pause = cut(shift.break_start), cut(shift.break_end)
    begins, ends = pause if pause[0] < pause[1] else (None, None)
    return {"start": cut(shift.start), "end": cut(shift.end), "break_start": begins, "break_end": ends}


def _starting_stations(instance: Instance, trucks: Sequence[Truck], rows: Sequence[str]) -> dict[int, str]:
    """For each truck with no place yet, a station of its own in its first zone, as busy as can be."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    waiting = [n for n, truck in enumerate(trucks) if truck.depot_id is None and truck.station_id is None]
    if not waiting:
        return {}
    days, count = instance.days("train"), len(instance.stations)
    trips = np.bincount(days.origin, minlength=count) + np.bincount(days.destination, minlength=count)
    rank = np.argsort(np.argsort(-trips, kind="stable"))
    free = ~instance.station_ids.isin([truck.station_id for truck in trucks])
    allowed = np.array([free & _stations_in(instance, _zones(trucks[n])[0]) for n in waiting])
    # Zones may share stations, so first come, first served could leave a truck without one.
    cost = np.outer(np.arange(len(waiting), 0, -1), rank).astype(float)
    cost[~allowed] = (cost.max() + 1) * len(waiting)
    homes = {
        waiting[row]: instance.station_ids[station]
        for row, station in zip(*linear_sum_assignment(cost), strict=True)
        if allowed[row, station]
    }
    if homeless := [n for n in waiting if n not in homes]:
        zone = _zones(trucks[homeless[0]])[0]
        raise InputError(
            f"{rows[homeless[0]]}: a truck without a depot starts at a station of its own, and none is left"
            f"{f' in the zone {shown(zone)}' if zone else ''}. Give it a depot, or use fewer trucks."
        )
    return homes
