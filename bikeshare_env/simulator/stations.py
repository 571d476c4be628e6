"""What happens at the stations, in time order: riders, charging, outages, the operator and midnight."""

import numpy as np

from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.simulator import kinds
from bikeshare_env.simulator.batch import NOWHERE, Batch, Happening
from bikeshare_env.simulator.riders import give_back, rent, serve_plainly
from bikeshare_env.simulator.scoring import pay_all_fines, recount, review_all_fines, review_fines
from bikeshare_env.simulator.situation import NOBODY, Situation, at, free_docks, turn_of
from bikeshare_env.support.compiled import inlined


@inlined
def play_events(until: Situation, batch: Batch) -> None:
    """Up to and including its minute."""
    events, cursor = batch.events, batch.cursors[until.row]
    while True:
        if not until.city.streets.applies:
            serve_plainly(until, batch)
        row = cursor.next_event
        minute = events[row].minute if row < cursor.last_event else np.inf
        revives = cursor.revival <= minute
        now = at(until, NOBODY, cursor.revival if revives else minute)
        if now.minute > until.minute or now.minute >= cursor.end:
            return
        score = batch.scores[cursor.day]
        if now.city.streets.kinds and revives:
            station = _revive_one(now, cursor)
        else:
            cursor.next_event += 1
            station = _happen(now, batch, score, row)
        if station >= 0:
            cursor.revival = min(cursor.revival, kinds.next_revival(now, station))
            if recount(now, batch, station):
                review_fines(now, batch, station)


@inlined
def take_stock(now: Situation, batch: Batch, begins_day: bool) -> None:
    """Bring all that follows from the stations' records up to date."""
    turn, cursor = turn_of(now), batch.cursors[now.row]
    today = batch.calendar[cursor.day]
    turn.date, turn.weekend, turn.weekend_next = today.date, today.weekend, today.weekend_next
    for index, station in enumerate(now.stations):
        if begins_day:
            batch.openings[cursor.day, index], station.state = station.stock, 0
        cursor.revival = min(cursor.revival, max(kinds.next_revival(now, index), now.minute))
        recount(now, batch, index)
    review_all_fines(now, batch)


@inlined
def _happen(now: Situation, batch: Batch, score: np.record, row: int) -> int:
    """Returns the station that is still to be recounted, or less than 0."""
    event, cursor = batch.events[row], batch.cursors[now.row]
    if event.kind == Happening.RENTAL:
        return rent(now, batch, score, row)
    if event.kind == Happening.RETURN:
        return give_back(now, batch, score, row)
    if event.kind == Happening.OPERATOR_MOVE:
        _move_for_operator(now, batch, score, row)
        return event.station
    if event.kind == Happening.MIDNIGHT:
        pay_all_fines(now, batch)
        cursor.day += 1
        turn_of(now).midnight += DAY_MINUTES
        for station in now.stations:
            station.rentals = station.returns = 0.0
    else:
        now.stations[event.station].closed += 1 if event.kind == Happening.CLOSING else -1
        # Outages that begin and end at one minute do so together, as far as fines go.
        following = batch.events[min(row + 1, cursor.last_event - 1)]
        is_outage = following.kind == Happening.CLOSING or following.kind == Happening.OPENING
        if row + 1 < cursor.last_event and is_outage and following.minute == event.minute:
            return NOWHERE
    take_stock(now, batch, event.kind == Happening.MIDNIGHT)
    return NOWHERE


@inlined
def _revive_one(now: Situation, cursor: np.record) -> int:
    revived, cursor.revival = NOWHERE, np.inf
    for station in range(len(now.stations)):
        if revived == NOWHERE and kinds.next_revival(now, station) <= now.minute:
            kinds.revive(now, station)
            revived = station
        cursor.revival = min(cursor.revival, max(kinds.next_revival(now, station), now.minute))
    return revived


@inlined
def _move_for_operator(now: Situation, batch: Batch, score: np.record, row: int) -> None:
    """The log also says how many docks are held by disabled bikes and docks. They count as broken bikes."""
    event, streets = batch.events[row], now.city.streets
    here, electric, in_place = now.stations[event.station], False, False
    if streets.kinds:
        move = batch.details[row]
        electric, in_place, here.broken = move.electric, move.in_place, move.held
        while here.flat:
            kinds.remove_emptiest(now, event.station)
    event.outcome = min(max(event.bikes, -max(free_docks(now, event.station), 0)), here.stock)
    ebikes = here.ebikes
    for _ in range(event.outcome):
        kinds.undock(now, event.station, electric == kinds.has_kind(here, here.stock, electric))
    for _ in range(-event.outcome):
        kinds.dock(now, event.station, streets.range_minutes if electric else kinds.CLASSIC)
    if streets.kinds:
        batch.details[row].ebikes_taken = ebikes - here.ebikes
    score.bikes_moved += abs(event.outcome) * (not in_place)
    score.swaps += max(-event.outcome, 0) * (in_place and electric)
