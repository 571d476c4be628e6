"""`bikeshare import`: an operator's trips and stations to an instance."""

import json
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from jobs.commands.street_options import with_street_options
from jobs.terminal.console import messages, results, warn

_NOT_OPTIONS = ("trips", "out", "stations", "column", "as_json")  # the others are fields of ImportOptions


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


AllDayOption = Annotated[
    bool,
    typer.Option("--all-day", help="All 24 hours of every day, with stocks and trucks carried overnight."),
]
FleetOption = Annotated[
    Path | None, _option("FILE", "A row for each shift: truck, capacity, days, shift, break, depot, zone.")
]
DepotsOption = Annotated[Path | None, _option("FILE", "Where trucks are based: depot_id, lat, lon.")]
ZonesOption = Annotated[Path | None, _option("FILE", "Each zone's stations: station_id, zone.")]
HolidaysOption = Annotated[
    str | None, _option("FILE|COUNTRY", "Days that count as weekends: a file of dates, or a code like US-CA.")
]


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


@with_street_options
def import_trips(
    context: typer.Context,
    trips: Annotated[list[Path], typer.Argument(help="Files, archives or folders of trips, as downloaded.")],
    out: Annotated[Path, _option("DIR", "A new or empty folder for the instance.")],
    stations: Annotated[
        str | None, _option("FILE|URL", "A table of stations, or GBFS station_information.")
    ] = None,
    status: Annotated[
        list[Path] | None,
        _option("LOG...", "Logs of station status: tables, or folders or archives of GBFS snapshots."),
    ] = None,
    demand: Annotated[
        str | None,
        _option("corrected|recorded", "With --status, riders who were turned away are added by default."),
    ] = None,
    status_timezone: Annotated[
        str | None, _option("ZONE", "The zone of the log's times without an offset, if not the trips'.")
    ] = None,
    weather: Annotated[
        str | None,
        _option("FILE|URL", "Hourly weather from Open-Meteo, Meteostat or NOAA, or a plain table."),
    ] = None,
    forecast: Annotated[
        str | None,
        _option("recent|mean", "Policies follow recent days, or steer by the training days' mean."),
    ] = None,
    add_to: Annotated[
        Path | None, _option("INSTANCE", "Add these days to a copy of that instance, as its test days.")
    ] = None,
    name: Annotated[str | None, _option("TEXT", "The instance's name; by default the folder's.")] = None,
    column: Annotated[
        list[str] | None,
        _option(
            "ROLE=HEADER", "A column that is not recognised: start_time, end_time, origin, destination, ..."
        ),
    ] = None,
    encoding: Annotated[str | None, _option("NAME", "The files' code page, if it is not detected.")] = None,
    timezone: Annotated[str | None, _option("ZONE", "The city's zone, such as Europe/Oslo.")] = None,
    utc: Annotated[bool, typer.Option("--utc", help="Times without an offset are UTC, not local.")] = False,
    date_order: Annotated[
        str | None, _option("dmy|mdy|ymd", "For dates that could be read either way.")
    ] = None,
    duration_unit: Annotated[str | None, _option("UNIT", "seconds, minutes or milliseconds.")] = None,
    join_on: Annotated[
        str | None, _option("KEY", "What trips call stations: station_id, short_name or name.")
    ] = None,
    default_capacity: Annotated[int | None, _option("N", "Docks of stations with none or zero.")] = None,
    window: Annotated[
        str | None,
        _option("HH:MM-HH:MM", "The part of each day to keep, in local time; by default 07:00-11:00."),
    ] = None,
    days: Annotated[
        str | None, _option("weekdays|weekends|all", "The days to keep; by default weekdays.")
    ] = None,
    all_day: AllDayOption = False,
    holidays: HolidaysOption = None,
    first_day: Annotated[str | None, _option("YYYY-MM-DD", "The first day to keep.", "--from")] = None,
    last_day: Annotated[str | None, _option("YYYY-MM-DD", "The last day to keep.", "--to")] = None,
    bbox: Annotated[str | None, _option("W,S,E,N", "Keep the stations in this box of degrees.")] = None,
    only_stations: Annotated[str | None, _option("IDS|FILE", "Keep these stations: 1,2,3 or a file.")] = None,
    drop_identical: Annotated[
        bool, typer.Option("--drop-identical", help="Count equal rows without trip ids only once.")
    ] = False,
    keep_staff: Annotated[
        bool,
        typer.Option("--keep-staff", help="Count rows labelled as staff or maintenance as riders' trips."),
    ] = False,
    keep_rows: Annotated[
        list[str] | None,
        _option("HEADER=VALUE", "Keep only rows with this value; * is any text. Repeatable."),
    ] = None,
    drop_rows: Annotated[
        list[str] | None,
        _option("HEADER=VALUE", "Leave out rows with this value; * is any text. Repeatable."),
    ] = None,
    demand_multiplier: Annotated[
        float, _option("X", "Scale demand, for the riders who found no bike.")
    ] = 1.0,
    seed: Annotated[int, _option("N", "The seed of corrected demand and of --demand-multiplier.")] = 0,
    train_share: Annotated[
        float | None, _option("X", "The share of the days that train; by default 2/3.")
    ] = None,
    test_days: Annotated[
        str | None, _option("FROM..TO", "The dates that test, in place of --train-share. All others train.")
    ] = None,
    trucks: Annotated[int | None, _option("N", "By default one for every 20 stations.")] = None,
    truck_capacity: Annotated[int | None, _option("N", "Bikes that a truck holds; by default 20.")] = None,
    fleet: FleetOption = None,
    depots: DepotsOption = None,
    zones: ZonesOption = None,
    handling_minutes: Annotated[float, _option("X", "Minutes to load or unload one bike.")] = 1.0,
    bikes: Annotated[
        int | None, _option("N", "Bikes in docks; by default as in the log, or half the docks.")
    ] = None,
    starting_stocks: Annotated[
        str, _option("static|even|FILE|URL", "Planned, equally full, or from a table or station_status.")
    ] = "static",
    travel: Annotated[Path | None, _option("FILE", "Road times: origin, destination, minutes, km.")] = None,
    detour: Annotated[float, _option("X", "Road km for each km in a straight line.")] = 1.3,
    speed: Annotated[float, _option("KM/H", "A truck's speed.")] = 20.0,
    stop_minutes: Annotated[float, _option("X", "Minutes added to every estimated drive.")] = 2.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    **streets: Any,
) -> None:
    """Make an instance from an operator's trips and stations."""
    from rich.progress import DownloadColumn, Progress

    from bikeshare_env.backtest import can_backtest
    from bikeshare_env.importing.steps import import_instance
    from bikeshare_env.importing.trips import options
    from bikeshare_env.importing.trips.summary import describe, summarise
    from bikeshare_env.instance.folder import save_instance
    from bikeshare_env.support.files import require_unused

    require_unused(out)
    given = {key: value for key, value in context.params.items() if key not in _NOT_OPTIONS}
    given |= streets | {
        "name": name or out.resolve().name,
        "columns": tuple(map(options.parse_column, column or ())),
    }
    chosen = options.parse_options(**given)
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
