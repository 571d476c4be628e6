"""What happened on each day of one policy's evaluation, in the form that the page draws."""

from typing import Any

import numpy as np

from bikeshare_env.evaluation import play, simulator_for
from bikeshare_env.evaluation.outcomes import lost_riders, on_day, stock_changes
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.demand import period_count
from bikeshare_env.simulator.batch import Happening
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.trace import Trace
from jobs.report.journeys import Journeys, single_bikes


class Playback:
    def __init__(self, instance: Instance, policy: Policy, days: Days) -> None:
        simulator, trace = simulator_for(instance, policy, days), Trace()
        self.result = play(simulator, policy, trace)
        self._city, self._openings, decisions = instance.city, simulator.openings, trace.rows()
        self._changes, self._lost = stock_changes(simulator), lost_riders(simulator)
        self._journeys = Journeys(instance, simulator, decisions)
        self._trucks = len(instance.trucks) * policy.moves_trucks
        # About how many entries a day's replay has.
        self.size = (len(self._changes) + 2 * len(decisions)) / len(days) + self.result.bikes_moved.mean()

    def losses(self, chosen: np.ndarray, bin_minutes: float) -> dict[str, Any]:
        """Means of lost rentals and returns, by station and by time of day, over a mask [D] of days."""
        city, days = self._city, chosen.sum()
        bins = period_count(city.start, city.end, bin_minutes)
        means = {}
        for name, kind in (("rentals", Happening.RENTAL), ("returns", Happening.RETURN)):
            lost = self._lost[(self._lost["kind"] == kind) & chosen[self._lost["day"]]]
            period = np.minimum((lost["minute"] - city.start) // bin_minutes, bins - 1).astype(int)
            means[name] = {
                "byStation": rounded(np.bincount(lost["station"], minlength=len(city.capacity)) / days, 3),
                "byTime": rounded(np.bincount(period, minlength=bins) / days, 3),
            }
        return {"lost": float(self.result.lost_demand[chosen].mean()), **means}

    def replay(self, day: int) -> dict[str, Any]:
        """The first stocks, every change of one and every loss by time, and the work of the trucks."""
        city, others, lost = self._city, on_day(self._changes, day), on_day(self._lost, day)
        journeys = [self._journeys.legs(day, truck) for truck in range(self._trucks)]
        changes = [(others["minute"], others["station"], others["step"])]
        changes += [single_bikes(legs) for legs in journeys]
        minute, station, step = (np.concatenate(column) for column in zip(*changes, strict=True))
        order = np.argsort(minute, kind="stable")
        order = order[(minute[order] >= city.start) & (minute[order] < city.end)]  # a stop may pass midnight
        moves = others[others["kind"] == Happening.OPERATOR_MOVE]
        return {
            "opening": self._openings[day].tolist(),
            "changes": _columns(minute=minute[order], station=station[order], step=step[order]),
            "losses": _columns(
                minute=lost["minute"],
                station=lost["station"],
                isRental=(lost["kind"] == Happening.RENTAL).astype(int),
            ),
            "moves": _columns(minute=moves["minute"], station=moves["station"], step=moves["step"]),
            "trucks": [
                {
                    "shifts": self._journeys.shifts(day, truck),
                    "legs": _columns(**{name: legs[name] for name in legs.dtype.names or ()}),
                }
                for truck, legs in enumerate(journeys)
            ],
        }


def rounded(values: np.ndarray, digits: int) -> list[float]:
    return np.round(values, digits).tolist()


def _columns(**columns: np.ndarray) -> dict[str, list[float]]:
    return {name: rounded(values, 2) for name, values in columns.items()}
