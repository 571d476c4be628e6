"""Made-up input for dispatch."""

import time
from types import SimpleNamespace

import numpy as np

from jobs.dispatch.fleet import read_fleet
from jobs.dispatch.snapshot import Snapshot
from jobs.dispatch.stocks import Stocks
from jobs.dispatch.words import as_json


def feed(city, stock, **changes):
    stations = [
        {"station_id": name, "num_bikes_available": int(bikes), "num_docks_available": int(docks - bikes)}
        | changes.get(name, {})
        for name, bikes, docks in zip(city.station_ids, stock, city.capacity, strict=True)
    ]
    return {"last_updated": time.time(), "data": {"stations": stations}}


def snapshot_of(area, moment, stock, trucks):
    none = np.zeros(len(stock), int)
    stocks = Stocks(stock, area.city.capacity, area.city.capacity > 0, none, none, none)
    return Snapshot(area, moment, stocks, read_fleet(area, trucks, moment), [])


def told(dispatcher, snapshot):
    """The moves as `dispatch --json` gives them."""
    return [SimpleNamespace(**as_json(move, snapshot)) for move in dispatcher.moves(snapshot)]
