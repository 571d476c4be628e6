"""The fleet, depots, zones and holidays that a user gives, read early and then put into an instance."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from os import PathLike
from pathlib import Path

from bikeshare_env.errors import InputError
from bikeshare_env.importing.operations.depots import ListedDepot, read_depots
from bikeshare_env.importing.operations.fleet import read_fleet
from bikeshare_env.importing.operations.holiday_dates import Holidays, read_holidays
from bikeshare_env.importing.operations.hours import hours_text
from bikeshare_env.importing.operations.roster import ListedTruck, resolved, with_trucks, zones_worked
from bikeshare_env.importing.operations.zones import Member, read_zones, zones_of
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.stations import Station
from bikeshare_env.instance import Instance
from bikeshare_env.instance.fleet import Depot, Shift, Truck
from bikeshare_env.instance.starting_stocks import with_fleet

DAY_SHIFTS = (Shift(360, 840), Shift(840, 1320))  # San Francisco's and Boston's crews worked these hours
HOLIDAY_YEARS_AHEAD = 20  # an instance is dispatched from long after its last trip

# A file, or what it would hold.
FleetSource = str | Path | Sequence[Truck]
DepotSource = str | Path | Sequence[Depot]
ZoneSource = str | Path | Mapping[str, Sequence[str]]
HolidaySource = str | Path | Iterable[date | str]


@dataclass(frozen=True)
class Operations:
    """`trucks` is None where the user gave no fleet."""

    trucks: list[ListedTruck] | None
    depots: list[ListedDepot]
    members: list[Member]
    holidays: frozenset[date]
    workdays: frozenset[date]

    def with_zones_and_holidays(self, instance: Instance, listed: list[Station], ledger: Ledger) -> Instance:
        zones = zones_of(self.members, listed, set(instance.station_ids), ledger) if self.members else {}
        for truck, _, rows in self.trucks or ():
            for where, zone in zip(rows, zones_worked(truck), strict=True):
                if zone is not None and not zones[zone]:
                    raise InputError(
                        f"{where}: zone {shown(zone)} has none of the imported stations. "
                        "Import its stations too, or give the truck another zone."
                    )
        first, last = (date.fromisoformat(instance.trips["day"].iloc[row]) for row in (0, -1))
        if self.holidays and not any(first.year <= day.year <= last.year for day in self.holidays):
            ledger.warn(f"--holidays has no date in the years of the trips, which begin on {first}.")
        years = range(first.year, last.year + HOLIDAY_YEARS_AHEAD + 1)
        holidays, workdays = (
            tuple(str(day) for day in sorted(days) if day.year in years)
            for days in (self.holidays, self.workdays)
        )
        zones = {zone: ids for zone, ids in zones.items() if ids}
        if not zones and not holidays:
            return instance
        return replace(instance, zones=zones, holidays=holidays, workdays=workdays)

    def with_trucks(self, instance: Instance, count: int, capacity: int, ledger: Ledger) -> Instance:
        """The instance with the user's fleet, or else with `count` trucks of `capacity`."""
        if self.trucks is not None:
            instance = with_trucks(instance, self.trucks, ledger)
        else:
            instance = _with_default_fleet(instance, count, capacity, ledger)
        if instance.depots and not any(truck.depot_id for truck in instance.trucks):
            ledger.warn("No truck has a depot. To use --depots, name them in the fleet's column 'depot'.")
        if instance.zones and not any(any(zones_worked(truck)) for truck in instance.trucks):
            ledger.warn("No truck has a zone. To use --zones, name them in the column 'zone' of a --fleet.")
        return instance


def read_operations(
    fleet: FleetSource | None,
    depots: DepotSource | None,
    zones: ZoneSource | None,
    holidays: HolidaySource | None,
    window: tuple[float, float],
    ledger: Ledger,
    date_order: str | None = None,
    encoding: str | None = None,
) -> Operations:
    """It needs no trips, so that a slip in a small table shows before the long read."""
    if isinstance(depots, str | PathLike):
        listed_depots = read_depots(Path(depots), encoding)
    else:
        listed_depots = [ListedDepot(depot, f"depots[{index}]") for index, depot in enumerate(depots or ())]
    if isinstance(zones, str | PathLike):
        members = read_zones(Path(zones), encoding)
    else:
        members = [
            Member(zone, str(one), f"zones[{zone!r}]") for zone, ids in (zones or {}).items() for one in ids
        ]
    if isinstance(holidays, str | PathLike):
        dates = read_holidays(holidays, date_order, encoding)
    else:
        dates = Holidays(frozenset(map(_as_date, () if holidays is None else holidays)))
    if fleet is None:
        return Operations(None, listed_depots, members, *dates)
    trucks = (
        read_fleet(Path(fleet), window, ledger, encoding)
        if isinstance(fleet, str | PathLike)
        else _listed(fleet, "fleet[{}]")
    )
    depot_ids = [one.depot.depot_id for one in listed_depots]
    names = list(dict.fromkeys(member.zone for member in members))
    return Operations([resolved(one, depot_ids, names) for one in trucks], listed_depots, members, *dates)


def _listed(trucks: Sequence[Truck], where: str) -> list[ListedTruck]:
    return [
        ListedTruck(truck, where.format(index), (where.format(index),) * max(1, len(truck.shifts)))
        for index, truck in enumerate(trucks)
    ]


def _as_date(day: date | str) -> date:
    try:
        return date.fromisoformat(str(day)[:10])
    except ValueError:
        raise InputError(f"The holiday {shown(str(day))} is not a date like 2024-12-25.") from None


def _with_default_fleet(instance: Instance, count: int, capacity: int, ledger: Ledger) -> Instance:
    shifts = DAY_SHIFTS if instance.carry_over else ()
    if shifts and count:
        hours = " and ".join(hours_text(shift.start, shift.end) for shift in shifts)
        ledger.note(f"Without --fleet, each truck works the shifts {hours} every day.")
    if not instance.depots:
        instance = with_fleet(instance, count, capacity)
        return replace(instance, trucks=tuple(replace(one, shifts=shifts) for one in instance.trucks))
    homes = [instance.depots[index % len(instance.depots)].depot_id for index in range(count)]
    trucks = [Truck(capacity, capacity // 2, depot_id=home, shifts=shifts) for home in homes]
    return with_trucks(instance, _listed(trucks, "Truck {}"), ledger)
