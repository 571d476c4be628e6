"""Expected loss U: the demand that a station will lose from now on if no truck comes."""

from typing import NamedTuple

import numpy as np

from bikeshare_env.instance.days import offsets_of
from bikeshare_env.support.compiled import inlined, kernel

BIN_MINUTES = 5.0
_EVENTS_PER_STEP = 0.1
_NO_BIN_COSTS = np.zeros((0, 0, 0))


class LossTable(NamedTuple):
    """`values[t, first[n] + d]` is U at the start of bin t for d bikes at station n. The last row is zero."""

    values: np.ndarray
    first: np.ndarray


def loss_table(
    capacity: np.ndarray,
    rentals: np.ndarray,
    returns: np.ndarray,
    discount: float | np.ndarray = 1.0,
    return_weight: float = 1.0,
) -> LossTable:
    """Raviv and Kolka's user dissatisfaction function, from mean [bin, station] rentals and returns.

    A `discount`, one or by [bin, station], allows for trucks that will come later. A `return_weight` above 1
    allows for lost returns filling the neighbours, and for lost rentals sparing a full destination.
    """
    return_cost = 2 * return_weight / (1 + return_weight)
    return chain_table(capacity, rentals, returns, discount, (2 - return_cost, return_cost))


def chain_table(
    capacity: np.ndarray,
    rentals: np.ndarray,
    returns: np.ndarray,
    discount: float | np.ndarray,
    rider_costs: tuple[float, float],
    bin_costs: np.ndarray = _NO_BIN_COSTS,
) -> LossTable:
    """With the costs of a lost rental and a lost return, and [2, bin, station] of a bin empty and full."""
    first = offsets_of(capacity + 1)
    table = LossTable(np.zeros((len(rentals) + 1, first[-1]), np.float32), first)
    discounts, costs = np.full(rentals.shape, discount, float), np.array(rider_costs, float)
    _run_chain_backwards(rentals, returns, discounts, costs, bin_costs, table)
    return table


@kernel
def _run_chain_backwards(
    rentals: np.ndarray,
    returns: np.ndarray,
    discounts: np.ndarray,
    rider_costs: np.ndarray,
    bin_costs: np.ndarray,
    table: LossTable,
) -> None:
    (values, first), (rental_cost, return_cost) = table, rider_costs
    for station in range(len(first) - 1):
        docks = first[station + 1] - first[station] - 1
        loss = np.zeros(docks + 1)
        for period in range(len(rentals) - 1, -1, -1):
            steps = 1 + int((rentals[period, station] + returns[period, station]) / _EVENTS_PER_STEP)
            rent, dock = rentals[period, station] / steps, returns[period, station] / steps
            loss *= discounts[period, station]
            if len(bin_costs):
                loss[0] += bin_costs[0, period, station]
                loss[docks] += bin_costs[1, period, station]
            for _ in range(steps):
                after_rental = loss[0] + rental_cost
                for stock in range(docks + 1):
                    same = loss[stock]
                    after_return = loss[stock + 1] if stock < docks else same + return_cost
                    loss[stock] += rent * (after_rental - same) + dock * (after_return - same)
                    after_rental = same
            values[period, first[station] : first[station + 1]] = loss


@inlined
def locate(bins: int, start: float, minute: float) -> tuple[int, float]:
    """The bin that holds a minute, and how far through it the minute is."""
    position = min(max((minute - start) / BIN_MINUTES, 0.0), bins)
    period = min(int(position), bins - 1)
    return period, position - period


@inlined
def interpolate(table: np.ndarray, period: int, through: float, column: int) -> float:
    # Unsigned, or Numba would check each index for counting from the end.
    before = table[np.uint64(period), np.uint64(column)]
    return before + through * (table[np.uint64(period + 1), np.uint64(column)] - before)


@inlined
def loss_at(table: LossTable, station: int, period: int, through: float, stock: float) -> float:
    """U for a stock that may be fractional, and may lie beyond empty or full."""
    first = table.first[station]
    below = min(max(int(stock), 0), table.first[station + 1] - first - 2)
    low = interpolate(table.values, period, through, first + below)
    return low + (stock - below) * (interpolate(table.values, period, through, first + below + 1) - low)


@inlined
def rise_at(table: LossTable, cell: tuple[int, int, float], stock: int) -> float:
    """What one more bike adds to U, at a (station, bin, way through it)."""
    station, period, through = cell
    first = table.first[station]
    column = first + min(max(stock, 0), table.first[station + 1] - first - 2)
    low = interpolate(table.values, period, through, column)
    return interpolate(table.values, period, through, column + 1) - low
