"""What is bound to happen in each episode, whatever the trucks decide: events and shifts, on its clock."""

from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bikeshare_env.instance.city import NO_DEPOT, City
from bikeshare_env.instance.days import CALENDAR, TRAITS, Days
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.simulator.batch import DAY, DETAIL, DUTY, EVENT, NOWHERE, Happening
from bikeshare_env.simulator.kinds import CLASSIC
from bikeshare_env.support.compiled import inlined, lean_kernel


class _Trips(NamedTuple):
    offsets: np.ndarray  # of each episode's
    origin: np.ndarray
    destination: np.ndarray
    depart: np.ndarray
    arrive: np.ndarray
    by_arrival: np.ndarray


def just_after(minute: Any) -> Any:
    """The next float, or after 0 a normal one: a process that has trained reads the smaller ones as 0."""
    return minute + np.maximum(np.spacing(np.abs(minute)), np.finfo(float).tiny)


def episode_ends(city: City, days: Days) -> np.ndarray:
    return city.end + DAY_MINUTES * (np.diff(days.episode_offsets) - 1.0)


def events_of(
    city: City, days: Days, operator: bool, first_midnight: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """EVENT records in the order in which they are played, and the offsets [B + 1] of each episode's."""
    midnights = first_midnight + DAY_MINUTES * days.day_in_episode
    offsets, depart, arrive = days.offsets[days.episode_offsets], days.depart, days.arrive
    if midnights.any():
        midnight = midnights[days.day_of_trip]
        depart = depart + midnight
        arrive = np.maximum(arrive + midnight, just_after(depart))
    events = np.empty(2 * len(depart), EVENT)
    by_arrival = np.empty(len(depart), np.int64)
    for first, last in pairwise(offsets.tolist()):
        by_arrival[first:last] = first + np.argsort(arrive[first:last])
    trips = _Trips(offsets, days.origin, days.destination, depart, arrive, by_arrival)
    _order_trips(trips, np.empty(len(depart) + 1, np.int64), events)
    return _merged(events, 2 * offsets, *_other_events(city, days, operator, midnights))


def details_of(city: City, days: Days, events: np.ndarray, operator: bool) -> np.ndarray:
    """A DETAIL record for each event, if rules 20 to 28 apply.

    The operator's swaps and repairs were made where the real bikes failed, so with those ours do not.
    """
    details = np.zeros(len(events) * city.streets.applies, DETAIL)
    if not len(details):
        return details
    details["bike"], rentals = CLASSIC, np.flatnonzero(events["kind"] == Happening.RENTAL)
    if days.traits is not None:
        for name in TRAITS.names or ():
            details[name][rentals] = days.traits[name]
    # Riders from an open origin, or on the road already, have the kind wanted. Its charge is not known.
    usual = (city.streets.range_minutes + city.streets.reserve_minutes) / 2
    details["bike"][details["electric"]] = usual
    details["minutes"][rentals] = days.arrive - days.depart
    if operator and days.moves is not None and city.streets.kinds:
        rows = np.flatnonzero(events["kind"] == Happening.OPERATOR_MOVE)
        moves = days.moves[events["rental"][rows]]
        details["minutes"], details["breaks"], details["electric"][rows] = 0.0, False, moves["ebikes"] != 0
        details["held"][rows], details["in_place"][rows] = moves["held"], moves["in_place"]
    return details


def calendar_of(days: Days) -> np.ndarray:
    """[D] DAY records."""
    calendar = np.zeros(len(days), DAY)
    calendar["date"] = [
        date.fromisoformat(name).toordinal() if name[0].isdigit() else 0 for name in days.names
    ]
    calendar["weekend"], calendar["weekend_next"] = days.calendar["weekend"], days.calendar["weekend_next"]
    return calendar


def no_riders(city: City, turn: np.ndarray) -> Days:
    """The day of a TURN record, and the next if days carry over, with no trips."""
    today, tomorrow = turn["weekend"], turn["weekend_next"]
    calendar = np.array(
        [(today, tomorrow, False), (tomorrow, tomorrow, True)][: 1 + city.carry_over], CALENDAR
    )
    nowhere, never = np.zeros(0, np.int32), np.zeros(0)
    names, offsets = ("today", "tomorrow")[: len(calendar)], np.zeros(len(calendar) + 1, np.int64)
    return Days(names, offsets, nowhere, nowhere, never, never, calendar)


def duties_of(city: City, days: Days) -> np.ndarray:
    """[B, V, S] DUTY records. Those of the day after an episode are there too, as a roster is known ahead."""
    rosters: dict[bytes, np.ndarray] = {}
    keys = []
    for (first, last), end in zip(
        pairwise(days.episode_offsets.tolist()), episode_ends(city, days), strict=True
    ):
        calendar = days.calendar[first:last]
        keys.append(calendar.tobytes())
        if keys[-1] not in rosters:
            rosters[keys[-1]] = roster(
                city, np.append(calendar["weekend"], calendar["weekend_next"][-1]), end
            )
    most = max(duties.shape[1] for duties in rosters.values())
    table = _never((len(keys), len(city.truck_capacity), most))
    for key, duties in rosters.items():
        table[[own == key for own in keys], :, : duties.shape[1]] = duties
    return table


def roster(city: City, weekends: np.ndarray, end: float = np.inf) -> np.ndarray:
    """[V, S] DUTY records for days in a row, given which are weekends, in an episode up to `end`."""
    shifts = city.shifts
    works = np.where(weekends[:, None], shifts["weekends"], shifts["weekdays"])
    works[0] &= shifts["start"] >= city.start
    works[1:] &= shifts["end"] < np.inf
    day, shift = np.nonzero(works)
    order = np.argsort(shifts["truck"][shift], kind="stable")
    day, shifts = day[order], shifts[shift[order]]
    truck = shifts["truck"]
    rank = np.arange(len(truck)) - np.searchsorted(truck, truck)
    duties = _never((len(city.truck_capacity), rank.max(initial=0) + 2))
    for name in ("start", "end", "break_start"):
        duties[name][truck, rank] = shifts[name] + DAY_MINUTES * day
    for name in ("break_minutes", "zone"):
        duties[name][truck, rank] = shifts[name]
    homebound = (shifts["end"] == np.inf) & (city.depot[truck] != NO_DEPOT)
    duties["end"][truck[homebound], rank[homebound]] = end
    return duties


def truck_hours(city: City, days: Days, duties: np.ndarray) -> np.ndarray:
    """[D] hours on duty, breaks included, that fall in each day's window."""
    midnight, own = DAY_MINUTES * days.day_in_episode[:, None, None], duties[days.episode_of_day]
    minutes = np.minimum(own["end"], midnight + city.end) - np.maximum(own["start"], midnight + city.start)
    return np.maximum(minutes, 0).sum(axis=(1, 2)) / 60


def _never(shape: tuple[int, ...]) -> np.ndarray:
    duties = np.zeros(shape, DUTY)
    duties["start"] = duties["end"] = duties["break_start"] = np.inf
    return duties


def _other_events(
    city: City, days: Days, operator: bool, midnights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Midnights, outages and moves, with the episode of each, in order."""
    later = np.flatnonzero(days.calendar["continues"])
    parts: list[tuple] = [(Happening.MIDNIGHT, later, 0.0, NOWHERE, 0, NOWHERE)]
    if (outages := days.outages) is not None:
        outages = outages[(outages["start"] < city.end) & (outages["end"] > city.start)]
        for kind, edge in ((Happening.CLOSING, "start"), (Happening.OPENING, "end")):
            parts.append(
                (
                    kind,
                    outages["day"],
                    outages[edge].clip(city.start, city.end),
                    outages["station"],
                    0,
                    NOWHERE,
                )
            )
    if operator and (moves := days.moves) is not None:
        rows = np.flatnonzero((moves["minute"] >= city.start) & (moves["minute"] < city.end))
        moves = moves[rows]
        parts.append(
            (Happening.OPERATOR_MOVE, moves["day"], moves["minute"], moves["station"], moves["bikes"], rows)
        )
    kinds, day, minute, station, bikes, move = map(
        np.concatenate, zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    )
    events, episode = np.full(len(day), NOWHERE, EVENT), days.episode_of_day[day]
    events["kind"], events["station"], events["bikes"], events["rental"] = kinds, station, bikes, move
    events["minute"] = minute + midnights[day]
    order = np.lexsort((kinds, events["minute"], episode))
    return events[order], episode[order]


def _merged(
    trips: np.ndarray, offsets: np.ndarray, others: np.ndarray, episode: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Moves come after the riders of their minute, as trucks do. The rest come before."""
    if not len(others):
        return trips, offsets
    own = np.searchsorted(episode, np.arange(len(offsets)))
    minute = others["minute"]
    minute = np.where(others["kind"] == Happening.OPERATOR_MOVE, just_after(minute), minute)
    before = np.concatenate(
        [
            first
            + np.searchsorted(trips["minute"][first : offsets[row + 1]], minute[own[row] : own[row + 1]])
            for row, first in enumerate(offsets[:-1])
        ]
    )
    trips["rental"] += np.searchsorted(before, trips["rental"], side="right")
    return np.insert(trips, before, others), offsets + own


@lean_kernel
def _order_trips(trips: _Trips, row_of_rental: np.ndarray, events: np.ndarray) -> None:
    """Fill `events` with each episode's rentals and returns by time: returns first, then in trip order."""
    origin, destination, depart, arrive = trips.origin, trips.destination, trips.depart, trips.arrive
    for episode in range(len(trips.offsets) - 1):
        first, last = trips.offsets[episode], trips.offsets[episode + 1]
        _settle_ties(trips.by_arrival[first:last], arrive)
        rental = returned = first
        for row in range(2 * first, 2 * last):
            # No branch: which comes next cannot be predicted. A rental precedes its own return.
            returning, leaving = trips.by_arrival[np.uint64(returned)], np.uint64(min(rental, last - 1))
            ending = np.uint64(returning)
            rents = int((rental < last) & (depart[leaving] < arrive[ending]))
            row_of_rental[np.uint64(rental)] = row
            event = events[np.uint64(row)]
            event.minute = min(depart[leaving] if rental < last else np.inf, arrive[ending])
            event.station = destination[ending] + rents * (origin[leaving] - destination[ending])
            event.rental = row_of_rental[ending] + rents * (NOWHERE - row_of_rental[ending])
            event.kind, event.bikes = Happening.RETURN.value - rents, 0
            rental, returned = rental + rents, returned + 1 - rents


@inlined
def _settle_ties(order: np.ndarray, minutes: np.ndarray) -> None:
    """By trip, where minutes are equal. NumPy's stable sort would take several times as long."""
    for place in range(1, len(order)):
        trip = order[place]
        while place and minutes[order[place - 1]] == minutes[trip] and order[place - 1] > trip:
            order[place], place = order[place - 1], place - 1
        order[place] = trip
