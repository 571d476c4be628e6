"""One station's rows, cleaned: what is known of it at each moment."""

from typing import NamedTuple

import numpy as np

from bikeshare_env.importing.history.cadence import Cadence
from bikeshare_env.importing.history.rides import Traffic
from bikeshare_env.importing.status.log import UNKNOWN
from bikeshare_env.support.compiled import kernel

SETTLING_MINUTES = 3.0  # after which a feed has shown a trip, beyond its usual lag

_STALE_MINUTES = {True: 60.0, False: 1440.0}  # with and without a heartbeat
_FROZEN_MINUTES, _FROZEN_BIKES = 60.0, 3


class Timeline(NamedTuple):
    """A row holds until the next, and the first is at minus infinity.

    Counts are UNKNOWN where the log does not say, and while the station is `closed`. `idle` counts bikes that
    broke down here and still stand in their docks: they are not available, but no truck took them.
    """

    time: np.ndarray
    bikes: np.ndarray
    docks: np.ndarray
    idle: np.ndarray
    closed: np.ndarray

    def row_at(self, time: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.time, time, "right") - 1

    def take(self, rows: np.ndarray) -> "Timeline":
        return Timeline(*(column[rows] for column in self))

    def changes(self) -> np.ndarray:
        """Whether each row has other counts than the one before."""
        return (np.diff(self.bikes, prepend=-2) != 0) | (np.diff(self.docks, prepend=-2) != 0)

    def blanked(self, spans: np.ndarray) -> "Timeline":
        """Unknown in these [K, 2] spans, which are in order and apart."""
        if not len(spans):
            return self
        time = np.union1d(self.time, spans[np.isfinite(spans)])
        inside = np.searchsorted(spans.ravel(), time, "right") % 2 == 1
        rows = self.take(self.row_at(time))
        bikes, docks = (np.where(inside, UNKNOWN, counts) for counts in (rows.bikes, rows.docks))
        return Timeline(time, bikes, docks, rows.idle * ~inside, rows.closed & ~inside)


def unreadable_rows(readings: np.ndarray, capacity: int) -> np.ndarray:
    """Feeds write numbers such as 999 for "no count"."""
    return ((readings["bikes"] < 0) | (readings["bikes"] > 3 * capacity + 60)) & ~readings["closed"]


def stale_rows(readings: np.ndarray, traffic: Traffic, cadence: Cadence) -> np.ndarray:
    """Polls that repeat a report which grew too old, or which trips overtook."""
    time, age, patience = readings["time"], readings["age"], 10 + 2 * cadence.blur
    if not (old := (age > patience) & cadence.has_ages).any():
        return old
    then = traffic.net(reported := time - age)
    overtaken = (np.abs(traffic.net(time - patience) - then) > 1) & (traffic.net(time) != then) & old
    report = np.cumsum(~(np.abs(np.diff(reported, prepend=0)) < 0.02))
    expired = np.bincount(report, (age > _STALE_MINUTES[cadence.heartbeat]) | overtaken) > 0
    return expired[report] & old & ~readings["closed"]


def timeline_of(
    readings: np.ndarray,
    unusable: np.ndarray,
    capacity: int,
    traffic: Traffic,
    cadence: Cadence,
    gaps: np.ndarray,
    episode_starts: np.ndarray,
) -> Timeline:
    """`gaps` are those of a log of changes."""
    time, bikes, docks, disabled = (readings[name].copy() for name in ("time", "bikes", "docks", "disabled"))
    docks[(docks > 3 * capacity + 60) | has_fixed_docks(bikes, docks, capacity)] = UNKNOWN
    closed = readings["closed"] | ((bikes == 0) & (docks == 0) & ~unusable)
    known = ~closed & ~unusable
    fresh = np.zeros(len(time) + 1, bool)
    fresh[np.searchsorted(time, episode_starts, "right") - 1] = True
    idle = np.zeros(len(time), np.int16)
    idle[known] = _idle_bikes(bikes[known], docks[known], disabled[known], fresh[:-1][known])
    docks = np.where(docks >= 0, docks, np.maximum(capacity - bikes - np.maximum(disabled, 0), 0))
    bikes = np.minimum(bikes, capacity)
    columns = (time, np.where(known, bikes, UNKNOWN), np.where(known, docks, UNKNOWN), idle, closed)
    first = (-np.inf, UNKNOWN, UNKNOWN, 0, False)
    timeline = Timeline(*(np.insert(column, 0, value) for column, value in zip(columns, first, strict=True)))

    following = np.append(time, np.inf)
    if cadence.polls:
        silent = following[1:] - time > cadence.longest_silence
        return timeline.blanked(np.column_stack([time[silent] + cadence.step, following[1:][silent]]))
    # After a gap the old count holds again, unless trips have changed it meanwhile.
    next_row = following[np.searchsorted(time, gaps[:, 0])]
    changed = traffic.net(gaps[:, 1]) != traffic.net(np.nextafter(gaps[:, 0], 0))
    ends = np.where(changed | (next_row < gaps[:, 1] + 1), next_row, gaps[:, 1])
    return timeline.blanked(merged(np.column_stack([gaps[:, 0], ends])))


