"""What an instance's status log says of each station at any minute."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bikeshare_env.backtest.steps import Steps
from bikeshare_env.evaluation.outcomes import on_day
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import OUTAGE, Days

UNKNOWN = -1
STATES = ("empty", "full")


class LoggedDay(NamedTuple):
    """`day` is a position in a Days. `counts` has pairs of bikes and free docks; `closed` counts outages.

    `ebikes` are those that can be rented, if the log counts them.
    """

    day: int
    counts: Steps
    closed: Steps
    ebikes: Steps | None

    def at(self, keys: np.ndarray) -> np.ndarray:
        """Bikes and free docks, on a last axis in the order of STATES. Both are UNKNOWN out of service."""
        counts = self.counts.at(keys)
        counts[(self.closed.at(keys) > 0) | (counts < 0).any(axis=-1)] = UNKNOWN
        return counts


def logged_days(instance: Instance, days: Days) -> Iterator[LoggedDay]:
    """Those of `days` on which the log knows some station that is in service."""
    status, city, stations = instance.status, instance.city, len(instance.stations)
    if status is None:
        return
    rows_of_day = status.groupby("day", observed=True).indices
    unknown = np.full((stations, 2), UNKNOWN, np.int16)
    for day, name in enumerate(days.names):
        rows = status.iloc[rows_of_day.get(name, [])]
        station = instance.station_ids.get_indexer(rows["station_id"].astype(str))
        counts = rows[["bikes", "docks"]].to_numpy(np.int16)
        minute, outages, ebikes = rows["minute"].to_numpy(float), outages_on(days, day), None
        if "ebikes" in rows and instance.ebikes:
            ebikes = Steps.of_values(city, unknown[:, 0], station, minute, rows["ebikes"].to_numpy(np.int16))
        logged = LoggedDay(
            day,
            Steps.of_values(city, unknown, station, minute, counts),
            Steps.of_changes(
                city,
                np.zeros(stations, int),
                np.tile(outages["station"], 2),
                np.concatenate([outages["start"], outages["end"]]),
                np.repeat([1, -1], len(outages)),
            ),
            ebikes,
        )
        if (logged.at(np.concatenate([logged.counts.keys, logged.closed.keys])) != UNKNOWN).any():
            yield logged


def outages_on(days: Days, day: int) -> np.ndarray:
    return np.empty(0, OUTAGE) if days.outages is None else on_day(days.outages, day)
