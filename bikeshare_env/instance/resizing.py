"""The same city with more or fewer bikes, or with its docks elsewhere."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance


def bikes_of(instance: Instance) -> int:
    """The working bikes in docks when a day opens. Where a log says, the mean of the days."""
    opening = instance.days("train").opening
    return round(instance.stations["initial_bikes"].sum() if opening is None else opening.sum(axis=1).mean())


def with_bikes(instance: Instance, bikes: int) -> Instance:
    """New bikes go where docks are free, and those that go come from where bikes are, in proportion."""
    own, room = bikes_of(instance), instance.capacity.sum() - sum(truck.load for truck in instance.trucks)
    if bikes > room:
        raise InputError(f"'{instance.name}' has room for {room:,} bikes, not {bikes:,}. Try fewer.")
    return instance if bikes == own else _restocked(instance, instance.capacity, bikes - own)


def with_docks(instance: Instance, capacity: np.ndarray) -> Instance:
    """With as many bikes as before. Each station opens about as full as it did."""
    # The log's counts tell of the old docks.
    return _restocked(replace(instance, status=None, moves=None), capacity, 0)


def _restocked(instance: Instance, capacity: np.ndarray, more: int) -> Instance:
    def restock(table: pd.DataFrame, prefix: str, groups: list[np.ndarray]) -> pd.DataFrame:
        station = instance.station_ids.get_indexer(table["station_id"].astype(str))
        old, electric, flat, broken = (
            table[prefix + name].to_numpy() if prefix + name in table else np.zeros(len(table), int)
            for name in ("bikes", "ebikes", "flat", "broken")
        )
        room, new = capacity[station] - flat - broken, old.copy()
        wanted = np.minimum(old * capacity[station] // np.maximum(instance.capacity[station], 1), room)
        for rows in groups:
            new[rows] = _adjusted(
                wanted[rows], room[rows], old[rows].sum() + more * len(rows) // len(capacity)
            )
        share = np.where(old > 0, electric / np.maximum(old, 1), electric.sum() / max(old.sum(), 1))
        columns = {prefix + "bikes": new, prefix + "ebikes": np.round(share * new).astype(int)}
        return table.assign(**{name: values for name, values in columns.items() if name in table})

    stations, stocks = restock(instance.stations, "initial_", [np.arange(len(capacity))]), instance.stocks
    if stocks is not None:
        stocks = restock(stocks, "", list(stocks.groupby("day", observed=True).indices.values()))
    return replace(instance, stations=stations.assign(capacity=capacity), stocks=stocks)


def _adjusted(bikes: np.ndarray, room: np.ndarray, total: int) -> np.ndarray:
    change = np.clip(total, 0, room.sum()) - bikes.sum()
    weights = room - bikes if change > 0 else bikes
    # Rounding the running sum keeps the total exact.
    steps = np.cumsum(weights) * abs(change) // max(weights.sum(), 1)
    return bikes + np.sign(change) * np.diff(steps, prepend=0)
