"""A backtest's figures as tables and verdicts, for the terminal and for the page alike."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from rich import box
from rich.table import Table

from bikeshare_env.backtest.log import STATES
from jobs.terminal.console import results

_RIVALS = {"nothing_changes": "nothing changes", "historical": "historical frequency"}
_MINUTES = {"minutes_empty": "Empty", "minutes_full": "Full", "minutes_no_ebike": "No e-bike"}


class Check(NamedTuple):
    """The first of `rows` holds the headings."""

    title: str
    rows: list[list[str]]
    note: str


def show_backtest(figures: Mapping[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(figures, indent=2))
        return
    results.print(f"{figures['instance']}: {scope(figures)}", soft_wrap=True)
    checks = [replay_check(figures), forecast_check(figures["forecast"])]
    for title, rows, note in checks + ([_calibration(figures["forecast"])] if figures["forecast"] else []):
        results.print(f"\n{title}", style="bold")
        if rows:
            table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
            for column, heading in enumerate(rows[0]):
                table.add_column(heading, justify="right" if column else "left")
            for row in rows[1:]:
                table.add_row(*row)
            results.print(table)
        results.print(note)


def scope(figures: Mapping[str, Any]) -> str:
    days = figures["days"]
    return (
        f"{days} test day{'s' * (days != 1)}, with {figures['demand']} demand. "
        f"Stations are in service and known to the log {figures['coverage']:.1%} of the time."
    )


def replay_check(figures: Mapping[str, Any]) -> Check:
    logged = figures["recorded"]
    measures = {measure: heading for measure, heading in _MINUTES.items() if measure in logged}
    rows = [
        ["Minutes a day", *measures.values(), "Bikes off", "Within 1"],
        ["the log", *(f"{logged[measure]:,.0f}" for measure in measures), "", ""],
    ]
    for name, side in (("replayed", figures["replayed"]), ("each day afresh", figures["replayed_apart"])):
        if side:
            minutes = [_against(side[measure], logged[measure]) for measure in measures]
            rows.append([name, *minutes, f"{side['stock_error']:.2f}", f"{side['within_one_bike']:.0%}"])
    note = (
        "Minutes are summed over the stations. Bikes off is a stock's mean distance from the log's. "
        "The operator's moves come from this same log, so agreement shows a sound import and little more."
    )
    if figures["replayed_apart"]:
        note += (
            " Replayed days run unbroken, as policies play them; afresh, each starts from the log's stocks."
        )
    return Check("Replay: the simulator under operator", rows, note)


def forecast_check(forecast: Mapping[str, Any] | None) -> Check:
    title = "Forecast: empty or full an hour later"
    if forecast is None:
        return Check(
            title, [], "It needs training days, and test hours in which a station is known and no truck came."
        )
    rows = [["Brier score (lower is better)", *(state.capitalize() for state in STATES)]]
    rows += [
        [_RIVALS.get(name, name), *(f"{forecast[state]['brier'][name]:.5f}" for state in STATES)]
        for name in forecast["empty"]["brier"]
    ]
    verdicts = [f"For {state} stations, the forecast {_verdict(forecast[state])}." for state in STATES]
    if "historical" not in forecast["empty"]["brier"]:
        verdicts.append("The log knows no training day, so there is no historical frequency.")
    return Check(
        title, rows, f"Over {forecast['cases']:,} cases in which no truck came. {' '.join(verdicts)}"
    )


def _calibration(forecast: Mapping[str, Any]) -> Check:
    rows = [["State", "Chance", "Cases", "Expected", "Observed"]]
    rows += [
        [
            state,
            f"{100 * band['from']:.0f}–{band['to']:.0%}",
            f"{band['cases']:,}",
            f"{band['expected']:.1%}",
            f"{band['observed']:.1%}",
        ]
        for state in STATES
        for band in forecast[state]["calibration"]
    ]
    return Check("Calibration", rows, "In a calibrated forecast, the last two columns agree.")


def _against(replayed: float, logged: float) -> str:
    return f"{replayed:,.0f}" + (f" ({replayed / logged - 1:+z.0%})" if logged else "")


def _verdict(state: Mapping[str, Any]) -> str:
    """By the 95% interval of each difference."""
    rivals: dict[str, list[str]] = {}
    for rival, gap in state["difference"].items():
        verb = "beats" if gap["high"] < 0 else "loses to" if gap["low"] > 0 else "cannot be told from"
        rivals.setdefault(verb, []).append(f"“{_RIVALS[rival]}”")
    return " and ".join(
        f"{verb} {'both rivals' if named[1:] else named[0]}" for verb, named in rivals.items()
    )
