"""What happens at the stations: riders, outages, the operator's moves and midnight."""

import numpy as np

from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.simulator.batch import NO_DOCK, NOWHERE, Batch, Happening
from bikeshare_env.simulator.situation import Situation, turn_of
from bikeshare_env.support.compiled import inlined


@inlined
def play_events(now: Situation, batch: Batch, row: int, until: float) -> None:
    """Up to and including a minute."""
    events, cursor = batch.events, batch.cursors[row]
    while cursor.next_event < cursor.last_event:
        event = events[cursor.next_event]
        if event.minute > until or event.minute >= cursor.end:
            return
        cursor.next_event += 1
        score, left = batch.scores[cursor.day], turn_of(now).midnight + now.city.end - event.minute
        if event.kind <= Happening.RETURN and _serve(now, score, events, cursor.next_event - 1, left):
            continue
        if event.kind == Happening.RENTAL:
            score.lost_rentals += 1
        elif event.kind == Happening.RETURN:
            if events[event.rental].outcome != NOWHERE:
                now.stations[events[event.rental].station].riding -= 1
                _divert(now, score, event, left)
        elif event.kind == Happening.MIDNIGHT:
            cursor.day += 1
            turn_of(now).midnight += DAY_MINUTES
            for station in now.stations:
                station.rentals = station.returns = 0.0
            begin_day(now, batch, cursor.day, event.minute)
        elif event.kind == Happening.OPERATOR_MOVE:
            _move_for_operator(now, score, event, left)
        else:
            _charge(now, score, event.station, -left)
            now.stations[event.station].closed += 1 if event.kind == Happening.CLOSING else -1
            _charge(now, score, event.station, left)


@inlined
def begin_day(now: Situation, batch: Batch, day: int, minute: float) -> None:
    """Or what is left of it at `minute`."""
    turn, today = turn_of(now), batch.calendar[day]
    turn.date, turn.weekend, turn.weekend_next = today.date, today.weekend, today.weekend_next
    for index in range(len(now.stations)):
        batch.openings[day, index] = now.stations[index].stock
        _charge(now, batch.scores[day], index, now.city.end - (minute - turn.midnight))


@inlined
def change_stock(now: Situation, score: np.record, station: int, step: int, left: float) -> None:
    """With `left` minutes of the day to go."""
    before, docks = now.stations[station].stock, now.city.capacity[station]
    now.stations[station].stock = before + step
    if not now.stations[station].closed:
        score.minutes_empty += left * (int(before + step == 0) - int(before == 0))
        score.minutes_full += left * (int(before + step == docks) - int(before == docks))


@inlined
def _charge(now: Situation, score: np.record, station: int, minutes: float) -> None:
    # An empty or full station is charged to the end of the day, and refunded when that changes.
    if not now.stations[station].closed:
        score.minutes_empty += minutes * (now.stations[station].stock == 0)
        score.minutes_full += minutes * (now.stations[station].stock == now.city.capacity[station])


@inlined
def _serve(now: Situation, score: np.record, events: np.ndarray, row: int, left: float) -> bool:
    """A rental or a return, unless it is lost or its rider never left.

    The two come in an order that no CPU can predict, so arithmetic tells them apart, not a branch.
    """
    event = events[np.uint64(row)]
    returns, place = np.int64(event.kind), np.uint32(event.station)
    rental = events[np.uint64(row + returns * (event.rental - row))]
    station, docks = now.stations[place], now.city.capacity[place]
    before, after = station.stock, station.stock + 2 * returns - 1
    if (after < 0) | (after > docks) | (station.closed != 0) | (returns * (rental.outcome == NOWHERE) != 0):
        return False
    event.outcome, station.stock = event.station, after
    station.rentals += 1 - returns
    station.returns += returns
    now.stations[np.uint32(rental.station)].riding += 1 - 2 * returns
    score.minutes_empty += left * (int(after == 0) - int(before == 0))
    score.minutes_full += left * (int(after == docks) - int(before == docks))
    return True


@inlined
def _divert(now: Situation, score: np.record, event: np.record, left: float) -> None:
    score.lost_returns += 1
    event.outcome = station = _nearest_dock(now, event.station)
    if station != NO_DOCK:
        now.stations[station].returns += 1
        change_stock(now, score, station, 1, left)


@inlined
def _nearest_dock(now: Situation, wanted: int) -> int:
    """At a closed station only if every open one is full."""
    last_resort = NO_DOCK
    for rank in range(len(now.stations)):
        station = now.city.nearest[wanted, rank]
        if now.stations[station].stock < now.city.capacity[station]:
            if not now.stations[station].closed:
                return station
            if last_resort == NO_DOCK:
                last_resort = station
    return last_resort


@inlined
def _move_for_operator(now: Situation, score: np.record, event: np.record, left: float) -> None:
    stock = now.stations[event.station].stock
    event.outcome = min(max(event.bikes, stock - now.city.capacity[event.station]), stock)
    score.bikes_moved += abs(event.outcome)
    change_stock(now, score, event.station, -event.outcome, left)
