"""The paper's dynamic rebalancing MIP (docs/reference/policies.md), solved with HiGHS."""

import logging
import time
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

_LOG = logging.getLogger(__name__)
_GAP_TO_STOP_AT = 1e-4
_WHOLE_MODEL_SHARE = 0.2
_SECONDS_A_PART = 3.0
_REPORT_EVERY_SECONDS = 15.0
_FRUITLESS_PARTS_A_STOP = 2

# Many plans lose equally little of mean demand. These small prices choose among them.
_RISK_PRICE = 1e-2
_HANDLING_PRICE = 2e-4  # a bike
_FIRST_DRIVE_PRICE = 1e-4  # a minute
# Tangents to the loss of a normal deviate: at a margin of z spreads it is about the most of a − b·z.
_RISK_LINES = ((0.39, 0.40), (0.30, 0.20), (0.13, 0.06))


class Problem(NamedTuple):
    """Mean `rentals` and `returns` are [T, N]; the rest is by station or by truck.

    `first_drive` [V, N] is the minutes from where each truck starts. It only breaks ties.
    """

    rentals: np.ndarray
    returns: np.ndarray
    capacity: np.ndarray
    stock: np.ndarray
    truck_capacity: np.ndarray
    load: np.ndarray
    first_drive: np.ndarray | float = 0.0


class Solution(NamedTuple):
    """Each truck's station [T, V], the demand that the model then loses, and a bound on the least."""

    station: np.ndarray
    lost: float
    cost: float  # with the prices that break ties
    bound: float

    @property
    def gap(self) -> float:
        return max(0.0, 1 - self.bound / self.lost) if self.lost > 1e-6 else 0.0


