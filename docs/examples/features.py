"""bikeshare train --instance gt1 --set extra_features=docs/examples/features.py:fill_levels"""

import numpy as np

from bikeshare_env import State
from bikeshare_env.observations.extra import Stops


def fill_levels(state: State, stops: Stops) -> np.ndarray:
    """[B, K, 2] how full each stop's station is now, and after the stop. A depot has zeros."""
    is_station = stops.place < len(state.city.capacity)
    station = np.where(is_station, stops.place, 0)
    stock, docks = np.take_along_axis(state.stock, station, axis=1), state.city.capacity[station]
    return np.stack([stock / docks, (stock - stops.bikes) / docks], axis=2) * is_station[..., None]
