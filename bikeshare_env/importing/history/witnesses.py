"""An import's status log, and the trips beyond the instance's own that it is held against."""

from pathlib import Path

import numpy as np
import pandas as pd

from bikeshare_env.importing.history.jumps import jumps_of
from bikeshare_env.importing.history.pipeline import Witnesses, with_status
from bikeshare_env.importing.history.rides import ELSEWHERE, Rides
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.stamps import MINUTE
from bikeshare_env.importing.readers.stations import Station
from bikeshare_env.importing.status.files import read_log
from bikeshare_env.importing.status.log import LogFormat
from bikeshare_env.importing.trips.options import ImportOptions
from bikeshare_env.importing.trips.places import Places
from bikeshare_env.importing.trips.repeats import drop_repeats
from bikeshare_env.importing.trips.trip_file import NO_ID
from bikeshare_env.importing.trips.trip_files import Progress
from bikeshare_env.instance import Instance

_MOST_KINDS_OF_BIKE = 4  # a column of bikes with no more values than this names kinds, not bikes


def set_aside(files: list[tuple[Places, pd.DataFrame]]) -> list[pd.DataFrame]:
    """Take the rows that are not `chosen` out of each file, and the files that have no others."""
    if not files or "chosen" not in files[0][1]:
        return []
    aside = []
    for _ in range(len(files)):
        places, trips = files.pop(0)
        if (chosen := trips.pop("chosen")).any():
            files.append((places, trips[chosen].reset_index(drop=True)))
            aside.append(trips[~chosen])
    return aside


def witnesses_of(
    parts: list[pd.DataFrame],
    kept: np.ndarray,
    listed: list[Station],
    used: np.ndarray,
    rounding: int,
    options: ImportOptions,
) -> Witnesses:
    """`parts` hold every ride, and the instance has the `kept` rows of the first, at the `used` stations."""
    trips = pd.concat(parts, ignore_index=True)
    distinct = np.ones(len(trips), bool)
    drop_repeats(trips, distinct, options.drop_identical, True, Ledger())
    position = np.full(len(listed) + 1, ELSEWHERE, np.int16)  # the last is for an unknown station
    position[used] = np.arange(len(used))
    start = trips["start"].to_numpy()
    times = start / MINUTE, (start + trips["length"].to_numpy()) / MINUTE
    rides = Rides(*times, position[trips["origin"]], position[trips["destination"]])

    bike, jumps = trips["bike_id"].to_numpy()[distinct], None
    named = bike[bike != NO_ID]
    if _MOST_KINDS_OF_BIKE < len(pd.unique(named)) < len(named):
        jumps = jumps_of(rides.take(distinct), bike)
    distinct[: len(kept)] &= ~kept
    return Witnesses(listed, rides.take(distinct), jumps, rounding)


def with_log(
    instance: Instance,
    files: dict[Path, bool],
    witnesses: Witnesses,
    options: ImportOptions,
    ledger: Ledger,
    progress: Progress,
) -> Instance:
    clock = options.status_timezone or ("UTC" if options.utc else None)
    form = LogFormat(options.timezone, clock, options.date_order, options.columns, options.encoding)
    log = read_log(files, form, ledger, progress)
    corrected = options.demand != "recorded"
    instance, ledger.status = with_status(
        instance, log, witnesses, ledger, corrected=corrected, seed=options.seed
    )
    return instance
