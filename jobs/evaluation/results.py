"""Results as JSON, as MLflow metrics, and as what a command prints."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Group
from rich.table import Table
from rich.text import Text

from bikeshare_env.evaluation import MEASURES, Result
from jobs.runs.folder import RunFolder, read_json
from jobs.terminal.console import results, warn

_STREET_COLUMNS = {
    "cost": ("cost in\nriders", 1),
    "walks": ("walks", 1),
    "substitutions": ("substi-\ntutions", 1),
    "swaps": ("swaps", 1),
    "repairs": ("repairs", 1),
    "fine_hours": ("fine\nhours", 1),
    "minutes_no_ebike": ("mins no\ne-bike", 0),
    "money": ("money", 0),
}


def result_json(policy: str, result: Result) -> dict[str, Any]:
    """With the measures of rules 20 to 28, and money, only where the instance has them."""
    means = result.means()
    daily = {name: getattr(result, name) for name in ("lost_rentals", "lost_returns", "km")}
    daily |= {name: getattr(result, name) for name in _STREET_COLUMNS if name in means}
    if means.keys() & _STREET_COLUMNS:
        means["cost"], daily["cost"] = result.cost(), result.daily_cost()
    return {
        "policy": policy,
        **means,
        "std": result.std,
        "interval": [result.interval.low, result.interval.high],
        "days": [
            {"day": day} | {name: values[index].item() for name, values in daily.items()}
            for index, day in enumerate(result.days)
        ],
    }


def tested_metrics(summary: Mapping[str, Any]) -> dict[str, float]:
    """The same keys for every policy, learned or not, so that MLflow can compare them."""
    metrics: dict[str, float] = {}
    for test in ("test", "test_noisy"):
        metrics |= {
            f"{test}/{name}": summary[test][name]
            for name in ("lost_demand", *MEASURES, *_STREET_COLUMNS)
            if name in summary[test]
        }
        metrics[f"{test}/lost_demand_std"] = summary[test]["std"]
    metrics["test/lost_demand_low"], metrics["test/lost_demand_high"] = summary["test"]["interval"]
    for result in summary.get("logged_days", ()):
        name = "policy" if result is summary["logged_days"][-1] else result["policy"]
        metrics[f"test_logged_days/{name}_lost_demand"] = result["lost_demand"]
    return metrics


def _table(title: str, headings: Sequence[str]) -> Table:
    table = Table(
        title=Text(title),
        title_justify="left",
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        padding=0,
    )
    table.add_column("policy", overflow="fold")
    for heading in headings:
        table.add_column(heading, justify="right", no_wrap=True)
    return table


def results_table(title: str, results: Sequence[Mapping[str, Any]]) -> Group:
    """Narrow enough for 80 columns, so the measures of rules 20 to 28 have a table of their own."""
    headings = (
        "lost\ndemand",
        "95%\ninterval",
        "sd",
        "lost\nrentals",
        "lost\nreturns",
        "km",
        "bikes\nmoved",
        "truck\nhours",
        "mins\nempty",
        "mins\nfull",
    )
    table = _table(title, headings)
    for result in results:
        table.add_row(
            result["policy"],
            f"{result['lost_demand']:.2f}",
            (" {:.1f}–{:.1f}" if result["interval"][1] < 100 else " {:.0f}–{:.0f}").format(
                *result["interval"]
            ),
            *(f" {result[name]:.1f}" for name in ("std", "lost_rentals", "lost_returns")),
            *(f" {result[name]:.0f}" for name in ("km", "bikes_moved")),
            f" {result['truck_hours']:.1f}" if "truck_hours" in result else "",
            *(f" {result[name]:.0f}" for name in ("minutes_empty", "minutes_full")),
        )
    columns = {name: column for name, column in _STREET_COLUMNS.items() if name in results[0]}
    if not columns:
        return Group(table)
    streets = _table("", [heading for heading, _ in columns.values()])
    for result in results:
        streets.add_row(
            result["policy"], *(f" {result[name]:.{digits}f}" for name, (_, digits) in columns.items())
        )
    return Group(table, "", streets)


def origin(start_from: str | None) -> str:
    return "random weights" if start_from is None else start_from


def show_run(folder: RunFolder) -> None:
    summary = read_json(folder.summary_file)
    cost, lookahead_cost = summary["validation"]["cost"], summary["validation"]["lookahead_cost"]
    if summary["validation"].get("follows_lookahead"):
        warn(
            "No checkpoint beat lookahead on held-back training days, so this policy makes lookahead's "
            "choices. Train for longer."
        )
    elif cost > lookahead_cost:
        how = (
            f"{cost:.2f} times its cost"
            if "cities" in summary
            else f"{cost:.2f} against {lookahead_cost:.2f} a day"
        )
        warn(
            f"On held-back training days this policy is worse than lookahead: {how}. "
            "Use lookahead, or train dprl-plus for longer."
        )
    for name, city in summary.get("cities", {summary["instance"]: summary}).items():
        title = f"{name}: daily means over {len(city['test']['days'])} test days"
        results.print(results_table(title, [*city["baselines"], city["test"]]))
        results.print()
        if logged := city.get("logged_days"):
            title = f"{name}: the {len(logged[0]['days'])} test days that the status log covers"
            results.print(results_table(title, logged))
            results.print()
    results.print(
        f"Trained for {summary['steps']:,} steps in {summary['seconds']:.0f} s, "
        f"starting from {origin(folder.config().start_from)}. "
        f"The run is in {folder.path}\nSee what the policy does: {folder.report_file}",
        soft_wrap=True,
    )


def show_evaluation(evaluation: Mapping[str, Any], as_json: bool) -> None:
    for warning in evaluation.get("warnings", ()):
        warn(warning)
    if as_json:
        print(json.dumps(evaluation, indent=2))
        return
    days = len(evaluation["results"][0]["days"])
    title = f"{evaluation['instance']}: daily means over {days} {evaluation['split']} days"
    if "demand" in evaluation:
        title += f", with {evaluation['demand']} demand"
    results.print(results_table(title, evaluation["results"]))
    for result in evaluation["results"]:
        if "search" in result:
            results.print(
                f"{result['policy']} searches {result['search']} futures at each drive.", soft_wrap=True
            )
        if "bike_price" in result:
            results.print(
                f"{result['policy']} prices a bike moved at {result['bike_price']:g} riders.", soft_wrap=True
            )
