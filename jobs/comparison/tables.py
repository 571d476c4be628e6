"""A comparison's tables as text, and on the terminal."""

from collections import defaultdict
from typing import Any, NamedTuple

from rich import box
from rich.table import Table
from rich.text import Text

from jobs.comparison.comparison import Comparison
from jobs.terminal.console import results
from rllib_configs.config.study import label

_LABEL_WIDTH = 20  # a narrow terminal drops columns until it has this much for the labels
_STREET_HEADINGS = {
    "fine_hours": "fine\nhours",
    "walks": "walks",
    "substitutions": "substitutions",
    "swaps": "swaps",
    "repairs": "repairs",
    "minutes_no_ebike": "minutes with\nno e-bike",
}
_FIRST_DROPPED = (
    "start", "cpu_seconds", "steps", "minutes_no_ebike", "repairs", "swaps", "substitutions", "walks",
    "std_over_days", "lost_demand_noisy",
)  # fmt: skip

Lines = list[list[str]]  # the headings, and then the rows


class _Column(NamedTuple):
    heading: str
    form: str
    keys: tuple[str, ...]

    def cell(self, record: dict[str, Any]) -> str:
        values = [record.get(key) for key in self.keys]
        return "" if None in values else self.form.format(*values)


def summary_lines(comparison: Comparison) -> Lines:
    columns = _columns(comparison, comparison.records)
    headings = ["instance", "policy", *(column.heading for column in columns)]
    return [headings] + [
        [one["instance"], one["policy"], *(column.cell(one) for column in columns)]
        for one in comparison.records
    ]


def score_lines(comparison: Comparison) -> Lines:
    """Each policy's score, and its cost a day on each instance."""
    costs = {(one["policy"], one["instance"]): f"{one['cost']:.1f}" for one in comparison.records}
    lines, instances = [], comparison.instances
    for name, score in comparison.scores.items():
        cell = _Column("", "{:.2f}", ("mean",)).cell(score)
        if name != comparison.reference:
            cell += _Column("", " ({:.2f}–{:.2f})", ("low", "high")).cell(score)
        cell += f" on {len(score['instances'])}" * (len(score["instances"]) < len(instances))
        lines.append([name, cell, *(costs.get((name, instance), "") for instance in instances)])
    return [["policy", "score", *instances], *lines]


def show_comparison(comparison: Comparison, title: str = "") -> None:
    starts = defaultdict(list)
    for instance in comparison.instances:
        records = [one for one in comparison.records if one["instance"] == instance]
        columns = _fitting(_columns(comparison, records), records)
        lines = [[one["policy"], *(column.cell(one) for column in columns)] for one in records]
        headings = ["policy", *(column.heading for column in columns)]
        _show(f"{title}{instance}: lost demand a day on the test days", [headings, *lines])
        for one in records * all(column.keys != ("start",) for column in columns):
            starts[one["start"]].append(one["policy"])
    if comparison.scores:
        lines = score_lines(comparison)
        fits = sum(2 + max(map(len, cells)) for cells in zip(*lines, strict=True)) <= results.width
        heading = f"The score: cost as a share of {comparison.reference}'s, by the geometric mean"
        _show(heading + "; and the cost a day" * fits, [line if fits else line[:2] for line in lines])
    notes = [f"From {start}: {'; '.join(dict.fromkeys(names))}." for start, names in starts.items() if start]
    if winner := comparison.winner:
        notes.append(
            f"The winner on the held-back training days is {winner.rows[0].method}, "
            f"at {winner.share:.2f} times lookahead's cost there."
        )
    for note in (*notes, *comparison.remarks):
        results.print(note, soft_wrap=True)


def show_settings(comparison: Comparison) -> None:
    if comparison.settings:
        results.print("\nThe settings that differ:")
    for name, settings in comparison.settings.items():
        results.print(f"  {name}: {label('', settings)}", soft_wrap=True)


def _show(title: str, lines: Lines) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0)
    table.add_column(lines[0][0], overflow="fold")
    for heading in lines[0][1:]:
        table.add_column(Text(heading), justify="right", no_wrap=True)
    for name, *cells in lines[1:]:
        table.add_row(name, *(f" {cell}" for cell in cells))
    results.print(title, soft_wrap=True)
    results.print(table, "")


def _difference(heading: str, key: str, digits: int = 1) -> _Column:
    return _Column(heading, "{0} ({0}, {0})".format(f"{{:+.{digits}f}}"), (key, f"{key}_low", f"{key}_high"))


def _columns(comparison: Comparison, records: list[dict[str, Any]]) -> list[_Column]:
    """Those that tell anything of these records."""
    is_priced = any(one["cost"] != one["lost_demand"] for one in records)
    columns = [
        _Column("seeds", "{}", ("seeds",)),
        _Column("lost\ndemand", "{:.2f}", ("lost_demand",)),
        _Column("95%\ninterval", "{:.1f}–{:.1f}", ("low", "high")),
        _Column("sd", "{:.1f}", ("std_over_days",)),
        _Column("ε =\n0.05", "{:.2f}", ("lost_demand_noisy",)),
        _Column("km", "{:.0f}", ("km",)),
        _Column("bikes\nmoved", "{:.0f}", ("bikes_moved",)),
        _Column("truck\nhours", "{:.1f}", ("truck_hours",)),
        *[_Column("cost in\nriders", "{:.1f}", ("cost",))] * is_priced,
        *(_Column(heading, "{:.1f}", (name,)) for name, heading in _STREET_HEADINGS.items()),
        _Column("money", "{:,.0f}", ("money",)),
        _Column("saved per\nextra hour", "{:.2f}", ("saved_per_hour",)),
        _difference("lost against\nthe first fleet", "fleet_difference"),
        _difference("money against\nthe first fleet", "money_difference", 0),
        _difference(f"difference from\n{comparison.reference[:24]}", "difference"),
        _Column("validation\ncost", "{:.2f}", ("validation_cost",)),
        _Column("steps", "{:,.0f}", ("steps",)),
        _Column("CPU\nseconds", "{:,.0f}", ("cpu_seconds",)),
        _Column("start", "{}", ("start",)),
    ]
    return [column for column in columns if any(map(column.cell, records))]


def _fitting(columns: list[_Column], records: list[dict[str, Any]]) -> list[_Column]:
    def width(column: _Column) -> int:
        return 1 + max(map(len, [*column.heading.split("\n"), *(f" {column.cell(one)}" for one in records)]))

    room = results.width - min(max(len(one["policy"]) for one in records), _LABEL_WIDTH)
    # Between fleets, their own differences tell more than those between policies do.
    last = (
        ("validation_cost", "seeds", "difference", "low", "km", "saved_per_hour", "bikes_moved", "money")
        if "fleet" in records[0]
        else ("truck_hours", "bikes_moved", "km", "money", "seeds", "low")
    )
    for key in (*_FIRST_DROPPED, *last, "fine_hours", "cost"):
        if sum(map(width, columns)) > room:
            columns = [column for column in columns if column.keys[0] != key]
    return columns
