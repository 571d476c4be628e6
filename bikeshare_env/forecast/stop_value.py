"""What a stop at a station is worth: the formula behind `lookahead`, and behind `dprl-plus`'s features."""

from typing import NamedTuple

import numpy as np

from bikeshare_env.forecast.discounts import discounts
from bikeshare_env.forecast.expected_loss import (
    BIN_MINUTES,
    Chain,
    LossTable,
    locate,
    loss_at,
    rise_at,
)
from bikeshare_env.forecast.flows import Flows, net_inflow
from bikeshare_env.forecast.parameters import UNTUNED as UNTUNED
from bikeshare_env.forecast.parameters import Parameters
from bikeshare_env.forecast.reach import Reach
from bikeshare_env.forecast.street_tables import NO_TABLES, StreetTables
from bikeshare_env.forecast.surprise import Clock, Signs, demand_level, surprise_at
from bikeshare_env.instance.city import City
from bikeshare_env.simulator import rules
from bikeshare_env.simulator.clock import minutes_to
from bikeshare_env.simulator.cost import FREE, Prices
from bikeshare_env.simulator.situation import Situation, deciding, is_depot, turn_of
from bikeshare_env.support.by_address import by_address
from bikeshare_env.support.compiled import inlined

_MOST_FEEDERS = 32
_MOST_EXACT_DOCKS = 30_000
_MOST_APPRAISED = 200  # stations of a city under the street rules


@by_address
class StopModel(NamedTuple):
    """`horizon` is the minute from which nothing counts. Only if it `sees_streets` do kinds and fines.

    If it `glances`, only the stops that look best at a glance are worked out.
    """

    flows: Flows
    signs: Signs
    reach: Reach
    loss: LossTable
    parameters: Parameters
    prices: Prices
    horizon: float
    sees_streets: bool
    glances: bool
    street: StreetTables

    @classmethod
    def of(
        cls,
        city: City,
        flows: Flows,
        parameters: Parameters,
        prices: Prices = FREE,
        past_midnight: bool = True,
        *,
        reach: int | None,
        sees_streets: bool = False,
    ) -> "StopModel":
        """A decision weighs at least `reach` stations. With None it reads the whole city, however large."""
        sees_streets = sees_streets and city.streets.applies
        glances = sees_streets and len(city.capacity) > _MOST_APPRAISED
        costs, chain = city.costs.asking(*prices), tuned_chain(city, flows, parameters, past_midnight)
        return cls(
            flows=flows,
            signs=Signs.of(flows, len(city.capacity) if reach is None else _MOST_FEEDERS),
            reach=Reach.whole(city) if reach is None else Reach.of(city, flows, reach, glances),
            loss=chain.loss(parameters.return_weight),
            parameters=Parameters(*map(float, parameters)),
            prices=Prices(costs.km, costs.bike_moved),
            horizon=np.inf if city.carry_over else city.end,
            sees_streets=sees_streets,
            glances=glances,
            street=StreetTables.of(city, flows, parameters, chain) if sees_streets else NO_TABLES,
        )


def chain_of(
    city: City, rentals: np.ndarray, returns: np.ndarray, discount: np.ndarray, rough: bool = False
) -> Chain:
    """A `rough` one takes longer steps, and over whole days has a row for every 20 minutes."""
    chain, is_large = (
        Chain(city.capacity, rentals, returns, discount),
        city.capacity.sum() > _MOST_EXACT_DOCKS,
    )
    if not (rough or is_large):
        return chain
    return chain._replace(riders_a_step=0.8 if is_large else 0.5, shift=2 * city.carry_over)


def tuned_chain(
    city: City, flows: Flows, parameters: Parameters, past_midnight: bool, rough: bool = False
) -> Chain:
    rentals, returns = (parameters.demand * rate for rate in flows.rates())
    extra = (parameters.churn - 1) * np.minimum(rentals, returns)
    discount = discounts(
        city,
        flows,
        1 - (1 - parameters.discount) / parameters.patience if city.carry_over else parameters.discount,
        rush=parameters.rush,
        night=parameters.night,
        past_midnight=past_midnight,
    )
    return chain_of(city, rentals + extra, returns + extra, discount, rough)


class Today(NamedTuple):
    """The forecast at one turn. Its first bin begins at the minute `origin` of the episode's clock."""

    model: StopModel
    origin: float
    clock: Clock
    level: float


