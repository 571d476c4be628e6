"""Curves of training, from the runs' journals: the mean of a row's seeds, with their range as a band."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from jobs.comparison.entry import Entry
from jobs.comparison.rows import Row

VALIDATION, CPU = "validation/cost", "train/cpu_seconds"
_MOST_CURVES = 21

Styles = Mapping[str, dict[str, Any]]  # by a row's name, so that it looks the same in every panel


def curve(entry: Entry, metric: str) -> np.ndarray:
    """[2, points] steps and values. A metric such as `/td_loss` is the mean of the roles'."""
    points = []
    for line in entry.journal:
        if values := [value for name, value in line["metrics"].items() if name.endswith(metric)]:
            points.append((line["step"], np.mean(values)))
    return np.reshape(points, (-1, 2)).T


def draw_curves(metric: str, title: str, by_cpu: bool, styles: Styles, axes: Axes, rows: list[Row]) -> None:
    """Of very many rows, the best on the held-back days."""
    trained = [row for row in rows if any(curve(entry, metric).size for entry in row.entries)]
    if len(trained) > _MOST_CURVES:
        trained = sorted(trained, key=lambda row: row.mean("cost", "validation") or 0)[:_MOST_CURVES]
    handed_over = False
    for row in trained:
        style = styles[row.name]
        seeds = [entry for entry in row.entries if curve(entry, metric).size]
        if not (seeds := [entry for entry in seeds if not by_cpu or curve(entry, CPU).size]):
            axes.plot([], [], " ", label=f"{style['label']}: its CPU time was not recorded")
            continue
        curves = [(_position(one, (own := curve(one, metric))[0], by_cpu), own[1]) for one in seeds]
        # Only as far as every seed came, or the mean would change its members on the way.
        places = min((x for x, _ in curves), key=np.max)
        values = np.array([np.interp(places, *one) for one in curves])
        axes.plot(places, values.mean(axis=0), marker="." if metric == VALIDATION else "", **style)
        axes.fill_between(
            places, values.min(axis=0), values.max(axis=0), color=style["color"], alpha=0.15, lw=0
        )
        for entry in seeds:
            if entry.handover and (td := curve(entry, "/td_loss")).size:
                axes.axvline(_position(entry, td[0], by_cpu)[-1], color=style["color"], ls="-.", lw=0.8)
                handed_over = True
    if handed_over:
        words = "handed over to lookahead's formula:\na jump here is not learning"
        axes.plot([], [], color="grey", ls="-.", lw=0.8, label=words)
    if (
        metric == VALIDATION
        and len(levels := {row.mean("lookahead_cost", "validation") for row in trained}) == 1
    ):
        axes.axhline(levels.pop() or 0, color="grey", ls=":", label="lookahead")
    axes.set(xlabel="CPU minutes of training" if by_cpu else "steps", ylabel=title)
    lowest, highest = axes.dataLim.intervaly
    if metric in ("/td_loss", VALIDATION) and 0 < 10 * lowest < highest:
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if highest < 1000 * lowest else (1,)))
        # The default labels are mathtext, which is off so that users' names stay text.
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(NullFormatter())
    if axes.lines:
        axes.legend(frameon=False, fontsize=8)


def _position(entry: Entry, steps: np.ndarray, by_cpu: bool) -> np.ndarray:
    return np.interp(steps, *np.insert(curve(entry, CPU), 0, 0, axis=1)) / 60 if by_cpu else steps
