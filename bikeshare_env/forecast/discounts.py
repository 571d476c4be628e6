"""How much a later loss counts now. It counts less the likelier another truck is to prevent it."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from bikeshare_env.forecast.expected_loss import BIN_MINUTES
from bikeshare_env.forecast.flows import Flows
from bikeshare_env.instance.city import City
from bikeshare_env.instance.fleet import DAY_MINUTES

_HOUR_BINS = 12


def busyness(flows: Flows) -> np.ndarray:
    """[bin] the city's rentals in the hour around each, as a share of those in its busiest hour."""
    rentals = uniform_filter1d(np.diff(flows.rented.sum(axis=1)), _HOUR_BINS).clip(0)
    return rentals / max(rentals.max(), 1e-9)


def cover(city: City, flows: Flows) -> np.ndarray:
    """[bin, station] the trucks on duty that may visit it, as a share of the most that ever are."""
    minute = city.start + BIN_MINUTES * (np.arange(flows.day_bins) + 0.5)
    shifts, days = city.shifts, []
    for day, weekend in enumerate(flows.weekends):
        # Last night's shifts reach into today, and a window may reach into tomorrow's.
        neighbour = (-DAY_MINUTES, flows.weekends[day - 1]) if city.carry_over else (DAY_MINUTES, weekend)
        on_duty = np.zeros((len(minute), len(shifts)), bool)
        for offset, kind in ((0, weekend), neighbour):
            within = (shifts["start"] + offset <= minute[:, None]) & (
                minute[:, None] < shifts["end"] + offset
            )
            on_duty |= within & shifts["weekends" if kind else "weekdays"]
        days.append(on_duty.astype(float) @ city.zones[shifts["zone"]].astype(float))
    trucks = np.concatenate(days)
    return trucks / np.maximum(trucks.max(axis=0), 1)


def discounts(
    city: City,
    flows: Flows,
    discount: float,
    *,
    rush: float = 1.0,
    night: float = 0.0,
    past_midnight: bool = True,
) -> np.ndarray:
    """[bin, station] `discount` holds in a quiet hour with the whole fleet at work.

    What it takes off is scaled by `rush` in the busiest hour, and by `night` when no truck is on duty.
    Nothing counts beyond the end of a day that does not carry over, nor without `past_midnight`.
    """
    share = cover(city, flows)
    scale = rush ** busyness(flows)[:, None] * (share + night * (1 - share))
    table = np.where(scale == 1, discount, 1 - np.minimum((1 - discount) * scale, 0.5))
    if not (city.carry_over and past_midnight):
        table[flows.day_bins - 1 :: flows.day_bins] = 0.0
    return table
