"""The calendar: which days make an episode, and what is due in it. Its clock starts at its first midnight."""

import math
from dataclasses import dataclass
from datetime import date, timedelta

from tests.oracle.bikes import Trip

DAY = 1440


@dataclass
class Duty:
    """One shift of one truck on the episode's clock. `pause` is the length of a break still to be taken."""

    start: float
    end: float
    zone: str | None
    pause_from: float = math.inf
    pause: float = 0.0


def trips_by_day(instance, split):
    """Each day's list of Trips."""
    place = {station_id: index for index, station_id in enumerate(instance.stations["station_id"])}
    days = {}
    for trip in instance.trips[instance.trips["split"] == split].itertuples():
        traits = {name: getattr(trip, name, usual) for name, usual in Trip._field_defaults.items()}
        days.setdefault(trip.day, []).append(
            Trip(place.get(trip.origin), place.get(trip.destination), trip.depart, trip.arrive, **traits)
        )
    return days


def episodes(instance, split):
    """Each episode's (trips, dates)."""
    found = []
    for day, trips in trips_by_day(instance, split).items():
        if not (instance.carry_over and found and later(found[-1][1][-1], 1) == day):
            found.append(([], []))
        joined, dates = found[-1]
        midnight = DAY * len(dates)
        joined += [
            trip._replace(depart=midnight + trip.depart, arrive=midnight + trip.arrive)
            for trip in trips
            if instance.start_minute <= trip.depart < instance.end_minute
        ]
        dates.append(day)
    return found


def later(day, days):
    return (date.fromisoformat(day) + timedelta(days)).isoformat()


def is_day_off(instance, day):
    return (
        date.fromisoformat(day).isoweekday() > 5 or day in instance.holidays
    ) and day not in instance.workdays


def duties(instance, truck, dates, end):
    """The shifts that begin in an episode."""
    if not truck.shifts:
        yield Duty(instance.start_minute, math.inf if truck.depot_id is None else end, truck.zone)
        return
    for count in range(math.ceil(end / DAY)):
        is_off, midnight = is_day_off(instance, later(dates[0], count)), DAY * count
        for shift in truck.shifts:
            duty = Duty(midnight + shift.start, midnight + shift.end, shift.zone or truck.zone)
            if shift.break_start is not None:
                duty.pause_from = midnight + shift.break_start
                duty.pause = shift.break_end - shift.break_start
            runs = shift.days in ("all", "weekends" if is_off else "weekdays")
            if runs and instance.start_minute <= duty.start < end:
                yield duty


def logged(table, dates):
    """(midnight, row) for the rows of a status log's table on these dates."""
    if table is None:
        return []
    return [
        (DAY * count, row)
        for count, day in enumerate(dates)
        for row in table[table["day"] == day].itertuples()
    ]
