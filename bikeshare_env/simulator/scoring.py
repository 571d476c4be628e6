"""Counting the time for which stations are empty, full or fined."""

import numpy as np

from bikeshare_env.simulator.batch import Batch
from bikeshare_env.simulator.situation import NOBODY, Situation, free_docks, turn_of
from bikeshare_env.simulator.state import EMPTY, FULL, NO_EBIKE
from bikeshare_env.support.compiled import inlined


@inlined
def recount(now: Situation, batch: Batch, station: int) -> bool:
    """After any change at a station. Returns whether that may begin or end a fine.

    An empty or full station is charged to the end of the day, and refunded when that changes.
    """
    here, day, streets = now.stations[station], batch.cursors[now.row].day, now.city.streets
    if len(batch.changes):
        row = batch.changes[batch.traced[1]]
        batch.traced[1] += 1
        row.minute, row.day, row.station, row.truck = (
            now.minute - turn_of(now).midnight,
            day,
            station,
            now.truck,
        )
        row.stock, row.ebikes, row.flat, row.broken = here.stock, here.ebikes, here.flat, here.broken
        row.load = 0 if now.truck == NOBODY else now.trucks[now.truck].load
    before = here.state
    after = EMPTY * (here.stock == 0) + FULL * (free_docks(now, station) <= 0)
    here.state = after = (after + NO_EBIKE * (streets.electric & (here.ebikes == 0))) * (here.closed == 0)
    score, left = batch.scores[day], turn_of(now).midnight + now.city.end - now.minute
    score.minutes_empty += left * _change(before, after, EMPTY)
    score.minutes_full += left * _change(before, after, FULL)
    score.minutes_no_ebike += left * _change(before, after, NO_EBIKE)
    return ((before ^ after) & (EMPTY | FULL) != 0) & (streets.fine_after < np.inf)


@inlined
def _change(before: int, after: int, flag: int) -> int:
    return int(after & flag != 0) - int(before & flag != 0)


@inlined
def review_fines(now: Situation, batch: Batch, station: int) -> None:
    """Of a station, and of those whose neighbour it is."""
    if not now.city.streets.applies:
        return
    following = now.stations[station].first_follower if now.city.streets.needs_neighbour else NOBODY
    while station != NOBODY:
        _review(now, batch, station)
        station = following
        following = NOBODY if station == NOBODY else now.stations[station].next_follower


@inlined
def review_all_fines(now: Situation, batch: Batch) -> None:
    """When stations may have closed or opened."""
    if not now.city.streets.applies or now.city.streets.fine_after == np.inf:
        return
    for here in now.stations:
        here.first_follower = here.neighbour = NOBODY
    for station, here in enumerate(now.stations):
        for other in now.city.nearest[station]:
            if other != station and not now.stations[other].closed:
                here.neighbour, here.next_follower = other, now.stations[other].first_follower
                now.stations[other].first_follower = station
                break
        _review(now, batch, station)


@inlined
def pay_all_fines(now: Situation, batch: Batch) -> None:
    """Up to now, so that the hours count on the day on which they passed."""
    if now.city.streets.applies and now.city.streets.fine_after < np.inf:
        for station in range(len(now.stations)):
            _pay(now, batch, station)


@inlined
def _review(now: Situation, batch: Batch, station: int) -> None:
    here = now.stations[station]
    out = here.state & (EMPTY | FULL)
    if now.city.streets.needs_neighbour:
        out &= 0 if here.neighbour == NOBODY else now.stations[here.neighbour].state
    if not out:
        _pay(now, batch, station)
        here.fine_from = np.inf
    elif here.fine_from == np.inf:
        here.fine_from = now.minute + now.city.streets.fine_after


@inlined
def _pay(now: Situation, batch: Batch, station: int) -> None:
    here, day = now.stations[station], batch.cursors[now.row].day
    if here.fine_from < now.minute:
        hours, here.fine_from = (now.minute - here.fine_from) / 60, now.minute
        batch.scores[day].fine_hours += hours
        batch.fines[day, station] += hours