def checkpoints(timeline: Timeline, traffic: Traffic, cadence: Cadence, lag: float) -> np.ndarray:
    """The times at which to hold the log against the trips. In a log of changes, silence is a reading too."""
    if cadence.polls:
        return timeline.time[timeline.bikes >= 0]
    due = traffic.time + lag + cadence.step + SETTLING_MINUTES
    quiet = timeline.row_at(due) == timeline.row_at(traffic.time + lag)
    time = np.union1d(timeline.time[1:], due[quiet & (traffic.between(traffic.time, due - lag) == 0)])
    return time[timeline.bikes[timeline.row_at(time)] >= 0]


def without_frozen(timeline: Timeline, traffic: Traffic, cadence: Cadence, lag: float) -> Timeline:
    """Unknown where the counts stood still for long while trips should have moved them."""
    runs = timeline.take(timeline.changes())
    start, end = runs.time, np.append(runs.time[1:], np.inf)
    time = checkpoints(timeline, traffic, cadence, lag)
    run, margin = runs.row_at(time), SETTLING_MINUTES + cadence.blur
    inner = (time > start[run] + margin) & (time < end[run] - margin)
    inner &= (end - start)[run] >= _FROZEN_MINUTES
    if not inner.any():
        return timeline
    net, (run, first) = traffic.net(time[inner] - lag), np.unique(run[inner], return_index=True)
    swing = np.maximum.reduceat(net, first) - np.minimum.reduceat(net, first)
    after, until = start[run] + margin - lag, end[run] - margin - lag
    rentals = (traffic.between(after, until) - traffic.net(until) + traffic.net(after)) // 2
    # A station that only takes returns may really have no bike to rent: they may be locked or taken away.
    frozen = (swing >= _FROZEN_BIKES) & ((runs.bikes[run] > 0) | (rentals > 1))
    first_trip = traffic.time[np.searchsorted(traffic.time, after[frozen])] + lag
    return timeline.blanked(merged(np.column_stack([first_trip, end[run][frozen]])))


def merged(spans: np.ndarray) -> np.ndarray:
    """[K, 2] spans in order, with those that touch joined and empty ones left out."""
    spans = spans[spans[:, 1] > spans[:, 0]]
    spans = spans[np.argsort(spans[:, 0], kind="stable")]
    reach = np.maximum.accumulate(spans[:, 1])
    apart = spans[1:, 0] > reach[:-1]
    one = np.ones(min(len(spans), 1), bool)
    return np.column_stack([spans[np.append(one, apart), 0], reach[np.append(apart, one)]])


def has_fixed_docks(bikes: np.ndarray, docks: np.ndarray, capacity: int) -> bool:
    """Whether `docks` stands still as bikes come and go. It is then the total, or a station without any."""
    changed = np.diff(bikes) != 0
    enough = 1 if ((docks == 0) | (docks == capacity)).all() else 5
    return bool(changed.sum() >= enough and (np.diff(docks) == 0)[changed].mean() > 0.9)


@kernel
def _idle_bikes(bikes: np.ndarray, docks: np.ndarray, disabled: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """Where disabled bikes are not counted, one shows as a bike that goes without freeing a dock.

    The simulator has no broken bikes. They are written off where that matters: when an episode begins from
    the available ones (`fresh`), and when no other is left.
    """
    idle = np.zeros(len(bikes), np.int16)
    for row in range(1, len(bikes)):
        if fresh[row] or bikes[row] == 0:
            continue
        change = 0
        if disabled[row] >= 0 and disabled[row - 1] >= 0:
            change = disabled[row] - disabled[row - 1]
        elif docks[row] >= 0 and docks[row - 1] >= 0:
            gone = bikes[row - 1] - bikes[row]
            change = min(gone + docks[row - 1] - docks[row], max(gone, 0))
        idle[row] = max(idle[row - 1] + change, 0)
    return idle
