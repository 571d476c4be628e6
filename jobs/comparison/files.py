"""A comparison's folder: its tables as CSV, Markdown, LaTeX and JSON, each day's results, and the figures."""

import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from bikeshare_env.support.files import write_text
from jobs.comparison.comparison import Comparison, Winner
from jobs.comparison.tables import Lines, score_lines, summary_lines
from jobs.runs.folder import write_config, write_json

WINNER_FILE = "winner.yaml"
_DAILY = ("day", "lost_demand", "lost_rentals", "lost_returns", "km", "cost")
_LATEX = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # at the start of a row, they would belong to the \\ before it
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "ε": r"$\varepsilon$", "–": "--"}
)


def write_comparison(comparison: Comparison, folder: Path) -> None:
    from jobs.comparison.figures import draw_figures  # matplotlib takes a second to import

    write_json(folder / "summary.json", comparison.as_json())
    _write_csv(folder / "summary.csv", comparison.records)
    _write_typeset(folder / "summary", summary_lines(comparison), 2)
    days = [
        {"instance": row.instance, "policy": row.name, "seed": "" if entry.seed is None else entry.seed}
        | {key: round(day[key], 3) if isinstance(day[key], float) else day[key] for key in _DAILY}
        for row in comparison.rows
        for entry in row.entries
        for day in entry.days
    ]
    _write_csv(folder / "days.csv", days)
    if comparison.scores:
        _write_typeset(folder / "scores", score_lines(comparison), 1)
    if comparison.settings:
        settings = [
            {"policy": name}
            | {key: one if isinstance(one, str) else json.dumps(one) for key, one in own.items()}
            for name, own in comparison.settings.items()
        ]
        _write_csv(folder / "settings.csv", settings)
    if comparison.winner:
        _write_winner(folder / WINNER_FILE, comparison.winner)
    if comparison.rows:
        draw_figures(comparison, folder)


def markdown(lines: Lines, names: int) -> str:
    """The first so many columns are `names`, and the rest are aligned as numbers."""
    escaped = ([re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", _flat(cell)) for cell in line] for line in lines)
    rows = [f"| {' | '.join(line)} |\n" for line in escaped]
    return "".join([rows[0], "|" + "---|" * names + "--:|" * (len(lines[0]) - names) + "\n", *rows[1:]])


def _latex(lines: Lines, names: int) -> str:
    head, *rows = (" & ".join(_flat(cell).translate(_LATEX) for cell in line) + r" \\" for line in lines)
    begin = rf"\begin{{tabular}}{{{'l' * names}{'r' * (len(lines[0]) - names)}}}"
    body = [begin, r"\toprule", head, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"]
    return "\n".join([r"% Needs \usepackage{booktabs}", *body, ""])


def _write_typeset(stem: Path, lines: Lines, names: int) -> None:
    write_text(stem.with_suffix(".md"), markdown(lines, names))
    write_text(stem.with_suffix(".tex"), _latex(lines, names))


def _write_csv(file: Path, records: list[dict[str, Any]]) -> None:
    table = pd.DataFrame(records).map(lambda cell: _inert(cell) if isinstance(cell, str) else cell)
    write_text(file, table.rename(columns=_inert).to_csv(index=False))


def _write_winner(file: Path, winner: Winner) -> None:
    """It names its start, so `train` begins where the trials did. A varied price is left to the user."""
    config, changes = winner.rows[0].first.config, dict[str, Any](seed=0, storage=None)
    assert config is not None
    for price in ("km_price", "bike_price"):
        if len({getattr(row.circumstances, price) for row in winner.rows}) > 1:
            changes[price] = 0.0
    write_config(file, config.model_copy(update=changes))


def _flat(text: str) -> str:
    return " ".join(text.split())


def _inert(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
