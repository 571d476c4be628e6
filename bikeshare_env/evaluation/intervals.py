"""95% bootstrap intervals. Values come by day [D], or by seed and day [S, D]; both are resampled.

Days are in the order of the calendar. Where each resembles the one before, as with carried stocks or a spell
of rain, they are drawn in blocks: the circular block bootstrap.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

RESAMPLES = 4_000

_ENDS = (0.025, 0.975)
_FEWEST_BLOCKS, _MOST_CORRELATION = 4, 0.9


class Interval(NamedTuple):
    mean: float
    low: float
    high: float


class _Blocks(NamedTuple):
    """Their `length` in days, and the factor by which the resamples' interval is too narrow."""

    length: int
    widening: float


def mean_interval(values: np.ndarray) -> Interval:
    blocks = _blocks(_by_day(values))
    (means,) = _resampled_means(blocks, values)
    return _interval(np.mean(values), means, blocks, signed=bool(np.min(values) < 0))


def difference_interval(values: np.ndarray, reference: np.ndarray) -> Interval:
    """One policy's mean less another's, paired by day."""
    blocks = _blocks(_by_day(values) - _by_day(reference))
    means, reference_means = _resampled_means(blocks, values, reference)
    return _interval(np.mean(values) - np.mean(reference), means - reference_means, blocks, signed=True)


def ratio_interval(values: np.ndarray, reference: np.ndarray) -> Interval:
    """One policy's mean over another's, paired by day. No value is below zero."""
    blocks = _blocks(_by_day(values) * np.mean(reference) - _by_day(reference) * np.mean(values))
    means, reference_means = _resampled_means(blocks, values, reference)
    ratio, ends = np.mean(values) / np.mean(reference), np.quantile(means / reference_means, _ENDS)
    # Widened by a factor, or a ratio that is surely well above zero could reach it.
    low, high = ratio * (ends / ratio) ** blocks.widening if ratio else ends
    return Interval(float(ratio), float(low), float(high))


def _by_day(values: np.ndarray) -> np.ndarray:
    return np.atleast_2d(values).mean(axis=0, dtype=np.float64)


def _blocks(series: np.ndarray) -> _Blocks:
    """For the days' parts in a figure, taken as an autoregression of order one. The length is Carlstein's.

    Resamples vary too little when blocks are few, or cut through a correlation. The widening undoes both.
    """
    days, apart = len(series), series - series.mean()
    if days < 2 or not (spread := apart @ apart) > 0:
        return _Blocks(1, 1.0)
    correlation = apart[1:] @ apart[:-1] / spread
    correlation = np.clip(correlation + (1 + 3 * correlation) / days, 0, _MOST_CORRELATION)  # less its bias
    best = (6 * days * (correlation / (1 - correlation**2)) ** 2) ** (1 / 3)
    length = max(min(round(best), days // _FEWEST_BLOCKS), 1)

    def variance(run: int) -> float:
        """Of the sum of so many days in a row, for each of them."""
        lags = np.arange(1, run)
        return 1 + 2 * (1 - lags / run) @ correlation**lags

    count = days / length
    widening = np.sqrt(count / (count - 1) * variance(days) / variance(length))
    return _Blocks(length, float(widening * stdtrit(count - 1, 0.975) / ndtri(0.975)))


def _resampled_means(blocks: _Blocks, *values: np.ndarray) -> list[np.ndarray]:
    rng = np.random.default_rng(0)

    def weights(count: int, length: int = 1) -> np.ndarray:
        drawn = round(count / length)
        firsts = rng.multinomial(drawn, np.full(count, 1 / count), RESAMPLES)
        return np.mean([np.roll(firsts, later, axis=1) for later in range(length)], axis=0) / drawn

    tables = [np.atleast_2d(np.asarray(table, dtype=np.float64)) for table in values]
    of_days = weights(tables[0].shape[1], blocks.length)
    return [((weights(len(table)) @ table) * of_days).sum(axis=1) for table in tables]


def _interval(mean: float | np.floating, resampled: np.ndarray, blocks: _Blocks, signed: bool) -> Interval:
    low, high = mean + blocks.widening * (np.quantile(resampled, _ENDS) - mean)
    return Interval(float(mean), float(low if signed else max(low, 0)), float(high))
