"""What an import made, for programs and for people."""

from typing import Any

from bikeshare_env.instance import Instance
from bikeshare_env.readers.importing.ledger import Drop, Ledger
from bikeshare_env.readers.operations.overview import describe_fleet, fleet_overview

CENSORED_DEMAND = (
    "Recorded trips leave out the riders who found no bike, so real demand is higher, and most of all where "
    "stations ran empty. --demand-multiplier scales it."
)


def summarise(instance: Instance, ledger: Ledger) -> dict[str, Any]:
    """`rows` is `kept` plus all of `dropped`; `trips` differs from `kept` only under a demand multiplier."""
    days = instance.trips.drop_duplicates("day")
    test_days = days["day"][days["split"] == "test"]
    return {
        "instance": instance.name,
        "stations": len(instance.stations),
        "docks": int(instance.capacity.sum()),
        "days": len(days),
        "trips": len(instance.trips),
        "bikes": int(instance.stations["initial_bikes"].sum()),
        "trucks": len(instance.trucks),
        **fleet_overview(instance),
        "train_days": len(days) - len(test_days),
        "test_days": len(test_days),
        "first_day": days["day"].iloc[0],
        "first_test_day": next(iter(test_days), None),
        "last_day": days["day"].iloc[-1],
        "files": ledger.files,
        "rows": ledger.rows,
        "kept": ledger.rows - ledger.dropped.total(),
        "dropped": {reason.value: ledger.dropped[reason] for reason in Drop if ledger.dropped[reason]},
        "examples": {
            reason.value: text for reason, text in ledger.examples.items() if ledger.dropped[reason]
        },
        "joined_on": list(ledger.joins),
        "stations_left_out": dict(+ledger.stations_left_out),
        "notes": [*ledger.notes, CENSORED_DEMAND],
        "warnings": ledger.warnings,
    }


def describe(summary: dict[str, Any]) -> str:
    made = ", ".join(_counted(summary[noun], noun) for noun in ("stations", "docks", "days", "trips"))
    tested = (
        f", {summary['test_days']} to test from {summary['first_test_day']}" if summary["test_days"] else ""
    )
    width = len(f"{summary['rows']:,}") + 2
    lines = [
        f"Imported {summary['instance']}: {made}.",
        f"Days: {summary['first_day']} to {summary['last_day']}; {summary['train_days']} to train{tested}.",
        f"Fleet: {_counted(summary['bikes'], 'bikes')} in docks, {_counted(summary['trucks'], 'trucks')}.",
        *describe_fleet(summary),
        "",
        f"Read {_counted(summary['rows'], 'rows')} from {_counted(len(summary['files']), 'files')}:",
        f"{summary['kept']:>{width},}  kept",
    ]
    for reason, count in summary["dropped"].items():
        example = f", such as {summary['examples'][reason]}" if reason in summary["examples"] else ""
        lines.append(f"{count:>{width},}  dropped: {reason}{example}")
    lines += ["", f"Trips were joined to stations on {' and on '.join(summary['joined_on'])}."]
    if left_out := summary["stations_left_out"]:
        lines.append(
            f"Stations left out: {', '.join(f'{count:,} {why}' for why, count in left_out.items())}."
        )
    return "\n".join(lines + summary["notes"])


def _counted(count: int, plural: str) -> str:
    return f"{count:,} {plural.removesuffix('s') if count == 1 else plural}"
