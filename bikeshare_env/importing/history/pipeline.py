"""The steps from a status log to an instance's tables, in order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bikeshare_env.importing.history import findings
from bikeshare_env.importing.history.cadence import Cadence, cadence_of, gaps_of_changes
from bikeshare_env.importing.history.clock import compare_clocks
from bikeshare_env.importing.history.demand import correct_demand
from bikeshare_env.importing.history.jumps import jumps_by_station
from bikeshare_env.importing.history.moves import Moves, for_replay
from bikeshare_env.importing.history.other_trips import OtherTrips
from bikeshare_env.importing.history.rides import Rides, Traffic, traffic_by_station
from bikeshare_env.importing.history.station import Setting, StationHistory, station_history
from bikeshare_env.importing.history.tables import Tables
from bikeshare_env.importing.history.timeline import stale_rows, unreadable_rows
from bikeshare_env.importing.history.usage import Usage
from bikeshare_env.importing.history.windows import NO_DAY, Windows
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.stations import Station
from bikeshare_env.importing.status.log import Log, Unused
from bikeshare_env.importing.status.matching import readings_by_station
from bikeshare_env.importing.trips.options import ImportOptions
from bikeshare_env.instance import Instance


def with_status(
    instance: Instance,
    log: Log,
    listed: Sequence[Station],
    others: OtherTrips,
    options: ImportOptions,
    ledger: Ledger,
) -> Instance:
    """The instance with the log's four tables and corrected demand. It empties the log."""
    corrected = options.demand != "recorded"
    windows, stations = Windows.of(instance), len(instance.stations)
    rides = Rides.of(instance, windows)
    traffic = traffic_by_station(rides, others.rides, windows, stations)
    readings = readings_by_station(log, instance, listed, ledger)
    clock = compare_clocks(readings, traffic, windows)
    findings.warn_of_clock(clock, ledger)
    findings.warn_of_capacities(readings, instance, ledger)
    findings.warn_of_crossings(rides, others.rides, windows, ledger)
    cadence = cadence_of(readings, others.rounding)
    setting = _setting(cadence, traffic, windows, instance.carry_over, clock.lag)
    jumps = None if others.jumps is None else jumps_by_station(others.jumps, stations)

    histories = []
    for station, capacity in enumerate(instance.capacity.tolist()):
        unusable = _unusable(readings[station], capacity, traffic[station], setting, log)
        own_jumps = None if jumps is None else jumps[station]
        histories.append(
            station_history(readings[station], unusable, capacity, traffic[station], own_jumps, setting)
        )
    del readings

    whole = np.array([0, instance.end_minute - instance.start_minute])
    known = np.hstack(
        [windows.minutes_in(one.status.time, one.status.bikes >= 0, whole) for one in histories]
    )
    logged = known.sum(axis=1) > 0
    findings.check_coverage(logged, setting, clock)
    tables = Tables(instance, windows, logged)
    moves = [one.moves for one in histories]
    if instance.carry_over:
        moves = [
            _unbroken(one, traffic[station], instance.capacity[station], windows, logged)
            for station, one in enumerate(histories)
        ]
    changes = {"stocks": tables.stocks(histories), "moves": tables.moves(moves)}
    changes |= {"outages": tables.outages(histories), "status": tables.status(histories)}
    redirected = np.zeros(stations, np.int64)
    if corrected:
        usage = Usage([one.conditions for one in histories], windows, options.seed)
        correction = correct_demand(rides, usage, instance.city.nearest)
        changes["trips"] = tables.trips(correction)
        redirected = np.bincount(
            correction.destination[correction.destination != rides.destination], None, stations
        )
    else:
        changes["trips"] = instance.trips.assign(inferred=False)
    instance = replace(instance, **changes) if logged.any() else instance
    summary = findings.summarise_log(log, setting, known, instance, redirected)
    summary["demand"] = "corrected" if corrected and logged.any() else "recorded"
    summary["jumps"] = (
        None if jumps is None else findings.check_jumps(histories, jumps, windows, logged, ledger)
    )
    findings.advise_on_split(instance, summary["days"], options, ledger)
    findings.review(summary, log, instance, ledger)
    ledger.status = summary
    return instance


def _setting(
    cadence: Cadence, traffic: Sequence[Traffic], windows: Windows, carry_over: bool, lag: float
) -> Setting:
    ends = np.sort(np.concatenate([one.time for one in traffic]))
    gaps = np.empty((0, 2)) if cadence.polls else gaps_of_changes(cadence, ends + lag, windows)
    last_heard = np.append(-np.inf, cadence.heard)[np.searchsorted(cadence.heard, ends, "right")]
    logged_ends = ends[ends - last_heard <= cadence.longest_silence]
    return Setting(windows, carry_over, cadence, lag, gaps, logged_ends, len(ends))


def _unusable(
    readings: np.ndarray, capacity: int, traffic: Traffic, setting: Setting, log: Log
) -> np.ndarray:
    """Which rows tell nothing. They are counted, as are those that only frame the instance's windows."""
    inside = setting.windows.day_of(readings["time"]) != NO_DAY
    unreadable, stale = unreadable_rows(readings, capacity), stale_rows(readings, traffic, setting.cadence)
    log.unused[Unused.OUTSIDE] += int((~inside).sum())
    log.unused[Unused.NO_COUNT] += int((inside & unreadable).sum())
    log.unused[Unused.STALE] += int((inside & stale & ~unreadable).sum())
    return unreadable | stale


def _unbroken(
    history: StationHistory, traffic: Traffic, capacity: int, windows: Windows, logged: np.ndarray
) -> Moves:
    """The moves for each run of logged days in an episode, to be replayed from its first day's stocks."""
    begins = logged & ((np.diff(windows.episode, prepend=-1) > 0) | ~np.roll(logged, 1))
    ends = logged & np.append(begins[1:] | ~logged[1:], True)
    runs = [
        for_replay(
            history.moves, traffic, capacity, history.opening[first], windows.start[first], windows.end[last]
        )
        for first, last in zip(np.flatnonzero(begins), np.flatnonzero(ends), strict=True)
    ]
    if not runs:
        return history.moves
    return Moves(0, np.concatenate([run.time for run in runs]), np.concatenate([run.bikes for run in runs]))
