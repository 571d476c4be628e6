"""Endless made-up cities to train on, in families. docs/reference/cities.md says how they vary."""

from dataclasses import replace
from datetime import timedelta
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from bikeshare_env.cities.riders import Habits, Riders
from bikeshare_env.cities.streets import between, with_drawn_streets
from bikeshare_env.cities.synthetic import FIRST_DAY, KM_PER_DEGREE
from bikeshare_env.evaluation import play_days
from bikeshare_env.forecast.demand import forecast_of
from bikeshare_env.forecast.stop_value import FREE, UNTUNED, Prices
from bikeshare_env.instance import Instance
from bikeshare_env.instance.fleet import DAY_MINUTES, Depot, Shift, ShiftDays, Truck
from bikeshare_env.instance.starting_stocks import with_fleet, with_static_stocks
from bikeshare_env.policies.lookahead import Lookahead
from bikeshare_env.policies.simple import Static


class Family(NamedTuple):
    """Ranges, drawn from evenly in logarithms. `trips` are a station's in a whole day."""

    stations: tuple[float, float]
    trips: tuple[float, float]
    spacing_km: tuple[float, float]
    hubs: bool = True
    all_day: bool = False
    streets: bool = False
    crowded: bool = False


FAMILIES = {
    "town": Family((15, 80), (22, 80), (0.3, 0.9)),
    "city": Family((80, 250), (18, 70), (0.3, 0.9)),
    "metropolis": Family((250, 650), (14, 55), (0.3, 0.9)),
    "sprawl": Family((30, 120), (30, 80), (0.9, 2.4), hubs=False),
    "whole-day": Family((20, 160), (15, 55), (0.3, 1.2), all_day=True),
    "streets": Family((20, 200), (20, 80), (0.25, 2.0), streets=True),
    "streets-day": Family((20, 140), (15, 55), (0.25, 1.0), all_day=True, streets=True),
    "crowded": Family((30, 450), (20, 60), (0.3, 0.7), crowded=True),
    "crowded-day": Family((25, 200), (20, 50), (0.3, 0.7), all_day=True, crowded=True),
}

_WINDOWS = ((420, 660),) * 6 + ((360, 600), (390, 720), (900, 1140), (960, 1200), (420, 1200))
_ROSTERS = (
    ((360, 840), (840, 1320)),
    ((360, 840), (840, 1320)),
    ((420, 900), (720, 1200)),
    ((420, 1140),),
    ((300, 780), (780, 1260), (1260, 1740)),
)
_TEST_DAYS = 28
_STATIONS_A_TRUCK = (9, 22, 70)  # fewest, first guess, most
_LOST_SHARE = (0.015, 0.2)  # of what would be lost with no trucks
_LEAST_LOST, _MOST_LOST_A_STATION = 0.6, 2.0  # a day; other cities teach too little
_RULE_OF_THUMB, _RULE_OF_THUMB_SHARE = (15, 27), 0.5  # stations a truck, whatever is lost
_TRIALS, _TRIAL_DAYS = 4, 5


class VariedCity(NamedTuple):
    instance: Instance
    prices: Prices


class Purpose(IntEnum):
    """Each has cities of its own."""

    LEARNING = 0
    VALIDATION = 1
    TEST = 2


def draw_city(family: str, purpose: Purpose, *seed: int) -> VariedCity:
    """Its forecast is to come from its training days. Its test days follow them, as real ones do."""
    rng = np.random.default_rng([list(FAMILIES).index(family), purpose, *seed])
    by_rule = rng.random() < _RULE_OF_THUMB_SHARE
    while True:
        instance, lost = _with_enough_trucks(rng, _with_stocks(rng, _draw_instance(rng, family)), by_rule)
        if _LEAST_LOST <= lost <= _MOST_LOST_A_STATION * len(instance.stations):
            if FAMILIES[family].streets:
                instance = with_drawn_streets(rng, instance)
            return VariedCity(instance, _draw_prices(rng))


