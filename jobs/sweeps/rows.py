"""A sweep's finished trials, with the seeds of each variant gathered into one row."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bikeshare_env.evaluation.intervals import Interval, difference_interval
from jobs.runs.folder import read_json
from jobs.sweeps.record import SweepFolder, Trial, TrialFolder


@dataclass(frozen=True)
class Row:
    trial: Trial  # the first of its seeds
    folders: list[TrialFolder]

    @cached_property
    def summaries(self) -> list[dict[str, Any]]:
        return [read_json(folder.summary_file) for folder in self.folders]

    def lost(self, test: str = "test") -> np.ndarray:
        """[seed, day] lost demand."""
        return np.array(
            [
                [day["lost_rentals"] + day["lost_returns"] for day in one[test]["days"]]
                for one in self.summaries
            ]
        )

    def mean(self, measure: str) -> float:
        return float(np.mean([summary["test"][measure] for summary in self.summaries]))

    def difference(self, rows: list["Row"], reference: str) -> Interval | None:
        """From the reference method on the same instance, with the same fleet and if possible price."""
        own = self.trial
        alike = [
            row
            for row in rows
            if (row.trial.method, row.trial.instance, row.trial.trucks)
            == (reference, own.instance, own.trucks)
        ]
        other = min(alike, key=lambda row: abs(row.trial.km_price - own.km_price), default=self)
        return None if other is self else difference_interval(self.lost(), other.lost())


def finished_rows(folder: SweepFolder) -> list[Row]:
    """By instance, in the sweep's order."""
    record = folder.read()
    seeds: dict[tuple[str, str], list[Trial]] = defaultdict(list)
    for trial in record.trials:
        if folder.trial(trial).finished:
            seeds[trial.instance, trial.label].append(trial)
    rows = [Row(trials[0], [folder.trial(trial) for trial in trials]) for trials in seeds.values()]
    return sorted(rows, key=lambda row: list(record.fingerprints).index(row.trial.instance))
