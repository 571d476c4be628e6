"""What an instance tells of its corrected demand."""

from collections.abc import Sequence

import numpy as np

from bikeshare_env.instance import Instance


def demand_kind(instance: Instance) -> str:
    """Either "corrected", with riders inferred from a status log, or "recorded": the trips as given."""
    return "corrected" if "inferred" in instance.trips and instance.trips["inferred"].any() else "recorded"


def inferred_riders(instance: Instance, days: Sequence[str] | None = None) -> np.ndarray:
    """[N] the riders who were added at each station, in all, on these days or on every day."""
    trips = instance.trips
    added = trips[trips["inferred"]] if "inferred" in trips else trips[:0]
    origins = added["origin"] if days is None else added["origin"][added["day"].isin(days)]
    return origins.astype(str).value_counts().reindex(instance.station_ids, fill_value=0).to_numpy()
