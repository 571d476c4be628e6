"""Trips that the files hold more than once."""

import numpy as np
import pandas as pd

from bikeshare_env.importing.readers.ledger import Drop, Ledger
from bikeshare_env.importing.readers.stamps import MINUTE
from bikeshare_env.importing.trips.trip_file import NO_ID

_MORE_THAN_CHANCE = 10


def drop_repeats(
    trips: pd.DataFrame, kept: np.ndarray, drop_identical: bool, rounded: bool, ledger: Ledger
) -> None:
    """Clear the later copies from `kept`. Where times are `rounded`, equal rows are to be expected."""
    has_id = trips["trip_id"].to_numpy() != NO_ID
    if (with_id := kept & has_id).any():
        repeated = np.zeros(len(kept), bool)
        repeated[with_id] = _repeated_ids(
            trips["trip_id"].to_numpy()[with_id], trips["start"].to_numpy()[with_id], ledger
        )
        ledger.drop(Drop.REPEATED_ID, kept, repeated)
    if has_id[kept].all():
        return
    # Friends ride together, so without ids two equal rows are two trips, unless whole stretches repeat.
    rows = np.flatnonzero(kept)
    content = _mixed(
        *(trips[column].to_numpy()[rows] for column in ("start", "length", "origin", "destination"))
    )
    repeated = np.zeros(len(kept), bool)
    twins = pd.Series(content).duplicated(keep=False).to_numpy()
    rows, content = rows[twins], content[twins]
    repeated[rows] = (
        pd.Series(content).duplicated() if drop_identical else _overlaps(trips, kept, rows, content)
    )
    ledger.drop(Drop.REPEATED_ROW, kept, repeated & ~has_id)
    identical = pd.Series(content[kept[rows]]).duplicated().sum()
    if not rounded and identical > max(_MORE_THAN_CHANCE, 0.3 * kept.sum()):
        ledger.warn(
            f"{identical / kept.sum():.0%} of the trips have the same times and stations as another. "
            "If the operator wrote rows twice, use --drop-identical."
        )


def _repeated_ids(ids: np.ndarray, start: np.ndarray, ledger: Ledger) -> np.ndarray:
    repeated = pd.Series(ids).duplicated().to_numpy()
    if repeated.sum() <= _MORE_THAN_CHANCE:
        return repeated
    same_trip = pd.Series(_mixed(ids, start // MINUTE)).duplicated().to_numpy()
    if repeated.sum() - same_trip.sum() <= max(_MORE_THAN_CHANCE, 0.01 * len(ids)):
        return repeated
    ledger.warn("Different trips share ids, so an id counts as repeated only with the same start time.")
    return same_trip


def _overlaps(trips: pd.DataFrame, kept: np.ndarray, rows: np.ndarray, content: np.ndarray) -> np.ndarray:
    """Which of these rows an earlier file has too, in a period where most rows of their file repeat."""
    file, start = trips["file"].to_numpy(), trips["start"].to_numpy()
    copies = pd.DataFrame({"file": file[rows], "content": content})
    copies["nth"] = copies.groupby(["file", "content"]).cumcount()
    earlier = copies.duplicated(["content", "nth"]).to_numpy(copy=True)
    for index in np.unique(file[rows[earlier]]):
        own = earlier & (file[rows] == index)
        times = start[rows[own]]
        in_period = kept & (file == index) & (start >= times.min()) & (start <= times.max())
        whole_file = own.sum() == (kept & (file == index)).sum() > 1
        if not whole_file and own.sum() < max(_MORE_THAN_CHANCE, in_period.sum() / 2):
            earlier[own] = False
    return earlier


def _mixed(*columns: np.ndarray) -> np.ndarray:
    """One 64-bit hash of each row."""
    mixed = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        mixed = pd.util.hash_array(mixed ^ column.astype(np.uint64))
    return mixed
