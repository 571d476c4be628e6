"""Trips that the files hold more than once."""

import numpy as np
import pandas as pd

from bikeshare_env.importing.options import ImportOptions
from bikeshare_env.importing.readers.ledger import Drop, Ledger
from bikeshare_env.importing.readers.stamps import MINUTE
from bikeshare_env.importing.trips.trip_file import NO_ID
from bikeshare_env.instance import Instance

HELD = -1  # the file of the trips that an instance has already

_MORE_THAN_CHANCE = 10
_CONTENT = ("start", "length", "origin", "destination")


def drop_repeats(
    trips: pd.DataFrame, kept: np.ndarray, options: ImportOptions, rounded: bool, ledger: Ledger
) -> None:
    """Clear the later copies from `kept`. Where times are `rounded`, equal rows are to be expected."""
    has_id = trips["trip_id"].to_numpy() != NO_ID
    if (with_id := kept & has_id).any():
        repeated = np.zeros(len(kept), bool)
        repeated[with_id] = _repeated_ids(
            trips["trip_id"].to_numpy()[with_id], trips["start"].to_numpy()[with_id], ledger
        )
        ledger.drop(Drop.REPEATED_ID, kept, repeated)
    if options.add_to:
        ledger.drop(Drop.ALREADY_HELD, kept, _copies_of_held(trips, kept, has_id, options.add_to))
    if has_id[kept].all():
        return
    # Friends ride together, so without ids two equal rows are two trips, unless whole stretches repeat.
    rows = np.flatnonzero(kept)
    content = _mixed(*(trips[column].to_numpy()[rows] for column in _CONTENT))
    repeated = np.zeros(len(kept), bool)
    twins = pd.Series(content).duplicated(keep=False).to_numpy()
    rows, content = rows[twins], content[twins]
    repeated[rows] = (
        pd.Series(content).duplicated() if options.drop_identical else _overlaps(trips, kept, rows, content)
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


def _copies_of_held(trips: pd.DataFrame, kept: np.ndarray, has_id: np.ndarray, old: Instance) -> np.ndarray:
    held, start = trips["file"].to_numpy() == HELD, trips["start"].to_numpy()
    if old.import_options.get("demand_multiplier", 1) < 1 and held.any():  # it has only a sample of its trips
        return ~held & (start >= start[held].min()) & (start <= start[held].max())
    # Corrected demand has changed the stations of some trips.
    content = _mixed(*(trips[name].to_numpy() for name in _CONTENT[: 2 if "inferred" in old.trips else 4]))
    rows, copies = np.flatnonzero((kept | held) & np.isin(content, content[held])), np.zeros(len(kept), bool)
    copies[rows] = _overlaps(trips, kept, rows, content[rows])
    # An instance keeps no trip ids. Of the rows that have one, copies come in runs, and friends do not.
    alike = rows[_repeats(trips, rows, content[rows]) & has_id[rows]]
    rank = np.cumsum(kept)[alike]
    in_run = np.isin(rank - 1, rank) | np.isin(rank + 1, rank)
    copies[alike] |= in_run & (in_run.sum() > len(alike) / 2)
    return copies


def _repeats(trips: pd.DataFrame, rows: np.ndarray, content: np.ndarray) -> np.ndarray:
    """Which of these rows an earlier file has too."""
    copies = pd.DataFrame({"file": trips["file"].to_numpy()[rows], "content": content})
    copies["nth"] = copies.groupby(["file", "content"]).cumcount()
    return copies.duplicated(["content", "nth"]).to_numpy(copy=True)


def _overlaps(trips: pd.DataFrame, kept: np.ndarray, rows: np.ndarray, content: np.ndarray) -> np.ndarray:
    """Those of them that lie in a period where most rows of their file repeat."""
    file, start, earlier = trips["file"].to_numpy(), trips["start"].to_numpy(), _repeats(trips, rows, content)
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
