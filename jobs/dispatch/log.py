"""What a status log adds to a snapshot: recent days, today's riders, and how long stations have been out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.importing.status.files import station_readings
from bikeshare_env.instance.fleet import DAY_MINUTES
from jobs.dispatch.area import Area
from jobs.dispatch.fines import fined, has_fine, out_now
from jobs.dispatch.moment import Moment, clock, zone_of
from jobs.dispatch.snapshot import Snapshot
from jobs.dispatch.today import (
    LONGEST_GAP,
    RECENT_DAYS,
    STOP_SPANS,
    covered,
    extra_riders,
    thinned,
    whole_day,
)
from jobs.record.log import Log

_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class Readings:
    """At `minutes` [T] on the clock of the snapshot's day, [T, N] counts. `docked` is NaN where unknown."""

    minutes: np.ndarray
    bikes: np.ndarray
    free: np.ndarray
    docked: np.ndarray
    warnings: list[str]

    def of_day(self, area: Area, days_ago: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """The minutes in that day's window, on its own clock, and the bikes docked at each."""
        minutes = self.minutes + days_ago * DAY_MINUTES
        inside = (area.city.start <= minutes) & (minutes <= area.city.end)
        return minutes[inside], self.docked[inside]


def read_log(paths: Sequence[Path], snapshot: Snapshot, updated: datetime | None) -> Readings:
    """Up to the snapshot's moment, and with the snapshot itself, whose feed was `updated` then."""
    area, moment, stocks = snapshot.area, snapshot.moment, snapshot.stocks
    zone, days = zone_of(area), 1 + RECENT_DAYS * bool(len(area.forecast.counts.dates))
    local = datetime.combine(moment.day, time(), zone) + timedelta(minutes=moment.minute)
    now = local if zone else updated
    files = [file for path in paths for file in _files(path, now, days)]
    stations: list[np.ndarray] = []
    warnings: list[str] = []
    if files:
        stations, warnings = station_readings(
            files, area.station_ids, area.station_names, area.timezone or "UTC", area.places.match
        )
    times = np.unique(np.concatenate([np.zeros(0), *(readings["time"] for readings in stations)]))
    midnight = float((moment.day - _EPOCH).days * DAY_MINUTES)
    if zone is None and updated and len(times):  # a table has the city's clock, and snapshots have UTC
        midnight = min(
            (midnight, updated.timestamp() / 60 - moment.minute),
            key=lambda candidate: np.abs(times - candidate - moment.minute).min(),
        )
    times = times[
        (times >= midnight + moment.minute - days * DAY_MINUTES) & (times <= midnight + moment.minute)
    ]
    times = np.array(thinned(60 * times)) / 60
    counts = np.full((3, len(times), len(area.station_ids)), np.nan)
    for station, readings in enumerate(stations):
        counts[:, :, station] = _counts_at(readings, times, area.city.capacity[station])
    minutes, fed = (
        times - midnight,
        moment.minute - ((now - updated).total_seconds() / 60 if now and updated else 0),
    )
    if len(minutes) and minutes[-1] < fed <= moment.minute:
        own = np.array([stocks.bikes, stocks.docks - stocks.bikes, stocks.bikes + stocks.disabled])
        minutes, counts = (
            np.append(minutes, fed),
            np.hstack([counts, np.where(stocks.open, own, np.nan)[:, None]]),
        )
    return Readings(minutes, counts[0], counts[1], counts[2], warnings)


def with_recent_days(area: Area, moment: Moment, readings: Readings) -> Area:
    for days_ago in range(RECENT_DAYS, 0, -1):
        day = moment.day - timedelta(days=days_ago)
        if (riders := whole_day(area, day, *readings.of_day(area, days_ago))) is not None:
            area = replace(area, forecast=area.forecast.after({day.toordinal(): riders}))
    return area


def with_today(snapshot: Snapshot, readings: Readings) -> Snapshot:
    area, moment, warnings = snapshot.area, snapshot.moment, snapshot.warnings + readings.warnings
    (minutes, docked), elapsed = readings.of_day(area), moment.minute - area.city.start
    if elapsed - covered(minutes) > LONGEST_GAP:
        warnings.append(
            f"The log covers {covered(minutes):,.0f} of the {elapsed:,.0f} minutes since "
            f"{clock(area.city.start)}. The forecast stands in for the rest."
        )
    for report in snapshot.fleet.reports.values():
        if report.state in ("working", "ready") and report.station in range(len(area.station_ids)):
            docked[minutes > moment.minute - STOP_SPANS[-1], report.station] = np.nan
    stocks = replace(snapshot.stocks, minutes_out=_minutes_out(area, moment, readings))
    riders = extra_riders(area, moment, minutes, docked)
    return replace(snapshot, stocks=stocks, warnings=warnings, extra_riders=riders)


def _files(path: Path, now: datetime | None, days: int) -> list[Path]:
    """Of a folder that `record` writes, only the snapshots that are needed."""
    log = Log(path)
    if not path.exists():
        raise InputError(
            f"There is no file or folder {path}. Give --log a status log, such as `bikeshare record` writes."
        )
    if not (path.is_dir() and log.begun):
        return [path]
    log.host()
    if now is None:
        raise InputError("The instance has no time zone and the feed no time, and --log needs one of them.")
    return log.files(now - timedelta(days=days), now, thinned)


def _counts_at(readings: np.ndarray, times: np.ndarray, capacity: int) -> np.ndarray:
    """[3, T] one station's bikes, free docks and docked bikes. A reading holds until the next."""
    if not len(readings):
        return np.full((3, len(times)), np.nan)
    rows = np.searchsorted(readings["time"], times + 1e-6, side="right") - 1
    last = readings[rows]
    docked = last["bikes"] + np.maximum(last["disabled"], 0)
    free = np.where(last["docks"] < 0, capacity - docked, last["docks"])
    return np.where(
        (rows >= 0) & (last["bikes"] >= 0) & ~last["closed"], [last["bikes"], free, docked], np.nan
    )


def _minutes_out(area: Area, moment: Moment, readings: Readings) -> np.ndarray | None:
    """[N] as far back as a fine cares. None if the log has not kept up."""
    minutes, city = readings.minutes, area.city
    if not (has_fine(city) and len(minutes)) or moment.minute - minutes[-1] > LONGEST_GAP:
        return None
    since, running = np.full(len(city.capacity), moment.minute), None
    for row in reversed(range(len(minutes))):
        is_open = ~np.isnan(readings.bikes[row])
        out = fined(city, out_now(readings.bikes[row], readings.free[row], is_open), is_open)
        running = out if running is None else running * (out == running)
        since[running != 0] = minutes[row]
        if moment.minute - minutes[row] > city.streets.fine_after:
            break
    return moment.minute - since
