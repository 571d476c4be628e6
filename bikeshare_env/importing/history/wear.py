"""How fast a log's bikes break and run flat, and the kinds of bike with which days open."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bikeshare_env.importing.operations.street_options import ebike_settings
from bikeshare_env.importing.options import StreetOptions
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.instance import Instance
from bikeshare_env.instance.logged import logged_names

ENOUGH_TRIPS = 1_000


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
    ridden = float((trips["arrive"] - trips["depart"])[electric].clip(upper=120).sum())
    return Wear(round(share, 4), flat / int(moves["bikes"].sum()), ridden / flat if flat >= 20 else None)


def with_estimates(options: StreetOptions, estimates: Mapping[str, Any], ledger: Ledger) -> StreetOptions:
    """The options with the shares that the log tells and the user did not set. The summary says which."""
    for name, wanted, meaning, needs in (
        ("flexible_share", options.ebikes, "riders take the other kind of bike if they must", "e-bikes"),
        ("break_share", options.broken, "trips break their bike", "disabled bikes"),
    ):
        if not wanted:
            continue
        flag, found = f"--{name.replace('_', '-')}", estimates.get(name)
        if name not in options.given and found is None:
            ledger.note(
                f"It is assumed that {getattr(options, name):.1%} of {meaning} ({flag}). An estimate needs "
                f"a status log that counts {needs} on enough training days."
            )
        elif name not in options.given:
            options = replace(options, **{name: estimates[name]})
            ledger.note(f"By the status log, {found:.1%} of {meaning}. To use another share, give {flag}.")
        elif found is not None:
            ledger.note(f"By the status log, {found:.1%} of {meaning}. {flag} was used in its place.")
    if (settings := ebike_settings(options)) and (minutes := estimates.get("minutes_per_charge")):
        usable = settings.range_minutes - settings.reserve_minutes
        if not 0.8 < minutes / usable < 1.25:
            ledger.warn(
                f"In the status log an e-bike runs flat after about {minutes:.0f} minutes of riding, and "
                f"here after {usable:.0f}. To match the log, use --range-minutes "
                f"{minutes * settings.range_minutes / usable:.0f}"
            )
    return options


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
    """Days without a log open with the kinds of bike in the proportions of the log's stocks."""
    if (stocks := instance.stocks) is None:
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
