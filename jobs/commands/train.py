from pathlib import Path
from typing import Annotated

import typer

from jobs.commands.options import (
    EqualEffortOption,
    MinutesOption,
    SetOption,
    StepsOption,
    TrustCodeOption,
    overrides_of,
)
from jobs.terminal.console import messages, results
from jobs.terminal.interrupts import Stopped


def train(
    context: typer.Context,
    instances: Annotated[
        list[str],
        typer.Option(
            "--instance",
            metavar="INSTANCE",
            help="An instance's folder, gt1, gt2 or gt1-rush; or generated, for ever new cities. "
            "Repeat to train one policy on several.",
        ),
    ],
    preset: Annotated[
        str | None,
        typer.Argument(
            metavar="[METHOD|FILE.yaml]",
            help="dprl-plus (the default), dqn-plus, dprl, sprl, rihr, rrhi, rllib-dqn, rllib-ppo, "
            "or a YAML file.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A new folder for the run. Default: one under runs/.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Default: 0.")] = None,
    steps: StepsOption = None,
    minutes: MinutesOption = None,
    assignments: SetOption = None,
    equal_effort: EqualEffortOption = False,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the run in --out.")] = False,
    trust_code: TrustCodeOption = False,
) -> None:
    """Train a policy, track it in MLflow, and test it beside the baselines."""
    from bikeshare_env.cities.mix import load_mix
    from bikeshare_env.errors import InputError
    from bikeshare_env.policies.effort import lookahead_at_equal_effort
    from jobs.evaluation.results import show_run
    from jobs.runs.plan import plan_run
    from jobs.tracking.store import how_to_open

    overrides = overrides_of(assignments, seed=seed, steps=steps, minutes=minutes)
    mix = load_mix(instances)
    plan = plan_run(preset, overrides, mix, out, resume=resume, trust_code=trust_code)
    if equal_effort:
        if not mix.is_single:
            raise InputError("Equal effort goes by one city's crews. Give one --instance.")
        if "bike_price" in overrides:
            raise InputError("Equal effort chooses the price of a bike. Leave out --set bike_price.")
        overrides["bike_price"] = price = lookahead_at_equal_effort(
            mix.first, plan.config.km_price
        ).bike_price
        messages.print(f"At equal effort, a bike moved costs {price:g} riders.")
        plan = plan_run(preset, overrides, mix, out, resume=resume, trust_code=trust_code)
    if submission := context.obj:
        submission.train(plan)
        return

    from jobs.training import job

    try:
        job.train(plan)
    except (Stopped, OSError):
        if plan.folder.begun:
            messages.print(f"To go on, train again with --out {plan.folder.path} --resume")
        raise
    show_run(plan.folder)
    results.print(f"See it in MLflow: {how_to_open()}", soft_wrap=True)
