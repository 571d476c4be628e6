"""A sweep's finished trials, with the seeds of each variant gathered into one row."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from math import dist
from typing import Any

import numpy as np

from bikeshare_env.evaluation.intervals import Interval, difference_interval
from jobs.runs.folder import read_json
from jobs.sweeps.record import SweepFolder, Trial, TrialFolder


@dataclass(frozen=True)
class Row:
    trial: Trial  # the first of its seeds
    folders: list[TrialFolder]
    fleet: str | None  # its table's name
    place: int  # in the sweep's own order

    @cached_property
    def summaries(self) -> list[dict[str, Any]]:
        return [read_json(folder.summary_file) for folder in self.folders]

    def lost(self, test: str = "test") -> np.ndarray:
        """[seed, day] lost demand."""
        return self._by_day("lost_rentals", test) + self._by_day("lost_returns", test)

    @property
    def money(self) -> np.ndarray | None:
        """[seed, day], where the instance has costs. What the operator's crews cost is not known."""
        known = all("money" in summary["test"]["days"][0] for summary in self.summaries)
        return self._by_day("money") if known and self.truck_hours is not None else None

    def _by_day(self, measure: str, test: str = "test") -> np.ndarray:
        return np.array([[day[measure] for day in one[test]["days"]] for one in self.summaries])

    def mean(self, measure: str) -> float:
        return float(np.mean([summary["test"][measure] for summary in self.summaries]))

    @property
    def truck_hours(self) -> float | None:
        """Unknown for the operator's crews, and in summaries from before there were shifts."""
        known = all("truck_hours" in summary["test"] for summary in self.summaries)
        is_operator = self.trial.is_truckless and self.trial.method == "operator"
        return round(self.mean("truck_hours"), 3) if known and not is_operator else None

    @property
    def series(self) -> tuple[Any, ...]:
        """Equal for the rows that differ only in their fleet."""
        return self.trial.instance, self.trial.method, self.trial.bikes, *self.trial.prices.values()

    def difference(self, rows: list["Row"], reference: str) -> Interval | None:
        """From the reference method on the same instance, with the same fleet and if possible prices."""
        own = self.trial
        alike = [
            row
            for row in rows
            if (row.trial.method, row.trial.instance, row.trial.trucks, row.trial.bikes)
            == (reference, own.instance, own.trucks, own.bikes)
            and (row.trial.fleet == own.fleet or row.trial.is_truckless)
        ]
        other = min(alike, key=lambda row: dist(row.trial.prices.values(), own.prices.values()), default=self)
        return None if other is self else difference_interval(self.lost(), other.lost())

    def first_fleet(self, rows: list["Row"]) -> "Row | None":
        """The same policy with the fleet that the sweep names first, unless that is this row."""
        first = min((row for row in rows if row.series == self.series), key=lambda row: row.place)
        return None if first is self else first

    def saved_per_hour(self, rows: list["Row"]) -> float | None:
        """Riders saved for each truck-hour beyond the best cheaper fleet, under the same policy."""
        hours = self.truck_hours or 0
        cheaper = [row for row in rows if row.series == self.series and 0 < (row.truck_hours or 0) < hours]
        if not cheaper:
            return None
        best = min(cheaper, key=lambda row: row.mean("lost_demand"))
        return (best.mean("lost_demand") - self.mean("lost_demand")) / (hours - (best.truck_hours or 0))


def compares_fleets(rows: list[Row]) -> bool:
    return any(row.fleet for row in rows)


def finished_rows(folder: SweepFolder) -> list[Row]:
    """By instance, in the sweep's order. Each policy's fleets stand together, the cheapest first."""
    record = folder.read()
    seeds: dict[tuple[str, str], list[Trial]] = defaultdict(list)
    for trial in record.trials:
        if folder.trial(trial).finished:
            seeds[trial.instance, trial.label].append(trial)
    rows: list[Row] = []
    for trials in seeds.values():
        fleet = record.fleets[source].name if (source := trials[0].fleet) else None
        rows.append(Row(trials[0], [folder.trial(trial) for trial in trials], fleet, len(rows)))
    if compares_fleets(rows):
        series = [row.series for row in rows]
        rows.sort(key=lambda row: (series.index(row.series), row.truck_hours or 0))
    return sorted(rows, key=lambda row: list(record.fingerprints).index(row.trial.instance))
