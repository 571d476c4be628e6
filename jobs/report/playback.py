"""What happened on each day of one policy's evaluation, in the form that the page draws."""

from dataclasses import replace
from typing import Any

import numpy as np

from bikeshare_env.backtest.fines import logged_fines
from bikeshare_env.evaluation import play, simulator_for
from bikeshare_env.evaluation.outcomes import crews_work, lost_riders, on_day, stock_changes
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.demand import period_count
from bikeshare_env.simulator.batch import Happening
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.trace import Trace
from jobs.report.journeys import Journeys

_KINDS = ("stock", "ebikes", "flat", "broken")


class Playback:
    def __init__(self, instance: Instance, policy: Policy, days: Days) -> None:
        simulator, trace = simulator_for(instance, policy, days), Trace(with_changes=True)
        self.result = play(simulator, policy, trace)
        self._city, self._openings, self._fines = instance.city, simulator.openings, simulator.fines
        if policy.replays_operator and instance.fine and instance.status is not None:
            self._fines = logged_fines(instance, days)
            self.result = replace(self.result, fine_hours=self._fines.sum(axis=1))
        self._counts = trace.changes() if instance.has_kinds else None
        self._changes, self._lost = stock_changes(simulator), lost_riders(simulator)
        self._moves, _ = crews_work(simulator)
        self._journeys = Journeys(instance, simulator, trace)
        self._trucks = len(instance.trucks) * policy.moves_trucks
        # About how many entries a day's replay has.
        self.size = (len(self._changes) + 2 * len(self._journeys)) / len(days) * (1 + instance.has_kinds)

    def losses(self, chosen: np.ndarray, bin_minutes: float) -> dict[str, Any]:
        """Means over a mask [D] of days: of lost riders by station and time of day, and of fine-hours."""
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
        fines = rounded(self._fines[chosen].mean(axis=0), 3)
        return {"lost": float(self.result.lost_demand[chosen].mean()), "fines": fines, **means}

    def replay(self, day: int) -> dict[str, Any]:
        """The first stocks, every change of one and every loss by time, and the work of the trucks."""
        others, lost = on_day(self._changes, day), on_day(self._lost, day)
        loads = [self._journeys.loads(day, truck) for truck in range(self._trucks)]
        return {
            **(
                self._plain_stocks(day, others, loads)
                if self._counts is None
                else _kinds(on_day(self._counts, day))
            ),
            "losses": _columns(
                minute=lost["minute"],
                station=lost["station"],
                isRental=(lost["kind"] == Happening.RENTAL).astype(int),
            ),
            "moves": _fields(on_day(self._moves, day), "minute", "station", "step"),
            "trucks": [
                {
                    "shifts": self._journeys.shifts(day, truck),
                    "legs": _fields(self._journeys.legs(day, truck), "deed", "start", "end", "place"),
                    "loads": _fields(own, "minute", "load"),
                }
                for truck, own in enumerate(loads)
            ],
        }

    def _plain_stocks(self, day: int, others: np.ndarray, loads: list[np.ndarray]) -> dict[str, Any]:
        """With one kind of bike, a station gives what a truck takes."""
        changes = [(others["minute"], others["station"], others["step"])]
        changes += [(own["minute"][1:], own["place"][1:], -own["step"][1:]) for own in loads]
        minute, station, step = (np.concatenate(column) for column in zip(*changes, strict=True))
        order = np.argsort(minute, kind="stable")
        return {
            "opening": {"stock": self._openings[day].tolist()},
            "changes": _columns(minute=minute[order], station=station[order], stock=step[order]),
        }


def _kinds(counts: np.ndarray) -> dict[str, Any]:
    """From a day's CHANGE records, which begin with one for each station."""
    by_station = np.argsort(counts["station"], kind="stable")
    first = np.unique(counts["station"], return_index=True)[1]
    steps = {kind: np.zeros(len(counts), int) for kind in _KINDS}
    for kind, step in steps.items():
        step[by_station[1:]] = np.diff(counts[kind][by_station])
        step[first] = 0
    changed = np.any(list(steps.values()), axis=0)
    columns = {"minute": counts["minute"], "station": counts["station"], **steps}
    return {
        "opening": _fields(counts[first], *_KINDS),
        "changes": _columns(**{name: column[changed] for name, column in columns.items()}),
    }


def rounded(values: np.ndarray, digits: int) -> list[float]:
    return np.round(values, digits).tolist()


def _columns(**columns: np.ndarray) -> dict[str, list[float]]:
    return {name: rounded(values, 2) for name, values in columns.items()}


def _fields(records: np.ndarray, *names: str) -> dict[str, list[float]]:
    return _columns(**{name: records[name] for name in names})
