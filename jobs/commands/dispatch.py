import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from jobs.commands.options import (
    BikePriceOption,
    InstanceOption,
    JsonOption,
    KmPriceOption,
    SearchOption,
    TrustCodeOption,
)
from jobs.terminal.console import results, warn

PolicyOption = Annotated[
    str,
    typer.Option(
        metavar="POLICY",
        help="pretrained, a run's folder, lookahead, greedy, FILE.py:NAME, "
        "or a model in MLflow, as models:/NAME/VERSION.",
    ),
]
WeatherOption = Annotated[
    str | None, typer.Option(metavar="FILE|URL", help="Hourly weather, for an instance imported with it.")
]
VehiclesOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FILE|URL",
        help="GBFS vehicle_types, and vehicle_status or free_bike_status, for e-bikes and their charges. "
        "Repeat for both.",
    ),
]


def dispatch(
    instance: InstanceOption,
    policy: PolicyOption,
    status: Annotated[str, typer.Option(metavar="FILE|URL", help="A GBFS station_status feed.")],
    trucks: Annotated[Path, typer.Option(help="A table with truck, station_id, load, state, minutes_left.")],
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="07:30 on the feed's day, or an ISO time. Default: the feed's own."
        ),
    ] = None,
    log: Annotated[
        list[Path] | None,
        typer.Option(
            "--log",
            metavar="LOG",
            help="A status log, such as the folder that `record` is writing, to tell how today and the "
            "days before it have gone. Repeatable.",
        ),
    ] = None,
    avoid: Annotated[
        list[str] | None,
        typer.Option(
            metavar="STATION", help="A station that no truck is to visit, by id or name. Repeatable."
        ),
    ] = None,
    vehicles: VehiclesOption = None,
    weather: WeatherOption = None,
    demand_level: Annotated[
        float, typer.Option(help="Today's riders against the forecast: 0.5 is half as many.")
    ] = 1.0,
    search: SearchOption = 0,
    km_price: KmPriceOption = 0.0,
    bike_price: BikePriceOption = 0.0,
    as_json: JsonOption = False,
    trust_code: TrustCodeOption = False,
) -> None:
    """Say what each truck should do next, and why."""
    from bikeshare_env.cities.catalog import load_instance
    from bikeshare_env.errors import InputError
    from bikeshare_env.importing.readers.gbfs import read_station_status
    from bikeshare_env.importing.readers.trucks import read_trucks
    from jobs.dispatch import words
    from jobs.dispatch.area import Area
    from jobs.dispatch.log import read_log, with_recent_days, with_today
    from jobs.dispatch.moment import describe
    from jobs.dispatch.places import printable
    from jobs.dispatch.planner import DEMAND_LEVELS, Planner, require_dispatchable
    from jobs.dispatch.snapshot import read_snapshot

    require_dispatchable(policy)
    if not DEMAND_LEVELS[0] <= demand_level <= DEMAND_LEVELS[1]:
        raise InputError("--demand-level is from {:g} to {:g}, not {}.".format(*DEMAND_LEVELS, demand_level))
    # The input is read first, as the policy may take a minute to tune.
    city = load_instance(instance)
    feed = read_station_status(status, *vehicles or (), timezone=city.timezone)
    area = Area.of(city)
    reports = read_trucks(trucks, area.station_ids, area.depot_ids, area.places.find)
    snapshot = replace(
        read_snapshot(area, feed, reports, at), avoided=tuple(map(area.places.station, avoid or ()))
    )
    readings = read_log(log, snapshot, feed.last_updated) if log else None

    planner, moment = (
        Planner.of(city, policy, km_price, bike_price, weather, search, trust_code),
        snapshot.moment,
    )
    area = with_recent_days(planner.area, moment, readings) if readings else planner.area
    snapshot = replace(snapshot, area=area.on(moment.day, demand_level))
    if readings:
        snapshot = with_today(snapshot, readings)
    moves = [words.as_json(move, snapshot) for move in planner.dispatcher(snapshot.area).moves(snapshot)]
    for warning in snapshot.warnings + planner.warnings(moment.day):
        warn(printable(warning))
    if as_json:
        print(json.dumps({"moves": moves}, indent=2))
        return
    title = f"{area.name} at {describe(area, moment)}" + ("" if moves else ": no truck wants a decision.")
    lines = [title, *(f"{move['truck']}: {move['reason']}" for move in moves)]
    results.print("\n\n".join(map(printable, lines)), soft_wrap=True)
