"""E-bikes, broken bikes, walkers, traffic and fines for a made-up city, each drawn over a wide range."""

from dataclasses import replace
from typing import Any

import numpy as np

from bikeshare_env.importing.operations.street_options import parse_streets, with_streets
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.instance import Instance
from bikeshare_env.instance.streets import HOURS, Pace


def between(rng: np.random.Generator, low: float, high: float) -> float:
    """Evenly in logarithms."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def with_drawn_streets(rng: np.random.Generator, instance: Instance) -> Instance:
    """The city with e-bikes, broken bikes or both, and with each of the other rules more often than not."""
    options: dict[str, Any] = {"depot_minutes": between(rng, 5, 25)}
    if has_ebikes := rng.random() < 0.85:
        options |= {
            "ebikes": True,
            "ebike_share": rng.uniform(0.15, 0.85),
            "flexible_share": rng.uniform(0.15, 0.95),
            "flat_share": rng.uniform(0.03, 0.3),
            "charging_share": rng.choice([0.0, rng.uniform(0, 0.3)]),
            "range_minutes": between(rng, 140, 400),
            "swap_minutes": between(rng, 0.5, 2),
            "charge_rate": between(rng, 0.5, 2),
            "batteries": round(between(rng, 20, 80)),
        }
    if not has_ebikes or rng.random() < 0.8:
        options |= {"broken": True, "break_share": between(rng, 0.002, 0.02)}
        options |= {"broken_share": rng.uniform(0.01, 0.14)}
    if rng.random() < 0.75:
        options |= {"walking": True, "walk_scale": between(rng, 0.7, 1.5)}
    if rng.random() < 0.6:
        options["traffic"] = _draw_pace(rng)
    if rng.random() < 0.6:
        options |= {"fine_after": float(rng.choice([30, 60, 60, 120]))}
        options |= {"fine_needs_neighbour": rng.random() < 0.6}
        if rng.random() < 0.7:
            options["costs"] = {"lost_rider": 1.0, "fine_hour": between(rng, 0.5, 12)}
    instance = with_streets(instance, parse_streets(**options), int(rng.integers(2**32)), Ledger())
    if instance.fine and "costs" not in options:
        instance = replace(instance, costs={})  # as instances of earlier releases have it
    if has_ebikes and len(instance.trucks) >= 3 and rng.random() < 0.15:
        only_batteries = replace(instance.trucks[-1], capacity=0, load=0, ebike_load=0)
        instance = replace(instance, trucks=(*instance.trucks[:-1], only_batteries))
    return instance


def _draw_pace(rng: np.random.Generator) -> Pace:
    """Two rush hours on weekdays, and a milder midday on weekends."""

    def peak(middle: float, hours: float) -> np.ndarray:
        return np.exp(-(((np.arange(HOURS) - middle) / hours) ** 2))

    jam, night = rng.uniform(0.15, 0.8), rng.uniform(0.8, 1.0)
    weekdays = night + jam * (peak(rng.uniform(7.5, 8.5), 1.5) + peak(rng.uniform(16, 18), 2))
    return Pace(tuple(weekdays.round(2).tolist()), tuple((night + jam / 2 * peak(14, 4)).round(2).tolist()))
