"""What one more item of a stop gains, in a city with kinds of bike, walkers or fines."""

from typing import Any, NamedTuple

import numpy as np

from bikeshare_env.forecast.expected_loss import LossTable, rise_at
from bikeshare_env.forecast.habits import ELECTRIC_RENTALS, ELECTRIC_RETURNS, FLEXIBLE, NEIGHBOURS, WALKERS
from bikeshare_env.forecast.stop_value import Arrival, StopModel, crowding
from bikeshare_env.simulator.kinds import charge_of
from bikeshare_env.simulator.situation import NOBODY, Situation, deciding, truck_room
from bikeshare_env.simulator.state import EMPTY
from bikeshare_env.support.compiled import inlined

_LONG_RUN_MINUTES = 120.0  # a sound bike needs so long to earn its worth
_ENOUGH_FOR_WALKERS = 4  # bikes at a neighbour


class Items(NamedTuple):
    """Bikes of each kind picked up (+) or dropped (−), batteries swapped, and broken bikes picked up."""

    classic: int
    electric: int
    swaps: int
    broken: int


class Site(NamedTuple):
    """A station as the truck will find it.

    It has `classic` and `electric` bikes and `free` docks. The `outlook`s are its working bikes and its
    e-bikes with today's surprise. `weights` are from `table_weights`.
    """

    arrival: Arrival
    classic: int
    electric: int
    free: int
    outlook: float
    electric_outlook: float
    weights: tuple[float, float, float]
    long_run: float


class Margins(NamedTuple):
    """How far a station's expected loss falls when one of its counts goes down by one, and up by one."""

    bikes: tuple[float, float]
    taken: tuple[float, float]  # docks
    classic: tuple[float, float]
    electric: tuple[float, float]


@inlined
def site_at(now: Situation, model: StopModel, arrival: Arrival) -> Site:
    station, here, habits = arrival.station, now.stations[arrival.station], model.flows.habits
    docks = now.city.capacity[station] - here.flat - here.broken
    stock = min(arrival.stock, docks)
    ebikes = here.ebikes * stock / max(here.stock, 1)
    if stock > here.stock:
        ebikes = here.ebikes + habits[station, ELECTRIC_RETURNS] * (stock - here.stock)
    surprise = arrival.outlook - arrival.stock - crowding(now, model, station, arrival.stock)
    bikes, electric = int(stock + 0.5), int(ebikes + 0.5)
    return Site(
        arrival=arrival,
        classic=bikes - electric,
        electric=electric,
        free=docks - bikes,
        outlook=stock + surprise,
        electric_outlook=ebikes + habits[station, ELECTRIC_RENTALS] * surprise,
        weights=table_weights(now, model, station),
        long_run=long_run_share(model.horizon - now.minute - arrival.drive),
    )


@inlined
def is_possible(now: Situation, site: Site, items: Items) -> bool:
    """As far as bikes, docks, room and batteries go."""
    truck, here = deciding(now), now.stations[site.arrival.station]
    return (
        truck.ebikes - truck.load <= items.classic <= site.classic
        and -truck.ebikes <= items.electric <= site.electric + min(items.swaps, here.flat)
        and -min(items.classic, 0) - min(items.electric, 0) <= site.free
        and items.classic + items.electric + items.broken <= truck_room(now)
        and items.broken <= here.broken
        and items.swaps <= min(truck.batteries, here.flat + here.ebikes)
    )


@inlined
def margins_after(now: Situation, model: StopModel, site: Site, done: Items) -> Margins:
    tables, arrival, here = model.street, site.arrival, now.stations[site.arrival.station]
    if_empty, if_other_kind, if_fined = site.weights
    revived, picked = min(done.swaps, here.flat), done.classic + done.electric
    bikes, ebikes = site.outlook + revived - picked, site.electric_outlook + revived - done.electric
    empty, fined = (
        _falls(tables.empty, arrival, bikes, if_empty),
        _falls(tables.fined, arrival, bikes, if_fined),
    )
    return Margins(
        bikes=(empty[0] + fined[0], empty[1] + fined[1]),
        taken=_falls(
            tables.full, arrival, site.outlook + (here.flat + here.broken) - picked - done.broken, 1.0
        ),
        classic=_falls(tables.classic, arrival, bikes - ebikes, if_other_kind),
        electric=_falls(tables.electric, arrival, ebikes, if_other_kind),
    )


