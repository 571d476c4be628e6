from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from jobs.commands.options import (
    BikePriceOption,
    EqualEffortOption,
    InstanceOption,
    JsonOption,
    KmPriceOption,
    PoliciesOption,
    SearchOption,
    TrustCodeOption,
)


def evaluate(
    context: typer.Context,
    instance: InstanceOption,
    policy: PoliciesOption,
    split: Annotated[str, typer.Option(help="test or train.")] = "test",
    epsilon: Annotated[float, typer.Option(help="A trained policy's chance of a random move.")] = 0.0,
    km_price: KmPriceOption = 0.0,
    bike_price: BikePriceOption = 0.0,
    equal_effort: EqualEffortOption = False,
    search: SearchOption = 0,
    forecast: Annotated[
        str | None, typer.Option(metavar="recent|mean", help="In place of the instance's own forecast.")
    ] = None,
    mip_seconds: Annotated[float, typer.Option(help="The time limit of dr30 and dr60.")] = 100.0,
    trace: Annotated[Path | None, typer.Option(help="Write one policy's decisions to this CSV file.")] = None,
    as_json: JsonOption = False,
    trust_code: TrustCodeOption = False,
) -> None:
    """Compare policies on the same days."""
    from bikeshare_env.cities.catalog import load_instance
    from jobs.evaluation.job import EvaluationPlan, evaluate_all
    from jobs.evaluation.results import show_evaluation

    options = {"epsilon": epsilon, "km_price": km_price, "bike_price": bike_price, "mip_seconds": mip_seconds}
    options |= {"equal_effort": equal_effort, "search": search, "trust_code": trust_code}
    city = load_instance(instance)
    city = city if forecast is None else replace(city, forecast=forecast)
    plan = EvaluationPlan(city, instance, policy, split, options, trace, as_json)
    if submission := context.obj:
        submission.evaluate(plan)
    else:
        show_evaluation(evaluate_all(plan), as_json)
