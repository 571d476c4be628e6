"""How often an interval holds the true figure."""

import numpy as np
import pytest
from scipy.signal import lfilter

from benchmarks.coverage import CITIES, coverage, long_runs
from bikeshare_env.evaluation import intervals
from bikeshare_env.evaluation.intervals import difference_interval, mean_interval, ratio_interval


@pytest.fixture(autouse=True)
def few_resamples(monkeypatch):
    monkeypatch.setattr(intervals, "RESAMPLES", 300)


@pytest.mark.parametrize(("days", "correlation"), [(5, 0.0), (50, 0.0), (20, 0.4), (60, 0.7)])
def test_days_that_resemble_each_other_are_covered(days, correlation):
    noise = np.random.default_rng(0).normal(size=(500, 30 + days))
    series = 50 + lfilter([1], [1, -correlation], noise)[:, 30:]
    found = np.array([mean_interval(one) for one in series])
    assert 0.9 <= np.mean((found[:, 1] < 50) & (found[:, 2] > 50)) <= 0.99


def test_unbroken_days_of_a_generated_city_are_covered():
    shares = coverage(long_runs(15, **CITIES["with broken bikes"]), 21)
    assert shares.pop("independent") < shares["mean"]
    assert min(shares.values()) >= 0.88  # of 90 stretches, so chance is 3 points either way


def test_odd_series_have_intervals():
    assert mean_interval(np.array([3.0])) == (3, 3, 3)
    assert mean_interval(np.zeros(9)) == (0, 0, 0)
    rare = np.array([0, 0, 0, 9.0])
    assert mean_interval(rare).low == ratio_interval(rare, np.ones(4)).low == 0
    assert difference_interval(rare, np.zeros(4)).low < 0
