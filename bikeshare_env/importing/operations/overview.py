"""An instance's fleet, depots, zones and holidays in a summary, for programs and for people."""

from collections import defaultdict
from typing import Any

from bikeshare_env.importing.operations.hours import hours_text
from bikeshare_env.importing.readers.cells import shown, some
from bikeshare_env.instance import Instance
from bikeshare_env.instance.fleet import Shift, Truck

MAX_LINES = 20

_ON = {"weekdays": "on weekdays", "weekends": "at weekends", "all": "every day"}


def fleet_overview(instance: Instance) -> dict[str, Any]:
    """`holidays` and `workdays` are those from the first day to the last. `zones` count their stations."""
    first, last = instance.trips["day"].iloc[[0, -1]]
    return {
        "window": hours_text(instance.start_minute, instance.end_minute),
        "carry_over": instance.carry_over,
        "fleet": [
            {
                "truck": truck.name,
                **{key: getattr(truck, key) for key in ("capacity", "station_id", "depot_id", "zone")},
                **{key: getattr(truck, key) for key in ("batteries", "ebike_load") if getattr(truck, key)},
                "shifts": [_shift(truck, shift) for shift in truck.shifts],
            }
            for truck in instance.trucks
        ],
        "depots": [depot.depot_id for depot in instance.depots],
        "zones": {zone: len(stations) for zone, stations in instance.zones.items()},
        "holidays": [day for day in instance.holidays if first <= day <= last],
        "workdays": [day for day in instance.workdays if first <= day <= last],
    }


def describe_fleet(overview: dict[str, Any]) -> list[str]:
    """Nothing, for like trucks that work the whole window."""
    lines, fleet = [], overview["fleet"]
    if any(truck["truck"] or truck["shifts"] or truck["depot_id"] or truck["zone"] for truck in fleet):
        alike = defaultdict(list)
        for index, truck in enumerate(fleet):
            alike[_work_of(truck)].append(shown(truck["truck"]) if truck["truck"] else f"Truck {index}")
        for work, names in list(alike.items())[:MAX_LINES]:
            who = f"Each of {len(names)} trucks ({some(names, 3)})" if names[1:] else names[0]
            lines.append(f"  {who} {work}")
        lines += [f"  and {len(alike) - MAX_LINES:,} more kinds."] * (len(alike) > MAX_LINES)
    if zones := [f"{shown(zone)} ({count:,})" for zone, count in overview["zones"].items()]:
        lines.append(f"Zones, with their stations: {some(zones, 12)}.")
    if holidays := overview["holidays"]:
        name = "Days off" if overview["workdays"] else "Holidays"
        lines.append(f"{name}, which count as weekends: {some(holidays, 12)}.")
    if workdays := overview["workdays"]:
        lines.append(f"Saturdays and Sundays that count as weekdays: {some(workdays, 12)}.")
    if overview["carry_over"]:
        lines.append("Days carry over: stocks, trucks and riders pass midnight.")
    return lines


def _shift(truck: Truck, shift: Shift) -> dict[str, str | None]:
    begins, ends = shift.break_start, shift.break_end
    return {
        "days": shift.days,
        "shift": hours_text(shift.start, shift.end),
        "break": None if begins is None or ends is None else hours_text(begins, ends),
        "zone": shift.zone or truck.zone,
    }


def _work_of(truck: dict[str, Any]) -> str:
    def within(zone: str | None) -> str:
        return f" in {shown(zone)}" if zone else ""

    shifts = [
        f"{shift['shift']} {_ON[shift['days']]}{within(shift['zone'])}"
        + (f", break {shift['break']}" if shift["break"] else "")
        for shift in truck["shifts"]
    ]
    home = (
        f"depot {shown(truck['depot_id'])}" if truck["depot_id"] else f"station {shown(truck['station_id'])}"
    )
    hours = "; ".join(shifts) or f"the whole window{within(truck['zone'])}"
    batteries = f" and {truck['batteries']} batteries" if "batteries" in truck else ""
    return f"holds {truck['capacity']}{batteries}, from {home}: {hours}."
