"""The trips that an instance leaves out. They too change the counts in a status log."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bikeshare_env.importing.history.jumps import jumps_of
from bikeshare_env.importing.history.rides import Rides
from bikeshare_env.importing.options import ImportOptions
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.stamps import MINUTE
from bikeshare_env.importing.trips.repeats import drop_repeats
from bikeshare_env.importing.trips.trip_file import NO_ID

_MOST_KINDS_OF_BIKE = 4  # a column of bikes with no more values than this names kinds, not bikes


class OtherTrips(NamedTuple):
    """The `rides` that were left out, and all bikes' `jumps` if the trips name their bikes."""

    rides: Rides
    electric: np.ndarray  # of each of the rides
    jumps: Rides | None
    rounding: int  # minutes, of the trips' times


def other_trips(
    trips: pd.DataFrame, kept: np.ndarray, position: np.ndarray, rounding: int, options: ImportOptions
) -> OtherTrips:
    """`trips` hold every ride, and the instance the `kept` ones. `position` renumbers their stations."""
    distinct = np.ones(len(trips), bool)
    drop_repeats(trips, distinct, options, True, Ledger())
    start = trips["start"].to_numpy()
    times = start / MINUTE, (start + trips["length"].to_numpy()) / MINUTE
    rides = Rides(*times, position[trips["origin"]], position[trips["destination"]])

    bike, jumps = trips["bike_id"].to_numpy()[distinct], None
    named = bike[bike != NO_ID]
    if _MOST_KINDS_OF_BIKE < len(pd.unique(named)) < len(named):
        jumps = jumps_of(rides.take(distinct), bike)
    distinct &= ~kept
    return OtherTrips(rides.take(distinct), trips["electric"].to_numpy()[distinct] == 1, jumps, rounding)
