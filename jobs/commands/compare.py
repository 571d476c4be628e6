import json
from pathlib import Path
from typing import Annotated

import typer

from jobs.commands.options import JsonOption, TrustCodeOption
from jobs.terminal.console import results


def compare(
    sources: Annotated[
        list[str],
        typer.Argument(metavar="SOURCE...", help="A POLICY, a sweep's folder, or an MLflow run's id."),
    ],
    instances: Annotated[
        list[str] | None,
        typer.Option(
            "--instance",
            metavar="INSTANCE",
            help="Where to compare them, or suite for its six. Default: where they were tested. Repeatable.",
        ),
    ] = None,
    reference: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The row to take differences from. Default: the last baseline, a sweep's own, or the first.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A new folder for the tables, each day's results and the figures.")
    ] = None,
    mlflow: Annotated[bool, typer.Option("--mlflow", help="Log all of that to MLflow as a run.")] = False,
    as_json: JsonOption = False,
    trust_code: TrustCodeOption = False,
) -> None:
    """Compare runs, sweeps and policies, with seeds pooled and days paired."""
    from jobs import compare as job
    from jobs.comparison.tables import show_comparison, show_settings

    comparison = job.compare(
        *sources,
        instances=instances or (),
        reference=reference,
        out=out,
        mlflow=mlflow,
        trust_code=trust_code,
    )
    if as_json:
        print(json.dumps(comparison.as_json(), indent=2))
        return
    show_comparison(comparison)
    show_settings(comparison)
    if out:
        results.print(f"The tables and the figures are in {out}", soft_wrap=True)
