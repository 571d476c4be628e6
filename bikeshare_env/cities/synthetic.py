"""Seeded look-alikes of the paper's two cities (docs/reference/cities.md)."""

import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError, suggest
from bikeshare_env.importing.operations.depots import check_depots
from bikeshare_env.importing.operations.street_options import (
    EBIKE_SHARE,
    ebike_settings,
    parse_streets,
    with_streets,
)
from bikeshare_env.importing.operations.tables import (
    DepotSource,
    FleetSource,
    HolidaySource,
    ZoneSource,
    read_operations,
)
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.stations import Station
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import is_weekend
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.instance.starting_stocks import with_static_stocks
from bikeshare_env.instance.validation import MAX_STATIONS

STATIONS, TRUCKS, TRUCK_CAPACITY, BIKES = 60, 4, 40, 608
CENTRE_DOCKS, OUTER_DOCKS = 40, 20
SIDE_KM, CENTRE_SD_KM, MINUTES_PER_KM = 16.0, 1.1, 2.0
TRAINING_DAYS, TEST_DAYS = 100, 50
FIRST_DAY = date(2024, 1, 1)
START_MINUTE, END_MINUTE = 420, 660
COMMUTE_PROBABILITY = 0.85
MAX_TRIPS_PER_DAY = 500_000
KM_PER_DEGREE = 111.195


class Departures(NamedTuple):
    """The departure minute is `first + span · Beta(a, b)`, modulo a day."""

    first: float
    span: float
    a: float
    b: float

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return (self.first + self.span * rng.beta(self.a, self.b, count)) % 1440


TO_WORK, TO_HOME = Departures(340, 530, 3, 8), Departures(900, 550, 3, 8)
BY_DAY, BY_NIGHT = Departures(560, 900, 3, 7), Departures(750, 1200, 6, 8)


class TripMix(NamedTuple):
    centre_commutes: float
    outer_commutes: float
    by_day: float
    by_night: float


# A weekend's riders of each kind, as multiples of a weekday's. They are ours: the paper has no weekends.
WEEKDAY, WEEKEND = TripMix(1.0, 1.0, 1.0, 1.0), TripMix(0.15, 0.15, 2.0, 1.0)


@dataclass(frozen=True)
class Recipe:
    """A city at 60 stations. Only `trips_per_day` is calibrated: see benchmarks/calibration.py."""

    centres: tuple[tuple[float, float], ...]
    centre_stations: int
    mix: TripMix
    trips_per_day: int


_GT1 = Recipe(((8.0, 8.0),), 9, TripMix(0.32, 0.32, 0.23, 0.13), trips_per_day=3320)
RECIPES = {
    "gt1": _GT1,
    "gt2": Recipe(((5.6, 5.6), (10.4, 10.4)), 12, TripMix(0.55, 0.25, 0.15, 0.05), trips_per_day=2320),
    "gt1-rush": replace(_GT1, trips_per_day=4600),
}


def generate(
    name: str,
    *,
    seed: int = 0,
    stations: int = STATIONS,
    trips_per_day: int | None = None,
    trucks: int | None = None,
    all_day: bool = False,
    split: tuple[int, int] = (TRAINING_DAYS, TEST_DAYS),
    fleet: FleetSource | None = None,
    depots: DepotSource | None = None,
    zones: ZoneSource | None = None,
    holidays: HolidaySource | None = None,
    warn: Callable[[str], None] = warnings.warn,
    **streets: Any,
) -> Instance:
    """Make gt1, gt2 or gt1-rush. Bikes, and by default trips and trucks, grow with the stations.

    `all_day` makes unbroken days with weekends. docs/reference/importing.md has the four tables.
    `split` counts the training days and the test days.
    `streets` are the options of rules 20 to 28, such as `ebikes=True`.
    """
    if fleet is not None and trucks is not None:
        raise InputError("--fleet lists the trucks itself. Leave out --trucks.")
    if name not in RECIPES:
        raise InputError(f"Unknown city '{name}'. {suggest(name, RECIPES)}")
    recipe, scale = RECIPES[name], stations / STATIONS
    trips_per_day = round(recipe.trips_per_day * scale) if trips_per_day is None else trips_per_day
    trucks = max(1, round(TRUCKS * scale)) if trucks is None else trucks
    if not 3 <= stations <= MAX_STATIONS:
        raise InputError(f"A generated city has 3 to {MAX_STATIONS:,} stations, not {stations:,}.")
    if not 1 <= trips_per_day <= MAX_TRIPS_PER_DAY:
        raise InputError(f"Trips a day must be 1 to {MAX_TRIPS_PER_DAY:,}, not {trips_per_day:,}.")
    if seed < 0:
        raise InputError(f"The seed must be zero or more, not {seed}.")
    if trucks < 0 or trucks > stations:
        raise InputError(
            f"Each truck starts at a station of its own: use 0 to {stations} trucks, not {trucks}."
        )
    window, ledger = (0, DAY_MINUTES) if all_day else (START_MINUTE, END_MINUTE), Ledger()
    operations = read_operations(fleet, depots, zones, holidays, window, ledger)
    options = parse_streets(**streets)
    if options.ebikes and options.ebike_share is None:
        options = replace(options, ebike_share=EBIKE_SHARE)

    # Separate streams, so that the map does not depend on the demand.
    map_rng, trip_rng = np.random.default_rng(seed).spawn(2)
    central = max(1, round(recipe.centre_stations * scale))
    places = _draw_places(map_rng, recipe, stations, central)
    table = _station_table(places, central)
    listed = [
        Station(row.station_id, row.name, row.lat, row.lon, row.capacity, {}) for row in table.itertuples()
    ]
    check_depots(operations.depots, listed)
    bases = tuple(one.depot for one in operations.depots)
    places = np.vstack([places, *(KM_PER_DEGREE * np.array([depot.lon, depot.lat]) for depot in bases)])
    km = np.linalg.norm(places[:, None] - places[None], axis=-1)
    days = _calendar(
        sum(split),
        all_day,
        *({str(day) for day in some} for some in (operations.holidays, operations.workdays)),
    )
    instance = Instance(
        name=name,
        timezone="UTC",
        start_minute=window[0],
        end_minute=window[1],
        handling_minutes=1.0,
        trucks=(),
        stations=table,
        trips=_draw_trips(
            trip_rng, recipe.mix, trips_per_day, list(table["station_id"]), central, days, window, split[0]
        ),
        km=km,
        minutes=MINUTES_PER_KM * km,
        carry_over=all_day,
        depots=bases,
        ebikes=ebike_settings(options),
        generated=True,
    )
    instance = with_static_stocks(
        operations.with_zones_and_holidays(instance, listed, ledger), round(BIKES * scale)
    )
    instance = operations.with_trucks(instance, trucks, TRUCK_CAPACITY, ledger)
    instance = with_streets(instance, options, seed, ledger, own_fleet=fleet is not None)
    for warning in ledger.warnings:
        warn(warning)
    return instance


