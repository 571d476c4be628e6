"""The operator's moves at one station: the changes of its stock that trips do not explain.

The log's count less the net of all trips stays level until a truck comes. A trip that the log shows late
makes a step too, but the opposite step follows, and the two cancel.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bikeshare_env.importing.history.cadence import Cadence
from bikeshare_env.importing.history.outages import within
from bikeshare_env.importing.history.rides import Traffic
from bikeshare_env.importing.history.timeline import Timeline, checkpoints
from bikeshare_env.importing.history.windows import Windows
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.support.compiled import kernel

MOMENT = 0.001  # minutes between a trip and a move that must come before or after it

_JITTER_MINUTES = 5.0
_ONE_STOP_MINUTES = 240.0  # a step over a longer time may be many stops, which no trip can date
GROUP = 2  # bikes: a larger step before an episode is no late trip, and is not set against what follows


class Steps(NamedTuple):
    """Bikes that were added (or taken, if negative) at some time `after` one reading, `until` the next.

    A step `undoes` a trip if one went the other way in that time: the log may only have missed it.
    """

    after: np.ndarray
    until: np.ndarray
    bikes: np.ndarray
    undoes: np.ndarray

    def take(self, rows: np.ndarray) -> "Steps":
        return Steps(*(column[rows] for column in self))


class Moves(NamedTuple):
    """Bikes added to a station, which began with `level`."""

    level: int
    time: np.ndarray
    bikes: np.ndarray

    @classmethod
    def none(cls) -> "Moves":
        return cls(0, np.empty(0), np.empty(0, np.int64))

    def net(self, time: np.ndarray) -> np.ndarray:
        """The stock at each time, but for trips."""
        totals = self.level + np.concatenate([[0], np.cumsum(self.bikes)])
        return totals[np.searchsorted(self.time, time, "right")]


class Stock(NamedTuple):
    """A station's bikes of one kind, or all of them. `opening` [D] is −1 where the log cannot tell."""

    steps: Steps
    moves: Moves
    traffic: Traffic
    opening: np.ndarray

    def at(self, time: np.ndarray) -> np.ndarray:
        return self.moves.net(time) + self.traffic.net(time)


