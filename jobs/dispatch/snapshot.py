"""A status feed and the trucks' reports, matched to an area's stations."""

from dataclasses import dataclass

import numpy as np

from bikeshare_env.readers.gbfs import StatusFeed
from bikeshare_env.readers.trucks import TruckReport
from jobs.dispatch.area import Area
from jobs.dispatch.moment import read_moment
from jobs.dispatch.stocks import read_stocks


@dataclass(frozen=True)
class Snapshot:
    """`bikes` and `docks` [N] count only what works. No truck is sent to a station that is not `open`."""

    minute: float
    bikes: np.ndarray
    docks: np.ndarray
    open: np.ndarray
    trucks: list[TruckReport]
    warnings: list[str]


def read_snapshot(area: Area, feed: StatusFeed, trucks: list[TruckReport], at: str | None) -> Snapshot:
    stocks = read_stocks(area, feed)
    minute, warnings = read_moment(area, feed.last_updated, at)
    return Snapshot(minute, stocks.bikes, stocks.docks, stocks.open, trucks, warnings + stocks.warnings)
