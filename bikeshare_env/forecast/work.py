"""The work of a stop, and its worth a minute: bikes of each kind, swaps, broken bikes, and the depot."""

from typing import NamedTuple

import numpy as np

from bikeshare_env.forecast.stop_value import Arrival, StopModel, best_bikes, loss_after
from bikeshare_env.forecast.street_gain import (
    Items,
    Margins,
    Site,
    ends_stretch,
    is_possible,
    long_run_share,
    loss_averted,
    margins_after,
    revives,
    site_at,
    stretch_fine,
    swap_worth,
)
from bikeshare_env.simulator.clock import km_to, minutes_to, stop_minutes
from bikeshare_env.simulator.kinds import charge_of
from bikeshare_env.simulator.rules import has_time, may_go_home
from bikeshare_env.simulator.situation import Situation, deciding, truck_capacity
from bikeshare_env.support.compiled import called, inlined


class _Stop(NamedTuple):
    """One that is being put together. If an item is `forced`, it is a pick-up or a drop by that sign."""

    site: Site
    done: Items
    margins: Margins
    stretch: float  # the fine that is still to be averted
    forced: float
    upkeep: float


class _Offer(NamedTuple):
    """An item, its gain, and that net of its time and of the pull toward a half-loaded truck."""

    item: Items
    gain: float
    net: float


_NOTHING = _Offer(Items(0, 0, 0, 0), 0.0, -np.inf)


class Work(NamedTuple):
    """`bikes` are the working ones of both kinds, and `ebikes` a part of them; positive is a pick-up.

    Its `gain` is the drop in expected loss, less the prices. `extra` is set by `with_extra`.
    """

    bikes: int
    ebikes: int
    swaps: int
    broken: int
    gain: float
    minutes: float
    extra: float


@inlined
def plain_work(now: Situation, model: StopModel, arrival: Arrival, bikes: int) -> Work:
    return Work(bikes, 0, 0, 0, _plain_gain(model, arrival, bikes), stop_minutes(now.city, bikes), 0.0)


@inlined
def with_extra(model: StopModel, arrival: Arrival, work: Work) -> Work:
    """With what it gains beyond what its bikes would if all were classic and sound."""
    extra = work.gain - _plain_gain(model, arrival, work.bikes)
    return Work(work.bikes, work.ebikes, work.swaps, work.broken, work.gain, work.minutes, extra)


@inlined
def _plain_gain(model: StopModel, arrival: Arrival, bikes: int) -> float:
    gain = loss_after(model.loss, arrival, 0) - loss_after(model.loss, arrival, bikes)
    return gain - model.prices.bike * abs(bikes)


@inlined
def best_work(now: Situation, model: StopModel, arrival: Arrival) -> Work:
    if model.sees_streets:
        return street_work(now, model, arrival, 0.0, 1.0)
    return plain_work(
        now, model, arrival, best_bikes(now, model, arrival, deciding(now).load, truck_capacity(now))
    )


@inlined
def worth_of(now: Situation, model: StopModel, work: Work) -> float:
    """Its gain, less the pull toward a half-loaded truck."""
    bikes, capacity = work.bikes, truck_capacity(now)
    return work.gain - model.parameters.pull * bikes * (bikes + 2 * deciding(now).load - capacity) / capacity


@inlined
def worth_a_minute(now: Situation, model: StopModel, arrival: Arrival, work: Work) -> float:
    """For the deciding truck: worth net of the km, for each minute of driving and handling."""
    value = worth_of(now, model, work)
    if model.prices.km:  # a large city's km are slow to fetch
        value -= model.prices.km * km_to(now, arrival.station)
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
def give_order(model: StopModel, work: Work, order: np.record) -> None:
    order.bikes, order.ebikes, order.by_kind = work.bikes - work.ebikes, work.ebikes, model.sees_streets
    order.swaps, order.broken = work.swaps, work.broken


