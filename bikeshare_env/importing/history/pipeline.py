"""The steps from a status log to an instance's tables, in order."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bikeshare_env.importing.history import findings
from bikeshare_env.importing.history.cadence import Cadence, cadence_of, gaps_of_changes
from bikeshare_env.importing.history.choices import Choices
from bikeshare_env.importing.history.clock import compare_clocks
from bikeshare_env.importing.history.crews import SLOWEST_POLL_MINUTES, crew_pace
from bikeshare_env.importing.history.demand import Correction, correct_demand
from bikeshare_env.importing.history.disabled import replay_rows
from bikeshare_env.importing.history.jumps import Jumps, jumps_by_station
from bikeshare_env.importing.history.lost_rentals import RentalModel
from bikeshare_env.importing.history.moves import Moves, Stock, for_replay, netted
from bikeshare_env.importing.history.other_trips import OtherTrips
from bikeshare_env.importing.history.rides import Rides, Traffic, traffic_by_station
from bikeshare_env.importing.history.station import Setting, StationHistory, station_history
from bikeshare_env.importing.history.stops import crews_work, stops_of
from bikeshare_env.importing.history.tables import Tables
from bikeshare_env.importing.history.timeline import stale_rows, unreadable_rows
from bikeshare_env.importing.history.usage import Usage
from bikeshare_env.importing.history.wear import (
    range_of,
    wear_of,
    with_disabled_kinds,
    with_drawn_kinds,
)
from bikeshare_env.importing.history.windows import NO_DAY, Windows
from bikeshare_env.importing.options import ImportOptions, StreetOptions
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.stations import Station
from bikeshare_env.importing.status.closures import doubled_hours
from bikeshare_env.importing.status.log import Log, Unused
from bikeshare_env.importing.status.matching import readings_by_station, with_room_for_valets
from bikeshare_env.instance import Instance
from bikeshare_env.instance.logged import later_part
from bikeshare_env.instance.validation import SPLITS


def with_status(
    instance: Instance,
    log: Log,
    listed: Sequence[Station],
    others: OtherTrips,
    typed: bool,
    options: ImportOptions,
    ledger: Ledger,
) -> tuple[Instance, dict[str, Any]]:
    """The instance with the log's tables and corrected demand, and the options that the log estimates.

    It empties the log. `typed` is whether the trips' kinds of bike are the recorded ones.
    """
    corrected, streets = options.demand != "recorded", options.streets
    readings = readings_by_station(log, instance, listed, ledger)
    cadence = cadence_of(readings, others.rounding)
    instance = with_room_for_valets(instance, readings, listed, ledger)
    if not options.given & {"test_days", "train_share", "add_to"}:
        instance = _with_logged_test_days(instance, cadence.heard)
    windows, stations = Windows.of(instance), len(instance.stations)
    rides = Rides.of(instance, windows)
    traffic = traffic_by_station(rides, others.rides, windows, stations)
    clock = compare_clocks(readings, traffic, windows)
    if clock.shift:
        findings.warn_of_clock(clock, ledger)
        for rows in readings:
            rows["time"] -= 60 * clock.shift
        cadence, clock = cadence_of(readings, others.rounding), compare_clocks(readings, traffic, windows)
    findings.warn_of_capacities(readings, instance, ledger)
    setting = _setting(cadence, traffic, windows, instance.carry_over, clock.lag, streets)
    jumps = [None] * stations if others.jumps is None else jumps_by_station(others.jumps, stations)

    told = findings.review_kinds(readings, typed, streets, ledger)
    by_kind = _traffic_by_kind(instance, rides, others, windows) if told.ebikes else [[] for _ in traffic]
    histories = []
    for station, capacity in enumerate(instance.capacity.tolist()):
        own = traffic[station]
        unusable = _unusable(readings[station], capacity, own, setting, log)
        histories.append(
            station_history(
                readings[station], unusable, capacity, own, by_kind[station], jumps[station], setting
            )
        )
    del readings

    whole = np.array([0, instance.end_minute - instance.start_minute])
    known = np.hstack(
        [windows.minutes_in(one.status.time, one.status.bikes >= 0, whole) for one in histories]
    )
    logged = known.sum(axis=1) > 0
    findings.check_coverage(logged, setting)
    tables = Tables(instance, windows, logged)
    doubled = doubled_hours(windows.start[0], windows.end[-1], instance.timezone)
    work = crews_work(
        [stops_of(one.stocks, one.disablings, own) for one, own in zip(histories, jumps, strict=True)]
    )
    parts = zip(histories, work, instance.capacity, strict=True)
    moves = tables.moves(_moves(*one, setting, logged, doubled) for one in parts)
    if not (streets.ebikes or streets.broken):
        moves = moves.drop(columns=["ebikes", "held"] + ["in_place", "stray"] * (not moves["stray"].any()))
    changes = {"moves": moves, "outages": tables.outages(histories)}
    changes |= {"status": tables.status(histories), "trips": instance.trips.assign(inferred=False)}
    if streets.ebikes and not told.ebikes:
        changes["moves"] = with_drawn_kinds(changes["moves"], instance.trips["electric"].mean(), options.seed)
    meant, estimates = rides, {}
    if corrected:
        correction, estimates["flexible_share"] = _correction(
            instance, rides, histories, setting, options.seed
        )
        changes["trips"], meant = tables.trips(correction), correction.recorded
    recorded, instance = instance.trips, replace(instance, **changes)
    stocks = tables.stocks(histories, told.disabled)
    if told.disabled:
        wear = wear_of(instance, recorded) if told.ebikes == streets.ebikes else None
        stocks = with_disabled_kinds(stocks, wear, streets)
        if wear:
            estimates |= wear._asdict() | {
                "range_minutes": range_of(wear.minutes_per_charge, instance, streets)
            }
    instance = replace(instance, stocks=stocks)

    redirected = np.bincount(meant.destination[meant.destination != rides.destination], None, stations)
    summary = findings.summarise_log(log, setting, known, instance, redirected)
    summary |= {"walkers": int((meant.origin != rides.origin).sum())} if streets.walking else {}
    summary |= {"estimates": estimates} if streets.ebikes or streets.broken else {}
    summary["demand"] = "corrected" if corrected else "recorded"
    summary["jumps"] = (
        None if others.jumps is None else findings.check_jumps(histories, jumps, windows, logged, ledger)
    )
    pace = crew_pace(instance) if cadence.step <= SLOWEST_POLL_MINUTES else None
    summary["crew_pace"] = pace and pace._asdict() | {"drives": len(pace.drives)}
    findings.review(summary, log, instance, ledger)
    ledger.status = summary
    return instance, estimates | (summary["crew_pace"] or {})


def _with_logged_test_days(instance: Instance, heard: np.ndarray) -> Instance:
    """The test days begin early enough to hold a short log's later part, if a third still train."""
    windows = Windows.of(instance)
    first, last = np.searchsorted(heard, [windows.start, windows.end])
    span = heard[last - 1] - heard[first.clip(max=len(heard) - 1)]
    logged = np.flatnonzero((last > first) & (2 * span >= windows.end - windows.start))
    tested = later_part(logged.tolist(), len(windows))
    if not tested or not len(windows) / 3 <= tested[0] < windows.training.sum():
        return instance
    is_test = windows.day_of_trips(instance.trips) >= tested[0]
    return replace(
        instance, trips=instance.trips.assign(split=pd.Categorical.from_codes(is_test * 1, SPLITS))
    )


