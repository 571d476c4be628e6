from pathlib import Path
from typing import Annotated, Any

import typer

from jobs.commands.options import MinutesOption, StepsOption, TrustCodeOption, overrides_of
from jobs.terminal.console import messages, results
from jobs.terminal.interrupts import Stopped


def sweep(
    context: typer.Context,
    study: Annotated[
        str,
        typer.Argument(
            metavar="NAME|FILE.yaml",
            help="suite, shifts, fleet, bikes, distance-price, methods, initialization, activation, depth or "
            "plus-ablation.",
        ),
    ],
    instance: Annotated[
        list[str] | None, typer.Option(metavar="INSTANCE", help="In place of the sweep's own. Repeatable.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A new folder for the sweep. Default: one under sweeps/.")
    ] = None,
    steps: StepsOption = None,
    minutes: MinutesOption = None,
    seeds: Annotated[
        str | None,
        typer.Option(metavar="N|LIST", help="Trainings of each variant, or their seeds, as in 3,4 or [7]."),
    ] = None,
    baseline: Annotated[
        list[str] | None, typer.Option(metavar="POLICY", help="One to add to the sweep's own. Repeatable.")
    ] = None,
    fleet: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FILE", help="A fleet table to try in place of the instance's trucks. Repeatable."
        ),
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A setting of docs/reference/settings.md for every trial, with a YAML value, such as "
            "km_price=0.05, runners=2 or trucks=3. Not one that the sweep varies, but preset=METHOD "
            "takes the place of a grid of methods. Repeatable.",
        ),
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Run only what is unfinished.")] = False,
    trust_code: TrustCodeOption = False,
) -> None:
    """Run many trainings and baselines on Ray Tune, and compare them."""
    from bikeshare_env.support.yaml_file import parse_yaml_value
    from jobs.sweeps.comparison import how_to_compare
    from jobs.sweeps.plan import Flags, plan_sweep
    from jobs.sweeps.summary import show_sweep

    chosen: Any = (
        None if seeds is None else parse_yaml_value(f"[{seeds.strip('[]')}]" if "," in seeds else seeds)
    )
    flags = Flags(instance, chosen, overrides_of(assignments, steps=steps, minutes=minutes), fleet, baseline)
    plan = plan_sweep(study, flags, out, resume=resume, trust_code=trust_code)
    if submission := context.obj:
        submission.sweep(plan)
        return

    from jobs.sweeps.running import run_sweep

    try:
        whole = run_sweep(plan)
    except Stopped:
        if plan.folder.begun:
            messages.print(f"To go on, sweep again with --out {plan.folder.path} --resume")
        raise
    show_sweep(plan.folder)
    results.print(f"Compare the runs in MLflow: {how_to_compare(plan.folder)}", soft_wrap=True)
    raise typer.Exit(0 if whole else 1)
