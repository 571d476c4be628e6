"""The work of a stop, and its worth a minute: bikes of each kind, swaps, broken bikes, and the depot."""

from typing import NamedTuple

import numpy as np

from bikeshare_env.forecast.expected_loss import LossTable, rise_at
from bikeshare_env.forecast.habits import ELECTRIC_RENTALS, ELECTRIC_RETURNS, FLEXIBLE, NEIGHBOURS, WALKERS
from bikeshare_env.forecast.stop_value import Arrival, StopModel, best_bikes, crowding, loss_after, worth
from bikeshare_env.simulator.clock import km_to, minutes_to, stop_minutes
from bikeshare_env.simulator.kinds import charge_of
from bikeshare_env.simulator.rules import has_time, may_go_home
from bikeshare_env.simulator.situation import NOBODY, Situation, deciding, truck_capacity, truck_room
from bikeshare_env.simulator.state import EMPTY
from bikeshare_env.support.compiled import inlined, lean_kernel

_LONG_RUN_MINUTES = 120.0  # a sound bike needs so long to earn its worth
_ENOUGH_FOR_WALKERS = 4  # bikes at a neighbour
# One more item: a classic bike and an e-bike picked up (+) or dropped (−), a swap, a broken bike.
_ITEMS = ((1, 0, 0, 0), (-1, 0, 0, 0), (0, 1, 0, 0), (0, -1, 0, 0), (0, 0, 1, 0), (0, 0, 0, 1))


class Work(NamedTuple):
    """`bikes` are the working ones of both kinds, and `ebikes` a part of them; positive is a pick-up.

    `extra` is what it gains beyond what those bikes would if all were classic and sound.
    """

    bikes: int
    ebikes: int
    swaps: int
    broken: int
    extra: float
    minutes: float


@inlined
def plain_work(now: Situation, bikes: int) -> Work:
    return Work(bikes, 0, 0, 0, 0.0, stop_minutes(now.city, bikes))


@inlined
def best_work(now: Situation, model: StopModel, arrival: Arrival) -> Work:
    if model.sees_streets:
        return street_work(now, model, arrival, 0.0, 1.0)
    return plain_work(now, best_bikes(now, model, arrival, deciding(now).load, truck_capacity(now)))


@inlined
def worth_of(now: Situation, model: StopModel, arrival: Arrival, work: Work) -> float:
    return worth(model, arrival, work.bikes, deciding(now).load, truck_capacity(now)) + work.extra


@inlined
def worth_a_minute(now: Situation, model: StopModel, arrival: Arrival, work: Work) -> float:
    """For the deciding truck: worth net of the km, for each minute of driving and handling."""
    value = worth_of(now, model, arrival, work) - model.prices.km * km_to(now, arrival.station)
    return value / (arrival.drive + work.minutes + model.parameters.overhead)


@inlined
def depot_visit(now: Situation, model: StopModel) -> tuple[float, float]:
    """Its worth net of the km, and its minutes. It is worth nothing where the truck cannot go there."""
    truck, streets, depot = deciding(now), now.city.streets, now.city.depot[now.truck]
    if not (model.sees_streets and streets.kinds and depot != truck.station and may_go_home(now, depot)):
        return 0.0, 1.0
    minutes = minutes_to(now, depot) + streets.depot_minutes
    value = burden(now, model, minutes) - model.prices.km * km_to(now, depot)
    return value, minutes + model.parameters.overhead


@inlined
def burden(now: Situation, model: StopModel, minutes: float) -> float:
    """What the truck would gain by being rid of its broken bikes and flat batteries, so many minutes on."""
    truck, batteries = deciding(now), now.city.streets.batteries[now.truck]
    clogged = truck.broken / truck_capacity(now)
    value = model.parameters.depot_worth * truck.broken * (0.25 + 3 * clogged**2)
    value += model.parameters.refill_worth * batteries * (1 - truck.batteries / max(batteries, 1)) ** 16
    # The shift's end takes the truck there anyway.
    return value * long_run_share(max(min(model.horizon, truck.shift_end) - now.minute - minutes, 0.0))


@inlined
def long_run_share(minutes_left: float) -> float:
    return min(minutes_left / _LONG_RUN_MINUTES, 1.0)


@inlined
def give_order(model: StopModel, work: Work, order: np.record) -> None:
    order.bikes, order.ebikes, order.by_kind = work.bikes - work.ebikes, work.ebikes, model.sees_streets
    order.swaps, order.broken = work.swaps, work.broken