class Model:
    def __init__(self, problem: Problem) -> None:
        self.problem, self._size = problem, 0
        self._blocks: list[tuple[sparse.coo_array, np.ndarray, np.ndarray]] = []
        (periods, stations), trucks = problem.rentals.shape, len(problem.load)
        self.at, self.picked, self.dropped = (self._variables(periods, trucks, stations) for _ in range(3))
        self.lost_rentals, self.lost_returns, self.risk_empty, self.risk_full = (
            self._variables(periods, stations) for _ in range(4)
        )
        self.stock, self.load = self._variables(periods + 1, stations), self._variables(periods + 1, trucks)
        self._set_bounds()
        self._add_rules()
        self._add_risks()
        self._rules = LinearConstraint(
            sparse.vstack([block[0] for block in self._blocks], format="csr"),
            *(np.concatenate([block[side] for block in self._blocks]) for side in (1, 2)),
        )
        self._loss = np.zeros(self._size)
        self._loss[self.lost_rentals] = self._loss[self.lost_returns] = 1.0
        self._cost = self._loss.copy()
        self._cost[self.risk_empty] = self._cost[self.risk_full] = _RISK_PRICE / periods
        self._cost[self.picked] = self._cost[self.dropped] = _HANDLING_PRICE
        self._cost[self.at[0]] = _FIRST_DRIVE_PRICE * problem.first_drive

    def solve(self, seconds: float) -> Solution:
        """HiGHS gets the whole model first, which gives the bound. It then gets parts of it in turn, with the
        other stops fixed: in minutes, that finds far better plans, and breaks the ties among them.
        """
        deadline, next_report = time.monotonic() + seconds, 0.0
        shape = self.at.shape[:2]
        parked = np.broadcast_to(np.arange(shape[1]), shape)
        whole = self._optimise(self._loss, parked, np.ones(shape, bool), _WHOLE_MODEL_SHARE * seconds)
        best = Solution(parked, np.inf, np.inf, max(whole.get("mip_dual_bound") or 0.0, 0.0))
        for station in [parked] + ([] if whole["x"] is None else [whole["x"][self.at].argmax(axis=2)]):
            best = self._better(best, self._optimise(self._cost, station, np.zeros(shape, bool)))
        rng, fruitless = np.random.default_rng(0), 0
        while (left := deadline - time.monotonic()) > 0:
            if best.gap <= _GAP_TO_STOP_AT and fruitless >= _FRUITLESS_PARTS_A_STOP * parked.size:
                break
            if time.monotonic() >= next_report:
                _LOG.info(f"  loses {best.lost:.1f}, bound {best.bound:.1f}, {left:.0f} s left")
                next_report = time.monotonic() + _REPORT_EVERY_SECONDS
            part = self._optimise(self._cost, best.station, _part(rng, shape), min(left, _SECONDS_A_PART))
            before, best = best, self._better(best, part)
            fruitless = 0 if best.cost < before.cost * (1 - _GAP_TO_STOP_AT) else fruitless + 1
        return best

    def quantities(self, station: np.ndarray) -> np.ndarray:
        """[T, V] whole bikes picked up at given stations."""
        values = self._optimise(self._cost, station, np.zeros(station.shape, bool)).x
        # Rounding the loads, not the moves, keeps every truck within its capacity.
        return np.diff(np.round(values[self.load]), axis=0).astype(np.int64)

    def _better(self, best: Solution, found: OptimizeResult) -> Solution:
        """By loss, and then by cost. An equal plan is taken too, to get across plateaus."""
        if found["x"] is None:
            return best
        lost = round(float(self._loss @ found["x"]), 5)
        if (lost, found["fun"]) > (best.lost, best.cost + 1e-9):
            return best
        return Solution(found["x"][self.at].argmax(axis=2), lost, found["fun"], best.bound)

    def _optimise(
        self, cost: np.ndarray, station: np.ndarray, free: np.ndarray, seconds: float = np.inf
    ) -> OptimizeResult:
        upper, whole = self._upper.copy(), np.zeros(self._size)
        upper[self.at] = free[..., None] | (station[..., None] == np.arange(self.at.shape[2]))
        whole[self.at[free]] = 1
        options = {"time_limit": seconds, "mip_rel_gap": _GAP_TO_STOP_AT}
        bounds = Bounds(self._lower, upper)
        return milp(cost, constraints=self._rules, integrality=whole, bounds=bounds, options=options)

    def _variables(self, *shape: int) -> np.ndarray:
        first, self._size = self._size, self._size + int(np.prod(shape))
        return np.arange(first, self._size).reshape(shape)

    def _set_bounds(self) -> None:
        problem = self.problem
        self._lower, self._upper = np.zeros(self._size), np.full(self._size, np.inf)
        self._upper[self.lost_rentals], self._upper[self.lost_returns] = problem.rentals, problem.returns
        self._upper[self.stock], self._upper[self.load] = problem.capacity, problem.truck_capacity
        self._lower[self.stock[0]] = self._upper[self.stock[0]] = problem.stock
        self._lower[self.load[0]] = self._upper[self.load[0]] = problem.load

    def _add_rules(self) -> None:
        problem, picked, dropped = self.problem, self.picked, self.dropped
        self._rule(0, 0, (1, self.load[1:]), (-1, self.load[:-1]), (-1, picked), (1, dropped))
        inflow = problem.returns - problem.rentals
        self._rule(
            inflow, inflow, (1, self.stock[1:]), (-1, self.stock[:-1]),
            (-1, self.lost_rentals), (1, self.lost_returns),
            (1, picked.swapaxes(1, 2)), (-1, dropped.swapaxes(1, 2)),
        )  # fmt: skip
        self._rule(1, 1, (0, self.load[1:]), (1, self.at))
        self._rule(-np.inf, 0, (1, picked), (1, dropped), (-problem.truck_capacity[:, None], self.at))

    def _add_risks(self) -> None:
        """How far a real day is likely to overshoot each planned stock, if riders come independently."""
        problem, stock = self.problem, self.stock[1:]
        spread = np.sqrt(np.cumsum(problem.rentals + problem.returns, axis=0))
        for height, slope in _RISK_LINES:
            self._rule(height * spread, np.inf, (1, self.risk_empty), (slope, stock))
            self._rule(
                height * spread - slope * problem.capacity, np.inf, (1, self.risk_full), (-slope, stock)
            )

    def _rule(
        self, low: float | np.ndarray, high: float | np.ndarray, *terms: tuple[float | np.ndarray, np.ndarray]
    ) -> None:
        """A row for each variable of the first term. A term with one more axis is summed over it."""
        shape = terms[0][1].shape
        count = int(np.prod(shape))
        factor = np.concatenate([np.broadcast_to(factor, term.shape).ravel() for factor, term in terms])
        row = np.concatenate([np.repeat(np.arange(count), term.size // count) for _, term in terms])
        column = np.concatenate([term.ravel() for _, term in terms])
        matrix = sparse.coo_array((factor.astype(float), (row, column)), (count, self._size))
        self._blocks.append(
            (matrix, np.broadcast_to(low, shape).ravel(), np.broadcast_to(high, shape).ravel())
        )


def _part(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """[T, V] a few stops to choose again: a truck's in a row, or some trucks' around one period."""
    periods, trucks = shape
    length, crew = ((4, 1), (2, 2), (1, 4), (3, 2))[rng.integers(4)]
    first = rng.integers(max(periods - length, 0) + 1)
    free = np.zeros(shape, bool)
    free[first : first + length, rng.permutation(trucks)[:crew]] = True
    return free
