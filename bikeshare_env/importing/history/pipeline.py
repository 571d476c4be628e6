"""The steps from a status log to an instance's tables, in order."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bikeshare_env.importing.history import findings, wear
from bikeshare_env.importing.history.cadence import cadence_of
from bikeshare_env.importing.history.clock import compare_clocks
from bikeshare_env.importing.history.crews import SLOWEST_POLL_MINUTES, crew_pace
from bikeshare_env.importing.history.demand import correct_demand
from bikeshare_env.importing.history.jumps import jumps_by_station
from bikeshare_env.importing.history.other_trips import OtherTrips
from bikeshare_env.importing.history.rides import Rides, traffic_by_station
from bikeshare_env.importing.history.station import Setting, station_history
from bikeshare_env.importing.history.tables import Tables
from bikeshare_env.importing.history.windows import Windows
from bikeshare_env.importing.options import ImportOptions
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.stations import Station
from bikeshare_env.importing.status.log import Log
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
    streets, readings = options.streets, readings_by_station(log, instance, listed, ledger)
    cadence = cadence_of(readings, others.rounding)
    instance = with_room_for_valets(instance, readings, listed, ledger)
    if not options.given & {"test_days", "train_share", "add_to"}:
        instance = _with_logged_test_days(instance, cadence.heard)
    findings.warn_of_capacities(readings, instance, ledger)
    told_ebikes, told_disabled = findings.review_kinds(readings, typed, streets, ledger)

    windows, stations, recorded = Windows.of(instance), len(instance.stations), instance.trips
    rides = Rides.of(instance, windows)
    traffic = traffic_by_station(rides, others.rides, windows, stations)
    lag, shift = compare_clocks(readings, traffic, windows)
    if shift:
        findings.warn_of_clock(shift, ledger)
        for rows in readings:
            rows["time"] -= 60 * shift
        cadence, (lag, _) = cadence_of(readings, others.rounding), compare_clocks(readings, traffic, windows)
    setting = Setting(cadence, traffic, windows, lag, streets)
    jumps = [None] * stations if others.jumps is None else jumps_by_station(others.jumps, stations)
    kinds = [traffic]
    for electric in (False, True) * told_ebikes:
        own, other = recorded["electric"].to_numpy() == electric, others.electric == electric
        kinds.append(traffic_by_station(rides.take(own), others.rides.take(other), windows, stations))
    parts = zip(readings, instance.capacity.tolist(), zip(*kinds, strict=True), jumps, strict=True)
    histories = [station_history(*part, setting, log) for part in parts]
    del readings, parts

    known = np.hstack([windows.minutes_in(one.status.time, one.status.bikes >= 0) for one in histories])
    findings.check_coverage(logged := known.sum(axis=1) > 0, setting)
    tables = Tables(instance, histories, setting, logged)
    moves, trips, meant = tables.moves(), recorded.assign(inferred=False), rides
    estimates: dict[str, Any] = {}
    if streets.ebikes and not told_ebikes:
        moves = wear.with_drawn_kinds(moves, recorded["electric"].mean(), options.seed)
    if corrected := options.demand != "recorded":
        correction, estimates["flexible_share"] = correct_demand(
            instance, rides, histories, setting, options.seed
        )
        trips, meant = tables.trips(correction), correction.recorded
    instance = replace(instance, trips=trips, moves=moves, outages=tables.outages(), status=tables.status())
    stocks = tables.stocks(told_disabled)
    if told_disabled:
        estimates |= wear.wear_of(instance, recorded, streets) if told_ebikes == streets.ebikes else {}
        stocks = wear.with_disabled_kinds(stocks, estimates.get("flat_part", 0.5), streets)
    instance = replace(instance, stocks=stocks)

    redirected = np.bincount(meant.destination[meant.destination != rides.destination], None, stations)
    summary = ledger.status = findings.summarise_log(log, setting, known, instance, redirected)
    summary |= {"walkers": int((meant.origin != rides.origin).sum())} if streets.walking else {}
    summary |= {"estimates": estimates} if setting.has_kinds else {}
    summary["demand"] = "corrected" if corrected else "recorded"
    summary["jumps"] = others.jumps and findings.check_jumps(histories, windows, logged, ledger)
    pace = crew_pace(instance) if cadence.step <= SLOWEST_POLL_MINUTES else None
    summary["crew_pace"] = pace and pace._asdict() | {"drives": len(pace.drives)}
    findings.review(summary, log, instance, ledger)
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
    split = pd.Categorical.from_codes(1 * (pd.factorize(instance.trips["day"])[0] >= tested[0]), SPLITS)
    return replace(instance, trips=instance.trips.assign(split=split))
