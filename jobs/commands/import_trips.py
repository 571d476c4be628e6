"""`bikeshare import`: an operator's trips and stations to an instance."""

import json
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from bikeshare_env.importing.options import OPTIONS
from jobs.commands.declared_options import with_options
from jobs.terminal.console import messages, results, warn


class ImportCommand(TyperCommand):
    """Lets one --status take several files, as a shell gives them for a pattern."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        takes_value = {name for one in self.params if not getattr(one, "is_flag", True) for name in one.opts}
        spread: list[str] = []
        option, has_trips = "", False
        for word in args:
            if spread and spread[-1] in takes_value:
                pass
            elif word.startswith("-"):
                option = word.partition("=")[0]
            elif option == "--status":
                spread.append(option)
            else:
                has_trips = True
            spread.append(word)
        # In `--status LOG TRIPS` the last are the trips, as there are no others.
        return super().parse_args(ctx, spread if has_trips else args)


@with_options(*OPTIONS)
def import_trips(
    trips: Annotated[list[Path], typer.Argument(help="Files, archives or folders of trips, as downloaded.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder for the instance.")],
    stations: Annotated[
        str | None, typer.Option(metavar="FILE|URL", help="A table of stations, or GBFS station_information.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    **options: Any,
) -> None:
    """Make an instance from an operator's trips and stations."""
    from rich.progress import DownloadColumn, Progress

    from bikeshare_env.backtest import can_backtest
    from bikeshare_env.importing.steps import import_instance
    from bikeshare_env.importing.trips.options import parse_options
    from bikeshare_env.importing.trips.summary import describe, summarise
    from bikeshare_env.instance.folder import save_instance
    from bikeshare_env.support.files import require_unused

    require_unused(out)
    chosen = parse_options(**options | {"name": options["name"] or out.resolve().name})
    columns = (*Progress.get_default_columns(), DownloadColumn())
    with Progress(*columns, console=messages, transient=True, disable=not messages.is_terminal) as bar:
        task = bar.add_task("Reading", total=None)
        instance, ledger = import_instance(
            trips, stations, chosen, lambda done, total: bar.update(task, completed=done, total=total)
        )
        bar.update(task, description="Writing the instance")
        save_instance(instance, out)

    summary = summarise(instance, ledger)
    for warning in summary["warnings"]:
        warn(warning)
    if as_json:
        typer.echo(json.dumps(summary, indent=2))
    else:
        results.print(describe(summary), soft_wrap=True)
        source = f"--instance {shlex.quote(str(out))}"
        checked = can_backtest(instance)
        backtest = f"bikeshare backtest {source}\nThen: " if checked else ""
        results.print(f"\nNext: {backtest}bikeshare train {source} --minutes 10", soft_wrap=True)
