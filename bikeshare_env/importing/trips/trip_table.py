"""The kept trips as an instance's table: scaled, sorted and split into days."""

import math
from datetime import date, timedelta

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError
from bikeshare_env.importing.options import ImportOptions
from bikeshare_env.importing.readers.stamps import DAY, MINUTE
from bikeshare_env.importing.trips.schedule import EPOCH, window_day
from bikeshare_env.instance.validation import MAX_TRIPS, SPLITS

COPY_SHIFT_MINUTES = 5


def scale_demand(trips: pd.DataFrame, options: ImportOptions) -> pd.DataFrame:
    """Each trip `demand_multiplier` times on average. A copy leaves a few minutes earlier or later."""
    if len(trips) * options.demand_multiplier > MAX_TRIPS:
        raise InputError(f"--demand-multiplier would make more than {MAX_TRIPS:,} trips. Use a smaller one.")
    rng = np.random.default_rng(options.seed)
    times = np.floor(options.demand_multiplier + rng.random(len(trips))).astype(np.int64)
    if not times.any():
        raise InputError("--demand-multiplier leaves no trips. Use a larger one.")
    rows = np.repeat(np.arange(len(trips)), times)
    start = trips["start"].to_numpy()[rows]
    opens, closes = (window_day(start, options) * DAY + minute * MINUTE for minute in options.window)
    shift = COPY_SHIFT_MINUTES * MINUTE
    shifted = rng.integers(np.maximum(start - shift, opens), np.minimum(start + shift, closes))
    return trips.iloc[rows].assign(start=np.where(np.diff(rows, prepend=-1) == 0, shifted, start))


def trip_table(trips: pd.DataFrame, station_ids: list[str], options: ImportOptions) -> pd.DataFrame:
    """`trips` gives origin and destination as positions in `station_ids`. Ties keep the files' order."""
    order = np.argsort(trips["start"].to_numpy(), kind="stable")
    depart = trips["start"].to_numpy()[order]
    day = window_day(depart, options)
    depart -= day * DAY
    codes, days = pd.factorize(day)
    dates = [EPOCH + timedelta(int(one)) for one in days]
    return pd.DataFrame(
        {
            "day": pd.Categorical.from_codes(codes, list(map(str, dates))),
            "split": pd.Categorical.from_codes(tested_days(dates, options).astype(np.int8)[codes], SPLITS),
            "origin": pd.Categorical.from_codes(trips["origin"].to_numpy()[order], station_ids),
            "destination": pd.Categorical.from_codes(trips["destination"].to_numpy()[order], station_ids),
            "depart": depart / MINUTE,
            "arrive": (depart + trips["length"].to_numpy()[order]) / MINUTE,
            **({"electric": trips["electric"].to_numpy()[order]} if "electric" in trips else {}),
        },
        copy=False,
    )


def tested_days(days: list[date], options: ImportOptions) -> np.ndarray:
    if options.test_days is None:
        return np.arange(len(days)) >= max(1, math.floor(len(days) * options.train_share + 1e-9))
    tested = np.array([options.test_days[0] <= day <= options.test_days[1] for day in days])
    if tested.all() or not tested.any():
        raise InputError(
            f"--test-days leaves no day to {'train' if tested.any() else 'test'} on: the kept trips run from "
            f"{days[0]} to {days[-1]}. Choose a part of those days."
        )
    return tested
