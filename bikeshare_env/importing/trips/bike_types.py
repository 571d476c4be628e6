"""Which trips were made on an e-bike."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import NO, YES, fold, shown
from bikeshare_env.importing.readers.ledger import MANY, Ledger
from bikeshare_env.importing.readers.stamps import distinct
from bikeshare_env.importing.readers.vehicles import Kind, kind_of

_FLAG_HEADER = re.compile(r"^(is)?(electric|ebike)")
_FLAGS = dict.fromkeys(YES, Kind.ELECTRIC) | dict.fromkeys(NO, Kind.CLASSIC)


def read_types(texts: pa.Array, header: str, ledger: Ledger) -> np.ndarray:
    """Each row's Kind. Yes and no count under a header like is_electric."""
    labels, rows = distinct(texts)
    flags = _FLAGS if _FLAG_HEADER.match(fold(header)) else {}
    kinds = [flags.get(fold(label), kind_of(label, {})) for label in labels]
    for label, kind in zip(labels, kinds, strict=True):
        if label and kind == Kind.UNKNOWN:
            ledger.unknown_type = ledger.unknown_type or label
    return np.array(kinds, np.int8)[rows]


def with_types(
    trips: pd.DataFrame, wanted: bool, share: float | None, seed: int, ledger: Ledger
) -> tuple[pd.DataFrame, bool]:
    """The trips with `electric` as true or false, if it is `wanted`, and whether nearly all had a type."""
    kind = trips.pop("electric").to_numpy()
    untyped = (kind != Kind.CLASSIC) & (kind != Kind.ELECTRIC)
    if not wanted:
        if (kind == 1).any():
            ledger.note(f"{(kind == 1).mean():.0%} of the trips are on e-bikes. To model them, add --ebikes.")
        return trips, False
    if ledger.undocked_ebikes > MANY * ledger.ebikes:
        ledger.warn(
            f"{ledger.undocked_ebikes:,} of the {ledger.ebikes:,} rows of e-bikes "
            f"({ledger.undocked_ebikes / ledger.ebikes:.0%}) are left out for want of a station, "
            "so e-bikes have a smaller share here than in the city."
        )
    label = f" The type {shown(ledger.unknown_type)} is not known." if ledger.unknown_type else ""
    if untyped.all() and share is None:
        raise InputError(
            f"--ebikes needs each trip's type of bike, and these trips have none.{label} Name a column of "
            "'electric' and 'classic' with --column bike_type=HEADER, or draw types with --ebike-share X."
        )
    if share is not None and not untyped.any():
        ledger.warn("Every trip has its type of bike, so --ebike-share was not used.")
    share = float(kind[~untyped].mean()) if share is None else share
    if untyped.any():
        (ledger.warn if label or MANY < untyped.mean() < 1 else ledger.note)(
            f"Trips without a type of bike: {untyped.sum():,}.{label} Each was drawn as an e-bike's with a "
            f"chance of {share:.0%}."
        )
    drawn = np.random.default_rng([seed, 21]).random(len(kind)) < share
    return trips.assign(electric=np.where(untyped, drawn, kind == 1)), bool(untyped.mean() <= MANY)
