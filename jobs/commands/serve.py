import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from jobs.commands.dispatch import PolicyOption, VehiclesOption, WeatherOption
from jobs.commands.options import (
    BikePriceOption,
    InstanceOption,
    KmPriceOption,
    SearchOption,
    TrustCodeOption,
)
from jobs.commands.record import HeaderOption, headers

_FASTEST = 10_000


def serve(
    instance: InstanceOption,
    policy: PolicyOption,
    feed: Annotated[
        str | None, typer.Option(metavar="URL", help="The address of gbfs.json or of station_status.json.")
    ] = None,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder for the database, the log and the tokens.")
    ] = None,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8000,
    shadow: Annotated[
        bool, typer.Option("--shadow", help="Only record what would be advised. No driver takes part.")
    ] = False,
    demo: Annotated[
        bool, typer.Option("--demo", help="Let the simulator play the feed and the drivers.")
    ] = False,
    speed: Annotated[float, typer.Option(help="How many times faster than life a demo runs.")] = 60.0,
    header: HeaderOption = None,
    vehicles: VehiclesOption = None,
    weather: WeatherOption = None,
    search: SearchOption = 0,
    km_price: KmPriceOption = 0.0,
    bike_price: BikePriceOption = 0.0,
    trust_code: TrustCodeOption = False,
) -> None:
    """Guide the drivers live, with a page for their phones and one for the dispatcher."""
    from bikeshare_env.cities.catalog import load_instance
    from bikeshare_env.errors import InputError
    from jobs.dispatch.planner import Planner
    from jobs.service import server
    from jobs.service.polling import ServedFeed

    if demo and (feed or shadow or vehicles):
        raise InputError("A demo makes its own feed and drivers. Leave out --feed, --vehicles and --shadow.")
    if not (demo or (feed and state)):
        raise InputError("Give --feed URL and --state DIR, or --demo to try it on simulated riders.")
    if not 0 < speed <= _FASTEST:
        raise InputError(f"--speed is above 0 and at most {_FASTEST:,}, not {speed}.")
    city = load_instance(instance)
    source = ServedFeed(feed, vehicles or [], city.ebikes is not None, headers(header)) if feed else speed
    with ExitStack() as held:
        folder = state or Path(held.enter_context(tempfile.TemporaryDirectory(prefix="bikeshare-demo-")))
        store = held.enter_context(server.state_folder(folder, demo))
        listener = held.enter_context(server.bound(host, port))
        server.serve(
            city,
            Planner.of(city, policy, km_price, bike_price, weather, search, trust_code),
            listener,
            store,
            source,
            shadow,
        )
