"""The simulator's rules (docs/model.md), compiled. Every array has one row for each day of the batch."""

import numpy as np

from bikeshare_env.instance.city import City
from bikeshare_env.simulator.state import NOBODY, UNDECIDED, Activity, Role
from bikeshare_env.support.compiled import inlined, kernel

NOWHERE = -1

EVENT = np.dtype(
    [
        ("minute", "f8"),
        ("station", "i4"),
        ("rental", "i4"),  # a return's rental, as a row of this array; NOWHERE for a rental
        ("outcome", "i4"),  # the station that gave or took the bike, or NOWHERE
    ],
    align=True,
)

SCORE = np.dtype(
    [
        ("next_event", "i8"),
        ("last_event", "i8"),
        ("lost_rentals", "i8"),
        ("lost_returns", "i8"),
        ("km", "f8"),
        ("bikes_moved", "i8"),
        ("minutes_empty", "f8"),
        ("minutes_full", "f8"),
    ],
    align=True,
)


@kernel
def order_events(
    offsets: np.ndarray,
    origin: np.ndarray,
    destination: np.ndarray,
    depart: np.ndarray,
    arrive: np.ndarray,
    events: np.ndarray,
) -> None:
    """Fill `events` with each day's rentals and returns by time: returns first, then in trip order."""
    row_of_rental = np.empty(len(origin), np.int64)
    row = 0
    for day in range(len(offsets) - 1):
        first, last = offsets[day], offsets[day + 1]
        rental = first
        for returning in first + np.argsort(arrive[first:last], kind="mergesort"):
            while rental < last and depart[rental] < arrive[returning]:
                _set_event(events[row], depart[rental], origin[rental], NOWHERE)
                row_of_rental[rental] = row
                rental += 1
                row += 1
            _set_event(events[row], arrive[returning], destination[returning], row_of_rental[returning])
            row += 1


@inlined
def _set_event(event: np.record, minute: float, station: int, rental: int) -> None:
    event.minute = minute
    event.station = station
    event.rental = rental
    event.outcome = NOWHERE


@kernel
def first_forbidden(turns: np.ndarray, stations: np.ndarray, station: np.ndarray, reserve: bool) -> int:
    """The first day whose chosen station does not exist or is another truck's, or NOWHERE."""
    for day in range(len(turns)):
        turn = turns[day]
        if turn.role == Role.ROUTING or (reserve and turn.role == Role.INVENTORY):
            if not 0 <= station[day] < stations.shape[1]:
                return day
            holder = stations[day, station[day]].held_by
            if holder != NOBODY and holder != turn.truck:
                return day
    return NOWHERE


@kernel
def apply_decisions(
    city: City,
    turns: np.ndarray,
    stations: np.ndarray,
    trucks: np.ndarray,
    scores: np.ndarray,
    bikes: np.ndarray,
    station: np.ndarray,
    reserve: bool,
) -> None:
    for day in range(len(turns)):
        turn = turns[day]
        if turn.role == Role.DONE:
            continue
        truck = trucks[day, turn.truck]
        if turn.role == Role.INVENTORY:
            truck.activity = Activity.HANDLING
            truck.remaining = bikes[day]
            truck.moved = 0
            truck.stop_began = turn.minute
            truck.next_event = turn.minute + (city.handling if bikes[day] else 0.0)
            if reserve:
                truck.reserved = station[day]
                stations[day, station[day]].held_by = turn.truck
        else:
            if truck.reserved != UNDECIDED:
                stations[day, truck.reserved].held_by = NOBODY
                truck.reserved = UNDECIDED
            stations[day, truck.station].held_by = NOBODY
            stations[day, station[day]].held_by = turn.truck
            scores[day].km += city.km[truck.station, station[day]]
            truck.activity = Activity.DRIVING
            truck.next_event = turn.minute + city.minutes[truck.station, station[day]]
            truck.station = station[day]


