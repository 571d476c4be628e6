"""95% bootstrap intervals. Values come by day [D], or by seed and day [S, D]; both are resampled."""

from typing import NamedTuple

import numpy as np

RESAMPLES = 4_000


class Interval(NamedTuple):
    mean: float
    low: float
    high: float


def mean_interval(values: np.ndarray) -> Interval:
    (means,) = _resampled_means(values)
    return _interval(np.mean(values), means)


def difference_interval(values: np.ndarray, reference: np.ndarray) -> Interval:
    """One policy's mean less another's, paired by day."""
    means, reference_means = _resampled_means(values, reference)
    return _interval(np.mean(values) - np.mean(reference), means - reference_means)


def ratio_interval(values: np.ndarray, reference: np.ndarray) -> Interval:
    """One policy's mean over another's, paired by day."""
    means, reference_means = _resampled_means(values, reference)
    return _interval(np.mean(values) / np.mean(reference), means / reference_means)


def _resampled_means(*values: np.ndarray) -> list[np.ndarray]:
    rng = np.random.default_rng(0)

    def weights(count: int) -> np.ndarray:
        return rng.multinomial(count, np.full(count, 1 / count), RESAMPLES) / count

    tables = [np.atleast_2d(np.asarray(table, dtype=np.float64)) for table in values]
    of_days = weights(tables[0].shape[1])
    return [((weights(len(table)) @ table) * of_days).sum(axis=1) for table in tables]


def _interval(mean: float | np.floating, resampled: np.ndarray) -> Interval:
    low, high = np.quantile(resampled, [0.025, 0.975])
    return Interval(float(mean), float(low), float(high))
