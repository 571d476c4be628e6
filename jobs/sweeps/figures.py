"""The paper's figures, redrawn from a sweep's runs. Each has a panel for each instance."""

from collections.abc import Callable
from functools import partial
from itertools import cycle, product
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from bikeshare_env.evaluation.intervals import mean_interval
from bikeshare_env.support.files import new_file
from jobs.runs.journal import entries
from jobs.sweeps.rows import Row, compares_fleets

_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")  # Okabe and Ito's
_CURVES = {
    "episodic_return": ("episode_return", "episodic return"),
    "td_loss": ("td_loss", "TD loss, mean of the networks"),
    "q_value": ("mean_q", "Q-value, mean of the networks"),
}
_MOST_CURVES = 21


def draw_figures(rows: list[Row], folder: Path) -> None:
    panels: dict[str, Callable[[Axes, list[Row]], None]] = {"lost_demand": _bars}
    if any(row.trial.config for row in rows):
        panels |= {name: partial(_curves, *metric) for name, metric in _CURVES.items()}
    if len({row.trial.trucks for row in rows} - {None}) > 1:
        panels["fleet"] = partial(_trade_off, "trucks", lambda row: row.trial.trucks)
    if len({row.trial.bikes for row in rows} - {None}) > 1:
        panels["bikes"] = partial(_trade_off, "bikes", lambda row: row.trial.bikes)
    if len({row.trial.km_price for row in rows if row.trial.config}) > 1:
        panels["distance"] = partial(_trade_off, "km a day", lambda row: row.mean("km"))
    if len({row.trial.bike_price for row in rows if row.trial.config}) > 1:
        panels["bikes_moved"] = partial(_trade_off, "bikes moved a day", lambda row: row.mean("bikes_moved"))
    if compares_fleets(rows):
        panels["shifts"] = _shifts
    instances = list(dict.fromkeys(row.trial.instance for row in rows))
    with matplotlib.rc_context(
        {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False}
    ):
        for name, draw in panels.items():
            tall = min(0.35 * len(rows) / len(instances), 60) if draw is _bars else 0
            figure = Figure(figsize=(6.5 * len(instances), max(4.2, tall)), layout="constrained")
            for place, instance in enumerate(instances, 1):
                axes = figure.add_subplot(1, len(instances), place, title=instance)
                draw(axes, [row for row in rows if row.trial.instance == instance])
            with new_file(folder / f"{name}.png") as draft:
                figure.savefig(draft, format="png", dpi=110)


def _entry(name: str) -> str:
    """Matplotlib leaves a label that begins with an underscore out of the legend, so that gets a space."""
    return (" " if name.startswith("_") else "") + name[:60]


def _bars(axes: Axes, rows: list[Row]) -> None:
    for test, label, shift, colour in (("test", "ε = 0", -0.2, 0), ("test_noisy", "ε = 0.05", 0.2, 1)):
        shown = [place for place, row in enumerate(rows) if row.trial.config or test == "test"]
        if shown:
            mean, low, high = np.array([mean_interval(rows[place].lost(test)) for place in shown]).T
            spread = np.abs([mean - low, high - mean])
            bars = axes.barh(
                np.add(shown, shift), mean, 0.4, xerr=spread, color=_COLOURS[colour], label=label
            )
            axes.bar_label(bars, fmt="%.1f", padding=3, fontsize=8)
    axes.set_yticks(range(len(rows)), [row.trial.label[:60] for row in rows])
    axes.invert_yaxis()
    axes.margins(x=0.1)
    axes.set_xlabel("lost demand a day, with its 95% interval")
    axes.legend(frameon=False)


