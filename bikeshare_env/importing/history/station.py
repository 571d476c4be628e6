"""All that a log tells of one station."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from bikeshare_env.importing.history import moves as moving
from bikeshare_env.importing.history.cadence import Cadence
from bikeshare_env.importing.history.jumps import Jumps, without_flicker
from bikeshare_env.importing.history.moves import Moves, Steps
from bikeshare_env.importing.history.outages import outages_of, within
from bikeshare_env.importing.history.rides import Traffic
from bikeshare_env.importing.history.timeline import Timeline, timeline_of, without_frozen
from bikeshare_env.importing.history.windows import Windows


class Condition(IntEnum):
    UNKNOWN = 0
    CLOSED = 1
    EMPTY = 2
    BETWEEN = 3
    FULL = 4
    BLOCKED = 5  # no dock is free, though the simulator would find one


class Conditions(NamedTuple):
    """A Condition holds from its time until the next. The first is at minus infinity."""

    time: np.ndarray
    condition: np.ndarray

    def at(self, time: np.ndarray) -> np.ndarray:
        return self.condition[np.searchsorted(self.time, time, "right") - 1]


@dataclass(frozen=True)
class Setting:
    """What holds for every station of a log. `logged_ends` are the city's trip ends while the log ran."""

    windows: Windows
    carry_over: bool
    cadence: Cadence
    lag: float
    gaps: np.ndarray
    logged_ends: np.ndarray
    trip_ends: int


@dataclass(frozen=True)
class StationHistory:
    """`status` has only the changes. `opening` [D] is each day's stock, or −1 if the log cannot tell."""

    status: Timeline
    outages: np.ndarray
    moves: Moves
    opening: np.ndarray
    conditions: Conditions


def station_history(
    readings: np.ndarray,
    unusable: np.ndarray,
    capacity: int,
    traffic: Traffic,
    jumps: Jumps | None,
    setting: Setting,
) -> StationHistory:
    windows, cadence, lag = setting.windows, setting.cadence, setting.lag
    starts = windows.episode_starts
    timeline = timeline_of(readings, unusable, capacity, traffic, cadence, setting.gaps, starts)
    timeline = without_frozen(timeline, traffic, cadence, lag)
    outages = outages_of(timeline, traffic, setting.logged_ends, len(traffic.time) / setting.trip_ends)

    level, steps = moving.unexplained_steps(timeline, traffic, capacity, cadence, lag, starts)
    steps = without_flicker(steps, jumps, timeline)
    heard = timeline.time[timeline.bikes >= 0]
    if len(outages) and outages[0, 0] == -np.inf and len(heard) and not timeline.closed[1]:
        # A new station stands empty until its first bikes are brought.
        opens = outages[0, 1]
        first = (opens, opens, level, True)
        level, steps = (
            0,
            Steps(*(np.insert(column, 0, value) for column, value in zip(steps, first, strict=True))),
        )
    moves = moving.as_it_happened(moving.dated(level, steps, traffic, capacity, outages), traffic, capacity)

    status = timeline.blanked(outages)
    opening = _opening(timeline, moves, traffic, capacity, setting)
    conditions = _conditions(status, outages, moves, traffic, capacity, setting.carry_over)
    if not len(heard):
        moves = Moves(0, moves.time[:0], moves.bikes[:0])
    return StationHistory(status.take(status.changes()), outages, moves, opening, conditions)


def _opening(
    timeline: Timeline, moves: Moves, traffic: Traffic, capacity: int, setting: Setting
) -> np.ndarray:
    """The count in force with the trips since its poll. Without one, what trips and moves lead to."""
    windows = setting.windows
    row, just_before = timeline.row_at(windows.start), np.nextafter(windows.start, 0)
    read = timeline.bikes[row].astype(np.int64)
    if setting.cadence.polls:
        read += traffic.net(just_before) - traffic.net(np.minimum(timeline.time[row], just_before))
    stock = np.where(timeline.bikes[row] >= 0, read, moves.net(just_before) + traffic.net(just_before))
    length = np.array([0, windows.end[0] - windows.start[0]])
    told = windows.minutes_in(timeline.time, (timeline.bikes >= 0) | timeline.closed, length)[:, 0] > 0
    if setting.carry_over and (timeline.bikes >= 0).any():
        told[:] = True
    return np.where(told, stock.clip(0, capacity), -1)


def _conditions(
    status: Timeline, outages: np.ndarray, moves: Moves, traffic: Traffic, capacity: int, carry_over: bool
) -> Conditions:
    """From trips and moves, which tell to the second what polls tell only now and then."""
    room = np.where(status.bikes >= 0, status.bikes + status.idle + status.docks, -1)
    turns = status.time[np.diff(room, prepend=-2) != 0]
    time = np.unique(np.concatenate([turns, outages[np.isfinite(outages)], traffic.time, moves.time]))
    stock, room = moves.net(time) + traffic.net(time), room[status.row_at(time)]
    # A return that the simulator can dock where the real one could not would stay there for weeks.
    short_of_docks = Condition.BLOCKED if carry_over else Condition.FULL
    condition = np.select(
        [within(outages, time), room < 0, stock <= 0, stock >= capacity, stock >= room],
        [Condition.CLOSED, Condition.UNKNOWN, Condition.EMPTY, Condition.FULL, short_of_docks],
        Condition.BETWEEN,
    ).astype(np.int8)
    changes = np.diff(condition, prepend=-1) != 0
    return Conditions(time[changes], condition[changes])
