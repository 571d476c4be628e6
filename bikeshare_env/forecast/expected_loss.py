"""Expected loss U: the demand that a station will lose from now on if no truck comes."""

from typing import Any, NamedTuple

import numpy as np

from bikeshare_env.instance.days import offsets_of
from bikeshare_env.support.by_address import by_address
from bikeshare_env.support.compiled import inlined, lean_kernel

BIN_MINUTES = 5.0
_NO_COSTS = np.zeros((0, 0))


@by_address
class LossTable(NamedTuple):
    """`values[t, first[n] + d]` is U at the start of bin t for d bikes at station n. The last row is zero.

    With a `shift`, a row stands for 2 ** shift bins.
    """

    values: np.ndarray
    first: np.ndarray
    shift: int = 0


class Chain(NamedTuple):
    """Each station's stock as a Markov chain, from mean [bin, station] rentals and returns.

    The `discount` [bin, station] allows for trucks that will come later. It takes steps of up to
    `riders_a_step`, and `shift` is its tables'.
    """

    capacity: np.ndarray
    rentals: np.ndarray
    returns: np.ndarray
    discount: np.ndarray
    riders_a_step: float = 0.1
    shift: int = 0

    def loss(self, return_weight: float = 1.0) -> LossTable:
        """A weight above 1 allows for lost returns that fill the neighbours."""
        return_cost = 2 * return_weight / (1 + return_weight)
        return self.table(2 - return_cost, return_cost)

    def table(
        self,
        rental: float,
        return_: float,
        when_empty: np.ndarray = _NO_COSTS,
        when_full: np.ndarray = _NO_COSTS,
    ) -> LossTable:
        """With the costs of a lost rental and a lost return, and [bin, station] of a bin empty or full."""
        first = offsets_of(self.capacity + 1)
        table = LossTable(
            np.zeros(((len(self.rentals) >> self.shift) + 1, first[-1]), np.float32), first, self.shift
        )
        arrays: Any = map(np.ascontiguousarray, self[:4])  # or each layout would be compiled
        costs = _Costs(float(rental), float(return_), when_empty, when_full)
        _run_backwards(Chain._make([*arrays, *self[4:]]), costs, table, np.zeros(first[-1]))
        return table


class _Costs(NamedTuple):
    rental: float
    return_: float
    when_empty: np.ndarray
    when_full: np.ndarray


def loss_table(
    capacity: np.ndarray, rentals: np.ndarray, returns: np.ndarray, discount: float | np.ndarray = 1.0
) -> LossTable:
    """Raviv and Kolka's user dissatisfaction function."""
    return Chain(capacity, rentals, returns, np.full(rentals.shape, discount, float)).loss()


@lean_kernel
def _run_backwards(chain: Chain, costs: _Costs, table: LossTable, row: np.ndarray) -> None:
    for place in range(len(table.values) - 2, -1, -1):
        for station in range(len(chain.capacity)):
            rentals, returns, discount, when_empty, when_full = 0.0, 0.0, 1.0, 0.0, 0.0
            for period in range(place << table.shift, (place + 1) << table.shift):
                rentals += chain.rentals[period, station]
                returns += chain.returns[period, station]
                discount *= chain.discount[period, station]
                when_empty += costs.when_empty[period, station] if len(costs.when_empty) else 0.0
                when_full += costs.when_full[period, station] if len(costs.when_full) else 0.0
            loss = row[table.first[station] : table.first[station + 1]]
            for stock in range(len(loss)):
                loss[stock] *= discount
            loss[0] += when_empty
            loss[-1] += when_full
            steps = 1 + int((rentals + returns) / chain.riders_a_step)
            for _ in range(steps * (rentals + returns != 0)):
                _step_back(loss, rentals / steps, returns / steps, costs)
        for column in range(len(row)):
            table.values[place, column] = row[column]


@inlined
def _step_back(loss: np.ndarray, rent: float, dock: float, costs: _Costs) -> None:
    """Over a moment with these chances of a rental and of a return."""
    after_rental, docks = loss[0] + costs.rental, len(loss) - 1
    for stock in range(docks):
        same = loss[stock]
        loss[stock] = same + (rent * (after_rental - same) + dock * (loss[stock + 1] - same))
        after_rental = same
    same = loss[docks]
    loss[docks] = same + (rent * (after_rental - same) + dock * (same + costs.return_ - same))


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
def _row_of(table: LossTable, period: int, through: float) -> tuple[int, float]:
    row = period >> table.shift
    return row, (period - (row << table.shift) + through) * (1 / (1 << table.shift))


@inlined
def loss_at(table: LossTable, station: int, period: int, through: float, stock: float) -> float:
    """U for a stock that may be fractional, and may lie beyond empty or full."""
    first, (period, through) = table.first[station], _row_of(table, period, through)
    below = min(max(int(stock), 0), table.first[station + 1] - first - 2)
    low = interpolate(table.values, period, through, first + below)
    return low + (stock - below) * (interpolate(table.values, period, through, first + below + 1) - low)


@inlined
def rise_at(table: LossTable, cell: tuple[int, int, float], stock: int) -> float:
    """What one more bike adds to U, at a (station, bin, way through it)."""
    station, (period, through) = cell[0], _row_of(table, cell[1], cell[2])
    first = table.first[station]
    column = first + min(max(stock, 0), table.first[station + 1] - first - 2)
    low = interpolate(table.values, period, through, column)
    return interpolate(table.values, period, through, column + 1) - low
