import json
from typing import Annotated, Any

import typer

from bikeshare_env.errors import InputError
from jobs.commands.options import BikePriceOption, InstanceOption, JsonOption, KmPriceOption
from jobs.terminal.console import messages, results

_MOST_DOCKS = 10_000
_UNFIT = ("operator", "dr30", "dr60")  # their moves are fixed, whatever the docks


def docks(
    instance: InstanceOption,
    policy: Annotated[
        str,
        typer.Option(
            "--policy",
            metavar="POLICY",
            help="What steers the trucks: lookahead, pretrained, greedy, static or a run.",
        ),
    ] = "lookahead",
    add: Annotated[
        int | None, typer.Option(min=1, max=_MOST_DOCKS, metavar="N", help="New docks to place.")
    ] = None,
    move: Annotated[
        int | None,
        typer.Option(min=1, max=_MOST_DOCKS, metavar="N", help="Docks to move between stations, at most."),
    ] = None,
    km_price: KmPriceOption = 0.0,
    bike_price: BikePriceOption = 0.0,
    as_json: JsonOption = False,
) -> None:
    """Find where docks save the most riders, and check that on the test days."""
    if (add is None) == (move is None):
        raise InputError("Give either --add N or --move N.")
    if policy in _UNFIT:
        raise InputError(
            f"The moves of {policy} are made for today's docks. Use lookahead, pretrained or greedy."
        )
    from bikeshare_env.cities.catalog import load_instance
    from bikeshare_env.docks import plan_docks
    from jobs.policies import policy_maker

    city = load_instance(instance)
    city.days("test")  # refuse before the slow part
    forecast, make = policy_maker(policy, city, km_price=km_price, bike_price=bike_price)
    messages.print("Choosing on the training days, then checking on the test days.")
    plan = plan_docks(city, forecast, make, add or move or 0, move is not None)
    plan |= {"instance": instance, "policy": policy}
    if as_json:
        typer.echo(json.dumps(plan, indent=2))
    else:
        _show(plan)


def _show(plan: dict[str, Any]) -> None:
    from rich import box
    from rich.table import Table

    if not plan["added"]:
        results.print("No dock would save more riders at another station, so none is moved.")
        return
    table = Table("station", box=box.SIMPLE_HEAD, show_edge=False)
    for heading in ("docks", "change", "one more dock saves"):
        table.add_column(heading, justify="right")
    for station in plan["stations"]:
        if station["change"]:
            name = "".join(letter if letter.isprintable() else " " for letter in station["name"])
            table.add_row(
                name, *(cell.format(**station) for cell in ("{docks}", "{change:+}", "{a_dock_saves:.3f}"))
            )
    saved, (before, after) = plan["saved"], (plan[when]["lost_demand"] for when in ("before", "after"))
    verdict = "The saving cannot be told from chance."
    if saved["low"] > 0 or saved["high"] < 0:
        verdict = (
            f"That is {abs(saved['mean']) / max(before, 1e-9):.0%} {'fewer' if after < before else 'more'}."
        )
    results.print(table, "")
    results.print(
        f"On {plan['test_days']} test days under {plan['policy']}, with as many bikes, lost demand goes from "
        f"{before:.2f} to {after:.2f} a day.\n"
        "Riders saved a day: {mean:.2f} (95% interval {low:.2f} to {high:.2f}). ".format(**saved)
        + verdict,
        soft_wrap=True,
    )
