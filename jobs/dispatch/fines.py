"""Which stations are out, and which of those are on their way to a fine."""

from enum import IntEnum

import numpy as np

from bikeshare_env.instance.city import City
from jobs.dispatch.stocks import Stocks


class Out(IntEnum):
    NOT = 0
    EMPTY = 1
    FULL = 2


def has_fine(city: City) -> bool:
    return city.streets.fine_after < np.inf


def out_now(bikes: np.ndarray, free: np.ndarray, is_open: np.ndarray) -> np.ndarray:
    return np.where(bikes <= 0, Out.EMPTY, np.where(free <= 0, Out.FULL, Out.NOT)) * is_open


def fined(city: City, out: np.ndarray, is_open: np.ndarray) -> np.ndarray:
    """[N] `out`, where it counts toward a fine."""
    if not city.streets.needs_neighbour:
        return out * has_fine(city)
    own = np.flatnonzero(out)
    nearest, counted = city.nearest[own], np.zeros_like(out)
    others = is_open[nearest] & (nearest != own[:, None])
    neighbour = nearest[np.arange(len(own)), others.argmax(axis=1)]
    counted[own] = out[own] * (others.any(axis=1) & (out[neighbour] == out[own]))
    return counted


def minutes_to_fine(city: City, stocks: Stocks) -> np.ndarray:
    """[N] 0 while a fine runs, and NaN where none is coming. With no `minutes_out` it is the most."""
    out = fined(city, out_now(stocks.bikes, stocks.docks - stocks.bikes, stocks.open), stocks.open)
    so_far = 0.0 if stocks.minutes_out is None else np.nan_to_num(stocks.minutes_out)
    return np.where(out == Out.NOT, np.nan, np.maximum(city.streets.fine_after - so_far, 0))