@called
def street_work(now: Situation, model: StopModel, arrival: Arrival, tilt: float, upkeep: float) -> Work:
    """Add the item that gains most, net of its time, while one does. Then pick up `tilt` bikes more.

    `upkeep` scales the long-run worth of swaps and repairs in the choice, but not in the gain.
    """
    site, here, done = site_at(now, model, arrival), now.stations[arrival.station], Items(0, 0, 0, 0)
    gain, stretch, forced = 0.0, stretch_fine(now, model, arrival.station, arrival.period, arrival.drive), 0.0
    margins = margins_after(now, model, site, done)
    while not here.closed:
        best = _best_item(now, model, _Stop(site, done, margins, stretch, forced, upkeep))
        if best.net == -np.inf:
            if forced or not tilt:
                break
            forced = tilt
            continue
        stretch *= not ends_stretch(here, done, best.item)
        done, gain = _sum(done, best.item), gain + best.gain
        if forced:
            forced -= best.item.classic + best.item.electric
            if not forced:
                break
        if not best.item.swaps or done.swaps <= here.flat:  # other swaps change no count
            margins = margins_after(now, model, site, done)
    return Work(
        done.classic + done.electric, done.electric, done.swaps, done.broken, gain, _minutes(now, done), 0.0
    )


@inlined
def _best_item(now: Situation, model: StopModel, stop: _Stop) -> _Offer:
    # Written out, each is compiled for its own item.
    best = _better(now, model, stop, Items(1, 0, 0, 0), _NOTHING)
    best = _better(now, model, stop, Items(-1, 0, 0, 0), best)
    best = _better(now, model, stop, Items(0, 1, 0, 0), best)
    best = _better(now, model, stop, Items(0, -1, 0, 0), best)
    best = _better(now, model, stop, Items(0, 0, 1, 0), best)
    return _better(now, model, stop, Items(0, 0, 0, 1), best)


@inlined
def _better(now: Situation, model: StopModel, stop: _Stop, item: Items, best: _Offer) -> _Offer:
    """The item's offer, if it beats the best so far and can be done."""
    offer, total, arrival = _offer(now, model, stop, item), _sum(stop.done, item), stop.site.arrival
    if stop.forced:
        is_wanted = (item.classic + item.electric) * stop.forced > 0
    else:
        is_wanted = offer.net > 0 and _handled(total) >= _handled(stop.done)
    if not (is_wanted and offer.net > best.net and is_possible(now, stop.site, total)):
        return best
    return (
        offer if has_time(now, arrival.station, now.minute + arrival.drive + _minutes(now, total)) else best
    )


@inlined
def _offer(now: Situation, model: StopModel, stop: _Stop, item: Items) -> _Offer:
    city, truck, parameters, done = now.city, deciding(now), model.parameters, stop.done
    station, here = stop.site.arrival.station, now.stations[stop.site.arrival.station]
    added, picked = _handled(_sum(done, item)) - _handled(done), item.classic + item.electric
    gain = loss_averted(stop.margins, item, revives(here, done, item)) + stop.stretch * ends_stretch(
        here, done, item
    )
    lasting = item.broken * stop.site.long_run * parameters.repair_worth
    if item.swaps:
        if charge_of(now, station, done.swaps) == city.streets.range_minutes:
            return _NOTHING
        gain, lasting = (
            gain - city.costs.swap,
            swap_worth(now, model, station, done.swaps, stop.site.long_run),
        )
    gain += lasting - model.prices.bike * added - item.broken * city.costs.repair
    load, capacity = truck.load + done.classic + done.electric, truck_capacity(now)
    pull = parameters.pull / capacity * picked * (2 * load + picked + truck.broken - capacity)
    minutes = added * city.handling + item.swaps * city.streets.swap_minutes
    return _Offer(item, gain, gain + (stop.upkeep - 1) * lasting - pull - parameters.handling_price * minutes)


@inlined
def _sum(one: Items, other: Items) -> Items:
    return Items(one[0] + other[0], one[1] + other[1], one[2] + other[2], one[3] + other[3])


@inlined
def _handled(items: Items) -> int:
    return abs(items.classic) + abs(items.electric) + items.broken


@inlined
def _minutes(now: Situation, items: Items) -> float:
    return stop_minutes(now.city, _handled(items), items.swaps)
