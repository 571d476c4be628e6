"""The options for e-bikes, broken bikes, walkers, traffic and fines, which `generate` and `import` share."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.importing.operations.street_tables import read_costs, read_traffic
from bikeshare_env.importing.options import STREET_OPTIONS, StreetOptions, check_values
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.instance import Instance
from bikeshare_env.instance.fleet import Depot
from bikeshare_env.instance.open_ends import count_at
from bikeshare_env.instance.streets import FINE_PRICE, Ebikes, Fine, with_fine_price

EBIKE_SHARE = 0.56  # of trips in Jersey City and Hoboken, January to May 2024
VAN_BATTERIES, DEPOT_MINUTES = 50, 15.0  # FOMOsim's assumptions
# The chance that a rider walks d km is a + b·d + c·d², also FOMOsim's. It reaches 0 at 0.598 km.
_WALK = (1.0133, -0.7036, -1.6548)


def ebike_settings(options: StreetOptions) -> Ebikes | None:
    usual = options.range_minutes * Ebikes.reserve_minutes / Ebikes.range_minutes
    reserve = usual if options.reserve_minutes is None else options.reserve_minutes
    figures = options.range_minutes, reserve, options.swap_minutes, options.charge_rate, options.swap_below
    return Ebikes(*figures) if options.ebikes else None


def parse_streets(encoding: str | None = None, **given: Any) -> StreetOptions:
    """Options as a user gives them, with the two tables read. None stands for the default."""
    if unknown := [name for name in given if name not in STREET_OPTIONS]:
        raise InputError(f"There is no option {shown(unknown[0])}. {suggest(unknown[0], STREET_OPTIONS)}")
    given = {name: value for name, value in given.items() if value is not None and value is not False}
    check_values(given)
    warnings: list[str] = []
    for name, read in (("traffic", read_traffic), ("costs", read_costs)):
        if isinstance(given.get(name), str | PathLike):
            given[name] = read(Path(given[name]), encoding, warnings.append)
    options = StreetOptions(**given, given=frozenset(given), warnings=tuple(warnings))
    ebike_settings(options)  # a reserve beyond the range shows before any long read
    return options


def with_traits(trips: pd.DataFrame, options: StreetOptions, seed: int) -> pd.DataFrame:
    """The trips with the traits that the options call for. A column that they have already is kept.

    Each trait has a random stream of its own, and a larger share only adds riders to a smaller one's.
    """
    if options.ebikes and options.ebike_share is None and "electric" not in trips:
        raise InputError("--ebikes needs each trip's type of bike, or else an --ebike-share to draw it from.")
    draws = {
        "electric": (options.ebikes, lambda chance: chance < options.ebike_share),
        "flexible": (options.ebikes, lambda chance: chance < options.flexible_share),
        "breaks": (options.broken, lambda chance: chance < options.break_share),
        "walk_km": (options.walking, lambda chance: np.round(options.walk_scale * _walk_km(chance), 3)),
    }
    for stream, (name, (wanted, draw)) in enumerate(draws.items()):
        if wanted and name not in trips:
            trips = trips.assign(**{name: draw(_stream(seed, stream).random(len(trips)))})
    return trips


def walking_share(km: np.ndarray, options: StreetOptions) -> np.ndarray:
    """The share of riders whose drawn `walk_km` reaches so far."""
    if not options.walk_scale:
        return np.zeros_like(km)
    return np.polyval(_WALK[::-1], km / options.walk_scale).clip(0, 1)


def with_streets(
    instance: Instance, options: StreetOptions, seed: int, ledger: Ledger, own_fleet: bool = False
) -> Instance:
    """The finished instance with what the options add. Columns that its tables have already are kept.

    Trucks that are not the user's `own_fleet` get batteries and a depot, where they need them.
    """
    if options == StreetOptions():
        return instance
    ledger.warnings += options.warnings
    has_kinds = options.ebikes or options.broken
    trips = with_traits(instance.trips, options, seed)
    known = (trips["split"] == "train") | instance.generated
    share = float(trips["electric"][known].mean()) if options.ebikes else 0.0
    rng, stocks = _stream(seed, 4), instance.stocks
    if options.ebikes and stocks is not None and "ebikes" not in stocks:
        stocks = stocks.assign(ebikes=rng.binomial(stocks["bikes"], share))
    trucks = instance.trucks
    if options.ebikes:
        batteries = (0 if own_fleet else VAN_BATTERIES) if options.batteries is None else options.batteries
        trucks = tuple(
            replace(
                one,
                batteries=one.batteries or batteries,
                ebike_load=one.ebike_load or round(share * one.load),
            )
            for one in trucks
        )
        if own_fleet and options.batteries is None and not any(truck.batteries for truck in trucks):
            ledger.warn(
                "No truck carries batteries. Give the fleet a column 'batteries', or use --batteries."
            )
    fine = None if options.fine_after is None else Fine(options.fine_after, options.fine_needs_neighbour)
    if fine and "fine_hour" not in (options.costs or {}):
        ledger.note(f"A fine-hour costs as much as {FINE_PRICE:g} lost riders. --costs sets another price.")
    instance = replace(
        instance,
        trips=trips,
        stations=_with_kinds(instance, options, share, rng),
        stocks=stocks,
        trucks=trucks,
        ebikes=ebike_settings(options),
        depot_minutes=DEPOT_MINUTES * has_kinds if options.depot_minutes is None else options.depot_minutes,
        pace=options.traffic,
        fine=fine,
        costs=with_fine_price(options.costs or {}, fine),
    )
    if not has_kinds or not trucks or any(truck.depot_id for truck in trucks):
        return instance
    if own_fleet or instance.depots:
        ledger.warn("No truck has a depot, so no bike is repaired and no battery is charged for a swap.")
        return instance
    return _with_central_depot(instance, ledger)


def _stream(seed: int, number: int) -> np.random.Generator:
    return np.random.default_rng([seed, 20, number])


def _walk_km(chance: np.ndarray) -> np.ndarray:
    a, b, c = _WALK
    return (b + np.sqrt(b * b - 4 * c * (a - chance))) / (-2 * c)


def _with_kinds(
    instance: Instance, options: StreetOptions, share: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Flat and broken bikes are taken out of the starting stocks, so that docks hold as many as before."""
    stations, added = instance.stations, {}
    bikes = stations["initial_bikes"].to_numpy(np.int64)
    if options.broken and not {"initial_broken", "initial_ebikes"} & set(stations):
        added["initial_broken"] = rng.binomial(bikes, options.broken_share)
        bikes = bikes - added["initial_broken"]
    if options.ebikes and "initial_ebikes" not in stations:
        electric = rng.binomial(bikes, share)
        flat = rng.binomial(electric, options.flat_share * ("initial_flat" not in stations))
        added |= {"initial_ebikes": electric - flat, "initial_flat": stations.get("initial_flat", flat)}
        bikes = bikes - flat
    if options.charging_share:
        returns = count_at(instance.days("train").destination, len(stations))
        rank = np.argsort(np.argsort(-returns, kind="stable"))
        added["charges"] = instance.charges | (rank < round(options.charging_share * len(stations)))
    return stations.assign(initial_bikes=bikes, **added)


def _with_central_depot(instance: Instance, ledger: Ledger) -> Instance:
    """Beside the station that is nearest to all the others, whose drives it shares."""
    centre = int(np.argmin(instance.minutes.sum(axis=0) + instance.minutes.sum(axis=1)))
    depot_id = "depot"
    while depot_id in instance.station_ids:
        depot_id += "_"
    lat, lon = instance.stations[["lat", "lon"]].to_numpy(float)[centre].tolist()
    places = np.ix_(*[[*range(len(instance.stations)), centre]] * 2)
    ledger.note(
        f"Without --depots, the trucks' depot is beside the station {shown(instance.station_names[centre])}."
    )
    return replace(
        instance,
        depots=(Depot(depot_id, lat, lon),),
        trucks=tuple(replace(truck, station_id=None, depot_id=depot_id) for truck in instance.trucks),
        km=instance.km[places],
        minutes=instance.minutes[places],
    )
