"""Which of an instance's days its status log covers, and what that means for figures on them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError
from bikeshare_env.instance.days import Days
from bikeshare_env.instance.instance import Instance

T = TypeVar("T")


def logged_shares(instance: Instance) -> pd.Series:
    """By day, the largest share of the window for which the log knows a station. Other days are left out."""
    status = instance.status
    if status is None or status.empty:
        return pd.Series(dtype=float)
    minute = status["minute"].clip(instance.start_minute, instance.end_minute).sort_values(kind="stable")
    station_day = [status["day"], status["station_id"]]
    lasts = minute.groupby(station_day, observed=True).shift(-1).fillna(instance.end_minute) - minute
    known = (lasts * (status["bikes"] >= 0)).groupby(station_day, observed=True).sum()
    best = known.groupby(level=0, observed=True).max().rename(str).sort_index()
    return best[best > 0] / (instance.end_minute - instance.start_minute)


def logged_names(instance: Instance) -> list[str]:
    """The days whose moves are known: the log covers at least half of the window.

    Moves that come with no log are taken to be complete.
    """
    if instance.status is not None:
        shares = logged_shares(instance)
        return list(shares.index[shares >= 0.5])
    if instance.moves is None:
        return []
    return sorted(map(str, instance.trips["day"].unique()))


def logged_positions(instance: Instance, split: str) -> np.ndarray:
    return np.flatnonzero(np.isin(instance.days(split).names, logged_names(instance)))


def logged_part(instance: Instance, split: str) -> Days:
    """The days on which `operator` can be played. Each run of them begins from the log's stocks."""
    days, logged = instance.days(split), logged_positions(instance, split)
    if not len(logged):
        advice = advised_test_days(instance) if split == "test" else None
        raise InputError(
            f"operator replays the crews' own moves, and the status log of '{instance.name}' covers none of "
            f"its {split} days. " + (f"Import it again with {advice}" if advice else "Leave operator out.")
        )
    return days if len(logged) == len(days) else days.take(logged)


def tested_on_logged_days(instance: Instance) -> Instance:
    """The instance without the test days that its log lacks."""
    logged, trips = logged_part(instance, "test").names, instance.trips
    kept = (trips["split"] == "train") | trips["day"].isin(logged)
    return instance if kept.all() else replace(instance, trips=trips[kept].reset_index(drop=True))


def later_part(logged: list[T], days: int) -> list[T]:
    """The logged days to test on, out of so many `days` in all. The earlier ones are left to train."""
    return logged[-max(1, min(len(logged) // 2, days // 3)) :]


def advised_test_days(instance: Instance) -> str | None:
    """The import's option that tests on those and all later days, if any day is left before them."""
    names = instance.trips["day"].unique()
    tested = later_part(logged_names(instance), len(names))
    return f"--test-days {tested[0]}.." if tested and tested[0] != min(names) else None


def demand_kind(instance: Instance, days: Sequence[str]) -> str:
    """On these days: "recorded", "corrected", or "partly corrected" if the log lacks some of them."""
    if not inferred_riders(instance, days).any():
        return "recorded"
    whole = instance.status is None or set(days) <= set(logged_shares(instance).index)
    return "corrected" if whole else "partly corrected"


def inferred_riders(instance: Instance, days: Sequence[str] | None = None) -> np.ndarray:
    """[N] the riders who were added at each station, in all, on these days or on every day."""
    trips = instance.trips
    added = trips[trips["inferred"]] if "inferred" in trips else trips[:0]
    origins = added["origin"] if days is None else added["origin"][added["day"].isin(days)]
    return origins.astype(str).value_counts().reindex(instance.station_ids, fill_value=0).to_numpy()
