"""The extra bikes that today's riders foretell at a station, worked out for just the stations that are asked.

There are four signs, each against its mean: the station's rentals so far, its returns so far, bikes on the
road from the stations that feed it, and the whole city's rentals.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from bikeshare_env.forecast.expected_loss import interpolate
from bikeshare_env.forecast.flows import HORIZON_BINS, PRIOR_RENTALS, Flows, net_inflow
from bikeshare_env.support.by_address import by_address
from bikeshare_env.support.compiled import inlined


@by_address
class Signs(NamedTuple):
    """Station n gets `shares` of the riders of `feeders`, both in the rows `first[n]:first[n + 1]`.

    `inbound` [bin edge, N] is the usual number on the road to it, and `rented` [bin edge, 1] the whole
    city's usual rentals, cumulative.
    """

    first: np.ndarray
    feeders: np.ndarray
    shares: np.ndarray
    inbound: np.ndarray
    rented: np.ndarray

    @classmethod
    def of(cls, flows: Flows, most_feeders: int) -> "Signs":
        """A station with more feeders keeps those that send it most riders."""
        heading = flows.heading().tocoo()
        riders = heading.data * flows.rented[-1, heading.row]
        order = np.lexsort((-riders, heading.col))
        rank = np.arange(len(order)) - np.searchsorted(heading.col[order], heading.col[order])
        kept = order[(rank < most_feeders) & (heading.data[order] > 0)]
        fed = sparse.csr_array((heading.data[kept], (heading.col[kept], heading.row[kept])), heading.shape)
        return cls(
            first=fed.indptr.astype(np.int64),
            feeders=fed.indices.astype(np.uint16),
            shares=fed.data,
            inbound=np.ascontiguousarray((fed @ flows.riding.T).T),
            rented=flows.rented.sum(axis=1, keepdims=True),
        )


class Clock(NamedTuple):
    """Now, as a bin and the way through it. Today began with the bin `first`."""

    first: int
    period: int
    through: float


@inlined
def demand_level(signs: Signs, stations: np.ndarray, clock: Clock) -> float:
    """0.1 on a day that is 10% busier than usual so far."""
    seen = 0.0
    for station in range(len(stations)):
        seen += stations[station].rentals
    expected = interpolate(signs.rented, clock.period, clock.through, 0) - signs.rented[clock.first, 0]
    return (seen - expected) / (expected + PRIOR_RENTALS)


@inlined
def surprise_at(
    flows: Flows, signs: Signs, stations: np.ndarray, clock: Clock, level: float, station: int
) -> float:
    """Over the next 45 minutes."""
    first, period, through = clock
    rented = interpolate(flows.rented, period, through, station) - flows.rented[first, station]
    returned = interpolate(flows.returned, period, through, station) - flows.returned[first, station]
    later = min(period + HORIZON_BINS, len(flows.weights) - 1)
    coming = net_inflow(flows, later, 0.0, station) - net_inflow(flows, period, 0.0, station)
    inbound = -interpolate(signs.inbound, period, through, station)
    for row in range(np.uint64(signs.first[station]), np.uint64(signs.first[station + 1])):
        inbound += signs.shares[row] * stations[signs.feeders[row]].riding
    return (
        flows.weights[period, 0] * (stations[station].rentals - rented)
        + flows.weights[period, 1] * (stations[station].returns - returned)
        + flows.weights[period, 2] * inbound
        + flows.weights[period, 3] * level * coming
    )
