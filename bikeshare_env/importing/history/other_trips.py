"""The trips that an instance leaves out. They too change the counts in a status log."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bikeshare_env.importing.history.jumps import jumps_of
from bikeshare_env.importing.history.rides import ELSEWHERE, Rides
from bikeshare_env.importing.options import ImportOptions
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.stamps import MINUTE
from bikeshare_env.importing.trips.places import Places
from bikeshare_env.importing.trips.repeats import drop_repeats
from bikeshare_env.importing.trips.trip_file import NO_ID

_MOST_KINDS_OF_BIKE = 4  # a column of bikes with no more values than this names kinds, not bikes


class OtherTrips(NamedTuple):
    """The `rides` that were left out, and all bikes' `jumps` if the trips name their bikes."""

    rides: Rides
    electric: np.ndarray  # of each of the rides
    jumps: Rides | None
    rounding: int  # minutes, of the trips' times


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


def other_trips(
    parts: list[pd.DataFrame],
    kept: np.ndarray,
    listed: int,
    used: np.ndarray,
    rounding: int,
    options: ImportOptions,
) -> OtherTrips:
    """`parts` hold every ride. The instance has the first's `kept` rows, and the `used` of the stations."""
    trips = pd.concat(parts, ignore_index=True)
    distinct = np.ones(len(trips), bool)
    drop_repeats(trips, distinct, options, True, Ledger())
    position = np.full(listed + 1, ELSEWHERE, np.int16)  # the last is for an unknown station
    position[used] = np.arange(len(used))
    start = trips["start"].to_numpy()
    times = start / MINUTE, (start + trips["length"].to_numpy()) / MINUTE
    rides = Rides(*times, position[trips["origin"]], position[trips["destination"]])

    bike, jumps = trips["bike_id"].to_numpy()[distinct], None
    named = bike[bike != NO_ID]
    if _MOST_KINDS_OF_BIKE < len(pd.unique(named)) < len(named):
        jumps = jumps_of(rides.take(distinct), bike)
    distinct[: len(kept)] &= ~kept
    return OtherTrips(rides.take(distinct), trips["electric"].to_numpy()[distinct] == 1, jumps, rounding)