def _draw_instance(rng: np.random.Generator, family: str) -> Instance:
    kind = FAMILIES[family]
    count = round(between(rng, *kind.stations))
    places, centrality = _draw_map(rng, count, between(rng, *kind.spacing_km), kind.hubs)
    weights = _draw_weights(rng, centrality, kind.hubs)
    habits = _draw_habits(rng, count * between(rng, *kind.trips), kind.hubs)
    if kind.crowded:
        _add_crowds(rng, weights[:2], centrality, habits)
    window = (0, DAY_MINUTES) if kind.all_day else _WINDOWS[rng.integers(len(_WINDOWS))]
    trips = _draw_trips(rng, Riders(rng, habits, places, weights), count, window, kind.all_day)
    if kind.all_day:
        places = np.vstack([places, places[rng.integers(count)] + rng.normal(0, 1, 2)])
    km = rng.uniform(1.0, 1.4) * np.linalg.norm(places[:, None] - places[None], axis=-1)
    lon, lat = places.T / KM_PER_DEGREE
    ids = [str(station) for station in range(count)]
    docks = _draw_docks(rng, trips, count, kind.hubs)
    return Instance(
        name=family,
        timezone="UTC",
        start_minute=window[0],
        end_minute=window[1],
        handling_minutes=float(rng.choice([1.0, between(rng, 0.25, 1.5)])),
        trucks=(),
        stations=pd.DataFrame(
            {
                "station_id": ids,
                "name": ids,
                "lat": lat[:count],
                "lon": lon[:count],
                "capacity": docks,
                "initial_bikes": 0,
            }
        ),
        trips=trips,
        km=km,
        minutes=60 * km / between(rng, 14, 36) + rng.choice([0.0, 2.0, rng.uniform(0, 5)]),
        carry_over=kind.all_day,
        depots=(Depot("depot", lat[-1], lon[-1]),) * kind.all_day,
        generated=True,
    )


def _draw_map(
    rng: np.random.Generator, count: int, spacing: float, hubs: bool
) -> tuple[np.ndarray, np.ndarray]:
    """[N, 2] places in km, and [N] how central each is, from 0 to 1."""
    side, stretch = spacing * np.sqrt(count), between(rng, 1.0, 1.8 if hubs else 1.2)
    extent = side * np.array([stretch, 1 / stretch])
    centres = rng.uniform(0.25, 0.75, (rng.integers(1, 4), 2)) * extent
    radius, central = side * rng.uniform(0.05, 0.14), round(count * rng.uniform(0.12, 0.35 if hubs else 0.22))
    places = rng.uniform(0, extent, (count, 2))
    places[:central] = rng.normal(centres[rng.integers(len(centres), size=central)], radius)
    if not hubs:
        return places, (np.arange(count) < central).astype(float)
    distance = np.linalg.norm(places[:, None] - centres, axis=-1).min(axis=1)
    return places, 1 / (1 + (distance / (1.3 * radius)) ** 2)


