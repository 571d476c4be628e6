"""Where the bikes and the trucks start the day."""

from dataclasses import replace

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance
from bikeshare_env.instance.demand import mean_demand
from bikeshare_env.instance.fleet import Truck
from bikeshare_env.instance.open_ends import count_at

PERIOD_MINUTES = 30


def with_static_stocks(instance: Instance, bikes: int) -> Instance:
    """The instance with `bikes` spread over its docks by the static MIP on mean training demand."""
    rentals, returns = mean_demand(
        instance.days("train"),
        len(instance.stations),
        instance.start_minute,
        instance.end_minute,
        PERIOD_MINUTES,
    )
    stocks = solve_static_mip(instance.capacity, returns - rentals, bikes)
    return replace(instance, stations=instance.stations.assign(initial_bikes=stocks))


def solve_static_mip(capacity: np.ndarray, net_inflow: np.ndarray, bikes: int) -> np.ndarray:
    """Integer stocks that sum to `bikes` and lose the least of a [period, station] flow.

    Stations share only that sum, and each one's loss is convex in its stock. Handing out bikes in order
    of marginal loss is therefore exact, and needs no solver. Ties go to the least squared distance from
    half full, then to station order.
    """
    if not 0 <= bikes <= capacity.sum():
        raise InputError(f"{bikes:,} bikes do not fit in {capacity.sum():,} docks. Use fewer bikes.")
    docks = capacity[:, None]
    stock = np.tile(np.arange(capacity.max() + 1.0), (len(capacity), 1))
    loss = np.zeros_like(stock)
    for inflow in net_inflow:
        wanted = stock + inflow[:, None]
        stock = np.clip(wanted, 0, docks)
        loss += np.abs(wanted - stock)
    station, held = np.nonzero(np.arange(capacity.max()) < docks)
    marginal_loss = np.round(np.diff(loss)[station, held], 9)
    fill = (held + 0.5) / capacity[station]
    chosen = np.lexsort((station, fill, marginal_loss))[:bikes]
    return np.bincount(station[chosen], minlength=len(capacity))


def with_fleet(instance: Instance, trucks: int, capacity: int) -> Instance:
    """The instance with this many half-loaded trucks, at the stations with the most training trips.

    They carry the batteries of its first truck, and e-bikes in the same share.
    """
    stations = len(instance.stations)
    if not 0 <= trucks <= stations:
        raise InputError(
            f"Each truck starts at a station of its own: use 0 to {stations} trucks, not {trucks}."
        )
    days = instance.days("train")
    trips = count_at(days.origin, stations) + count_at(days.destination, stations)
    busiest = instance.station_ids[np.argsort(-trips, kind="stable")[:trucks]]
    like, load = instance.trucks[0] if instance.trucks else Truck(capacity, 0), capacity // 2
    ebikes = load * like.ebike_load // max(like.load, 1)
    truck = Truck(capacity, load, batteries=like.batteries, ebike_load=ebikes)
    return replace(instance, trucks=tuple(replace(truck, station_id=station) for station in busiest))
