"""What a user should know of a status log: its summary, and what looks wrong."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.importing.history.cadence import SLOW_POLL_MINUTES
from bikeshare_env.importing.history.jumps import Jumps, confirmed
from bikeshare_env.importing.history.moves import in_order
from bikeshare_env.importing.history.station import Setting, StationHistory
from bikeshare_env.importing.history.timeline import has_fixed_docks
from bikeshare_env.importing.history.windows import NO_DAY, Windows
from bikeshare_env.importing.options import StreetOptions
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.ledger import MANY, Ledger
from bikeshare_env.importing.status.log import Log, Unused
from bikeshare_env.instance import Instance
from bikeshare_env.instance.logged import inferred_riders

_FAULTS = (Unused.DAMAGED_ROW, Unused.NO_TIME, Unused.NO_COUNT, Unused.STALE)
_ENOUGH_JUMPS = 50
_BEYOND_CHANCE = 2.0  # standard deviations


def review_kinds(
    readings: list[np.ndarray], typed: bool, streets: StreetOptions, ledger: Ledger
) -> tuple[bool, bool]:
    """Whether the log's counts of e-bikes are used, which needs `typed` trips, and of disabled bikes."""
    sample = np.concatenate([own[:: len(own) // 1000 + 1] for own in readings])
    bikes, ebikes, disabled = (int(sample[name].clip(0).sum()) for name in ("bikes", "ebikes", "disabled"))
    counted = ebikes > 0 and (sample["ebikes"][sample["bikes"] > 0] >= 0).mean() > 0.5
    if ebikes and not streets.ebikes and not any("--ebikes" in note for note in ledger.notes):
        ledger.note("The status log counts e-bikes. To model them, add --ebikes.")
    if disabled and not streets.broken:
        share = disabled / (bikes + disabled)
        ledger.note(
            f"In the status log {share:.0%} of the docked bikes are disabled. To model them, add --broken."
        )
    if streets.ebikes and not (counted and typed):
        ledger.warn(
            f"{'The trips do' if counted else 'The status log does'} not tell e-bikes from classic bikes, "
            "so the kinds in the opening stocks and in the operator's moves are drawn. operator then loses "
            "riders whom the real crews did not, unless you give --flexible-share 1."
        )
    return bool(streets.ebikes and counted and typed), disabled > 0 and (streets.ebikes or streets.broken)


def warn_of_clock(shift: float, ledger: Ledger) -> None:
    hours = f"{abs(shift):g} hour{'' if abs(shift) == 1 else 's'}"
    ledger.warn(
        f"The status log's clock runs {hours} {'ahead of' if shift > 0 else 'behind'} the trips', and "
        "was set by theirs. That fails if the clocks change, so check --timezone and --status-timezone."
    )


def warn_of_capacities(readings: Sequence[np.ndarray], instance: Instance, ledger: Ledger) -> None:
    """The simulator's station is full at its listed capacity, whatever the log says."""
    wrong = []
    for name, capacity, own in zip(instance.station_names, instance.capacity, readings, strict=True):
        own = own[:: len(own) // 1000 + 1]
        own = own[~own["closed"] & (own["bikes"] >= 0)]
        free = own["docks"].clip(0) * (not has_fixed_docks(own["bikes"], own["docks"], capacity))
        docks = own["bikes"] + free + own["disabled"].clip(0)
        docks = docks[(docks > capacity) | (free > 0)]
        usual = np.median(docks) if len(docks) > MANY * len(own) else capacity
        if abs(usual - capacity) > max(2, capacity / 5):
            wrong.append(f"{shown(name)}, listed with {capacity} and logged with {usual:.0f}")
    if wrong:
        ledger.warn(
            f"Stations whose docks differ in the status log: {len(wrong):,}, such as {wrong[0]}. The listed "
            "capacities were kept, and counts cut to them. Use a list of stations from the time of the log."
        )


def check_coverage(logged: np.ndarray, setting: Setting) -> None:
    windows = setting.windows
    if not logged.any():
        first, last = (str(np.datetime64(int(setting.cadence.heard[end]), "m")) for end in (0, -1))
        raise InputError(
            f"The status log runs from {first.replace('T', ' ')} to {last.replace('T', ' ')}, and tells "
            f"nothing of the window on the trips' days, {windows.names[0]} to {windows.names[-1]}. "
            "Use trips and a log of the same days, and check --window, --timezone and --status-timezone."
        )


def check_jumps(
    histories: Sequence[StationHistory], windows: Windows, logged: np.ndarray, ledger: Ledger
) -> dict[str, int]:
    """Moves and jumps, counted in pick-ups and drops. A jump counts only if all of it lies on logged days."""
    moved = backed = jumped = found = 0
    for history, own in ((one, one.jumps) for one in histories if one.jumps):
        time, bikes, _ = in_order([one.moves for one in history.stocks])
        day = windows.day_of(time)
        inside = (day != NO_DAY) & logged[day]
        moved += int(np.abs(bikes[inside]).sum())
        backed += int(confirmed(time, bikes, own)[inside].sum())
        seen = Jumps(*(spans[_is_logged(spans, windows, logged)] for spans in own))
        jumped += len(seen.pick_ups) + len(seen.drops)
        found += int(confirmed(time, bikes, seen).sum())
    if min(moved, jumped) >= _ENOUGH_JUMPS and min(backed / moved, found / jumped) < 0.5:
        ledger.warn(
            f"The moves found in the status log and the jumps of bike ids disagree: jumps back "
            f"{backed / moved:.0%} of the moves, and moves {found / jumped:.0%} of the jumps. "
            "Trips or polls may be missing."
        )
    return {"bikes_moved": moved, "confirmed": backed, "jump_ends": jumped, "jump_ends_found": found}


def summarise_log(
    log: Log, setting: Setting, known: np.ndarray, instance: Instance, redirected: np.ndarray
) -> dict[str, Any]:
    """`known` [D, N] has the minutes with a count, and `redirected` [N] the returns pointed back."""
    days, added = int(known.any(axis=1).sum()), inferred_riders(instance)
    moves, outages = instance.moves, instance.outages
    assert moves is not None and outages is not None
    bikes = moves["bikes"] * ~moves.get("in_place", np.False_)
    return {
        **log.summary(Unused),
        "snapshots": log.snapshots,
        "kind": "polls" if setting.cadence.polls else "changes",
        "poll_minutes": round(setting.cadence.step, 2) if setting.cadence.polls else None,
        "lag_minutes": setting.lag,
        "days": days,
        "known_share": float(known.sum() / days / known.shape[1])
        / (instance.end_minute - instance.start_minute),
        "stations_never_heard": list(instance.station_ids[~known.any(axis=0)]),
        "outage_stations": outages["station_id"].nunique(),
        "outage_hours": float((outages["end"] - outages["start"]).sum() / 60),
        "bikes_picked_up": int(bikes.clip(lower=0).sum()),
        "bikes_dropped": -int(bikes.clip(upper=0).sum()),
        "inferred_riders": int(added.sum()),
        "inferred_by_station": _largest_first(added, instance),
        "redirected_returns": int(redirected.sum()),
        "redirected_by_station": _largest_first(redirected, instance),
        "station_names": {
            instance.station_ids[one]: instance.station_names[one]
            for one in np.flatnonzero(added + redirected)
        },
    }


def review(summary: dict[str, Any], log: Log, instance: Instance, ledger: Ledger) -> None:
    if summary["days"] < (total := instance.trips["day"].nunique()):
        ledger.note(
            f"The status log covers {summary['days']:,} of the {total:,} days. The others have no real "
            "stocks, no moves and no added riders."
        )
    for reason in _FAULTS:
        count = log.dropped[reason]
        if count > (0 if reason is Unused.DAMAGED_ROW else MANY * (summary["kept"] + count)):
            ledger.warn(f"{count:,} rows of the status log were dropped: {log.such_as(reason)}.")
    if (summary["poll_minutes"] or 0) > SLOW_POLL_MINUTES:
        ledger.warn(
            f"The status log's polls are {summary['poll_minutes']:g} minutes apart, so the times of the "
            "operator's moves and of empty stations are rough. Poll every 15 minutes or less."
        )
    if silent := summary["stations_never_heard"]:
        ledger.warn(
            f"Stations of which the status log gives no count: {len(silent):,}, such as {shown(silent[0])}. "
            "They get no moves and no added riders."
        )
    if summary["inferred_riders"]:
        _warn_of_implausible_riders(instance, ledger)


def _warn_of_implausible_riders(instance: Instance, ledger: Ledger) -> None:
    """At no hour of the logged days should more riders have been turned away than served."""
    assert instance.status is not None
    trips = instance.trips[instance.trips["day"].isin(instance.status["day"].unique())]
    hour = (trips["depart"] // 60 % 24).astype(int)
    inferred, recorded = (np.bincount(hour, rows, 24) for rows in (trips["inferred"], ~trips["inferred"]))
    excess = (inferred - recorded) / np.sqrt(inferred + recorded + 1)
    worst = int(excess.argmax())
    if excess[worst] > _BEYOND_CHANCE or inferred.sum() > recorded.sum():
        ledger.warn(
            f"The corrected demand is implausible: in the hour from {worst:02}:00 on the logged days, "
            f"{inferred[worst]:,.0f} riders are inferred and only {recorded[worst]:,.0f} recorded. Check "
            "that the log does not show closed stations as empty, or use --demand recorded."
        )


def _is_logged(spans: np.ndarray, windows: Windows, logged: np.ndarray) -> np.ndarray:
    first, last = windows.day_of(spans).T
    missing = np.cumsum(~logged)
    return (first != NO_DAY) & (last != NO_DAY) & logged[first] & (missing[first] == missing[last])


def _largest_first(counts: np.ndarray, instance: Instance) -> dict[str, int]:
    order = np.argsort(-counts, kind="stable")
    return {instance.station_ids[station]: int(counts[station]) for station in order if counts[station]}
