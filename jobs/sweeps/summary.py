"""A sweep's table: as CSV, as Markdown and on the terminal."""

import re
from typing import Any, NamedTuple

import pandas as pd
from rich import box
from rich.table import Table
from rich.text import Text

from bikeshare_env.evaluation.intervals import Interval, difference_interval, mean_interval
from bikeshare_env.support.files import write_text
from jobs.sweeps.record import SweepFolder
from jobs.sweeps.rows import Row, compares_fleets, finished_rows
from jobs.terminal.console import results, warn

_LABEL_WIDTH = 20  # a narrow terminal drops columns until it has this much for the labels
_STREET_HEADINGS = {  # the first two are the last to be dropped
    "cost": "cost in\nriders",
    "fine_hours": "fine\nhours",
    "walks": "walks",
    "substitutions": "substitutions",
    "swaps": "swaps",
    "repairs": "repairs",
    "minutes_no_ebike": "minutes with\nno e-bike",
}


class _Column(NamedTuple):
    heading: str
    form: str
    keys: tuple[str, ...]

    def cell(self, record: dict[str, Any]) -> str:
        return "" if record[self.keys[0]] is None else self.form.format(*(record[key] for key in self.keys))


def write_summary(folder: SweepFolder) -> None:
    from jobs.sweeps.figures import draw_figures  # matplotlib takes a second to import

    rows, reference = finished_rows(folder), folder.read().reference
    records = [_record(row, rows, reference) for row in rows]
    table = pd.DataFrame(records).map(lambda cell: _inert(cell) if isinstance(cell, str) else cell)
    write_text(folder.summary_folder / "summary.csv", table.to_csv(index=False))
    columns = _columns(rows, reference)
    headings = ["instance", "policy", *(column.heading.replace("\n", " ") for column in columns)]
    lines = [headings]
    lines += [[one["instance"], one["policy"], *(column.cell(one) for column in columns)] for one in records]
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
        records = [_record(row, rows, record.reference) for row in rows if row.trial.instance == instance]
        columns = _fitting(_columns(rows, record.reference), records)
        table.add_column("policy", overflow="fold")
        for column in columns:
            table.add_column(column.heading, justify="right", no_wrap=True)
        for one in records:
            table.add_row(one["policy"], *(f" {column.cell(one)}" for column in columns))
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
        **_spread("difference", difference),
        "bikes_moved": row.mean("bikes_moved"),
        "truck_hours": row.truck_hours,
        **{name: row.mean(name) if _has(row, name) else None for name in _street_measures(rows)},
        **({"money": None if row.money is None else row.money.mean()} if _has_money(rows) else {}),
        **({} if row.trial.bikes is None else {"bikes": row.trial.bikes}),
        **(_between_fleets(row, rows) if compares_fleets(rows) else {}),
    }


def _between_fleets(row: Row, rows: list[Row]) -> dict[str, Any]:
    first, money = row.first_fleet(rows), None
    if first and row.money is not None and first.money is not None:
        money = difference_interval(row.money, first.money)
    return {
        "fleet": row.fleet,
        "saved_per_hour": row.saved_per_hour(rows),
        "first_fleet": first and (first.fleet or "its own"),
        **_spread("fleet_difference", difference_interval(row.lost(), first.lost()) if first else None),
        **(_spread("money_difference", money) if _has_money(rows) else {}),
    }


def _has(row: Row, measure: str) -> bool:
    return all(measure in summary["test"] for summary in row.summaries)


def _street_measures(rows: list[Row]) -> list[str]:
    return [name for name in _STREET_HEADINGS if any(_has(row, name) for row in rows)]


def _has_money(rows: list[Row]) -> bool:
    return any(row.money is not None for row in rows)


def _spread(key: str, interval: Interval | None) -> dict[str, float | None]:
    return dict(zip((key, f"{key}_low", f"{key}_high"), interval or [None] * 3, strict=True))


def _difference(heading: str, key: str, digits: int = 1) -> _Column:
    return _Column(heading, "{0} ({0}, {0})".format(f"{{:+.{digits}f}}"), tuple(_spread(key, None)))


def _columns(rows: list[Row], reference: str) -> list[_Column]:
    fleets = [
        _Column("saved per\nextra hour", "{:.2f}", ("saved_per_hour",)),
        _difference("lost against\nthe first fleet", "fleet_difference"),
        *[_difference("money against\nthe first fleet", "money_difference", 0)] * _has_money(rows),
    ]
    return [
        _Column("seeds", "{}", ("seeds",)),
        _Column("lost\ndemand", "{:.2f}", ("lost_demand",)),
        _Column("95%\ninterval", "{:.1f}–{:.1f}", ("low", "high")),
        _Column("sd", "{:.1f}", ("std_over_days",)),
        _Column("ε =\n0.05", "{:.2f}", ("lost_demand_noisy",)),
        _Column("km", "{:.0f}", ("km",)),
        _Column("bikes\nmoved", "{:.0f}", ("bikes_moved",)),
        _Column("truck\nhours", "{:.1f}", ("truck_hours",)),
        *(_Column(_STREET_HEADINGS[name], "{:.1f}", (name,)) for name in _street_measures(rows)),
        *[_Column("money", "{:,.0f}", ("money",))] * _has_money(rows),
        *fleets * compares_fleets(rows),
        _difference(f"difference from\n{reference[:24]}", "difference"),
    ]


def _fitting(columns: list[_Column], records: list[dict[str, Any]]) -> list[_Column]:
    def width(column: _Column) -> int:
        return 1 + max(map(len, [*column.heading.split("\n"), *(f" {column.cell(one)}" for one in records)]))

    room = results.width - min(max(len(one["policy"]) for one in records), _LABEL_WIDTH)
    # Between fleets, their own differences tell more than those between policies do.
    last = (
        ("difference", "low", "km", "saved_per_hour", "bikes_moved", "money")
        if "fleet" in records[0]
        else ("low", "km")
    )
    *details, _, _ = reversed(_STREET_HEADINGS)
    for key in (*details, "std_over_days", "lost_demand_noisy", "seeds", *last, "fine_hours", "cost"):
        if sum(map(width, columns)) > room:
            columns = [column for column in columns if column.keys[0] != key]
    return columns


def _inert(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text


def _escaped(text: str) -> str:
    return re.sub(r"([\\`*\[\]<>|&])", r"\\\1", " ".join(text.split()))
