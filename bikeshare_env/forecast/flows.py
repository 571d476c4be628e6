"""Expected flows at each station, and how today's riders so far correct them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import gaussian_filter1d

from bikeshare_env.forecast.expected_loss import BIN_MINUTES, interpolate
from bikeshare_env.instance.city import City
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.demand import mean_demand, period_count
from bikeshare_env.support.compiled import inlined

HORIZON_BINS = 9
LIKELY_DESTINATIONS = 24
_SIGNS = 4
_RIDGE = 10.0
_PRIOR_RENTALS = 50.0  # damps the demand level while few riders have been seen
_MOST_CELLS = 4_000_000  # days × bins × stations in the regression


class Flows(NamedTuple):
    """Means over the training days, as [bin edge, station] tables.

    `rented` and `returned` are cumulative, and `riding` counts bikes on the road by origin. `shares`
    [N, K] of a station's riders go to its likeliest `destinations` [N, K]. `weights` [bin, 4] turn the
    signs that `read_surprise` lists into extra bikes expected over the next 45 minutes.
    """

    rented: np.ndarray
    returned: np.ndarray
    riding: np.ndarray
    destinations: np.ndarray
    shares: np.ndarray
    weights: np.ndarray

    def rates(self) -> tuple[np.ndarray, np.ndarray]:
        """Rentals and returns in each [bin, station], lightly smoothed over time."""
        rentals, returns = (
            gaussian_filter1d(np.diff(total, axis=0), 0.7, axis=0, mode="reflect")
            for total in (self.rented, self.returned)
        )
        return rentals, returns


def fit_flows(city: City, days: Days) -> Flows:
    stations = len(city.capacity)
    rented, returned, riding = _totals(city, days)
    trips = sparse.coo_array(
        (np.ones(len(days.origin)), (days.origin, days.destination)), (stations, stations)
    )
    counts = trips.toarray()
    destinations = np.ascontiguousarray(np.argsort(-counts, axis=1, kind="stable")[:, :LIKELY_DESTINATIONS])
    shares = np.take_along_axis(counts, destinations, axis=1) / np.maximum(
        counts.sum(axis=1, keepdims=True), 1
    )
    bins = period_count(city.start, city.end, BIN_MINUTES)
    flows = Flows(rented, returned, riding, destinations, shares, np.zeros((bins, _SIGNS)))
    return flows._replace(weights=_fit_weights(city, days, flows))


def _totals(city: City, days: Days) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    def cumulative(trips: Days) -> list[np.ndarray]:
        means = mean_demand(trips, len(city.capacity), city.start, city.end, BIN_MINUTES)
        return [np.pad(mean.cumsum(axis=0), ((1, 0), (0, 0))) for mean in means]

    rented, returned = cumulative(days)
    _, ended = cumulative(replace(days, destination=days.origin))
    return rented, returned, rented - ended


def _fit_weights(city: City, days: Days, flows: Flows) -> np.ndarray:
    """One ridge regression for each bin, pooled over stations and the latest days."""
    bins, stations = len(flows.weights), len(city.capacity)
    rows = np.repeat(np.arange(stations), flows.shares.shape[1])
    heading = sparse.csr_array(
        (flows.shares.ravel(), (rows, flows.destinations.ravel())), (stations, stations)
    )
    later = np.minimum(np.arange(bins + 1) + HORIZON_BINS, bins)
    net = flows.returned - flows.rented
    gram, moment = np.tile(_RIDGE * np.eye(_SIGNS), (bins + 1, 1, 1)), np.zeros((bins + 1, _SIGNS, 1))
    for day in range(len(days))[-max(1, _MOST_CELLS // (bins * stations)) :]:
        totals = _totals(city, days.take([day]))
        rented, returned, riding = (today - mean for today, mean in zip(totals, flows, strict=False))
        level = rented.sum(axis=1) / (flows.rented.sum(axis=1) + _PRIOR_RENTALS)
        signs = np.stack([rented, returned, riding @ heading, level[:, None] * (net[later] - net)], axis=1)
        extra = (returned - rented)[later] - (returned - rented)
        gram += signs @ signs.transpose(0, 2, 1)
        moment += signs @ extra[:, :, None]
    return np.ascontiguousarray(np.linalg.solve(gram, moment)[:bins, :, 0])


@inlined
def net_inflow(flows: Flows, period: int, through: float, station: int) -> float:
    """Returns less rentals expected at a station since the start of the window."""
    returned = interpolate(flows.returned, period, through, station)
    return returned - interpolate(flows.rented, period, through, station)


@inlined
def read_surprise(
    flows: Flows, stations: np.ndarray, period: int, through: float, surprise: np.ndarray
) -> float:
    """Fill `surprise` [N] with the extra bikes that today's riders foretell, and return the demand level.

    The signs, each against its mean: the station's rentals so far, its returns so far, bikes on the road
    from stations that feed it, and the whole city's rentals. A level of 0.1 is a day 10% busier than usual.
    """
    of_rentals, of_returns, of_riding, of_level = flows.weights[period]
    seen, expected = 0.0, 0.0
    for station in range(len(stations)):
        rented = interpolate(flows.rented, period, through, station)
        returned = interpolate(flows.returned, period, through, station)
        surprise[station] = of_rentals * (stations[station].rentals - rented)
        surprise[station] += of_returns * (stations[station].returns - returned)
        seen += stations[station].rentals
        expected += rented
    level = (seen - expected) / (expected + _PRIOR_RENTALS)
    later = min(period + HORIZON_BINS, len(flows.weights) - 1)
    for station in range(len(stations)):
        coming = net_inflow(flows, later, 0.0, station) - net_inflow(flows, period, 0.0, station)
        surprise[station] += of_level * level * coming
        riding = of_riding * (stations[station].riding - interpolate(flows.riding, period, through, station))
        for rank in range(flows.shares.shape[1]):
            surprise[flows.destinations[station, rank]] += riding * flows.shares[station, rank]
    return level
