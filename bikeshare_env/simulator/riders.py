"""Rentals and returns."""

import numpy as np

from bikeshare_env.instance.open_ends import OPEN
from bikeshare_env.simulator import kinds
from bikeshare_env.simulator.batch import NO_DOCK, NOWHERE, Batch, Happening
from bikeshare_env.simulator.kinds import CLASSIC
from bikeshare_env.simulator.situation import Situation, free_docks, turn_of
from bikeshare_env.simulator.state import EMPTY, FULL
from bikeshare_env.support.compiled import inlined


@inlined
def serve_plainly(now: Situation, batch: Batch) -> None:
    """Without rules 20 to 28: rentals and returns up to now, until one is lost or another event is due.

    The two come in an order that no CPU can predict, so arithmetic tells them apart, not a branch. Trips
    with an open end are left to `rent` and `give_back`.
    """
    events, cursor, capacity = batch.events, batch.cursors[now.row], now.city.capacity
    score, day_end = batch.scores[cursor.day], turn_of(now).midnight + now.city.end
    row, last, end, empty, full = (
        cursor.next_event,
        cursor.last_event,
        cursor.end,
        score.minutes_empty,
        score.minutes_full,
    )
    while row < last:
        event = events[np.uint64(row)]
        later = (event.minute > now.minute) | (event.minute >= end)
        if later | (event.kind > Happening.RETURN.value) | (event.station == OPEN):
            break
        returns, place = np.int64(event.kind), np.uint32(event.station)
        rental = events[np.uint64(row + returns * (event.rental - row))]
        station, docks = now.stations[place], capacity[place]
        before, after = station.stock, station.stock + 2 * returns - 1
        if (
            (after < 0)
            | (after > docks)
            | (station.closed != 0)
            | (returns * (rental.outcome == NOWHERE) != 0)
        ):
            break
        event.outcome, station.stock = event.station, after
        station.state = EMPTY * (after == 0) + FULL * (after == docks)
        station.rentals += 1 - returns
        station.returns += returns
        now.stations[np.uint32(rental.station)].riding += 1 - 2 * returns
        empty += (day_end - event.minute) * (int(after == 0) - int(before == 0))
        full += (day_end - event.minute) * (int(after == docks) - int(before == docks))
        row += 1
    cursor.next_event, score.minutes_empty, score.minutes_full = row, empty, full


@inlined
def rent(now: Situation, batch: Batch, score: np.record, row: int) -> int:
    """Returns the station that gave a bike, or NOWHERE."""
    event = batch.events[row]
    if event.station == OPEN:
        return NOWHERE
    # Without details, `serve_plainly` has already found no bike.
    station = _find_bike(now, event.station, batch.details[row]) if now.city.streets.applies else NOWHERE
    if not now.city.streets.applies or station == NOWHERE:
        score.lost_rentals += 1
        return NOWHERE
    here, trip = now.stations[station], batch.details[row]
    substitutes = not kinds.has_kind(here, here.stock, trip.electric)
    trip.bike = kinds.undock(now, station, trip.electric != substitutes)
    score.substitutions += substitutes
    score.walks += station != event.station
    event.outcome, here.rentals, here.riding = station, here.rentals + 1, here.riding + 1
    return station


@inlined
def give_back(now: Situation, batch: Batch, score: np.record, row: int) -> int:
    """Returns the station that took the bike, or less than 0."""
    event = batch.events[row]
    rental, station = batch.events[event.rental], event.station
    if rental.outcome != NOWHERE:
        now.stations[rental.outcome].riding -= 1
    if station == OPEN or (rental.outcome == NOWHERE and rental.station != OPEN):
        return NOWHERE
    if now.stations[station].closed or free_docks(now, station) <= 0:
        score.lost_returns += 1
        station = _nearest_dock(now, station)
    event.outcome = station
    if station == NO_DOCK:
        return station
    now.stations[station].returns += 1
    bike, breaks = CLASSIC, False
    if now.city.streets.applies:
        trip = batch.details[event.rental]
        bike, breaks = CLASSIC if trip.bike == CLASSIC else max(trip.bike - trip.minutes, 0.0), trip.breaks
    if now.city.streets.applies and breaks:
        kinds.dock_broken(now, station, bike)
    else:
        kinds.dock(now, station, bike)
    return station


@inlined
def _find_bike(now: Situation, origin: int, trip: np.record) -> int:
    if _serves(now, origin, trip.electric, trip.flexible):
        return origin
    for rank in range(len(now.stations) * (trip.walk_km > 0)):
        station = now.city.nearest[origin, rank]
        if now.city.km[origin, station] > trip.walk_km:
            break
        if _serves(now, station, trip.electric, trip.flexible):
            return station
    return NOWHERE


@inlined
def _serves(now: Situation, station: int, electric: bool, flexible: bool) -> bool:
    here = now.stations[station]
    return not here.closed and (here.stock > 0 if flexible else kinds.has_kind(here, here.stock, electric))


@inlined
def _nearest_dock(now: Situation, wanted: int) -> int:
    """At a closed station only if every open one is full."""
    last_resort = NO_DOCK
    for rank in range(len(now.stations)):
        station = now.city.nearest[wanted, rank]
        if free_docks(now, station) > 0:
            if not now.stations[station].closed:
                return station
            if last_resort == NO_DOCK:
                last_resort = station
    return last_resort