class Arrival(NamedTuple):
    """A station as a truck expects to find it. `outlook` is `stock` plus today's surprise, and `crowding`."""

    station: int
    drive: float
    period: int
    through: float
    stock: float
    outlook: float


@inlined
def read_today(model: StopModel, now: Situation) -> Today:
    turn = turn_of(now)
    first = model.flows.first_bin[int(turn.weekend), int(turn.weekend_next)]
    origin = now.city.start + turn.midnight - first * BIN_MINUTES
    period, through = locate(len(model.flows.weights), origin, now.minute)
    clock = Clock(first, period, through)
    return Today(model, origin, clock, demand_level(model.signs, now.stations, clock))


@inlined
def is_worth_weighing(now: Situation, model: StopModel, station: int) -> bool:
    """Whether the truck may stop there next, in time to matter or because it has to leave."""
    in_time = now.minute + minutes_to(now, station) < model.horizon
    return rules.may_choose(now, station) and (in_time or not may_stay(now, model))


@inlined
def may_stay(now: Situation, model: StopModel) -> bool:
    """A truck lingers at its depot only if work has a price, and never at another truck's station."""
    here = deciding(now).station
    return model.prices.km + model.prices.bike > 0 if is_depot(now.city, here) else rules.may_hold(now, here)


@inlined
def expect_arrival(now: Situation, today: Today, station: int, drive: float) -> Arrival:
    model, flows = today.model, today.model.flows
    before = net_inflow(flows, today.clock.period, today.clock.through, station)
    period, through = locate(len(flows.weights), today.origin, now.minute + drive)
    projected = now.stations[station].stock + net_inflow(flows, period, through, station) - before
    projected = min(max(projected, 0.0), now.city.capacity[station])
    level = model.parameters.level_trust * today.level
    surprise = surprise_at(flows, model.signs, now.stations, today.clock, level, station)
    outlook = projected + model.parameters.trust * surprise + crowding(now, model, station, projected)
    return Arrival(np.int64(station), drive, period, through, projected, outlook)  # type: ignore[arg-type]


@inlined
def crowding(now: Situation, model: StopModel, station: int, stock: float) -> float:
    """The bikes more that would leave a station as near to full, if it had no flat or broken ones."""
    if not model.sees_streets:
        return 0.0
    dead = now.stations[station].flat + now.stations[station].broken
    return dead * min(stock / max(now.city.capacity[station] - dead, 1), 1.0)


@inlined
def loss_after(table: LossTable, arrival: Arrival, bikes: int) -> float:
    """Expected loss once `bikes` are picked up (+) or dropped (−)."""
    return loss_at(table, arrival.station, arrival.period, arrival.through, arrival.outlook - bikes)


@inlined
def most_bikes(now: Situation, arrival: Arrival, load: int, capacity: int) -> tuple[int, int]:
    """The largest drop and the largest pick-up that the station, the truck and its shift allow."""
    if now.stations[arrival.station].closed:
        return 0, 0
    stock = int(arrival.stock + 0.5)
    in_time = rules.bikes_in_time(now, arrival.station, now.minute + arrival.drive, capacity)
    return min(load, now.city.capacity[arrival.station] - stock, in_time), min(
        capacity - load, stock, in_time
    )


@inlined
def best_bikes(now: Situation, model: StopModel, arrival: Arrival, load: int, capacity: int) -> int:
    """The quantity of most worth net of handling. Worth is concave, so the first fall ends the search."""
    price = model.parameters.handling_price * now.city.handling + model.prices.bike
    pull, whole = model.parameters.pull / capacity, int(np.floor(arrival.outlook))
    most_dropped, most_picked = most_bikes(now, arrival, load, capacity)
    # A fractional stock lies between two whole ones, and each bike's gain between their rises.
    part, table, cell = (
        arrival.outlook - whole,
        model.loss,
        (arrival.station, arrival.period, arrival.through),
    )
    middle = upper = rise_at(table, cell, whole)
    picked = 0
    while picked < most_picked:
        lower = rise_at(table, cell, whole - picked - 1)
        if lower + part * (upper - lower) - pull * (2 * (load + picked) + 1 - capacity) <= price:
            break
        picked, upper = picked + 1, lower
    if picked:
        return picked
    dropped, lower = 0, middle
    while dropped < most_dropped:
        upper = rise_at(table, cell, whole + dropped + 1)
        if pull * (2 * (load - dropped) - 1 - capacity) - lower - part * (upper - lower) <= price:
            break
        dropped, lower = dropped + 1, upper
    return -dropped
