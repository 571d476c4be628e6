"""A rough worth of a stop, from a station's counts alone. It spares a large city most of `street_work`."""

from typing import Any, NamedTuple

from bikeshare_env.forecast.stop_value import Today
from bikeshare_env.forecast.street_gain import stretch_fine
from bikeshare_env.simulator.clock import km_to, minutes_to, stop_minutes
from bikeshare_env.simulator.situation import Situation, deciding, truck_room
from bikeshare_env.support.compiled import inlined
from bikeshare_env.support.prefetch import prefetch

_BINS_AHEAD = 2  # about a drive
_WORN = 0.15  # of a flat battery's long-run worth, for each e-bike that still works


class Glance(NamedTuple):
    """The `need` that moving `bikes` would meet, and the stop's worth a minute for the deciding truck."""

    bikes: int
    need: float
    rate: float


@inlined
def glance(now: Situation, today: Today, station: int) -> Glance:
    model, truck, here = today.model, deciding(now), now.stations[station]
    tables, parameters, docks = model.street, model.parameters, now.city.capacity[station]
    row, drive = _row(today), minutes_to(now, station)
    first, taken = tables.empty.first[station], min(here.stock + here.flat + here.broken, docks)
    empty, full = tables.empty.values[row, first:], tables.full.values[row, first:]
    stock, price = min(here.stock, docks), parameters.handling_price * now.city.handling + model.prices.bike
    wanted, need, net = 0, 0.0, 0.0
    for tried in (-14, -7, -3, 3, 7, 14):
        bikes = min(max(tried, taken - docks), stock)
        gain = empty[stock] - empty[stock - bikes] + full[taken] - full[taken - bikes]
        if gain - price * abs(bikes) > net:
            wanted, need, net = bikes, gain, gain - price * abs(bikes)
    bikes, swaps = min(max(wanted, -truck.load), truck_room(now)), min(here.flat, truck.batteries)
    value = need * (1 - (1 - bikes / wanted) ** 2) if wanted else 0.0  # the first bikes do the most good
    value += parameters.swap_worth * (swaps + _WORN * min(here.ebikes, truck.batteries))
    value += parameters.repair_worth * here.broken + full[taken] - full[max(taken - here.broken, 0)]
    value += empty[stock] - empty[min(stock + swaps, docks)]
    if len(tables.electric.first):
        electric, brought = tables.electric.values[row, first:], swaps + min(truck.ebikes, 3)
        lack = electric[min(here.ebikes, docks)] - electric[min(here.ebikes + brought, docks)]
        value += 0.5 * parameters.kind_trust * lack
    value += stretch_fine(now, model, station, today.clock.period, drive)
    value -= model.prices.bike * abs(bikes)
    if model.prices.km:
        value -= model.prices.km * km_to(now, station)
    minutes = drive + stop_minutes(now.city, abs(bikes) + here.broken, swaps) + parameters.overhead
    return Glance(wanted, need, value / minutes)


@inlined
def prefetch_glance(now: Situation, today: Today, station: Any) -> None:
    tables, here, row = today.model.street, now.stations[station], _row(today)
    first = tables.empty.first[station]
    prefetch(now.city.minutes, deciding(now).station, station)
    prefetch(tables.empty.values, row, first + here.stock)
    prefetch(tables.full.values, row, first + here.stock)
    prefetch(tables.electric.values, row, first + here.ebikes)


@inlined
def _row(today: Today) -> int:
    table = today.model.street.empty
    return min((today.clock.period + _BINS_AHEAD) >> table.shift, len(table.values) - 2)
