"""A status feed and the trucks' reports, matched to an area."""

from dataclasses import dataclass

import numpy as np

from bikeshare_env.importing.readers.gbfs import StatusFeed
from bikeshare_env.importing.readers.trucks import TruckReport
from jobs.dispatch.area import Area
from jobs.dispatch.fleet import Fleet, read_fleet
from jobs.dispatch.moment import Moment, read_moment
from jobs.dispatch.stocks import Stocks, read_stocks


@dataclass(frozen=True)
class Snapshot:
    """`surplus` is how far today's riders exceed a usual day's, by STATION field, where a log tells."""

    moment: Moment
    stocks: Stocks
    reports: list[TruckReport]
    fleet: Fleet
    warnings: list[str]
    surplus: dict[str, np.ndarray] | None = None


def read_snapshot(area: Area, feed: StatusFeed, trucks: list[TruckReport], at: str | None) -> Snapshot:
    stocks = read_stocks(area, feed)
    moment, warnings = read_moment(area, feed.last_updated, at)
    fleet = read_fleet(area, trucks, moment)
    return Snapshot(moment, stocks, trucks, fleet, warnings + stocks.warnings + fleet.warnings)
