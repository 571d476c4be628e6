from pathlib import Path
from typing import Annotated, Any

import typer

from bikeshare_env.importing.options import STREET_OPTIONS
from jobs.commands.declared_options import with_options
from jobs.terminal.console import results, warn


@with_options("all_day", "fleet", "depots", "zones", "holidays", *STREET_OPTIONS)
def generate(
    city: Annotated[str, typer.Argument(help="gt1, gt2 or gt1-rush.")],
    out: Annotated[Path, typer.Option(help="A new folder for the instance.")],
    seed: Annotated[int, typer.Option(help="Another seed gives another map and other days.")] = 0,
    stations: Annotated[int, typer.Option(help="The number of stations.")] = 60,
    trips_per_day: Annotated[
        int | None, typer.Option(help="Over 24 hours. Default: in step with the stations.")
    ] = None,
    trucks: Annotated[int | None, typer.Option(help="Default: one for every 15 stations.")] = None,
    **options: Any,
) -> None:
    """Write a synthetic look-alike of the paper's cities."""
    from bikeshare_env.cities import synthetic
    from bikeshare_env.importing.operations.overview import describe_fleet, fleet_overview
    from bikeshare_env.instance.folder import save_instance
    from bikeshare_env.support.files import require_unused

    require_unused(out)
    instance = synthetic.generate(
        city,
        seed=seed,
        stations=stations,
        trips_per_day=trips_per_day,
        trucks=trucks,
        warn=warn,
        **options,
    )
    save_instance(instance, out)
    fleet = len(instance.trucks)
    results.print(
        f"Wrote {out}: {len(instance.stations):,} stations, {fleet:,} truck{'s' * (fleet != 1)}, "
        f"{instance.trips['day'].nunique()} days and {len(instance.trips):,} trips in the window."
    )
    for line in describe_fleet(fleet_overview(instance)):
        results.print(line, soft_wrap=True)
