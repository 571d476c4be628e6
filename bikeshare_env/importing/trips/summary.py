"""What an import made, for programs and for people."""

from typing import Any

from bikeshare_env.importing.operations.overview import describe_fleet, fleet_overview
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.ledger import Drop, Ledger
from bikeshare_env.instance import Instance

CENSORED_DEMAND = (
    "Recorded trips leave out the riders who found no bike, so real demand is higher, and most of all where "
    "stations ran empty. A status log (--status) corrects it, and --demand-multiplier scales it."
)

_STATIONS_NAMED = 3


def summarise(instance: Instance, ledger: Ledger) -> dict[str, Any]:
    """`trips` counts copies and inferred riders too."""
    days = instance.trips.drop_duplicates("day")
    demand = ledger.status["demand"] if ledger.status else "recorded"
    test_days = days["day"][days["split"] == "test"]
    return {
        "instance": instance.name,
        "stations": len(instance.stations),
        "docks": int(instance.capacity.sum()),
        "days": len(days),
        "trips": len(instance.trips),
        "open_ends": instance.open_ends,
        "bikes": int(instance.stations["initial_bikes"].sum()),
        "trucks": len(instance.trucks),
        **fleet_overview(instance),
        "train_days": len(days) - len(test_days),
        "test_days": len(test_days),
        "first_day": days["day"].iloc[0],
        "first_test_day": next(iter(test_days), None),
        "last_test_day": next(iter(test_days[::-1]), None),
        "last_day": days["day"].iloc[-1],
        **ledger.summary(Drop),
        "joined_on": list(ledger.joins),
        "stations_left_out": dict(+ledger.stations_left_out),
        "demand": demand,
        "status": ledger.status,
        "notes": ledger.notes + [CENSORED_DEMAND] * (demand == "recorded"),
        "warnings": ledger.warnings,
    }


def describe(summary: dict[str, Any]) -> str:
    made = ", ".join(_counted(summary[noun], noun) for noun in ("stations", "docks", "days", "trips"))
    tested = (
        f", {summary['test_days']} to test from {summary['first_test_day']}" if summary["test_days"] else ""
    )
    if tested and summary["last_test_day"] != summary["last_day"]:
        tested += f" to {summary['last_test_day']}"
    lines = [
        f"Imported {summary['instance']}: {made}.",
        f"Days: {summary['first_day']} to {summary['last_day']}; {summary['train_days']} to train{tested}.",
        f"Fleet: {_counted(summary['bikes'], 'bikes')} in docks, {_counted(summary['trucks'], 'trucks')}.",
        *describe_fleet(summary),
        "",
        f"Read {_counted(summary['rows'], 'rows')} from {_counted(len(summary['files']), 'files')}:",
        *_account(summary),
    ]
    lines += ["", f"Trips were joined to stations on {' and on '.join(summary['joined_on'])}."]
    if any((ends := summary["open_ends"]).values()):
        lines.append(
            f"Trips with an open end: {ends['origin']:,} bring a bike from no station of the instance, and "
            f"{ends['destination']:,} take one to none. --no-open-ends drops them."
        )
    if left_out := summary["stations_left_out"]:
        lines.append(
            f"Stations left out: {', '.join(f'{count:,} {why}' for why, count in left_out.items())}."
        )
    lines += summary["notes"]
    return "\n".join(lines + (_describe_status(summary["status"]) if summary["status"] else []))


def _account(summary: dict[str, Any]) -> list[str]:
    width = len(f"{summary['rows']:,}") + 2
    lines = [f"{summary['kept']:>{width},}  kept"]
    for reason, count in summary["dropped"].items():
        example = f", such as {summary['examples'][reason]}" if reason in summary["examples"] else ""
        lines.append(f"{count:>{width},}  dropped: {reason}{example}")
    return lines


def _describe_status(log: dict[str, Any]) -> list[str]:
    sources = {"files": len(log["files"]), "snapshots": log["snapshots"]}
    read = " and ".join(_counted(count, noun) for noun, count in sources.items() if count)
    lines = ["", f"Read {_counted(log['rows'], 'rows')} of station status from {read}:", *_account(log), ""]
    days = log["days"]
    kind = f"polls every {log['poll_minutes']:g} min" if log["kind"] == "polls" else "changes"
    lines += [
        f"The log has {kind} on {_counted(days, 'days')}, and a count for {log['known_share']:.1%} of the "
        "stations' time on them.",
        f"Out of service: {_counted(log['outage_stations'], 'stations')}, "
        f"{log['outage_hours']:,.1f} hours in all.",
        f"The operator picked up {log['bikes_picked_up'] / days:,.1f} bikes a day, "
        f"and dropped {log['bikes_dropped'] / days:,.1f}.",
    ]
    if (jumps := log["jumps"]) and jumps["bikes_moved"] and jumps["jump_ends"]:
        lines.append(
            f"Jumps of bike ids confirm {jumps['confirmed'] / jumps['bikes_moved']:.0%} of these moves, "
            f"and the moves explain {jumps['jump_ends_found'] / jumps['jump_ends']:.0%} of the jumps."
        )
    if log["demand"] == "corrected":
        lines += [
            "Demand is corrected on those days.",
            f"Riders added at empty stations: {_where(log['inferred_by_station'], log)}",
            f"Returns pointed back at a full station: {_where(log['redirected_by_station'], log)}",
        ]
        if "walkers" in log:
            lines.append(f"Recorded riders taken to have walked from another station: {log['walkers']:,}.")
    return lines


def _where(by_station: dict[str, int], log: dict[str, Any]) -> str:
    total, most = sum(by_station.values()), list(by_station.items())[:_STATIONS_NAMED]
    places = ", ".join(f"{shown(log['station_names'][station])} ({count:,})" for station, count in most)
    return f"{total:,} ({total / log['days']:,.1f} a day), most at {places}." if total else "none."


def _counted(count: int, plural: str) -> str:
    return f"{count:,} {plural.removesuffix('s') if count == 1 else plural}"