@inlined
def loss_averted(margins: Margins, item: Items, revived: int) -> float:
    return (
        _by(margins.bikes, revived - item.classic - item.electric)
        + _by(margins.taken, -item.classic - item.electric - item.broken)
        + _by(margins.classic, -item.classic)
        + _by(margins.electric, revived - item.electric)
    )


@inlined
def _by(falls: tuple[float, float], change: int) -> float:
    return falls[0] if change < 0 else falls[1] if change > 0 else 0.0


@inlined
def revives(here: Any, done: Items, item: Items) -> int:
    """1 if it is the swap of a flat battery."""
    return item.swaps * (done.swaps < here.flat)


@inlined
def ends_stretch(here: np.record, done: Items, item: Items) -> bool:
    """Whether it gives an empty station a bike, or any other a dock."""
    picked = item.classic + item.electric
    if here.state & EMPTY:
        return revives(here, done, item) - picked > 0
    return picked + item.broken > 0


@inlined
def swap_worth(now: Situation, model: StopModel, station: int, rank: int, share: float) -> float:
    """That share of the long-run worth of filling the battery of that rank, from the emptiest."""
    streets = now.city.streets
    used = 1 - charge_of(now, station, rank) / streets.range_minutes
    return share * model.parameters.swap_worth * (used * used) * (not streets.charges[station])


@inlined
def long_run_share(minutes_left: float) -> float:
    return min(minutes_left / _LONG_RUN_MINUTES, 1.0)


@inlined
def _falls(table: LossTable, arrival: Arrival, count: float, weight: float) -> tuple[float, float]:
    """Of the weighted loss, when a count that may be fractional goes down by one, and up by one."""
    if not len(table.first):
        return 0.0, 0.0
    whole, cell = int(np.floor(count)), (arrival.station, arrival.period, arrival.through)
    lower, middle, upper = (
        rise_at(table, cell, whole - 1),
        rise_at(table, cell, whole),
        rise_at(table, cell, whole + 1),
    )
    part = count - whole
    return weight * (lower + part * (middle - lower)), -weight * (middle + part * (upper - middle))


@inlined
def table_weights(now: Situation, model: StopModel, station: int) -> tuple[float, float, float]:
    """The weights of the tables `empty`, of `classic` and `electric`, and of `fined`.

    A rider may walk to a neighbour that has bikes, and a fine may need the neighbour to be empty too.
    """
    city, habits, walks = now.city, model.flows.habits[station], 0.0
    for rank in range(min(NEIGHBOURS + 1, len(now.stations))):
        other = now.stations[city.nearest[station, rank]]
        if city.nearest[station, rank] != station and not other.closed:
            walks = max(walks, habits[WALKERS + rank] * min(other.stock / _ENOUGH_FOR_WALKERS, 1.0))
    unserved = 1 - walks * (1 - city.costs.walk)
    lacks_kind = (
        habits[FLEXIBLE] * city.costs.substitution + (1 - habits[FLEXIBLE]) * unserved
    ) * city.streets.electric
    fined, neighbour = 1.0, now.stations[station].neighbour
    if city.streets.needs_neighbour:
        fined = 0.0 if neighbour == NOBODY else 1 / (1 + now.stations[neighbour].stock)
    return max(unserved - lacks_kind, 0.0), lacks_kind * model.parameters.kind_trust, fined


@inlined
def stretch_fine(now: Situation, model: StopModel, station: int, period: int, drive: float) -> float:
    """The fine that the station's present stretch of being out will run up after the truck's arrival."""
    here, relief = now.stations[station], model.street.relief
    start = max(here.fine_from, now.minute + drive)
    if not len(relief) or start >= model.horizon:
        return 0.0
    rate = relief[int(here.state & EMPTY == 0), period, station]
    minutes = np.exp(-rate * (start - now.minute)) * min(1 / rate, model.horizon - start)
    return model.parameters.fine_trust * now.city.costs.fine_hour * minutes / 60