@lean_kernel
def street_work(now: Situation, model: StopModel, arrival: Arrival, tilt: float, upkeep: float) -> Work:
    """Add the item that gains most, net of its time, while one does.

    Then pick up `tilt` bikes more, or fewer. `upkeep` scales the long-run worth of swaps and repairs in the
    choice, but not in the gain.
    """
    city, truck, here, tables = now.city, deciding(now), now.stations[arrival.station], model.street
    parameters, station, capacity = model.parameters, arrival.station, truck_capacity(now)
    dead, habits = here.flat + here.broken, model.flows.habits[station]
    stock = min(arrival.stock, city.capacity[station] - dead)
    ebikes = here.ebikes * stock / max(here.stock, 1)
    if stock > here.stock:
        ebikes = here.ebikes + habits[ELECTRIC_RETURNS] * (stock - here.stock)
    surprise = arrival.outlook - arrival.stock - crowding(now, model, station, arrival.stock)
    outlook, electric_outlook = stock + surprise, ebikes + habits[ELECTRIC_RENTALS] * surprise
    have, have_ebikes = int(stock + 0.5), int(ebikes + 0.5)
    free = city.capacity[station] - dead - have
    if_empty, if_other_kind, if_fined = table_weights(now, model, station)
    stretch, was_empty = stretch_fine(now, model, arrival), here.state & EMPTY != 0
    long_run = long_run_share(model.horizon - now.minute - arrival.drive)

    classic = electric = swaps = broken = 0
    gain, forced = 0.0, False
    while not here.closed:
        revived, picked = min(swaps, here.flat), classic + electric
        level, taken = outlook + revived - picked, outlook + dead - picked - broken
        electric_level = electric_outlook + revived - electric
        best, best_gain, choice = -np.inf if forced else 0.0, 0.0, NOBODY
        for index, (more_classic, more_electric, swap, mend) in enumerate(_ITEMS):
            more = more_classic + more_electric
            new_classic, new_electric = classic + more_classic, electric + more_electric
            items = abs(new_classic) + abs(new_electric) + broken + mend
            added = items - abs(classic) - abs(electric) - broken
            if (
                (more * tilt <= 0 if forced else added < 0)
                or not truck.ebikes - truck.load <= new_classic <= have - have_ebikes
                or not -truck.ebikes <= new_electric <= have_ebikes + revived
                or -min(new_classic, 0) - min(new_electric, 0) > free
                or picked + more + broken + mend > truck_room(now)
                or broken + mend > here.broken
                or swaps + swap > min(truck.batteries, here.flat + here.ebikes)
            ):
                continue
            revives = int(swap and swaps < here.flat)
            step = revives - more
            one = if_empty * _fall(tables.empty, arrival, level, step)
            one += if_fined * _fall(tables.fined, arrival, level, step)
            one += _fall(tables.full, arrival, taken, -more - mend)
            one += if_other_kind * _fall(tables.classic, arrival, level - electric_level, -more_classic)
            one += if_other_kind * _fall(tables.electric, arrival, electric_level, revives - more_electric)
            one += stretch * (step > 0 if was_empty else more + mend > 0)
            lasting = mend * long_run * parameters.repair_worth
            if swap:
                used = 1 - charge_of(now, station, swaps) / city.streets.range_minutes
                lasting = long_run * parameters.swap_worth * used**2 * (not city.streets.charges[station])
                one -= city.costs.swap if used else np.inf
            one += lasting - model.prices.bike * added - mend * city.costs.repair
            minutes = added * city.handling + swap * city.streets.swap_minutes
            pull = (
                parameters.pull
                * more
                * (2 * (truck.load + picked) + more + truck.broken - capacity)
                / capacity
            )
            net = one + (upkeep - 1) * lasting - pull - parameters.handling_price * minutes
            if net > best:
                done = now.minute + arrival.drive + stop_minutes(city, items, swaps + swap)
                if has_time(now, station, done):
                    best, best_gain, choice = net, one, index
        if choice != NOBODY:
            more_classic, more_electric, swap, mend = _ITEMS[choice]
            more = more_classic + more_electric
            if (swap and swaps < here.flat) or more < 0 if was_empty else more + mend > 0:
                stretch = 0.0
            classic, electric, swaps, broken = (
                classic + more_classic,
                electric + more_electric,
                swaps + swap,
                broken + mend,
            )
            gain, tilt = gain + best_gain, tilt - more * forced
        elif forced or not tilt:
            break
        else:
            forced = True
    bikes = classic + electric
    plain = loss_after(model.loss, arrival, 0) - loss_after(model.loss, arrival, bikes)
    extra = gain - (plain - model.prices.bike * abs(bikes))
    return Work(
        bikes,
        electric,
        swaps,
        broken,
        extra,
        stop_minutes(city, abs(classic) + abs(electric) + broken, swaps),
    )


@inlined
def _fall(table: LossTable, arrival: Arrival, level: float, step: int) -> float:
    """Of the loss, when a count that may be fractional goes up or down by one."""
    if not (step and len(table.first)):
        return 0.0
    lower = level + min(step, 0)
    whole, cell = int(np.floor(lower)), (arrival.station, arrival.period, arrival.through)
    low = rise_at(table, cell, whole)
    return -step * (low + (lower - whole) * (rise_at(table, cell, whole + 1) - low))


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
def stretch_fine(now: Situation, model: StopModel, arrival: Arrival) -> float:
    """The fine that the station's present stretch of being out will run up after the truck's arrival."""
    here, relief = now.stations[arrival.station], model.street.relief
    start = max(here.fine_from, now.minute + arrival.drive)
    if not len(relief) or start >= model.horizon:
        return 0.0
    rate = relief[int(here.state & EMPTY == 0), arrival.period, arrival.station]
    minutes = np.exp(-rate * (start - now.minute)) * min(1 / rate, model.horizon - start)
    return model.parameters.fine_trust * now.city.costs.fine_hour * minutes / 60
