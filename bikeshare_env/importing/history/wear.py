"""How fast a log's bikes break and run flat, the kinds with which days open, and the use of estimates."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bikeshare_env.importing.options import OPTIONS, ImportOptions, StreetOptions, flag
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.instance import Instance
from bikeshare_env.instance.logged import logged_names
from bikeshare_env.instance.streets import Ebikes

ENOUGH_TRIPS, _ENOUGH_FLAT = 1_000, 20

# Options that a log can tell: the rule that each belongs to, and its meaning.
_ESTIMATED = {
    "flexible_share": ("ebikes", "{:.1%} of riders take the other kind of bike if they must"),
    "break_share": ("broken", "{:.1%} of trips break their bike"),
    "range_minutes": ("ebikes", "a full battery lasts for {:g} minutes of riding"),
    "handling_minutes": ("", "the crews took {:g} minutes for each bike"),
    "stop_minutes": ("", "they took {:g} minutes to park"),
    "speed": ("", "they drove at {:g} km/h"),
}


def wear_of(instance: Instance, trips: pd.DataFrame, options: StreetOptions) -> dict[str, float]:
    """Estimates from the `trips` as recorded, on logged training days. A disabled classic bike is broken.

    `flat_part` of the bikes that were disabled ran flat, each after `minutes_per_charge` of riding.
    """
    days = set(logged_names(instance)) & set(instance.days("train").names)
    assert instance.moves is not None
    trips, moves = (table[table["day"].isin(days)] for table in (trips, instance.moves))
    moves = moves[moves["in_place"] & ~moves["stray"] & (moves["bikes"] > 0)]
    electric = trips["electric"].to_numpy() if "electric" in trips else np.zeros(len(trips), bool)
    if (~electric).sum() < ENOUGH_TRIPS or moves.empty:
        return {}
    share = min(float((moves["bikes"] - moves["ebikes"]).sum() / (~electric).sum()), 1.0)
    flat = max(float(moves["ebikes"].sum() - share * electric.sum()), 0.0)
    found = {"break_share": round(share, 4), "flat_part": flat / int(moves["bikes"].sum())}
    if flat < _ENOUGH_FLAT or not electric.any() or instance.charges.any() or options.charging_share:
        return found
    # A bike that stood undocked for hours was not ridden all that time. A last ride goes on into the reserve.
    rides = (trips["arrive"] - trips["depart"])[electric].clip(upper=120)
    usable = found["minutes_per_charge"] = float(rides.sum() / flat - (rides**2).sum() / rides.sum() / 2)
    reserve = options.reserve_minutes or usable / (Ebikes.range_minutes / Ebikes.reserve_minutes - 1)
    # Swaps in good time hide flat bikes, so a log can only show that the range is short.
    is_short = usable > 0 and usable + reserve <= Ebikes.range_minutes
    return found | ({"range_minutes": float(math.ceil(usable + reserve))} if is_short else {})


def with_estimates(options: ImportOptions, estimates: Mapping[str, Any], ledger: Ledger) -> ImportOptions:
    """The options with what the log tells and the user did not set. The summary says which."""
    streets = options.streets
    for name, (needs, meaning) in _ESTIMATED.items():
        found, given = estimates.get(name), name in options.given | streets.given
        if (needs and not getattr(streets, needs)) or (options.add_to and not OPTIONS[name].lasts):
            continue
        if found is not None:
            use = "{} was used in its place" if given else "That is used, unless you give {}"
            ledger.note(f"By the status log, {meaning.format(found)}. {use.format(flag(name))}.")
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


def with_disabled_kinds(stocks: pd.DataFrame, flat_part: float, options: StreetOptions) -> pd.DataFrame:
    """A log does not say why a bike is `disabled`, so they are shared out between flat and broken."""
    disabled = stocks.pop("disabled").to_numpy()
    flat = _whole(disabled * options.ebikes * flat_part)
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
