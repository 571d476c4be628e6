"""Today's riders so far, as a recorded log tells them."""

from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from scipy.special import ive, pdtrc

from bikeshare_env.errors import InputError
from bikeshare_env.forecast.flows import usual_so_far
from bikeshare_env.importing.readers.gbfs import StatusFeed, docked_bikes
from bikeshare_env.importing.readers.spellings import match_ids
from jobs.dispatch.area import Area
from jobs.dispatch.moment import clock
from jobs.dispatch.snapshot import Snapshot
from jobs.record.feed import read_document
from jobs.record.log import Log

_MINUTE = timedelta(minutes=1)
# The least time between snapshots that are read, lately and before that. A day of them must take seconds.
_LATELY, _FINE, _COARSE = 120 * _MINUTE, 1.8 * _MINUTE, 5.5 * _MINUTE
_LONGEST_GAP = 20.0  # minutes, past which a change says little of who came and went
_STOP_SPANS = (0.0, 4.0, 8.0, 16.0)  # minutes over which a truck's work may be spread
_RARE = 1e-3  # a change that riders make less often than this is a truck's
_BUSY_DAY, _STRAY_RIDERS = 1.3, 0.02  # allowances on the usual flow: a factor, and riders a minute


def with_todays_riders(snapshot: Snapshot, folder: Path, feed: StatusFeed) -> Snapshot:
    area, log, moment = snapshot.area, Log(folder), snapshot.moment
    if not folder.is_dir():
        raise InputError(
            f"There is no folder {folder}. Give --log the folder that `bikeshare record` writes."
        )
    log.host()
    now = moment.instant or feed.last_updated
    if now is None:
        raise InputError(
            f"'{area.name}' has no time zone and the feed no time, so --at needs both for --log."
        )
    began = now - (moment.minute - area.city.start) * _MINUTE
    counts = _read_counts(log, log.times(began, now))
    if counts and np.isnan(_table(area, list(counts.values())[-10:])).all():
        raise InputError(f"{folder} has none of the stations of '{area.name}'. Is it the log of this city?")
    if counts and feed.last_updated and max(counts) < feed.last_updated <= now:
        counts[feed.last_updated] = {
            one.station_id: one.bikes_available + one.bikes_disabled
            for one in feed.stations
            if one.in_service
        }
    minutes = np.array([moment.minute - (now - time) / _MINUTE for time in counts]).clip(area.city.start)
    bikes = _table(area, list(counts.values()))
    gaps, elapsed = np.diff(minutes), moment.minute - area.city.start
    covered, warnings = gaps[gaps <= _LONGEST_GAP].sum(), list(snapshot.warnings)
    if elapsed - covered > _LONGEST_GAP:
        warnings.append(
            f"The log covers {covered:,.0f} of the {elapsed:,.0f} minutes since {clock(area.city.start)}. "
            "A usual day stands in for the rest."
        )
    extra = extra_riders(minutes, bikes, snapshot) if covered else None
    return replace(snapshot, warnings=warnings, extra_riders=extra)


def extra_riders(minutes: np.ndarray, bikes: np.ndarray, snapshot: Snapshot) -> dict[str, np.ndarray]:
    """[N] today's riders less a usual day's, by STATION field, from `bikes` [T, N] with NaN for unknown."""
    area = snapshot.area
    usual = usual_so_far(area.city, area.flows, snapshot.moment.turns(area, minutes))
    rentals, returns = (np.maximum(np.diff(usual[field], axis=0), 0) for field in ("rentals", "returns"))
    change = np.diff(bikes, axis=0)
    known = ~np.isnan(change) & (np.diff(minutes) <= _LONGEST_GAP)[:, None]
    change = np.where(known, change, 0.0)
    known &= ~(_too_fast(change, returns, minutes) | _too_fast(-change, rentals, minutes))
    known &= ~_being_served(area, snapshot, minutes)
    unseen = _unseen_pairs(np.abs(change), rentals, returns)
    more_rentals = np.where(known, np.maximum(-change, 0) + unseen - rentals, 0.0)
    more_returns = np.where(known, np.maximum(change, 0) + unseen - returns, 0.0)
    # A log does not say whose ride has ended, so rides are taken to vary about the mean time (Little's law).
    ride = max(usual["riding"][1:].sum(axis=1) @ np.diff(minutes) / max(rentals.sum(), 1e-9), 1.0)
    ago = snapshot.moment.minute - (minutes[1:] + minutes[:-1]) / 2
    riding = np.exp(-np.pi / 4 * (ago / ride) ** 2) @ more_rentals
    return {"rentals": more_rentals.sum(axis=0), "returns": more_returns.sum(axis=0), "riding": riding}


def _unseen_pairs(size: np.ndarray, rentals: np.ndarray, returns: np.ndarray) -> np.ndarray:
    """A rental and a return between two snapshots cancel. This many did, if riders are Poisson."""
    mean = np.sqrt(rentals * returns)
    seen = ive(size, 2 * mean)
    return np.divide(mean * ive(size + 1, 2 * mean), seen, out=np.zeros_like(mean), where=seen > 0)


def _too_fast(gain: np.ndarray, usual: np.ndarray, minutes: np.ndarray) -> np.ndarray:
    """[T − 1, N] whether each step is part of a gain that riders at the `usual` rate would hardly make."""
    allowed = _BUSY_DAY * usual + _STRAY_RIDERS * np.diff(minutes)[:, None]
    gained, expected = (np.pad(steps.cumsum(axis=0), ((1, 0), (0, 0))) for steps in (gain, allowed))
    first, edges = np.arange(len(gain)), np.zeros_like(gained)
    for span in _STOP_SPANS:
        last = np.maximum(np.searchsorted(minutes, minutes[:-1] + span, side="right") - 1, first + 1)
        size = gained[last] - gained[first]
        rare = (size >= 3) & (pdtrc(np.maximum(size - 1, 0), expected[last] - expected[first]) < _RARE)
        edges[:-1] += rare
        np.subtract.at(edges, last, rare)
    return (edges.cumsum(axis=0)[:-1] > 0) & (gain > 0)


def _being_served(area: Area, snapshot: Snapshot, minutes: np.ndarray) -> np.ndarray:
    """[T − 1, N] the last minutes at the stations where the table has a truck at work, or just done."""
    at_work = [
        report.station for report in snapshot.fleet.reports.values() if report.state in ("working", "ready")
    ]
    lately = minutes[1:] > snapshot.moment.minute - _STOP_SPANS[-1]
    return lately[:, None] & np.array([station in at_work for station in range(len(area.station_ids))])


def _read_counts(log: Log, times: list[datetime]) -> dict[datetime, dict[str, int]]:
    counts: dict[datetime, dict[str, int]] = {}
    for time in reversed(times):
        spacing = _FINE if times[-1] - time < _LATELY else _COARSE
        if counts and time != times[0] and next(reversed(counts)) - time < spacing:
            continue
        file = str(log.file_at(time))
        try:
            counts[time] = docked_bikes(read_document(file)[1], file)
        except InputError:
            continue  # a damaged snapshot is a gap
    return dict(reversed(counts.items()))


def _table(area: Area, counts: list[dict[str, int]]) -> np.ndarray:
    spelt = list({station_id for one in counts for station_id in one})
    ids = {place: one for one, place in zip(spelt, match_ids(spelt, area.station_ids), strict=True)}
    columns = [ids.get(station, "") for station in range(len(area.station_ids))]
    rows = [
        [one.get(station_id, np.nan) if station_id else np.nan for station_id in columns] for one in counts
    ]
    return np.array(rows, float).reshape(len(counts), len(columns))
