"""The table's trucks as the instance's fleet: who is who, and where each stands in its shifts."""

from dataclasses import dataclass

import numpy as np

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.spellings import Matcher, plain_id, plain_name
from bikeshare_env.importing.readers.trucks import TruckReport
from bikeshare_env.instance.city import NO_DEPOT, WAIT_MINUTES, City
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.simulator.state import Activity, blank_trucks
from bikeshare_env.simulator.timetable import roster
from jobs.dispatch.area import Area
from jobs.dispatch.moment import Moment, clock

_DAYS_AHEAD = 10  # enough to find the next shift past a long weekend
_ASKING = ("arrived", "ready", "depot")
_ACTIVITIES = {
    "arrived": Activity.DRIVING,
    "driving": Activity.DRIVING,
    "ready": Activity.HANDLING,
    "working": Activity.HANDLING,
}


@dataclass(frozen=True)
class Fleet:
    """`trucks` [V] and `duties` [V, S] are TRUCK and DUTY records on the clock of the moment's day.

    `reports` are the table's rows in its order, by truck, and `on_duty` [V] says who is in a shift.
    """

    city: City
    trucks: np.ndarray
    duties: np.ndarray
    on_duty: np.ndarray
    reports: dict[int, TruckReport]
    warnings: list[str]

    @property
    def asking(self) -> list[int]:
        """The trucks that want a decision."""
        return [truck for truck, report in self.reports.items() if report.state in _ASKING]


def read_fleet(area: Area, reports: list[TruckReport], moment: Moment) -> Fleet:
    city, places, now = area.city, area.truck_places, moment.minute
    rows = _by_name(area, reports) if any(area.truck_names) else list(range(len(reports)))
    if not any(area.truck_names) and len(reports) != len(places):
        city, places = _resized(area, len(reports)), [places[0]] * len(reports)
    trucks, duties = (
        blank_trucks(np.array(places), city.truck_capacity // 2),
        duties_around(area, city, moment),
    )
    fleet = Fleet(
        city, trucks, duties, np.zeros(len(trucks), bool), dict(zip(rows, reports, strict=True)), []
    )
    trucks["activity"], trucks["stop_began"], trucks["shift_end"] = Activity.OFF_DUTY, now, now
    trucks["duty"] = np.count_nonzero(duties["start"] <= now, axis=1)
    trucks["next_shift"] = trucks["next_event"] = duties["start"][np.arange(len(trucks)), trucks["duty"]]
    for index, truck in enumerate(trucks):
        report, duty = fleet.reports.get(index), duties[index, truck["duty"] - 1]
        has_shift = duty["start"] <= now < duty["end"]
        if report is None:
            if has_shift:
                name = truck_names(area)[index]
                fleet.warnings.append(f"{name} is not in the table, and is taken to be off duty.")
            continue
        _place(city, index, truck, report)
        if has_shift and report.state != "off":
            fleet.on_duty[index] = True
            _put_on_duty(city, truck, report, duty, now)
        elif report.state in _ACTIVITIES and truck["station"] < len(city.capacity):
            fleet.warnings.append(f"{report.truck} is '{report.state}' at {clock(now)}, outside its shifts.")
    return fleet


def truck_names(area: Area) -> list[str]:
    """A truck without a name goes by its number."""
    return [name or str(number) for number, name in enumerate(area.truck_names, 1)]


def _by_name(area: Area, reports: list[TruckReport]) -> list[int]:
    names = truck_names(area)
    matcher = Matcher(names, lambda text: plain_name(plain_id(text)))
    rows: list[int] = []
    for report in reports:
        if (index := matcher.find(report.truck)) is None:
            raise InputError(
                f"{report.where}: truck {shown(report.truck)} is not in the fleet of '{area.name}'. "
                + suggest(report.truck, names)
            )
        if index in rows:
            raise InputError(f"{report.where}: truck {shown(names[index])} appears twice. Give it one row.")
        rows.append(index)
    return rows


def _resized(area: Area, count: int) -> City:
    """Trucks without names can be more or fewer only if they are all alike."""
    city = area.city
    if area.has_fleet_rules or len(set(city.truck_capacity)) != 1 or len(set(city.streets.batteries)) > 1:
        raise miscounted(count, len(city.truck_capacity))
    shifts = np.repeat(city.shifts[:1], count)
    shifts["truck"] = np.arange(count)
    capacity = np.full(count, city.truck_capacity[0])
    streets = city.streets._replace(batteries=np.resize(city.streets.batteries, count))
    return city._replace(
        truck_capacity=capacity, depot=np.full(count, NO_DEPOT), shifts=shifts, streets=streets
    )


def miscounted(count: int, expected: int) -> InputError:
    return InputError(f"There are {count} trucks, and the instance has {expected}. Give one row for each.")


def duties_around(area: Area, city: City, moment: Moment) -> np.ndarray:
    """[V, S] DUTY records. Where days carry over, last night's shift may still be going."""
    if not city.carry_over:
        return roster(city, np.array([moment.is_weekend(area, day) for day in (0, 1)]), city.end)
    duties = roster(city, np.array([moment.is_weekend(area, day) for day in range(-1, _DAYS_AHEAD)]))
    for name in ("start", "end", "break_start"):
        duties[name] -= DAY_MINUTES
    return duties


def _place(city: City, index: int, truck: np.void, report: TruckReport) -> None:
    if report.station is not None:
        truck["station"] = truck["previous"] = report.station
    elif report.state == "depot" and city.depot[index] == NO_DEPOT:
        raise InputError(f"{report.where}: {shown(report.truck)} has no depot. Use 'ready' or 'off'.")
    streets, most = city.streets, city.truck_capacity[index]
    load, batteries = truck["load"] if report.load is None else report.load, 0
    if load > most:
        raise InputError(f"{report.where}: load {load} is more than the truck's capacity of {most}.")
    if streets.electric:
        truck["ebikes"], batteries = report.ebikes or 0, streets.batteries[index]
        if (report.batteries or 0) > batteries:
            raise InputError(
                f"{report.where}: the truck holds {batteries} batteries, not {report.batteries}."
            )
    truck["batteries"] = batteries if report.batteries is None else min(report.batteries, batteries)
    truck["broken"] = report.broken or 0
    if truck["ebikes"] + truck["broken"] > load:
        raise InputError(f"{report.where}: ebikes and broken are parts of the load, which is only {load}.")
    truck["load"] = load - truck["broken"]


def _put_on_duty(city: City, truck: np.void, report: TruckReport, duty: np.void, minute: float) -> None:
    at_station = truck["station"] < len(city.capacity)
    truck["activity"] = _ACTIVITIES.get(report.state, Activity.PAUSED) if at_station else Activity.PAUSED
    truck["shift_end"], truck["zone"] = duty["end"], duty["zone"]
    truck["next_event"] = minute + report.minutes_left
    # No break can be over sooner than this, so one is never told twice.
    earliest_end = duty["break_start"] + duty["break_minutes"]
    if report.state == "break":
        if not report.minutes_left:
            truck["next_event"] += np.clip(earliest_end - minute, 0, duty["break_minutes"]) or WAIT_MINUTES
    elif not (minute >= earliest_end if report.break_taken is None else report.break_taken):
        truck["break_start"], truck["break_minutes"] = duty["break_start"], duty["break_minutes"]