def _draw_weights(
    rng: np.random.Generator, centrality: np.ndarray, hubs: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Homes, jobs, trains and sights. With `hubs`, a few stations have a great part of the riders."""
    count, spread = len(centrality), rng.uniform(0.3, 0.7) if hubs else rng.uniform(0.0, 0.25)
    size = rng.lognormal(0, spread, count)
    homes, jobs, sights = size * rng.lognormal(0, spread * 0.7, (3, count))
    if not hubs:
        jobs *= centrality * rng.uniform(3, 10) + 1 - centrality
        return homes * (1.02 - centrality), jobs, np.zeros(count), sights
    outskirts = between(rng, 0.02, 0.5)
    homes *= (np.sqrt(centrality) + outskirts) * (1 - rng.uniform(0.2, 0.9) * centrality)
    trains = np.zeros(count)
    termini = rng.choice(count, rng.integers(1, 3 + count // 100), p=centrality / centrality.sum())
    trains[termini] = homes.mean() * np.minimum(
        rng.uniform(0, 0.25, len(termini)) * count, rng.uniform(3, 16)
    )
    jobs *= centrality ** rng.uniform(0.7, 1.6) + outskirts / 3
    jobs[termini] += jobs.mean() * rng.uniform(0, 0.7) * trains[termini] / homes.mean()
    return homes, jobs, trains, sights * (centrality + outskirts)


def _add_crowds(
    rng: np.random.Generator, ends: tuple[np.ndarray, np.ndarray], centrality: np.ndarray, habits: Habits
) -> None:
    """At a few central stations, several truckloads of commuters begin or end their ride each morning."""
    commuters, count = habits.trips * habits.commuting / 2, rng.integers(1, 4 + len(centrality) // 150)
    weights = ends[int(rng.random() < 0.6)]
    shares = np.minimum(rng.uniform(50, 140, count) / commuters, 0.4 / count)
    stations = np.argsort(-centrality * rng.uniform(0.7, 1.0, len(centrality)))[:count]
    weights[stations] += weights.sum() * shares / (1 - shares.sum())


def _draw_habits(rng: np.random.Generator, trips: float, hubs: bool) -> Habits:
    calm = rng.uniform(0.5, 1.0) if hubs else rng.uniform(0.0, 0.5)
    return Habits(
        trips=trips,
        commuting=rng.uniform(0.3, 0.7),
        regularity=rng.uniform(0.15, 0.7) if hubs else rng.uniform(0.5, 0.9),
        punctuality=between(rng, 8, 40) if hubs else between(rng, 25, 60),
        peak=rng.uniform(470, 520),
        peak_minutes=rng.uniform(30, 65),
        ride_km=between(rng, 0.9, 3.5) if hubs else between(rng, 6, 100),
        downhill=rng.uniform(0, 0.7) ** 2 * hubs,
        weather=0.04 + 0.12 * calm,
        rain=0.18 * calm * hubs,
        whim=0.15 * calm * rng.random(),
        drift=0.4 * calm * rng.random(),
        growth=rng.normal(0.1, 0.2) * calm,
    )


def _draw_trips(
    rng: np.random.Generator, riders: Riders, count: int, window: tuple[int, int], all_day: bool
) -> pd.DataFrame:
    training = round(between(rng, 21, 70))
    dates = [FIRST_DAY + timedelta(day) for day in range(2 * (training + _TEST_DAYS))]
    dates = [day for day in dates if all_day or day.weekday() < 5][: training + _TEST_DAYS]
    days = []
    for index, day in enumerate(dates):
        trips = riders.day(day.weekday() >= 5, index / len(dates))
        kept = np.flatnonzero((trips.depart >= window[0]) & (trips.depart < window[1]))
        kept = kept[np.argsort(trips.depart[kept])]
        days.append((np.full(len(kept), index), *(column[kept] for column in trips)))
    day_of_trip, origin, destination, depart, arrive = map(np.concatenate, zip(*days, strict=True))
    ids = [str(station) for station in range(count)]
    return pd.DataFrame(
        {
            "day": pd.Categorical.from_codes(day_of_trip, [str(day) for day in dates]),
            "split": pd.Categorical.from_codes((day_of_trip >= training).astype(int), ["train", "test"]),
            "origin": pd.Categorical.from_codes(origin, ids),
            "destination": pd.Categorical.from_codes(destination, ids),
            "depart": depart,
            "arrive": arrive,
        }
    )


def _draw_docks(rng: np.random.Generator, trips: pd.DataFrame, count: int, hubs: bool) -> np.ndarray:
    """Busy stations are larger, though never in proportion. Most can take half an hour's usual flow."""
    flow = np.zeros((2, 2 * DAY_MINUTES // 30, count))
    for side, (minute, station) in enumerate((("depart", "origin"), ("arrive", "destination"))):
        np.add.at(flow[side], ((trips[minute] // 30).astype(int), trips[station].cat.codes), 1)
    flow /= len(trips["day"].cat.categories)
    size = (flow.sum(axis=(0, 1)) + 0.1) ** rng.uniform(0.1, 0.6)
    size *= rng.lognormal(0, rng.uniform(0.05, 0.3 if hubs else 0.1), count)
    peak = rng.uniform(0.7, 1.6) * np.abs(flow[0] - flow[1]).max(axis=0)
    return np.maximum(between(rng, 14, 28) * size / size.mean(), peak).round().clip(6, 70).astype(int)


def _with_stocks(rng: np.random.Generator, instance: Instance) -> Instance:
    """Mostly as an import spreads them; or else evenly, or as a night with no trucks might leave them."""
    share = rng.uniform(0.38, 0.58)
    if rng.random() < 0.7:
        return with_static_stocks(instance, round(share * instance.capacity.sum()))
    evenness = between(rng, 2, 100)
    fill = rng.beta(evenness * share, evenness * (1 - share), len(instance.capacity))
    return replace(
        instance,
        stations=instance.stations.assign(initial_bikes=np.round(fill * instance.capacity).astype(int)),
    )


def _with_enough_trucks(
    rng: np.random.Generator, instance: Instance, by_rule: bool
) -> tuple[Instance, float]:
    """As an operator would have, and what `lookahead` then loses a day.

    With far more nobody is lost, and with far fewer no choice matters much.
    """
    days, seed = instance.days("train"), rng.integers(2**32)
    flows, trial = forecast_of(instance, days.take(range(14))).usual, days.take(range(14, 14 + _TRIAL_DAYS))
    aim = between(rng, *_LOST_SHARE) * play_days(instance, Static(), trial).lost_demand.mean() + 0.5
    most, count, fewest = (max(1, round(len(instance.stations) / each)) for each in _STATIONS_A_TRUCK)
    tried, trials = [], _TRIALS
    if by_rule:
        count, trials = int(np.ceil(len(instance.stations) / between(rng, *_RULE_OF_THUMB))), 1
    for _ in range(trials):
        fleet = _with_trucks(np.random.default_rng(seed), instance, count)
        lost = play_days(fleet, Lookahead(fleet.city, flows, UNTUNED), trial).lost_demand.mean()
        tried.append((fleet, lost))
        fewest, most = (count + 1, most) if lost > aim else (fewest, count - 1)
        if fewest > most:
            break
        count = round(np.sqrt(fewest * most))
    return min(tried, key=lambda one: abs(np.log((one[1] + 0.1) / aim)))


def _with_trucks(rng: np.random.Generator, instance: Instance, count: int) -> Instance:
    capacity = int(rng.choice([20, 20, 40, round(between(rng, 10, 50))]))
    if not instance.carry_over:
        return with_fleet(instance, count, capacity)
    roster, breaks = _ROSTERS[rng.integers(len(_ROSTERS))], rng.random() < 0.4
    zones = {}
    if count >= 2 and rng.random() < 0.25:
        west = instance.stations["lon"] < instance.stations["lon"].median()
        zones = {"west": tuple(instance.station_ids[west]), "east": tuple(instance.station_ids[~west])}
    trucks = []
    for index in range(count):
        zone = list(zones)[index % 2] if zones else None
        days: ShiftDays = "weekdays" if rng.random() < 0.3 else "all"
        for start, end in roster:
            shift = Shift(start, end, days, *((start + 240, start + 270) if breaks else (None, None)))
            trucks.append(Truck(capacity, capacity // 2, depot_id="depot", zone=zone, shifts=(shift,)))
    return replace(instance, trucks=tuple(trucks), zones=zones)


def _draw_prices(rng: np.random.Generator) -> Prices:
    if rng.random() < 0.75:
        return FREE
    km, bike = between(rng, 0.01, 0.3), between(rng, 0.01, 0.2)
    return (Prices(km, 0.0), Prices(0.0, bike), Prices(km, bike))[rng.integers(3)]