def _curves(metric: str, title: str, axes: Axes, rows: list[Row]) -> None:
    """The mean of the seeds, with their range as a band. Of very many variants, the best."""
    learned = [row for row in rows if row.trial.config]
    if len(learned) > _MOST_CURVES:
        learned = sorted(learned, key=lambda row: row.mean("lost_demand"))[:_MOST_CURVES]
    for row, (style, colour) in zip(learned, product(("-", "--", ":"), _COLOURS), strict=False):
        if curves := [curve for folder in row.folders if (curve := _curve(folder.metrics_file, metric)).size]:
            steps = curves[0][:, 0]
            values = np.array([np.interp(steps, *curve.T) for curve in curves])
            axes.plot(
                steps, values.mean(axis=0), linestyle=style, color=colour, label=_entry(row.trial.label)
            )
            axes.fill_between(steps, values.min(axis=0), values.max(axis=0), color=colour, alpha=0.15, lw=0)
    axes.set(xlabel="steps", ylabel=title, yscale="log" if metric == "td_loss" else "linear")
    if metric == "td_loss":
        # The default labels are mathtext, which is off so that users' names stay text.
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(LogFormatter())
    if axes.lines:
        axes.legend(frameon=False, fontsize=8)


def _curve(journal: Path, metric: str) -> np.ndarray:
    """[points, 2] steps and values."""
    points = []
    for entry in entries(journal.read_bytes().splitlines()):
        if values := [value for name, value in entry["metrics"].items() if name.endswith(f"/{metric}")]:
            points.append((entry["step"], np.mean(values)))
    return np.array(points)


def _trade_off(title: str, position: Callable[[Row], float | None], axes: Axes, rows: list[Row]) -> None:
    methods = dict.fromkeys(row.trial.method for row in rows)
    for method, colour, marker in zip(methods, cycle(_COLOURS), cycle("os^Dv")):
        own = [row for row in rows if row.trial.method == method]
        points = sorted((x, row.mean("lost_demand")) for row in own if (x := position(row)) is not None)
        if points:
            axes.plot(*np.array(points).T, marker=marker, color=colour, label=_entry(method))
    axes.set(xlabel=title, ylabel="lost demand a day", ylim=(0, None))
    axes.legend(frameon=False)


def _shifts(axes: Axes, rows: list[Row]) -> None:
    """A numbered point for each policy and fleet. A line joins the fleets that no cheaper one beats."""
    rows_by_hours = sorted(rows, key=lambda row: row.truck_hours or 0)
    fleets = list(dict.fromkeys(row.fleet for row in rows_by_hours if not row.trial.is_truckless))
    for series, colour, marker in zip(
        dict.fromkeys(row.series for row in rows), cycle(_COLOURS), cycle("os^Dv")
    ):
        own = [row for row in rows if row.series == series]
        name = _entry(own[0].trial.label.replace(f", fleet={own[0].fleet}", ""))
        if own[0].trial.is_truckless:
            axes.axhline(own[0].mean("lost_demand"), color=colour, linestyle="--", label=name)
            continue
        own.sort(key=lambda row: (row.truck_hours or 0, row.mean("lost_demand")))
        hours = np.array([row.truck_hours or 0 for row in own])
        mean, low, high = np.array([mean_interval(row.lost()) for row in own]).T
        axes.vlines(hours, low, high, color=colour, linewidth=1, alpha=0.5)
        axes.plot(hours, mean, marker, color=colour, markersize=5, label=name)
        unbeaten = mean <= np.minimum.accumulate(mean)
        axes.plot(hours[unbeaten], mean[unbeaten], color=colour, linewidth=1)
        for row, point in zip(own, zip(hours, mean, strict=True), strict=True):
            number = str(fleets.index(row.fleet) + 1)
            axes.annotate(number, point, (5, 2), textcoords="offset points", color=colour, fontsize=8)
    for place, fleet in enumerate(fleets, 1):
        axes.plot([], [], " ", label=f"{place}: {(fleet or 'its own fleet')[-30:]}")
    axes.set(xlabel="truck-hours a day", ylabel="lost demand a day, with its 95% interval")
    axes.set(xlim=(0, 1.05 * axes.get_xlim()[1]), ylim=(0, None))
    axes.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
