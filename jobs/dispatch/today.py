"""A day's riders, as the bikes in docks tell them from time to time."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from scipy.special import ive, pdtrc

from bikeshare_env.forecast.flows import usual_so_far
from jobs.dispatch.area import Area
from jobs.dispatch.moment import Moment

LONGEST_GAP = 20.0  # minutes, past which a change says little of who came and went
RECENT_DAYS = 7  # that a forecast is told of
STOP_SPANS = (0.0, 4.0, 8.0, 16.0)  # minutes over which a truck's work may be spread
# Up to each age in hours, one reading is kept in so many minutes. A week of them must take seconds.
_SPACING = ((2, 2), (24, 6), (np.inf, 12))
_RARE = 1e-3  # a change that riders make less often than this is a truck's
_BUSY_DAY, _STRAY_RIDERS = 1.3, 0.02  # allowances on the usual flow: a factor, and riders a minute


def thinned(seconds: Sequence[float] | np.ndarray) -> list[float]:
    """Of times in order, the last, and the first in each stretch. Thinning them again later loses no more."""
    times = np.asarray(seconds, float)
    age = (times[-1:] - times) / 3600
    spacing = 60 * np.select([age < hours for hours, _ in _SPACING], [minutes for _, minutes in _SPACING])
    return times[(times // spacing != np.append(0, times[:-1]) // spacing) | (age == 0)].tolist()


def covered(minutes: np.ndarray) -> float:
    gaps = np.diff(minutes)
    return float(gaps[gaps <= LONGEST_GAP].sum())


def whole_day(area: Area, day: date, minutes: np.ndarray, bikes: np.ndarray) -> np.ndarray | None:
    """[N] a past day's rentals and returns less its forecast's. None unless half of it is covered."""
    if 2 * covered(minutes) < area.city.end - area.city.start:
        return None
    extra = extra_riders(area.on(day), Moment(day, area.city.end), minutes, bikes)
    return None if extra is None else extra["rentals"] + extra["returns"]


def extra_riders(
    area: Area, moment: Moment, minutes: np.ndarray, bikes: np.ndarray
) -> dict[str, np.ndarray] | None:
    """[N] riders so far less the forecast's, by STATION field, from `bikes` [T, N], NaN if unknown."""
    if not covered(minutes):
        return None
    usual = usual_so_far(area.city, area.flows, moment.turns(area, minutes.clip(max=area.city.end - 1e-6)))
    rentals, returns = (np.maximum(np.diff(usual[field], axis=0), 0) for field in ("rentals", "returns"))
    change = np.diff(bikes, axis=0)
    known = ~np.isnan(change) & (np.diff(minutes) <= LONGEST_GAP)[:, None]
    change = np.where(known, change, 0.0)
    known &= ~(_too_fast(change, returns, minutes) | _too_fast(-change, rentals, minutes))
    unseen = _unseen_pairs(np.abs(change), rentals, returns)
    more_rentals = np.where(known, np.maximum(-change, 0) + unseen - rentals, 0.0)
    more_returns = np.where(known, np.maximum(change, 0) + unseen - returns, 0.0)
    # A log does not say whose ride has ended, so rides are taken to vary about the mean time (Little's law).
    ride = max(usual["riding"][1:].sum(axis=1) @ np.diff(minutes) / max(rentals.sum(), 1e-9), 1.0)
    ago = moment.minute - (minutes[1:] + minutes[:-1]) / 2
    riding = np.exp(-np.pi / 4 * (ago / ride) ** 2) @ more_rentals
    return {"rentals": more_rentals.sum(axis=0), "returns": more_returns.sum(axis=0), "riding": riding}


def _unseen_pairs(size: np.ndarray, rentals: np.ndarray, returns: np.ndarray) -> np.ndarray:
    """A rental and a return between two snapshots cancel. This many did, if riders are Poisson."""
    mean = np.sqrt(rentals * returns)
    seen = ive(size, 2 * mean)
    return np.divide(mean * ive(size + 1, 2 * mean), seen, out=np.zeros_like(mean), where=seen > 0)


def _too_fast(gain: np.ndarray, usual: np.ndarray, minutes: np.ndarray) -> np.ndarray:
    """[T − 1, N] whether each step is part of a gain that riders at the `usual` rate would hardly make."""
    allowed = _BUSY_DAY * usual + _STRAY_RIDERS * np.diff(minutes)[:, None]
    gained, expected = (np.pad(steps.cumsum(axis=0), ((1, 0), (0, 0))) for steps in (gain, allowed))
    first, edges = np.arange(len(gain)), np.zeros_like(gained)
    for span in STOP_SPANS:
        last = np.maximum(np.searchsorted(minutes, minutes[:-1] + span, side="right") - 1, first + 1)
        size = gained[last] - gained[first]
        rare = size >= 3
        rare[rare] = pdtrc(size[rare] - 1, (expected[last] - expected[first])[rare]) < _RARE
        edges[:-1] += rare
        np.subtract.at(edges, last, rare)
    return (edges.cumsum(axis=0)[:-1] > 0) & (gain > 0)