def in_order(kinds: Sequence[Moves]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The times and bikes of all these moves, and the position of each one's kind."""
    time, bikes = (np.concatenate([getattr(one, name) for one in kinds]) for name in ("time", "bikes"))
    kind = np.repeat(np.arange(len(kinds)), [len(one.time) for one in kinds])
    order = np.argsort(time, kind="stable")
    return time[order], bikes[order], kind[order]


def unexplained_steps(
    timeline: Timeline, traffic: Traffic, capacity: int, cadence: Cadence, lag: float, starts: np.ndarray
) -> tuple[int, Steps]:
    """The first level, and the steps from it. `starts` are those of the episodes."""
    written = checkpoints(timeline, traffic, cadence, lag)
    row, time = timeline.row_at(written), written - lag
    held = np.minimum(timeline.bikes + timeline.idle, capacity)[row]
    level = held - (net := traffic.net(time))
    in_gap = np.diff(np.cumsum(timeline.bikes < 0)[row]) > 0
    after, until, bikes = time[:-1].copy(), time[1:].copy(), np.diff(level)
    undoes = traffic.between(after, until) > np.sign(bikes) * np.diff(net)
    if not cadence.polls:
        after = np.where(in_gap, after, np.maximum(after, until - cadence.step))
    # A trip that the log never showed is undone at once.
    unseen = (np.diff(held) == 0) & (np.abs(bikes) == 1) & ~in_gap
    after[unseen] = until[unseen] = (
        traffic.time[np.searchsorted(traffic.time, until[unseen], "right") - 1] + MOMENT
    )

    # An episode opens from the reading in force, or after a gap from the first that follows.
    start = np.append(-np.inf, starts)[np.searchsorted(starts, written[1:] + MOMENT, "right")]
    straddles = (written[:-1] < start) & (written[1:] < start + DAY_MINUTES)
    opens = straddles & (in_gap | (written[1:] <= start + MOMENT))
    until[opens] = np.minimum(until, start - MOMENT)[opens]
    after = np.minimum(np.where(straddles & ~opens, np.maximum(after, start), after), until)

    next_start = np.append(starts, np.inf)[np.searchsorted(starts, written[1:] - MOMENT)]
    patience = written[1:] + 1.5 * cadence.step + _JITTER_MINUTES + 2 * cadence.blur
    # A late trip shows in the next poll, however long that takes.
    following = np.minimum(np.append(written[2:], np.inf), next_start) if cadence.polls else -np.inf
    longer = np.where(in_gap, -np.inf, np.minimum(patience, next_start))
    reach, rows = np.where(np.abs(bikes) > GROUP, longer, np.maximum(patience, following)), bikes != 0
    bikes[rows] = cancel_opposites(written[1:][rows], reach[rows], bikes[rows])
    first = int(level[0]) if len(level) else 0
    return first, Steps(after, until, bikes, undoes).take(bikes != 0)


def dated(level: int, steps: Steps, traffic: Traffic, capacity: int, outages: np.ndarray) -> Moves:
    """Each step at the middle of the time in which it fits the trips, and never in an outage."""
    net = np.concatenate([[0], np.cumsum(traffic.change, dtype=np.int64)])
    first = np.searchsorted(traffic.time, steps.after, "right")  # in a kernel, it is slow to compile
    time = _middles(level, steps, first, traffic.time, net, capacity)
    closed = within(outages, time)
    time[closed] = outages[np.searchsorted(outages[:, 1], time[closed], "right"), 1] + MOMENT
    order = np.argsort(time, kind="stable")
    return Moves(level, time[order], steps.bikes[order])


def feasible(moves: Moves, time: np.ndarray, change: np.ndarray, capacity: int) -> Moves:
    """The moves, with bikes brought forward or put off so that these rentals and returns can all happen."""
    order = np.argsort(np.concatenate([time, moves.time]), kind="stable")
    when = np.concatenate([time, moves.time])[order]
    by_trips = np.concatenate([change, np.zeros_like(moves.bikes)])[order]
    wanted = moves.level + np.cumsum(np.concatenate([[0], np.concatenate([change, moves.bikes])[order]]))
    stock = wanted.clip(0, capacity)
    bikes, without = np.diff(stock) - by_trips, stock[:-1] + by_trips
    when += MOMENT * np.where((without < 0) | (without > capacity), -1, by_trips != 0)
    when, moment = np.unique(when[bikes != 0], return_inverse=True)
    bikes = np.bincount(moment, bikes[bikes != 0], len(when)).astype(np.int64)
    return Moves(int(stock[0]), when[bikes != 0], bikes[bikes != 0])


def as_it_happened(moves: Moves, traffic: Traffic, capacity: int) -> Moves:
    """Feasible for all trips. Those of one minute count together, since their order is not known."""
    time, moment = np.unique(traffic.time, return_inverse=True)
    return feasible(moves, time, np.bincount(moment, traffic.change, len(time)).astype(np.int64), capacity)


def for_replay(stock: Stock, capacity: int, windows: Windows, logged: np.ndarray) -> Moves:
    """The moves for each unbroken run of logged days, sized so that each leaves the stock that it left.

    The simulator does not play every trip, so over weeks its stocks would drift from the log's.
    """
    begins = logged & ((np.diff(windows.episode, prepend=-1) > 0) | ~np.roll(logged, 1))
    ends, runs = windows.end[logged & np.append(begins[1:] | ~logged[1:], True)], []
    moves, traffic = stock.moves, stock.traffic
    for opening, start, end in zip(stock.opening[begins], windows.start[begins], ends, strict=True):
        time = moves.time[(moves.time >= start) & (moves.time < end)]
        rows = traffic.played & (traffic.time >= start) & (traffic.time < time.max(initial=start))
        played = Traffic(*(column[rows] for column in traffic))
        sized = Moves(opening, time, np.diff(stock.at(time) - played.net(time), prepend=opening))
        runs.append(feasible(sized, played.time, played.change, capacity)[1:])
    return Moves(0, *map(np.concatenate, zip(*runs, strict=True)))


def netted(moves: Moves, start: float, end: float) -> Moves:
    """Those in this span as one, at the time of the first."""
    first, stop = np.searchsorted(moves.time, [start, end])
    bikes = moves.bikes.copy()
    bikes[first:stop] = bikes[first:stop].sum() * (np.arange(stop - first) == 0)
    return Moves(moves.level, moves.time[bikes != 0], bikes[bikes != 0])


@kernel
def cancel_opposites(time: np.ndarray, reach: np.ndarray, bikes: np.ndarray) -> np.ndarray:
    """What is left of steps once each is set against later opposite ones, up to the time of its `reach`."""
    left = bikes.copy()
    for row in range(1, len(left)):
        if left[row] == -left[row - 1] and time[row] <= reach[row - 1]:
            left[row] = left[row - 1] = 0
    open_rows, size = np.empty(len(left), np.int64), 0
    for row in range(len(left)):
        while size and left[row] * left[open_rows[size - 1]] < 0 and time[row] <= reach[open_rows[size - 1]]:
            earlier = open_rows[size - 1]
            both = np.sign(left[row]) * min(abs(left[row]), abs(left[earlier]))
            left[row] -= both
            left[earlier] += both
            size -= left[earlier] == 0
        if left[row]:
            open_rows[size] = row
            size += 1
    return left


@kernel
def _middles(
    level: int, steps: Steps, first: np.ndarray, time: np.ndarray, net: np.ndarray, capacity: int
) -> np.ndarray:
    middles = np.empty(len(steps.bikes))
    for row in range(len(middles)):
        earliest, latest, bikes = steps.after[row], steps.until[row], steps.bikes[row]
        trip = first[row] if latest - earliest <= _ONE_STOP_MINUTES else len(time)
        while trip < len(time) and time[trip] <= latest:
            if not 0 <= level + bikes + net[trip] <= capacity:  # the move did not fit before this trip
                earliest = time[trip]
            if not 0 <= level + net[trip + 1] <= capacity:  # the trip needed the move
                latest = time[trip] - MOMENT
                break
            trip += 1
        middles[row] = (min(earliest, latest) + latest) / 2
        level += bikes
    return middles
