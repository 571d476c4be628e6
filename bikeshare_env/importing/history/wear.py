"""How fast a log's bikes break and run flat, the kinds with which days open, and the use of estimates."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bikeshare_env.importing.options import OPTIONS, ImportOptions, StreetOptions, flag
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.instance import Instance
from bikeshare_env.instance.logged import logged_names

ENOUGH_TRIPS = 1_000

# Options that a log can tell: the rule that each belongs to, and its meaning.
_ESTIMATED = {
    "flexible_share": ("ebikes", "{:.1%} of riders take the other kind of bike if they must"),
    "break_share": ("broken", "{:.1%} of trips break their bike"),
    "range_minutes": ("ebikes", "a full battery lasts for {:g} minutes of riding"),
    "handling_minutes": ("", "the crews took {:g} minutes for each bike"),
    "stop_minutes": ("", "they took {:g} minutes to park"),
    "speed": ("", "they drove at {:g} km/h"),
}


class Wear(NamedTuple):
    """`flat_part` of the bikes that were disabled ran flat, each after `minutes_per_charge` of riding."""

    break_share: float
    flat_part: float
    minutes_per_charge: float | None


def wear_of(instance: Instance, trips: pd.DataFrame) -> Wear | None:
    """From the `trips` as recorded, on logged training days. A classic bike that is disabled is broken."""
    days = set(logged_names(instance)) & set(instance.days("train").names)
    assert instance.moves is not None
    trips, moves = (table[table["day"].isin(days)] for table in (trips, instance.moves))
    moves = moves[moves["in_place"] & ~moves["stray"] & (moves["bikes"] > 0)]
    electric = trips["electric"].to_numpy() if "electric" in trips else np.zeros(len(trips), bool)
    if (~electric).sum() < ENOUGH_TRIPS or moves.empty:
        return None
    share = min(float((moves["bikes"] - moves["ebikes"]).sum() / (~electric).sum()), 1.0)
    flat = max(float(moves["ebikes"].sum() - share * electric.sum()), 0.0)
    # A bike that stood undocked for hours was not ridden all that time.
    rides = (trips["arrive"] - trips["depart"])[electric].clip(upper=120)
    # The ride that leaves a bike flat goes on into its reserve.
    minutes = (
        float(rides.sum() / flat - (rides**2).sum() / rides.sum() / 2) if flat >= 20 and len(rides) else 0
    )
    return Wear(round(share, 4), flat / int(moves["bikes"].sum()), minutes if minutes > 0 else None)


def range_of(minutes_per_charge: float | None, instance: Instance, options: StreetOptions) -> float | None:
    """Unless it is above the default: early swaps hide flat bikes, so a log tells only an upper bound."""
    if not (minutes_per_charge and instance.ebikes) or instance.charges.any() or options.charging_share:
        return None
    usable = 1 - instance.ebikes.reserve_minutes / instance.ebikes.range_minutes
    found = (
        minutes_per_charge + options.reserve_minutes
        if options.reserve_minutes
        else minutes_per_charge / usable
    )
    return float(math.ceil(found)) if found <= StreetOptions.range_minutes else None


def with_estimates(options: ImportOptions, estimates: Mapping[str, Any], ledger: Ledger) -> ImportOptions:
    """The options with what the log tells and the user did not set. The summary says which."""
    streets = options.streets
    for name, (needs, meaning) in _ESTIMATED.items():
        found, given = estimates.get(name), name in options.given | streets.given
        if (needs and not getattr(streets, needs)) or (options.add_to and not OPTIONS[name].lasts):
            continue
        if found is not None:
            use = (
                f"{flag(name)} was used in its place"
                if given
                else f"That is used, unless you give {flag(name)}"
            )
            ledger.note(f"By the status log, {meaning.format(found)}. {use}.")
            if not given and needs:
                streets = replace(streets, **{name: found})
            elif not given:
                options = replace(options, **{name: found})
        elif needs and not given:
            ledger.note(f"It is assumed that {meaning.format(getattr(streets, name))} ({flag(name)}).")
    return replace(options, streets=streets)


def with_drawn_kinds(moves: pd.DataFrame, share: float, seed: int) -> pd.DataFrame:
    """Where the log cannot tell, each move is of e-bikes by chance."""
    return moves.assign(
        ebikes=moves["bikes"] * (np.random.default_rng([seed, 22]).random(len(moves)) < share)
    )


def with_disabled_kinds(stocks: pd.DataFrame, wear: Wear | None, options: StreetOptions) -> pd.DataFrame:
    """A log does not say why a bike is `disabled`, so they are shared out between flat and broken."""
    disabled = stocks.pop("disabled").to_numpy()
    flat = _whole(disabled * options.ebikes * (wear.flat_part if wear else 0.5))
    kinds = {"flat": flat} if options.ebikes else {}
    return stocks.assign(**kinds, **({"broken": disabled - flat} if options.broken else {}))


def with_usual_kinds(instance: Instance) -> Instance:
    """Days without a log open with the kinds of bike in the proportions of the logged training days."""
    stocks = instance.stocks
    if stocks is None or (stocks := stocks[stocks["day"].isin(instance.days("train").names)]).empty:
        return instance
    bikes = instance.stations["initial_bikes"].to_numpy(np.int64)
    free, added = instance.capacity - bikes, {}
    room = int(free.sum()) - sum(truck.load for truck in instance.trucks)
    for kind in (kind for kind in ("ebikes", "flat", "broken") if kind in stocks):
        share = stocks[kind].sum() / max(stocks["bikes"].sum(), 1)
        if kind == "ebikes":
            added["initial_ebikes"] = _whole(bikes * share)
        else:
            added[f"initial_{kind}"] = count = _whole(
                free * min(share * bikes.sum(), room) / max(free.sum(), 1)
            )
            free, room = free - count, room - int(count.sum())
    return replace(instance, stations=instance.stations.assign(**added))


def _whole(counts: np.ndarray) -> np.ndarray:
    """Each rounded up or down, so that the total is kept."""
    return np.diff(np.floor(np.cumsum(counts) + 0.4999), prepend=0).astype(np.int64)
