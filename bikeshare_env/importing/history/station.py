"""All that a log tells of one station."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from bikeshare_env.importing.history import moves as moving
from bikeshare_env.importing.history.cadence import Cadence, gaps_of_changes
from bikeshare_env.importing.history.disabled import Counts, changes_of, making_room
from bikeshare_env.importing.history.jumps import Jumps, without_flicker
from bikeshare_env.importing.history.moves import Moves, Steps, Stock
from bikeshare_env.importing.history.outages import outages_of, within
from bikeshare_env.importing.history.rides import Traffic, rows_by_station
from bikeshare_env.importing.history.timeline import (
    Timeline,
    stale_rows,
    timeline_of,
    unreadable_rows,
    without_frozen,
)
from bikeshare_env.importing.history.windows import NO_DAY, Windows
from bikeshare_env.importing.options import StreetOptions
from bikeshare_env.importing.status.log import UNKNOWN, Log, Unused


class Condition(IntEnum):
    UNKNOWN = 0
    CLOSED = 1
    EMPTY = 2
    BETWEEN = 3
    FULL = 4
    BLOCKED = 5  # no dock is free, though the simulator would find one


class Offer(IntEnum):
    """The kinds of bike that a station has to rent, as bits. One that is unknown may have both."""

    NOTHING = 0
    CLASSIC = 1
    ELECTRIC = 2
    BOTH = 3
    CLOSED = 4
    UNKNOWN = 7


def conditions_at(by_station: Sequence[Counts], time: np.ndarray, station: np.ndarray) -> np.ndarray:
    """Nothing is known, or on offer, at an open end."""
    condition = np.zeros(len(time), np.int8)
    for one, rows in zip(by_station, rows_by_station(station, len(by_station)), strict=True):
        condition[rows] = one.at(time[rows])
    return condition


class Setting:
    """What holds for every station of a log. `logged_ends` are the city's trip ends while the log ran."""

    def __init__(
        self, cadence: Cadence, traffic: list[Traffic], windows: Windows, lag: float, streets: StreetOptions
    ) -> None:
        self.cadence, self.windows, self.lag, self.streets = cadence, windows, lag, streets
        ends = np.sort(np.concatenate([one.time for one in traffic]))
        self.gaps = np.empty((0, 2)) if cadence.polls else gaps_of_changes(cadence, ends + lag, windows)
        last_heard = np.append(-np.inf, cadence.heard)[np.searchsorted(cadence.heard, ends, "right")]
        self.logged_ends, self.trip_ends = ends[ends - last_heard <= cadence.longest_silence], len(ends)
        self.has_kinds = streets.ebikes or streets.broken


@dataclass(frozen=True)
class StationHistory:
    """`status` has only the changes, and `ebikes` its counts of them, if kinds are told apart.

    `stocks` are then the classic bikes and the e-bikes, and otherwise one. `held` counts the docks that
    disabled bikes and docks hold in a replay.
    """

    status: Timeline
    ebikes: np.ndarray | None
    outages: np.ndarray
    stocks: list[Stock]
    disabled: Counts
    disablings: Jumps
    jumps: Jumps | None
    held: Counts
    conditions: Counts
    offers: Counts


def station_history(
    readings: np.ndarray,
    capacity: int,
    kinds: Sequence[Traffic],
    jumps: Jumps | None,
    setting: Setting,
    log: Log,
) -> StationHistory:
    """`kinds` has the traffic of all bikes and then, if they are told apart, of classic bikes and e-bikes."""
    cadence, lag, streets, (traffic, *by_kind) = setting.cadence, setting.lag, setting.streets, kinds
    inside, starts = setting.windows.day_of(readings["time"]) != NO_DAY, setting.windows.episode_starts
    unreadable, stale = unreadable_rows(readings, capacity), stale_rows(readings, traffic, cadence)
    log.dropped[Unused.OUTSIDE] += int((~inside).sum())
    log.dropped[Unused.NO_COUNT] += int((inside & unreadable).sum())
    log.dropped[Unused.STALE] += int((inside & stale & ~unreadable).sum())
    timeline = timeline_of(readings, unreadable | stale, capacity, traffic, cadence, setting.gaps, starts)
    timeline = without_frozen(timeline, traffic, cadence, lag)
    outages = outages_of(timeline, traffic, setting.logged_ends, len(traffic.time) / setting.trip_ends)
    if setting.has_kinds:  # a replay then takes a disabled bike out of the stock itself
        timeline = timeline._replace(idle=np.zeros_like(timeline.idle))
    status = timeline.blanked(outages)

    parts, ebikes, changes = [(timeline, traffic)], None, status.changes()
    if by_kind:
        electric, ebikes = (
            np.minimum(_read(readings, "ebikes", one).clip(0), one.bikes) for one in (timeline, status)
        )
        classic = timeline.bikes - electric.clip(0)
        parts = [
            (timeline._replace(bikes=one), own) for one, own in zip((classic, electric), by_kind, strict=True)
        ]
        changes |= np.diff(ebikes, prepend=-2) != 0
        ebikes = ebikes[changes]
    stocks = [_stock(*part, capacity, jumps, outages, setting) for part in parts]

    taken = np.where(status.bikes >= 0, (capacity - status.bikes - status.docks).clip(0), UNKNOWN)
    disabled = _read(readings, "disabled", status)
    if not (disabled >= 0).any():  # docks that are never free are no bikes
        disabled = taken - taken[taken >= 0].min(initial=capacity)
    held = Counts.between_polls(status.time - lag, taken if streets.broken else 0 * taken, cadence.step)
    held = making_room(held, stocks, capacity) if streets.broken else held
    return StationHistory(
        status.take(changes),
        ebikes,
        outages,
        stocks if (timeline.bikes >= 0).any() else [one._replace(moves=Moves.none()) for one in stocks],
        Counts.between_polls(status.time - lag, disabled, cadence.step),
        changes_of(status.time - lag, disabled * setting.has_kinds, cadence),
        jumps,
        held,
        *_conditions(status, outages, stocks, held, capacity, setting),
    )


