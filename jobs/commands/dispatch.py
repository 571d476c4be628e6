import json
from pathlib import Path
from typing import Annotated

import typer

from jobs.commands.options import BikePriceOption, InstanceOption, JsonOption, KmPriceOption
from jobs.terminal.console import results, warn


def dispatch(
    instance: InstanceOption,
    policy: Annotated[
        str, typer.Option(metavar="POLICY", help="pretrained, a run's folder, lookahead or greedy.")
    ],
    status: Annotated[str, typer.Option(metavar="FILE|URL", help="A GBFS station_status feed.")],
    trucks: Annotated[Path, typer.Option(help="A table with truck, station_id, load, state, minutes_left.")],
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="07:30 on the feed's day, or an ISO time. Default: the feed's own."
        ),
    ] = None,
    log: Annotated[
        Path | None,
        typer.Option(
            "--log", metavar="LOG", help="A folder that `record` is writing, to tell how today has gone."
        ),
    ] = None,
    km_price: KmPriceOption = 0.0,
    bike_price: BikePriceOption = 0.0,
    as_json: JsonOption = False,
) -> None:
    """Say what each truck should do next, and why."""
    from bikeshare_env.cities.catalog import load_instance
    from bikeshare_env.importing.readers.gbfs import read_station_status
    from bikeshare_env.importing.readers.trucks import read_trucks
    from jobs.dispatch import words
    from jobs.dispatch.area import Area
    from jobs.dispatch.moment import describe
    from jobs.dispatch.moves import Dispatcher, require_dispatchable
    from jobs.dispatch.snapshot import read_snapshot
    from jobs.dispatch.today import with_todays_riders
    from jobs.policies import load_policy

    require_dispatchable(policy)
    city = load_instance(instance)
    area = Area.of(city)
    feed = read_station_status(status)
    snapshot = read_snapshot(area, feed, read_trucks(trucks, area.station_ids, area.depot_ids), at)
    if log is not None:
        snapshot = with_todays_riders(snapshot, log, feed)
    dispatcher = Dispatcher(area, load_policy(policy, city, km_price=km_price, bike_price=bike_price))
    moves = [words.as_json(move, snapshot) for move in dispatcher.moves(snapshot)]
    for warning in snapshot.warnings:
        warn(warning)
    if as_json:
        print(json.dumps({"moves": moves}, indent=2))
        return
    title = f"{area.name} at {describe(area, snapshot.moment)}"
    results.print(title + ("" if moves else ": no truck wants a decision."), soft_wrap=True)
    for move in moves:
        results.print(f"\n{move['truck']}: {move['reason']}", soft_wrap=True)
