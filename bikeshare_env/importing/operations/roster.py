"""Fitting listed trucks to an instance: its depots, its zones, its window and its stations."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.importing.operations.hours import hours_text
from bikeshare_env.importing.readers.cells import shown, some
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.spellings import Matcher, plain_label
from bikeshare_env.instance import Instance
from bikeshare_env.instance.city import SHORTEST_DRIVE_MINUTES
from bikeshare_env.instance.days import is_weekend
from bikeshare_env.instance.fleet import DAY_MINUTES, Shift, Truck
from bikeshare_env.instance.open_ends import count_at


class ListedTruck(NamedTuple):
    """A truck as its user gave it. For messages, `where` is its row and `rows` are those of its shifts."""

    truck: Truck
    where: str
    rows: tuple[str, ...]


def with_trucks(instance: Instance, listed: Sequence[ListedTruck], ledger: Ledger) -> Instance:
    """The instance with these trucks in place of its own."""
    depot_ids = [depot.depot_id for depot in instance.depots]
    listed = [resolved(one, depot_ids, list(instance.zones)) for one in listed]
    for one in listed:
        _refuse_short_shifts(instance, one)
        if instance.ebikes is None and (one.truck.ebike_load or one.truck.batteries):
            problem = f"{one.where}: the truck carries e-bikes or batteries, but the city has no e-bikes."
            if one.truck.ebike_load:
                raise InputError(f"{problem} Use --ebikes, or leave out ebike_load.")
            ledger.warn(f"{problem} Use --ebikes.")
    trucks = [_in_window(instance, one, ledger) for one in listed]
    if trucks and not any(_works(instance, truck) for truck in trucks):
        raise InputError(
            f"{listed[0].where}: neither this shift nor any other lies in the window "
            f"{hours_text(instance.start_minute, instance.end_minute)}. Change the shifts, or use --all-day."
        )
    rows = [one.where for one in listed]
    homes = _starting_stations(instance, trucks, rows)
    trucks = [replace(truck, station_id=homes.get(n, truck.station_id)) for n, truck in enumerate(trucks)]
    _warn_of_idleness(instance, trucks, rows, ledger)
    return replace(instance, trucks=tuple(trucks))


def resolved(listed: ListedTruck, depot_ids: list[str], zones: list[str]) -> ListedTruck:
    """The truck with its depot and its zones spelt as their own tables spell them."""
    truck, where, rows = listed
    depot_id = _known(where, "depot", truck.depot_id, depot_ids)
    zone = _known(rows[0], "zone", truck.zone, zones)
    shifts = tuple(
        replace(shift, zone=_known(row, "zone", shift.zone, zones))
        for row, shift in zip(rows, truck.shifts, strict=False)
    )
    return ListedTruck(replace(truck, depot_id=depot_id, zone=zone, shifts=shifts), where, rows)


def _known(where: str, kind: str, name: str | None, known: list[str]) -> str | None:
    if name is None:
        return None
    if (found := Matcher(known, plain_label).find(name)) is not None:
        return known[found]
    choices = f"Use one of {some(list(map(shown, known)), 10)}, or add it to --{kind}s."
    mend = choices if known else f"List the {kind}s with --{kind}s FILE."
    raise InputError(f"{where}: {kind} {shown(name)} is unknown. {mend}")


def zones_worked(truck: Truck) -> list[str | None]:
    return [shift.zone or truck.zone for shift in truck.shifts] or [truck.zone]


def _stations_in(instance: Instance, zone: str | None) -> np.ndarray:
    return instance.station_ids.isin(instance.station_ids if zone is None else instance.zones[zone])


def _least_minutes(instance: Instance, truck: Truck, shift: Shift) -> float:
    """The shortest drive to a station of the shift's zone and, with a depot, back."""
    stations = np.flatnonzero(_stations_in(instance, shift.zone or truck.zone))
    if truck.depot_id is not None:
        depot = instance.place_ids.index(truck.depot_id)
        legs = [instance.minutes[depot, stations], instance.minutes[stations, depot]]
        return float(np.maximum(legs, SHORTEST_DRIVE_MINUTES).sum(axis=0).min())
    # Among 200 stations one has a close neighbour, and a large city's whole table would take long.
    drives = instance.minutes[np.ix_(stations[:200], stations)].astype(float)
    np.fill_diagonal(drives, np.inf)
    return max(float(drives.min()), SHORTEST_DRIVE_MINUTES) if len(stations) > 1 else 0.0


def _working_minutes(shift: Shift) -> float:
    return shift.end - shift.start - ((shift.break_end or 0) - (shift.break_start or 0))


def _refuse_short_shifts(instance: Instance, listed: ListedTruck) -> None:
    truck = listed.truck
    shifts = truck.shifts or [Shift(instance.start_minute, instance.end_minute)]
    for where, shift in zip(listed.rows, shifts, strict=False):
        if _working_minutes(shift) < (least := _least_minutes(instance, truck, shift)):
            drive = f"from {shown(truck.depot_id)} and back" if truck.depot_id else "between two"
            raise InputError(
                f"{where}: {hours_text(shift.start, shift.end)} is too short to reach any station. It has "
                f"{_working_minutes(shift):g} minutes of work, and the shortest drive {drive} takes "
                f"{least:.1f}. Make it longer{', or check where the depot is' if truck.depot_id else ''}."
            )