def _traffic_by_kind(
    instance: Instance, rides: Rides, others: OtherTrips, windows: Windows
) -> list[Sequence[Traffic]]:
    """Each station's traffic of classic bikes, and of e-bikes."""
    electric, stations = instance.trips["electric"].to_numpy(), len(instance.stations)
    kinds = (
        traffic_by_station(
            rides.take(electric == kind), others.rides.take(others.electric == kind), windows, stations
        )
        for kind in (False, True)
    )
    return list(zip(*kinds, strict=True))


def _correction(
    instance: Instance, rides: Rides, histories: Sequence[StationHistory], setting: Setting, seed: int
) -> tuple[Correction, float | None]:
    """Corrected demand, and the share of flexible riders if the log tells it."""
    usage = Usage([one.conditions for one in histories], setting.windows, seed)
    model = RentalModel(rides, usage)
    choices = Choices(instance, rides, [one.offers for one in histories], usage, setting.streets)
    flexible = choices.fit_flexible_share(model) if setting.streets.ebikes else None
    return correct_demand(rides, usage, instance.city.nearest, model, choices), flexible


def _setting(
    cadence: Cadence,
    traffic: Sequence[Traffic],
    windows: Windows,
    carry_over: bool,
    lag: float,
    streets: StreetOptions,
) -> Setting:
    ends = np.sort(np.concatenate([one.time for one in traffic]))
    gaps = np.empty((0, 2)) if cadence.polls else gaps_of_changes(cadence, ends + lag, windows)
    last_heard = np.append(-np.inf, cadence.heard)[np.searchsorted(cadence.heard, ends, "right")]
    logged_ends = ends[ends - last_heard <= cadence.longest_silence]
    return Setting(windows, carry_over, cadence, lag, gaps, logged_ends, len(ends), streets)


def _unusable(
    readings: np.ndarray, capacity: int, traffic: Traffic, setting: Setting, log: Log
) -> np.ndarray:
    """Which rows tell nothing. They are counted, as are those that only frame the instance's windows."""
    inside = setting.windows.day_of(readings["time"]) != NO_DAY
    unreadable, stale = unreadable_rows(readings, capacity), stale_rows(readings, traffic, setting.cadence)
    log.dropped[Unused.OUTSIDE] += int((~inside).sum())
    log.dropped[Unused.NO_COUNT] += int((inside & unreadable).sum())
    log.dropped[Unused.STALE] += int((inside & stale & ~unreadable).sum())
    return unreadable | stale


def _moves(
    history: StationHistory,
    work: Jumps,
    capacity: int,
    setting: Setting,
    logged: np.ndarray,
    doubled: list[tuple[float, float]],
) -> dict[str, np.ndarray]:
    """A station's rows of the table of moves."""
    windows, streets = setting.windows, setting.streets
    moves = [
        _unbroken(one, capacity, windows, logged) if setting.carry_over else one.moves
        for one in history.stocks
    ]
    for start, end in doubled:  # its two passes are shuffled together, so only their sum is known
        moves = [netted(one, start, end) for one in moves]
    holds = (
        np.union1d(history.held.time[1:], windows.start) if streets.ebikes or streets.broken else np.empty(0)
    )
    return replay_rows(moves, history.disablings, work, history.held, holds)


def _unbroken(stock: Stock, capacity: int, windows: Windows, logged: np.ndarray) -> Moves:
    """The moves for each run of logged days in an episode, to be replayed from its first day's stocks."""
    begins = logged & ((np.diff(windows.episode, prepend=-1) > 0) | ~np.roll(logged, 1))
    ends = logged & np.append(begins[1:] | ~logged[1:], True)
    runs = [
        for_replay(
            stock.moves,
            stock.traffic,
            capacity,
            stock.opening[first],
            windows.start[first],
            windows.end[last],
        )
        for first, last in zip(np.flatnonzero(begins), np.flatnonzero(ends), strict=True)
    ]
    if not runs:
        return stock.moves
    return Moves(0, np.concatenate([run.time for run in runs]), np.concatenate([run.bikes for run in runs]))
