"""A sweep's table: as CSV, as Markdown and on the terminal."""

import re
from typing import Any

import pandas as pd
from rich import box
from rich.table import Table
from rich.text import Text

from bikeshare_env.evaluation.intervals import mean_interval
from bikeshare_env.support.files import write_text
from jobs.sweeps.record import SweepFolder
from jobs.sweeps.rows import Row, finished_rows
from jobs.terminal.console import results, warn


def write_summary(folder: SweepFolder) -> None:
    from jobs.sweeps.figures import draw_figures  # matplotlib takes a second to import

    rows, reference = finished_rows(folder), folder.read().reference
    records = [_record(row, rows, reference) for row in rows]
    table = pd.DataFrame(records).map(lambda cell: _inert(cell) if isinstance(cell, str) else cell)
    write_text(folder.summary_folder / "summary.csv", table.to_csv(index=False))
    headings = ["instance", *(heading.replace("\n", " ") for heading in _headings(reference))]
    lines = [headings, *([record["instance"], *_cells(record)] for record in records)]
    markdown = ["| " + " | ".join(map(_escaped, line)) + " |" for line in lines]
    markdown.insert(1, "|---|---|" + "--:|" * (len(headings) - 2))
    write_text(folder.summary_folder / "summary.md", "\n".join(markdown) + "\n")
    if rows:
        draw_figures(rows, folder.summary_folder)


def show_sweep(folder: SweepFolder) -> None:
    record, rows = folder.read(), finished_rows(folder)
    for instance in dict.fromkeys(row.trial.instance for row in rows):
        title = Text(f"{record.name} on {instance}: lost demand a day on the test days")
        table = Table(title=title, title_justify="left", box=box.SIMPLE_HEAD, show_edge=False, padding=0)
        first, *rest = _headings(record.reference)
        table.add_column(first, overflow="fold")
        for heading in rest:
            table.add_column(heading, justify="right", no_wrap=True)
        for row in rows:
            if row.trial.instance == instance:
                label, *figures = _cells(_record(row, rows, record.reference))
                table.add_row(label, *(f" {figure}" for figure in figures))
        results.print(table, "")
    outcomes = [folder.trial(trial).outcome for trial in record.trials]
    for trial, outcome in zip(record.trials, outcomes, strict=True):
        if outcome == "failed":
            file = folder.trial(trial).error_file
            warn(f"{trial.title} failed: {file.read_text(encoding='utf-8').splitlines()[0]} See {file}")
    for outcome in ("stopped early", "failed", "unfinished"):
        if count := outcomes.count(outcome):
            results.print(f"Not in the table: {count} {outcome}.")
    results.print(f"The table and the figures are in {folder.summary_folder}", soft_wrap=True)


def _record(row: Row, rows: list[Row], reference: str) -> dict[str, Any]:
    lost, difference = row.lost(), row.difference(rows, reference)
    interval = mean_interval(lost)
    return {
        "instance": row.trial.instance,
        "policy": row.trial.label,
        "seeds": len(lost) if row.trial.config else None,
        "lost_demand": interval.mean,
        "low": interval.low,
        "high": interval.high,
        "std_over_days": row.mean("std"),
        "std_over_seeds": lost.mean(axis=1).std(ddof=1) if len(lost) > 1 else None,
        "lost_demand_noisy": row.lost("test_noisy").mean() if row.trial.config else None,
        "km": row.mean("km"),
        "reference": reference,
        **dict(
            zip(("difference", "difference_low", "difference_high"), difference or [None] * 3, strict=True)
        ),
    }


def _headings(reference: str) -> list[str]:
    difference = f"difference from\n{reference[:24]}"
    return ["policy", "seeds", "lost\ndemand", "95%\ninterval", "sd", "ε =\n0.05", "km", difference]


def _cells(record: dict[str, Any]) -> list[str]:
    def shown(form: str, *keys: str) -> str:
        return "" if record[keys[0]] is None else form.format(*(record[key] for key in keys))

    return [
        record["policy"],
        shown("{}", "seeds"),
        shown("{:.2f}", "lost_demand"),
        shown("{:.1f}–{:.1f}", "low", "high"),
        shown("{:.1f}", "std_over_days"),
        shown("{:.2f}", "lost_demand_noisy"),
        shown("{:.0f}", "km"),
        shown("{:+.1f} ({:+.1f}, {:+.1f})", "difference", "difference_low", "difference_high"),
    ]


def _inert(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*\[\]<>|&])", r"\\\1", " ".join(text.split()))