def _read(readings: np.ndarray, name: str, timeline: Timeline) -> np.ndarray:
    """For each row that is known, the latest such count that the log gave."""
    given = readings[name] >= 0
    rows = np.searchsorted(readings["time"][given], timeline.time, "right")
    counts = np.append(UNKNOWN, readings[name][given])[rows]
    return np.where(timeline.bikes >= 0, counts, UNKNOWN).astype(np.int16)


def _stock(
    timeline: Timeline,
    traffic: Traffic,
    capacity: int,
    jumps: Jumps | None,
    outages: np.ndarray,
    setting: Setting,
) -> Stock:
    starts = setting.windows.episode_starts
    level, steps = moving.unexplained_steps(timeline, traffic, capacity, setting.cadence, setting.lag, starts)
    steps = without_flicker(steps, jumps, timeline)
    if len(outages) and outages[0, 0] == -np.inf and (timeline.bikes >= 0).any() and not timeline.closed[1]:
        # A new station stands empty until its first bikes are brought.
        first = (outages[0, 1], outages[0, 1], level, False)
        steps = Steps(*(np.insert(column, 0, value) for column, value in zip(steps, first, strict=True)))
        level = 0
    moves = moving.as_it_happened(moving.dated(level, steps, traffic, capacity, outages), traffic, capacity)
    return Stock(steps, moves, traffic, _opening(timeline, moves, traffic, capacity, setting))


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
    told = windows.minutes_in(timeline.time, (timeline.bikes >= 0) | timeline.closed)[:, 0] > 0
    if windows.carry_over and (timeline.bikes >= 0).any():
        told[:] = True
    return np.where(told, stock.clip(0, capacity), -1)


def _conditions(
    status: Timeline,
    outages: np.ndarray,
    stocks: Sequence[Stock],
    held: Counts,
    capacity: int,
    setting: Setting,
) -> tuple[Counts, Counts]:
    """Conditions and Offers, from trips and moves, which tell to the second what polls tell now and then."""
    room = np.where(status.bikes >= 0, status.bikes + status.idle + status.docks, -1)
    turns = status.time[np.diff(room, prepend=-2) != 0]
    events = [times for one in stocks for times in (one.traffic.time, one.moves.time)]
    time = np.unique(np.concatenate([turns, outages[np.isfinite(outages)], held.time, *events]))
    kinds, room = [one.at(time) for one in stocks], room[status.row_at(time)]
    stock, full = sum(kinds), capacity - held.at(time)
    # A count that never leaves zero cannot tell when riders were turned away.
    closed, unknown = within(outages, time), (room < 0) | (status.bikes.max() == 0)
    # A return that the simulator can dock where the real one could not would stay there for weeks.
    short_of_docks = Condition.BLOCKED if setting.windows.carry_over else Condition.FULL
    condition = np.select(
        [closed, unknown, stock <= 0, stock >= full, stock >= (full if setting.streets.broken else room)],
        [Condition.CLOSED, Condition.UNKNOWN, Condition.EMPTY, Condition.FULL, short_of_docks],
        Condition.BETWEEN,
    )
    offered = Offer.CLASSIC * (kinds[0] > 0) + Offer.ELECTRIC * (kinds[-1] > 0)
    offers = np.select([closed, unknown], [Offer.CLOSED, Offer.UNKNOWN], offered)
    return Counts.of_changes(time, condition.astype(np.int8)), Counts.of_changes(time, offers.astype(np.int8))
