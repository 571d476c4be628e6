"""The `bikeshare` command."""

import atexit
import gc

import typer

from jobs.commands.backtest import backtest
from jobs.commands.backup import backup
from jobs.commands.cluster import cluster
from jobs.commands.compare import compare
from jobs.commands.dispatch import dispatch
from jobs.commands.docks import docks
from jobs.commands.evaluate import evaluate
from jobs.commands.forecast import forecast
from jobs.commands.generate import generate
from jobs.commands.import_trips import ImportCommand, import_trips
from jobs.commands.record import record
from jobs.commands.report import report
from jobs.commands.serve import serve
from jobs.commands.submit import job, submit
from jobs.commands.sweep import sweep
from jobs.commands.train import train
from jobs.commands.ui import ui
from jobs.terminal.exits import clean_exits

app = typer.Typer(
    help="Learn where a bike-share system's trucks should drive and how many bikes they should move.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(generate)
app.command()(record)
app.command("import", cls=ImportCommand)(import_trips)
app.command()(backtest)
app.command()(forecast)
app.command()(train)
app.command()(evaluate)
app.command()(sweep)
app.command()(compare)
app.command()(docks)
app.command()(report)
app.command()(dispatch)
app.command()(serve)
app.command()(backup)
app.command()(ui)
app.command()(cluster)
app.command()(submit)
app.add_typer(job, name="job")


def main() -> None:
    atexit.register(gc.freeze)  # or the exit would scan every object
    with clean_exits():
        app(prog_name="bikeshare")


if __name__ == "__main__":
    main()