def _calendar(
    length: int, with_weekends: bool, holidays: Collection[str], workdays: Collection[str]
) -> dict[str, TripMix]:
    """The city's dates, each with how much of every kind of trip it has."""
    dates = (FIRST_DAY + timedelta(days) for days in count())
    kinds = ((str(day), WEEKEND if is_weekend(day, holidays, workdays) else WEEKDAY) for day in dates)
    return dict(islice((day for day in kinds if with_weekends or day[1] is WEEKDAY), length))


def _draw_places(rng: np.random.Generator, recipe: Recipe, stations: int, central: int) -> np.ndarray:
    centres = np.array(recipe.centres)[np.arange(central) % len(recipe.centres)]
    outer = rng.uniform(0, SIDE_KM, (stations - central, 2))
    return np.vstack([rng.normal(centres, CENTRE_SD_KM).clip(0, SIDE_KM), outer])


def _station_table(places: np.ndarray, central: int) -> pd.DataFrame:
    index = np.arange(len(places))
    return pd.DataFrame(
        {
            "station_id": [str(station) for station in index],
            "name": [f"{'Centre' if station < central else 'Outer'} {station}" for station in index],
            # At the equator a degree is as wide as it is high.
            "lat": places[:, 1] / KM_PER_DEGREE,
            "lon": places[:, 0] / KM_PER_DEGREE,
            "capacity": np.where(index < central, CENTRE_DOCKS, OUTER_DOCKS),
            "initial_bikes": 0,
        }
    )


def _draw_pairs(rng: np.random.Generator, first: int, last: int, count: int) -> np.ndarray:
    """[2, count] pairs of different stations from `first` up to `last`."""
    one = rng.integers(last - first, size=count)
    other = (one + rng.integers(1, last - first, size=count)) % (last - first)
    return first + np.stack([one, other])


def _draw_trips(
    rng: np.random.Generator,
    mix: TripMix,
    trips_per_day: int,
    ids: list[str],
    central: int,
    calendar: dict[str, TripMix],
    window: tuple[int, int],
    training_days: int,
) -> pd.DataFrame:
    stations = len(ids)
    to_centre, to_outer = (round(share * trips_per_day / (2 * COMMUTE_PROBABILITY)) for share in mix[:2])
    centre_pairs = [rng.integers(central, stations, size=to_centre), rng.integers(central, size=to_centre)]
    commuters = np.hstack([np.stack(centre_pairs), _draw_pairs(rng, central, stations, to_outer)])

    days = []
    for day, kind in enumerate(calendar.values()):
        weather = np.clip(rng.normal(1, 0.07), 0.5, 1.17)
        commuting = COMMUTE_PROBABILITY * np.repeat(kind[:2], [to_centre, to_outer])
        riding = commuters[:, rng.random(commuters.shape[1]) < commuting * weather]
        groups = [(riding, TO_WORK), (riding[::-1], TO_HOME)]
        for share, departures in (
            (mix.by_day * kind.by_day, BY_DAY),
            (mix.by_night * kind.by_night, BY_NIGHT),
        ):
            groups.append(
                (_draw_pairs(rng, 0, stations, rng.poisson(share * trips_per_day * weather)), departures)
            )
        pairs = np.hstack([pair for pair, _ in groups])
        depart = np.concatenate([departures.draw(rng, pair.shape[1]) for pair, departures in groups])
        kept = np.flatnonzero((depart >= window[0]) & (depart < window[1]))
        kept = kept[np.argsort(depart[kept], kind="stable")]
        days.append((np.full(len(kept), day), *pairs[:, kept], depart[kept]))

    day_index, origin, destination, depart = (np.concatenate(column) for column in zip(*days, strict=True))
    return pd.DataFrame(
        {
            "day": pd.Categorical.from_codes(day_index, list(calendar)),
            "split": pd.Categorical.from_codes((day_index >= training_days).astype(int), ["train", "test"]),
            "origin": pd.Categorical.from_codes(origin, ids),
            "destination": pd.Categorical.from_codes(destination, ids),
            "depart": depart,
            "arrive": depart + rng.uniform(5, 30, len(depart)),
        }
    )
