"""A row: the entries of one policy on one instance, which differ only in their seed or their machine."""

from dataclasses import dataclass
from functools import cached_property
from math import dist
from typing import Any

import numpy as np

from jobs.comparison.entry import TRUCKLESS, Circumstances, Entry
from jobs.evaluation.results import origin


@dataclass(frozen=True, eq=False)
class Row:
    name: str
    method: str  # the name without the circumstances
    instance: str
    entries: list[Entry]
    place: int  # in the order of the sources

    @property
    def first(self) -> Entry:
        return self.entries[0]

    @property
    def circumstances(self) -> Circumstances:
        return self.first.circumstances

    @property
    def is_trained(self) -> bool:
        return self.first.config is not None

    @property
    def is_truckless(self) -> bool:
        return not self.is_trained and self.first.method in TRUCKLESS

    @cached_property
    def lost(self) -> np.ndarray:
        return self.by_day("lost_demand")

    def by_day(self, measure: str) -> np.ndarray:
        """[seed, day]"""
        return np.array([[day[measure] for day in entry.days] for entry in self.entries])

    @property
    def lost_noisy(self) -> np.ndarray | None:
        """[seed, day] with random moves, which only a training's own test makes."""
        if not (self.is_trained and all("test_noisy" in entry.summary for entry in self.entries)):
            return None
        tests = (entry.summary["test_noisy"]["days"] for entry in self.entries)
        return np.array([[day["lost_rentals"] + day["lost_returns"] for day in days] for days in tests])

    def mean(self, measure: str, part: str | None = "test") -> float | None:
        """Over the seeds, of a figure in that part of their summaries. None if any lacks it."""
        parts = (entry.summary.get(part, {}) if part else entry.summary for entry in self.entries)
        values: list[Any] = [one.get(measure) for one in parts]
        return None if None in values else float(np.mean(values))

    @property
    def money(self) -> np.ndarray | None:
        """[seed, day], where the instance has costs. What the operator's crews cost is not known."""
        return None if None in (self.mean("money"), self.truck_hours) else self.by_day("money")

    @property
    def truck_hours(self) -> float | None:
        """Unknown for the operator's crews, and in summaries from before there were shifts."""
        hours, is_operator = self.mean("truck_hours"), self.is_truckless and self.first.method == "operator"
        return None if hours is None or is_operator else round(hours, 3)

    @property
    def start(self) -> str | None:
        """Where its training began, and what it was handed over to."""
        if self.first.config is None:
            return None
        handovers = [entry.handover for entry in self.entries if entry.handover]
        then = f", then {' or '.join(sorted(set(handovers)))}" * bool(handovers)
        some = f" in {len(handovers)} of its seeds" * (0 < len(handovers) < len(self.entries))
        return origin(self.first.config.start_from) + then + some

    @property
    def series(self) -> tuple[Any, ...]:
        """Equal for the rows that differ only in their fleet."""
        return self.instance, self.method, self.circumstances._replace(fleet=None)

    def reference(self, rows: list["Row"], name: str) -> "Row | None":
        """That method's row with the same fleet and bikes, and the nearest prices; or the row so named."""
        own, here = self.circumstances, [row for row in rows if row.instance == self.instance]
        alike = [
            row
            for row in here
            if row.method == name
            and (
                row.first.fingerprint == self.first.fingerprint
                or (row.is_truckless and row.circumstances[:3] == (own.trucks, None, own.bikes))
            )
        ]
        named = [row for row in here if row.name == name != row.method]
        return min(alike or named, key=lambda row: dist(row.circumstances.prices, own.prices), default=None)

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
        best = min(cheaper, key=lambda row: row.lost.mean())
        return float(best.lost.mean() - self.lost.mean()) / (hours - (best.truck_hours or 0))


def compares_fleets(rows: list[Row]) -> bool:
    return any(row.circumstances.fleet for row in rows)
