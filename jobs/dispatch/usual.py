"""A usual day of either kind, from the forecast."""

import numpy as np

from bikeshare_env.forecast.expected_loss import BIN_MINUTES
from bikeshare_env.forecast.flows import Flows
from bikeshare_env.instance.city import City

RIDERS = ("rentals", "returns", "riding")  # a station's fields that count them


def usual_riders(
    city: City, flows: Flows, minute: np.ndarray, weekend: np.ndarray | bool
) -> list[np.ndarray]:
    """[B, N] for each of RIDERS: the training days' means up to each minute [B] of a day."""
    position = (minute - city.start) / BIN_MINUTES
    period = np.clip(position.astype(int), 0, len(flows.weights) - 1)
    through = (position - period)[:, None]
    return [
        table[period] + through * (table[period + 1] - table[period])
        for table in (flows.rented, flows.returned, flows.riding)
    ]
