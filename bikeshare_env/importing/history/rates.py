"""Riders a minute at each station and time of day, from the minutes in which they could be served."""

from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter1d

BIN_MINUTES = 10

_WIDTHS = (0.6, 1.5, 3.0, 6.0)  # of the smoothing, in bins
_PRIORS = (0.3, 1.5, 8.0)  # riders: how many it takes to outweigh the city's profile
_TINY = 1e-9


def fit_rates(riders: np.ndarray, minutes: np.ndarray, smoothing: tuple[float, float]) -> np.ndarray:
    """[kind of day, station, bin] rates, from riders and minutes of that shape.

    A station follows the city's profile at its own level, and departs from it as far as its riders show.
    """
    width, prior = smoothing
    overall = riders.sum(axis=(0, 1)), minutes.sum(axis=(0, 1))
    usual = _smooth(overall[0], 1.5) / (_smooth(overall[1], 1.5) + _TINY)
    usual = np.where(_smooth(overall[1], 1.5) > 1, usual, overall[0].sum() / (overall[1].sum() + _TINY))
    level = np.ones((*riders.shape[:2], 1))
    for _ in range(3):  # busy stations are empty more often, so the profile must allow for who is missing
        weighed = _smooth((level * minutes).sum(axis=1, keepdims=True), 0.6)
        profile = (_smooth(riders.sum(axis=1, keepdims=True), 0.6) + usual) / (weighed + 1)
        seen, expected = riders.sum(axis=2, keepdims=True), (profile * minutes).sum(axis=2, keepdims=True)
        any_day = (seen.sum(axis=0) + 1) / (expected.sum(axis=0) + 1)
        level = (seen + 5 * any_day) / (expected + 5)
    shared = level * profile
    weight = prior / (width * np.sqrt(2 * np.pi))
    return shared * (_smooth(riders, width) + weight) / (_smooth(shared * minutes, width) + weight)


def best_smoothing(riders: np.ndarray, minutes: np.ndarray) -> tuple[float, float]:
    """The one by which either half of the days, on the first axis, best foretells the other."""

    def likelihood(smoothing: tuple[float, float]) -> float:
        rates = np.array([fit_rates(riders[half], minutes[half], smoothing) for half in (1, 0)])
        return float((riders * np.log(rates + _TINY) - rates * minutes).sum())

    return max(product(_WIDTHS, _PRIORS), key=likelihood)


def _smooth(values: np.ndarray, width: float) -> np.ndarray:
    return gaussian_filter1d(values, width, axis=-1, mode="reflect")
