"""A comparison's figures, the paper's among them. Each has a panel for each instance."""

from collections.abc import Callable
from functools import partial
from itertools import cycle, product
from math import ceil
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bikeshare_env.evaluation.intervals import mean_interval
from bikeshare_env.support.files import new_file
from jobs.comparison.comparison import Comparison
from jobs.comparison.curves import VALIDATION, curve, draw_curves
from jobs.comparison.rows import Row, compares_fleets

_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000")  # Okabe and Ito's
_CURVES = {  # the metric, its axis, and whether it goes by CPU time
    "learning_steps": (VALIDATION, "cost a day on the held-back days", False),
    "learning_cpu": (VALIDATION, "cost a day on the held-back days", True),
    "episodic_return": ("/episode_return", "episodic return", False),
    "td_loss": ("/td_loss", "TD loss, mean of the networks", False),
    "q_value": ("/mean_q", "Q-value, mean of the networks", False),
}
_STYLE = {"text.parse_math": False, "axes.spines.top": False, "axes.spines.right": False, "pdf.fonttype": 42}
_MOST_ABREAST = 3

Panel = Callable[[Axes, list[Row]], None]


def draw_figures(comparison: Comparison, folder: Path) -> None:
    rows, instances = comparison.rows, comparison.instances
    across, down = min(len(instances), _MOST_ABREAST), ceil(len(instances) / _MOST_ABREAST)
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        for name, draw in _panels(rows).items():
            tall = min(0.35 * len(rows) / len(instances), 60) if draw is _bars else 0
            figure = Figure(figsize=(6.5 * across, min(max(4.2, tall) * down, 300)), layout="constrained")
            for place, instance in enumerate(instances, 1):
                axes = figure.add_subplot(down, across, place, title=instance)
                draw(axes, [row for row in rows if row.instance == instance])
            for kind in ("png", "pdf"):
                with new_file(folder / f"{name}.{kind}") as draft:
                    figure.savefig(draft, format=kind, dpi=110)
                figure.set_layout_engine("none")  # once is enough, and it takes most of the time


def _panels(rows: list[Row]) -> dict[str, Panel]:
    panels: dict[str, Panel] = {"lost_demand": _bars}
    trained = [row for row in rows if row.is_trained]
    names, looks = dict.fromkeys(row.name for row in trained), cycle(product(("-", "--", ":"), _COLOURS))
    styles = {
        name: {"linestyle": line, "color": colour, "label": _entry(name)}
        for name, (line, colour) in zip(names, looks, strict=False)
    }
    for name, (metric, title, by_cpu) in _CURVES.items():
        if any(curve(row.first, metric).size for row in trained):
            panels[name] = partial(draw_curves, metric, title, by_cpu, styles)
    if len({row.circumstances.trucks for row in rows} - {None}) > 1:
        panels["fleet"] = partial(_trade_off, "trucks", lambda row: row.circumstances.trucks)
    if len({row.circumstances.bikes for row in rows} - {None}) > 1:
        panels["bikes"] = partial(_trade_off, "bikes", lambda row: row.circumstances.bikes)
    if len({row.circumstances.km_price for row in trained}) > 1:
        panels["distance"] = partial(_trade_off, "km a day", lambda row: row.mean("km"))
    if len({row.circumstances.bike_price for row in trained}) > 1:
        panels["bikes_moved"] = partial(_trade_off, "bikes moved a day", lambda row: row.mean("bikes_moved"))
    if compares_fleets(rows):
        panels["shifts"] = _shifts
    return panels


def _entry(name: str) -> str:
    """Matplotlib leaves a label that begins with an underscore out of the legend, so that gets a space."""
    return (" " if name.startswith("_") else "") + name[:60]


def _bars(axes: Axes, rows: list[Row]) -> None:
    for test, label, shift, colour in (("lost", "ε = 0", -0.2, 0), ("lost_noisy", "ε = 0.05", 0.2, 1)):
        if shown := {
            place: lost for place, row in enumerate(rows) if (lost := getattr(row, test)) is not None
        }:
            mean, low, high = np.array([mean_interval(lost) for lost in shown.values()]).T
            spread = np.abs([mean - low, high - mean])
            bars = axes.barh(
                np.add(list(shown), shift), mean, 0.4, xerr=spread, color=_COLOURS[colour], label=label
            )
            axes.bar_label(bars, fmt="%.1f", padding=3, fontsize=8)
    axes.set_yticks(range(len(rows)), [row.name[:60] for row in rows])
    axes.invert_yaxis()
    axes.margins(x=0.1)
    axes.set_xlabel("lost demand a day, with its 95% interval")
    axes.legend(frameon=False)


def _trade_off(title: str, position: Callable[[Row], float | None], axes: Axes, rows: list[Row]) -> None:
    methods = dict.fromkeys(row.method for row in rows)
    for method, colour, marker in zip(methods, cycle(_COLOURS), cycle("os^Dv")):
        own = [row for row in rows if row.method == method]
        points = sorted((x, row.lost.mean()) for row in own if (x := position(row)) is not None)
        if points:
            axes.plot(*np.array(points).T, marker=marker, color=colour, label=_entry(method))
    axes.set(xlabel=title, ylabel="lost demand a day", ylim=(0, None))
    axes.legend(frameon=False)


def _shifts(axes: Axes, rows: list[Row]) -> None:
    """A numbered point for each policy and fleet. A line joins the fleets that no cheaper one beats."""
    rows_by_hours = sorted(rows, key=lambda row: row.truck_hours or 0)
    fleets = list(dict.fromkeys(row.circumstances.fleet for row in rows_by_hours if not row.is_truckless))
    for series, colour, marker in zip(
        dict.fromkeys(row.series for row in rows), cycle(_COLOURS), cycle("os^Dv")
    ):
        own = [row for row in rows if row.series == series]
        name = _entry(own[0].name.replace(f", fleet={own[0].circumstances.fleet}", ""))
        if own[0].is_truckless:
            axes.axhline(own[0].lost.mean(), color=colour, linestyle="--", label=name)
            continue
        own.sort(key=lambda row: (row.truck_hours or 0, row.lost.mean()))
        hours = np.array([row.truck_hours or 0 for row in own])
        mean, low, high = np.array([mean_interval(row.lost) for row in own]).T
        axes.vlines(hours, low, high, color=colour, linewidth=1, alpha=0.5)
        axes.plot(hours, mean, marker, color=colour, markersize=5, label=name)
        unbeaten = mean <= np.minimum.accumulate(mean)
        axes.plot(hours[unbeaten], mean[unbeaten], color=colour, linewidth=1)
        for row, point in zip(own, zip(hours, mean, strict=True), strict=True):
            number = str(fleets.index(row.circumstances.fleet) + 1)
            axes.annotate(number, point, (5, 2), textcoords="offset points", color=colour, fontsize=8)
    for place, fleet in enumerate(fleets, 1):
        axes.plot([], [], " ", label=f"{place}: {(fleet or 'its own fleet')[-30:]}")
    axes.set(xlabel="truck-hours a day", ylabel="lost demand a day, with its 95% interval")
    axes.set(xlim=(0, 1.05 * axes.get_xlim()[1]), ylim=(0, None))
    axes.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
