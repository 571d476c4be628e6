"""What a stop at a station is worth: the formula behind `lookahead`, and behind `dprl-plus`'s features."""

from typing import NamedTuple

import numpy as np

from bikeshare_env.forecast.expected_loss import LossTable, locate, loss_at, loss_table
from bikeshare_env.forecast.flows import Flows, net_inflow
from bikeshare_env.instance.city import City
from bikeshare_env.support.compiled import inlined


class Parameters(NamedTuple):
    """The formula's tuned numbers. Prices are in lost riders."""

    discount: float = 0.92  # on expected loss, for each 5 minutes
    return_weight: float = 0.8  # a lost return against a lost rental
    churn: float = 1.3  # scales rentals and returns that cancel out, and so the caution against chance
    handling_price: float = 0.04  # for each minute spent moving bikes
    pull: float = 0.03  # toward a half-loaded truck
    trust: float = 1.0  # in what today's riders foretell


class StopModel(NamedTuple):
    flows: Flows
    loss: LossTable
    parameters: Parameters
    km_price: float

    @classmethod
    def of(cls, city: City, flows: Flows, parameters: Parameters, km_price: float) -> "StopModel":
        rentals, returns = flows.rates()
        extra = (parameters.churn - 1) * np.minimum(rentals, returns)
        loss = loss_table(
            city.capacity, rentals + extra, returns + extra, parameters.discount, parameters.return_weight
        )
        return cls(flows, loss, Parameters(*map(float, parameters)), float(km_price))


class Arrival(NamedTuple):
    """A station as a truck expects to find it. `outlook` is `stock` plus the bikes that today foretells."""

    station: int
    period: int
    through: float
    stock: float
    outlook: float


@inlined
def expect_arrival(
    city: City, model: StopModel, station: int, stock: int, surprise: float, now: float, drive: float
) -> Arrival:
    flows = model.flows
    period, through = locate(len(flows.weights), city.start, now)
    before = net_inflow(flows, period, through, station)
    period, through = locate(len(flows.weights), city.start, now + drive)
    projected = stock + net_inflow(flows, period, through, station) - before
    projected = min(max(projected, 0.0), city.capacity[station])
    return Arrival(station, period, through, projected, projected + model.parameters.trust * surprise)


@inlined
def loss_after(table: LossTable, arrival: Arrival, bikes: int) -> float:
    """Expected loss once `bikes` are picked up (+) or dropped (−)."""
    return loss_at(table, arrival.station, arrival.period, arrival.through, arrival.outlook - bikes)


@inlined
def most_bikes(city: City, arrival: Arrival, load: int, capacity: int) -> tuple[int, int]:
    """The largest drop and the largest pick-up that the station and the truck allow."""
    stock = int(arrival.stock + 0.5)
    return min(load, city.capacity[arrival.station] - stock), min(capacity - load, stock)


@inlined
def worth(model: StopModel, arrival: Arrival, bikes: int, load: int, capacity: int) -> float:
    """The drop in expected loss, less the pull on a truck that strays from half loaded."""
    gain = loss_after(model.loss, arrival, 0) - loss_after(model.loss, arrival, bikes)
    return gain - model.parameters.pull * bikes * (bikes + 2 * load - capacity) / capacity


@inlined
def best_bikes(city: City, model: StopModel, arrival: Arrival, load: int, capacity: int) -> int:
    """The quantity of most worth net of handling. Worth is concave, so the first fall ends the search."""
    price = model.parameters.handling_price * city.handling
    most_dropped, most_picked = most_bikes(city, arrival, load, capacity)
    for step, most in ((1, most_picked), (-1, most_dropped)):
        count, best = 0, 0.0
        while count < most:
            value = worth(model, arrival, step * (count + 1), load, capacity) - price * (count + 1)
            if value <= best:
                break
            count, best = count + 1, value
        if count:
            return step * count
    return 0


@inlined
def worth_a_minute(
    city: City, model: StopModel, here: int, arrival: Arrival, bikes: int, load: int, capacity: int
) -> float:
    """Worth net of the km, for each minute of driving and handling."""
    value = worth(model, arrival, bikes, load, capacity) - model.km_price * city.km[here, arrival.station]
    return value / (city.minutes[here, arrival.station] + abs(bikes) * city.handling)
