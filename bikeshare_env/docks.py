"""Where docks should go. docs/reference/policies.md has the method."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.evaluation import evaluate, play, simulator_for
from bikeshare_env.evaluation.intervals import difference_interval
from bikeshare_env.evaluation.outcomes import lost_riders
from bikeshare_env.forecast.demand import Forecast, forecast_of
from bikeshare_env.forecast.expected_loss import loss_table
from bikeshare_env.forecast.scenarios import affordable_days, steadied
from bikeshare_env.instance import Instance
from bikeshare_env.instance.resizing import with_docks
from bikeshare_env.instance.validation import MAX_CAPACITY
from bikeshare_env.policies.daily import Maker, steered_by

_ROUNDS = 5
_MOST_DAYS, _FEWEST_DAYS = 1000, 14
_PRIOR_RIDERS = 0.2  # a day; draws a quiet station toward the share of its loss that trucks leave overall


def plan_docks(instance: Instance, forecast: Forecast, make: Maker, docks: int, move: bool) -> dict[str, Any]:
    """Add that many docks, or `move` up to that many, as `bikeshare docks --json` prints it."""
    instance.days("test")
    planner = _Planner(instance, make)
    if not move and docks > (room := int((planner.most - instance.capacity).sum())):
        raise InputError(
            f"No station grows to more than twice its size, so at most {room:,} docks can be added."
        )
    lost = planner.simulated(instance.capacity)
    saves = planner.worth(instance.capacity, planner.left_by_trucks(instance.capacity, lost), 1)
    plans = [
        planner.shifted(instance.capacity, np.ones(len(lost)), docks, move),
        planner.guided(lost, docks, move),
    ]
    capacity = min(plans, key=lambda plan: planner.simulated(plan).sum())
    change = capacity - instance.capacity
    before, after = (
        evaluate(one, steered_by(forecast, partial(make, city=one.city)))
        for one in (instance, with_docks(instance, capacity))
    )
    return {
        "instance": instance.name,
        "added": int(change.clip(0).sum()),
        "removed": int(-change.clip(max=0).sum()),
        "stations": [
            {
                "station_id": instance.station_ids[station],
                "name": instance.station_names[station],
                "docks": int(instance.capacity[station]),
                "change": int(change[station]),
                "a_dock_saves": float(saves[station]),
            }
            for station in np.argsort(-saves, kind="stable")
        ],
        "test_days": len(before.days),
        "before": before.means(),
        "after": after.means(),
        "saved": difference_interval(before.lost_demand, after.lost_demand)._asdict(),
    }


class _Planner:
    """It sees only training days. A station keeps between half and twice its docks."""

    def __init__(self, instance: Instance, make: Maker) -> None:
        days = instance.days("train")
        latest = range(len(days))[-max(_FEWEST_DAYS, affordable_days(instance, _MOST_DAYS)) :]
        self._instance, self._make, self._latest = instance, make, latest
        self._days = steadied(instance, days.take(latest))
        self._flows = flows = forecast_of(instance, self._days).usual
        self.most = np.minimum(2 * instance.capacity, MAX_CAPACITY)
        self._least = np.maximum((instance.capacity + 1) // 2, _out_of_use(instance))
        weekends, rates = self._days.calendar["weekend"].mean(), flows.rates()
        self._kinds = [
            (share, [rate[first : first + flows.day_bins] for rate in rates])
            for share, first in zip((1 - weekends, weekends), flows.first_bin.diagonal(), strict=True)
            if share
        ]
        self._expected = cache(self._expected_loss)

    def _expected_loss(self, station: int, docks: int) -> float:
        """In a day that begins with the best stock, and in which no truck comes."""
        return sum(
            share
            * float(
                loss_table(np.array([docks]), rentals[:, [station]], returns[:, [station]]).values[0].min()
            )
            for share, (rentals, returns) in self._kinds
        )

    def simulated(self, capacity: np.ndarray) -> np.ndarray:
        """[N] riders lost a day with the trucks at work."""
        instance = with_docks(self._instance, capacity)
        opened = instance.days("train").take(self._latest)
        days = replace(self._days, opening=opened.opening, opening_kinds=opened.opening_kinds)
        policy = self._make(self._flows, city=instance.city)
        play(simulator := simulator_for(instance, policy, days), policy)
        return np.bincount(lost_riders(simulator)["station"], minlength=len(capacity)) / len(days)

    def left_by_trucks(self, capacity: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """[N] the share of the expected loss that is really `lost`."""
        expected = np.array([self._expected(*station) for station in enumerate(capacity.tolist())])
        overall = lost.sum() / max(expected.sum(), 1e-9)
        return (lost + _PRIOR_RIDERS * overall) / (expected + _PRIOR_RIDERS)

    def worth(self, capacity: np.ndarray, weights: np.ndarray, step: int) -> np.ndarray:
        """[N] the riders a day that one dock more (1) or less (−1) saves."""
        return weights * [
            self._expected(station, docks) - self._expected(station, max(docks + step, 0))
            for station, docks in enumerate(capacity.tolist())
        ]

    def shifted(self, capacity: np.ndarray, weights: np.ndarray, docks: int, move: bool) -> np.ndarray:
        """Dock by dock, to where it saves most and from where it is missed least, while that pays."""
        capacity, own = capacity.copy(), self._instance.capacity
        for _ in range(docks):
            gain = np.where(
                (own <= capacity) & (capacity < self.most), self.worth(capacity, weights, 1), -np.inf
            )
            to = gain.argmax()
            if move:
                may_give = (self._least < capacity) & (capacity <= own) & (np.arange(len(own)) != to)
                loss = np.where(may_give, -self.worth(capacity, weights, -1), np.inf)
                if gain[to] <= loss.min():
                    break
                capacity[loss.argmin()] -= 1
            capacity[to] += 1
        return capacity

    def guided(self, lost: np.ndarray, docks: int, move: bool) -> np.ndarray:
        """In rounds, each of which weighs the stations by what the trucks leave after the one before."""
        capacity = self._instance.capacity
        for index, count in enumerate(np.diff(np.unique(np.arange(_ROUNDS + 1) * docks // _ROUNDS))):
            lost = (lost + self.simulated(capacity)) / 2 if index else lost
            capacity = self.shifted(capacity, self.left_by_trucks(capacity, lost), count, move)
        return capacity


def _out_of_use(instance: Instance) -> np.ndarray:
    """[N] the most docks that flat and broken bikes take when a day opens."""
    kinds = [instance.days(split).opening_kinds for split in ("train", "test")]
    every = np.vstack([instance.initial_kinds, *(one for one in kinds if one is not None)])
    return (every["flat"] + every["broken"]).max(axis=0)
