import numpy as np
import pytest

from bikeshare_env.support.sorting import stable_order


@pytest.mark.parametrize("count", [0, 1, 2, 50, 3000])
def test_it_is_numpys_stable_order_with_ties_and_outliers(count):
    spread = np.random.default_rng(count).uniform(400, 700, count)
    for values in (spread, spread.round(), np.append(spread.round(1), 1e9), np.ones(count)):
        assert stable_order(values).tolist() == np.argsort(values, kind="stable").tolist()
