"""Where most rows of trips say that a station is. One row may be anywhere."""

import math

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bikeshare_env.importing.readers.cells import clean, to_number
from bikeshare_env.importing.readers.stamps import by_value, distinct
from bikeshare_env.importing.readers.stations import split_position

SAMPLE_ROWS = 128


class Sightings:
    """The positions given for each key: all of its first rows, then an ever thinner weighted sample."""

    def __init__(self) -> None:
        self._rng = np.random.default_rng(0)
        self._rows = np.zeros(0, np.int64)
        self._parts: list[pd.DataFrame] = []

    def add(self, keys: np.ndarray, lat: pa.Array, lon: pa.Array) -> None:
        rows = np.bincount(keys, minlength=len(self._rows))
        rows[: len(self._rows)] += self._rows
        self._rows = rows
        weight = np.maximum(rows / SAMPLE_ROWS, 1)[keys]
        taken = np.flatnonzero(self._rng.random(len(keys)) * weight < 1)
        part = {"key": keys[taken], "weight": weight[taken]}
        part |= {"lat": _degrees(lat.take(taken), 90), "lon": _degrees(lon.take(taken), 180)}
        self._parts.append(_tallied(pd.DataFrame(part)))

    def settle(self) -> pd.DataFrame:
        """`usual_positions` of the sample, which is then forgotten."""
        parts, self._parts = self._parts, []
        return usual_positions(parts)


def usual_positions(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """From rows of key, lat, lon and weight: each key's given position that is nearest to its median.

    That is the majority's where there is one, and the middle of the cloud where each bike has its own GPS.
    The result is indexed by key, and has the sum of the weights.
    """
    empty = pd.DataFrame({column: [] for column in ("key", "lat", "lon", "weight")})
    seen = _tallied(pd.concat(parts or [empty], ignore_index=True))
    total = seen.groupby("key")["weight"].transform("sum")
    off = 0 * total
    for axis in ("lat", "lon"):
        ordered = seen.sort_values(axis)
        upper = ordered[ordered.groupby("key")["weight"].cumsum() >= total[ordered.index] / 2]
        off += (seen[axis] - seen["key"].map(upper.groupby("key")[axis].first())).abs()
    return seen.assign(weight=total).loc[off.groupby(seen["key"]).idxmin()].set_index("key")


def split_positions(texts: pa.Array) -> list[pa.Array]:
    """The columns of latitude and longitude, from one that has both."""
    pairs, rows = distinct(texts)
    return [pa.array(axis, pa.string()).take(rows) for axis in zip(*map(split_position, pairs), strict=True)]


def _tallied(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each position of a key, and none for a missing one."""
    return rows.dropna().groupby(["key", "lat", "lon"], sort=False, as_index=False)["weight"].sum()


def _degrees(texts: pa.Array, limit: int) -> np.ndarray:
    """NaN for what is missing, zero or off the map."""
    try:
        filled = pc.if_else(pc.equal(texts, ""), None, texts)
        degrees = filled.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        degrees = by_value(texts, lambda text: to_number(clean(text)) or math.nan, float)
    return np.where((degrees != 0) & (np.abs(degrees) <= limit), degrees, np.nan)