@kernel
def advance(
    city: City,
    turns: np.ndarray,
    stations: np.ndarray,
    trucks: np.ndarray,
    scores: np.ndarray,
    events: np.ndarray,
) -> int:
    """Play each day up to its next decision or its end. Returns how many days wait for a decision."""
    waiting = 0
    for day in range(len(turns)):
        if turns[day].role != Role.DONE:
            _advance_day(city, turns[day], stations[day], trucks[day], scores[day], events)
            waiting += turns[day].role != Role.DONE
    return waiting


@inlined
def _advance_day(
    city: City,
    turn: np.record,
    stations: np.ndarray,
    trucks: np.ndarray,
    score: np.record,
    events: np.ndarray,
) -> None:
    while True:
        index, minute = NOBODY, np.inf
        for other in range(len(trucks)):
            if trucks[other].next_event < minute:
                index, minute = other, trucks[other].next_event
        _serve_riders(city, stations, score, events, minute)
        if minute >= city.end:
            turn.minute, turn.role = city.end, Role.DONE
            return
        truck = trucks[index]
        turn.minute, turn.truck = minute, index
        if truck.activity == Activity.DRIVING:
            truck.previous = truck.station
            turn.role = Role.INVENTORY
            return
        if truck.remaining != 0:
            _move_bike(city, stations, truck, city.truck_capacity[index], score)
        if truck.remaining == 0:
            turn.role = Role.ROUTING
            return


@inlined
def _move_bike(city: City, stations: np.ndarray, truck: np.record, capacity: int, score: np.record) -> None:
    step = 1 if truck.remaining > 0 else -1
    stock = stations[truck.station].stock
    if not (0 <= stock - step <= city.capacity[truck.station] and 0 <= truck.load + step <= capacity):
        truck.remaining = 0
        return
    _change_stock(city, stations, score, truck.station, -step, truck.next_event)
    truck.load += step
    truck.remaining -= step
    truck.moved += 1
    score.bikes_moved += 1
    if truck.remaining != 0:
        truck.next_event = truck.stop_began + (truck.moved + 1) * city.handling


@inlined
def _serve_riders(
    city: City, stations: np.ndarray, score: np.record, events: np.ndarray, until: float
) -> None:
    """Play the rentals and returns up to and including a minute."""
    while score.next_event < score.last_event:
        event = events[score.next_event]
        if event.minute > until or event.minute >= city.end:
            return
        score.next_event += 1
        if event.rental == NOWHERE:
            _rent(city, stations, score, event)
        elif events[event.rental].outcome != NOWHERE:
            stations[events[event.rental].station].riding -= 1
            _dock(city, stations, score, event)


@inlined
def _rent(city: City, stations: np.ndarray, score: np.record, event: np.record) -> None:
    if stations[event.station].stock == 0:
        score.lost_rentals += 1
        return
    event.outcome = event.station
    stations[event.station].rentals += 1
    stations[event.station].riding += 1
    _change_stock(city, stations, score, event.station, -1, event.minute)


@inlined
def _dock(city: City, stations: np.ndarray, score: np.record, event: np.record) -> None:
    station = event.station
    if stations[station].stock == city.capacity[station]:
        score.lost_returns += 1
        for rank in range(len(stations)):
            station = city.nearest[event.station, rank]
            if stations[station].stock < city.capacity[station]:
                break
    event.outcome = station
    stations[station].returns += 1
    _change_stock(city, stations, score, station, 1, event.minute)


@inlined
def _change_stock(
    city: City, stations: np.ndarray, score: np.record, station: int, step: int, minute: float
) -> None:
    # An empty or full station is charged to the end of the window, and refunded when that changes.
    before, docks, left = stations[station].stock, city.capacity[station], city.end - minute
    stations[station].stock = before + step
    score.minutes_empty += left * (int(before + step == 0) - int(before == 0))
    score.minutes_full += left * (int(before + step == docks) - int(before == docks))