def _begins_in_window(instance: Instance, shift: Shift) -> bool:
    """On the window's own day, or on the next if it runs past midnight."""
    return (shift.start - instance.start_minute) % DAY_MINUTES < instance.end_minute - instance.start_minute


def _works(instance: Instance, truck: Truck) -> bool:
    return not truck.shifts or any(_begins_in_window(instance, shift) for shift in truck.shifts)


def _in_window(instance: Instance, listed: ListedTruck, ledger: Ledger) -> Truck:
    """A shift that began before its episode is not played, so one under way begins with the window."""
    truck, opens = listed.truck, instance.start_minute
    if instance.carry_over:
        return truck
    window = hours_text(opens, instance.end_minute)
    shifts: list[Shift] = []
    for where, shift in zip(listed.rows, truck.shifts, strict=False):
        said = f"{where}: the shift {hours_text(shift.start, shift.end)}"
        opening = opens + DAY_MINUTES * (shift.start >= opens)  # the first after the shift begins
        pieces = [shift] if _begins_in_window(instance, shift) else []
        if opening < shift.end and (opens, instance.end_minute) == (0, DAY_MINUTES):
            ledger.warn(f"{said} is played only until midnight, since days carry over only with --all-day.")
        elif opening < shift.end:
            rest = _part(shift, opening, shift.end, earlier=opening - opens)
            if _working_minutes(rest) >= _least_minutes(instance, truck, rest):
                pieces = [*(_part(shift, shift.start, opening) for _ in pieces), rest]
                ledger.warn(
                    f"{said} is under way when the window {window} opens, so it is clipped to "
                    f"{hours_text(rest.start, rest.end)}{', on the same days' * (opening > opens)}."
                )
        if not pieces:
            ledger.warn(f"{said} has no time to work in the window {window}, and is not played.")
        # A truck without shifts would work the whole window, so it keeps those that are not played.
        shifts += pieces or [shift]
    return replace(truck, shifts=tuple(shifts))


def _part(shift: Shift, start: float, end: float, earlier: float = 0) -> Shift:
    """The shift from `start` to `end`, with what that has of its break, all so many minutes `earlier`."""
    part = Shift(start - earlier, end - earlier, shift.days, zone=shift.zone)
    begins, ends = max(shift.break_start or 0, start), min(shift.break_end or 0, end)
    return replace(part, break_start=begins - earlier, break_end=ends - earlier) if begins < ends else part


def _warn_of_idleness(
    instance: Instance, trucks: Sequence[Truck], rows: Sequence[str], ledger: Ledger
) -> None:
    holidays, workdays = set(instance.holidays), set(instance.workdays)
    kinds = {
        is_weekend(date.fromisoformat(day), holidays, workdays) for day in instance.trips["day"].unique()
    }
    for truck, where in zip(trucks, rows, strict=True):
        if truck.shifts and not any(shift.runs_on(kind) for shift in truck.shifts for kind in kinds):
            ledger.warn(f"{where}: the truck works on {truck.shifts[0].days}, and the instance has none.")
    zones = {zone for truck in trucks for zone in zones_worked(truck)}
    if trucks and (unserved := ~np.any([_stations_in(instance, zone) for zone in zones], axis=0)).any():
        ledger.warn(
            f"Stations in no truck's zone: {unserved.sum():,}, such as "
            f"{shown(instance.station_ids[unserved.argmax()])}. No truck will visit them."
        )


def _starting_stations(instance: Instance, trucks: Sequence[Truck], rows: Sequence[str]) -> dict[int, str]:
    """For each truck with no place yet, a station of its own in its first zone, as busy as can be."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    waiting = [n for n, truck in enumerate(trucks) if truck.depot_id is None and truck.station_id is None]
    if not waiting:
        return {}
    days, count = instance.days("train"), len(instance.stations)
    trips = count_at(days.origin, count) + count_at(days.destination, count)
    rank = np.argsort(np.argsort(-trips, kind="stable"))
    free = ~instance.station_ids.isin([truck.station_id for truck in trucks])
    first = [zones_worked(one)[np.argmin([shift.start for shift in one.shifts] or 0)] for one in trucks]
    allowed = np.array([free & _stations_in(instance, first[n]) for n in waiting])
    # Zones may share stations, so first come, first served could leave a truck without one.
    cost = np.outer(np.arange(len(waiting), 0, -1), rank).astype(float)
    cost[~allowed] = (cost.max() + 1) * len(waiting)
    homes = {
        waiting[row]: instance.station_ids[station]
        for row, station in zip(*linear_sum_assignment(cost), strict=True)
        if allowed[row, station]
    }
    if homeless := [n for n in waiting if n not in homes]:
        zone = first[homeless[0]]
        raise InputError(
            f"{rows[homeless[0]]}: a truck without a depot starts at a station of its own, and none is left"
            f"{f' in the zone {shown(zone)}' if zone else ''}. Give it a depot, or use fewer trucks."
        )
    return homes
