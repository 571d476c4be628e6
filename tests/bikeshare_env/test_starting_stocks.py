import itertools

import numpy as np
import pytest

from bikeshare_env.instance.starting_stocks import solve_static_mip
from bikeshare_env.policies.mip import Model, Problem


@pytest.mark.parametrize("seed", range(4))
def test_no_other_stocks_lose_less_in_the_mip(seed):
    rng, capacity, bikes = np.random.default_rng(seed), np.array([3, 5, 4]), 6
    rentals, returns = rng.uniform(0, 4, (2, 4, 3))

    def loss(stock):
        no_room = np.zeros(1)  # a truck that can carry nothing leaves the static MIP
        return Model(Problem(rentals, returns, capacity, np.array(stock), no_room, no_room)).solve(5).lost

    every = [stock for stock in itertools.product(*map(range, capacity + 1)) if sum(stock) == bikes]
    chosen = solve_static_mip(capacity, returns - rentals, bikes)
    assert chosen.sum() == bikes
    assert loss(chosen) == pytest.approx(min(map(loss, every)))


def test_ties_go_toward_half_full():
    assert solve_static_mip(np.array([10, 20, 40]), np.zeros((2, 3)), 35).tolist() == [5, 10, 20]
