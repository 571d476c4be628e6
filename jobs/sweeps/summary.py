"""A sweep's finished trials as a comparison."""

from collections import Counter
from dataclasses import replace

from jobs.comparison.comparison import Comparison
from jobs.comparison.entry import Circumstances, Entry, stored_entries
from jobs.comparison.files import WINNER_FILE, write_comparison
from jobs.comparison.pooling import rows_of
from jobs.comparison.tables import show_comparison
from jobs.sweeps.record import SweepFolder
from jobs.terminal.console import results, warn


def sweep_entries(folder: SweepFolder, source: str) -> list[Entry]:
    record, entries = folder.read(), []
    # Two instances may differ only in their forecast, which a fingerprint leaves out.
    counts = Counter(record.fingerprints.values())
    cities = {name: own + f"/{name}" * (counts[own] > 1) for name, own in record.fingerprints.items()}
    for trial in sorted(record.trials, key=lambda trial: list(record.fingerprints).index(trial.instance)):
        if folder.trial(trial).finished:
            (entry,) = stored_entries(folder.trial(trial), source, trial.config)
            fleet = record.fleets[trial.fleet].name if trial.fleet else None
            entries.append(
                replace(
                    entry,
                    name=trial.label,
                    method=trial.method,
                    instance=trial.instance,
                    city=cities[trial.instance],
                    circumstances=Circumstances(trial.trucks, fleet, trial.bikes, **trial.prices),
                    in_sweep=True,
                )
            )
    return entries


def sweep_comparison(folder: SweepFolder) -> Comparison:
    return Comparison(rows_of(sweep_entries(folder, str(folder.path))), folder.read().reference)


def write_summary(folder: SweepFolder) -> None:
    write_comparison(sweep_comparison(folder), folder.summary_folder)


def show_sweep(folder: SweepFolder) -> None:
    record, comparison = folder.read(), sweep_comparison(folder)
    show_comparison(comparison, f"{record.name} on ")
    outcomes = [folder.trial(trial).outcome for trial in record.trials]
    for trial, outcome in zip(record.trials, outcomes, strict=True):
        if outcome == "failed":
            file = folder.trial(trial).error_file
            warn(f"{trial.title} failed: {file.read_text(encoding='utf-8').splitlines()[0]} See {file}")
    for outcome in ("stopped early", "failed", "unfinished"):
        if count := outcomes.count(outcome):
            results.print(f"Not in the table: {count} {outcome}.")
    if comparison.winner:
        results.print(
            f"The winner's config, for train: {folder.summary_folder / WINNER_FILE}", soft_wrap=True
        )
    results.print(f"The table and the figures are in {folder.summary_folder}", soft_wrap=True)
