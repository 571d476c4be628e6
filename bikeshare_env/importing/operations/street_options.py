"""The options for e-bikes, broken bikes, walkers, traffic and fines, which `generate` and `import` share."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.importing.operations.street_tables import read_costs, read_traffic
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.instance import Instance
from bikeshare_env.instance.fleet import MAX_CAPACITY, Depot
from bikeshare_env.instance.streets import LONGEST_MINUTES, Ebikes, Fine, Pace

EBIKE_SHARE = 0.56  # of trips in Jersey City and Hoboken, January to May 2024
VAN_BATTERIES, DEPOT_MINUTES = 50, 15.0  # FOMOsim's assumptions
# The chance that a rider walks d km is a + b·d + c·d², also FOMOsim's. It reaches 0 at 0.598 km.
_WALK = (1.0133, -0.7036, -1.6548)

# Each figure's switch, and its largest value.
_FIGURES = {
    **dict.fromkeys(("ebike_share", "flexible_share", "flat_share", "charging_share"), ("ebikes", 1)),
    **dict.fromkeys(("range_minutes", "reserve_minutes", "charge_rate"), ("ebikes", LONGEST_MINUTES)),
    "swap_minutes": ("ebikes", 60),
    "swap_below": ("ebikes", 1),
    "batteries": ("ebikes", MAX_CAPACITY),
    **dict.fromkeys(("break_share", "broken_share"), ("broken", 1)),
    "walk_scale": ("walking", 20),
    "fine_needs_neighbour": ("fine_after", 1),
    "fine_after": (None, LONGEST_MINUTES),
    "depot_minutes": (None, 600),
}


@dataclass(frozen=True)
class StreetOptions:
    """Each field is the option with that name; docs/streets.md describes them, and gives the sources."""

    ebikes: bool = False
    ebike_share: float | None = None
    flexible_share: float = 0.5
    flat_share: float = 0.15
    charging_share: float = 0.0
    range_minutes: float = Ebikes.range_minutes
    reserve_minutes: float | None = None
    swap_minutes: float = Ebikes.swap_minutes
    swap_below: float = Ebikes.swap_below
    charge_rate: float = Ebikes.charge_rate
    batteries: int | None = None
    broken: bool = False
    break_share: float = 0.01
    broken_share: float = 0.08
    depot_minutes: float | None = None
    walking: bool = False
    walk_scale: float = 1.0
    traffic: Pace | None = None
    fine_after: float | None = None
    fine_needs_neighbour: bool = False
    costs: Mapping[str, float] | None = None
    given: frozenset[str] = frozenset()  # the options that the user set, which no estimate replaces

    @property
    def ebike_settings(self) -> Ebikes | None:
        usual = self.range_minutes * Ebikes.reserve_minutes / Ebikes.range_minutes
        reserve = usual if self.reserve_minutes is None else self.reserve_minutes
        figures = self.range_minutes, reserve, self.swap_minutes, self.charge_rate, self.swap_below
        return Ebikes(*figures) if self.ebikes else None


STREET_OPTIONS = tuple(field.name for field in fields(StreetOptions) if field.name != "given")


def parse_streets(encoding: str | None = None, **given: Any) -> StreetOptions:
    """Options as a user gives them, with the two tables read. None stands for the default."""
    if unknown := [name for name in given if name not in STREET_OPTIONS]:
        raise InputError(f"There is no option {shown(unknown[0])}. {suggest(unknown[0], STREET_OPTIONS)}")
    given = {name: value for name, value in given.items() if value is not None and value is not False}
    for name, (switch, most) in _FIGURES.items():
        if name in given and switch and switch not in given:
            raise InputError(f"{_flag(name)} needs {_flag(switch)}.")
        if name in given and not 0 <= given[name] <= most:
            raise InputError(f"{_flag(name)} must be from 0 to {most:,}, not {given[name]}.")
    for name, read in (("traffic", read_traffic), ("costs", read_costs)):
        if isinstance(given.get(name), str | PathLike):
            given[name] = read(Path(given[name]), encoding)
    options = StreetOptions(**given, given=frozenset(given))
    _ = options.ebike_settings  # a reserve beyond the range shows before any long read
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
    if not options.walking or not options.walk_scale:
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
    has_kinds = options.ebikes or options.broken
    trips = with_traits(instance.trips, options, seed)
    share = float(trips["electric"].mean()) if options.ebikes else 0.0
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
    instance = replace(
        instance,
        trips=trips,
        stations=_with_kinds(instance, options, share, rng),
        stocks=stocks,
        trucks=trucks,
        ebikes=options.ebike_settings,
        depot_minutes=DEPOT_MINUTES * has_kinds if options.depot_minutes is None else options.depot_minutes,
        pace=options.traffic,
        fine=None if options.fine_after is None else Fine(options.fine_after, options.fine_needs_neighbour),
        costs=dict(options.costs or {}),
    )
    if not has_kinds or not trucks or any(truck.depot_id for truck in trucks):
        return instance
    if own_fleet or instance.depots:
        ledger.warn("No truck has a depot, so no bike is repaired and no battery is charged for a swap.")
        return instance
    return _with_central_depot(instance, ledger)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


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
        returns = np.bincount(instance.days("train").destination, minlength=len(stations))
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
