import numpy as np
import pytest
import torch

from bikeshare_env import Decisions, Role
from bikeshare_env.observations.flat import FlatObserver
from bikeshare_env.simulator import Simulator
from rllib_configs.algorithm.replay import Replay
from rllib_configs.config.loading import load_config
from rllib_configs.learner.td import td_loss
from rllib_configs.policy.exploration import exploring_odds
from rllib_configs.policy.q_network import QNetwork
from rllib_configs.runner.rollout import roll_out
from tests.cities import make_city
from tests.support import random_policy


class Fixed(QNetwork):
    def __init__(self, *values):
        super().__init__()
        self.values = torch.tensor([values])

    def forward(self, features):
        return self.values


@pytest.mark.parametrize(("double_q", "next_value"), [(False, 4.0), (True, 2.0)])
def test_the_td_target_ignores_masked_actions(double_q, next_value):
    batch = {
        "features": None, "next_features": None, "next_mask": torch.tensor([[False, True, True]]),
        "action": torch.tensor([0]), "reward": torch.tensor([-1.0]), "discount": torch.tensor([0.5]),
    }  # fmt: skip
    config = load_config("dprl", {"double_q": double_q})
    loss, _ = td_loss(batch, Fixed(3.0, 0, 0), Fixed(9.0, 5, 1), Fixed(100.0, 2, 4), config)
    assert loss.item() == (3 - (-1 + 0.5 * next_value)) ** 2


@pytest.mark.parametrize(
    ("exponent", "expected"),
    [
        (0, [0, 1 / 2, 0, 1 / 2]),
        # 1 km and 3 km away give 3/4 and 1/4; a full truck matches 2 and 8 free docks as 1/5 and 4/5.
        (1, [0, (3 / 4 + 1 / 5) / 2, 0, (1 / 4 + 4 / 5) / 2]),
        (2, [0, (9 / 10 + 1 / 17) / 2, 0, (1 / 10 + 16 / 17) / 2]),
        (np.inf, [0, 1 / 2, 0, 1 / 2]),
    ],
)
def test_exploring_moves_follow_the_papers_u(exponent, expected):
    city = make_city([10] * 4, [5, 8, 0, 2], [(0, 1, 50, 55)], [(4, 4, 0), (4, 0, 2)])
    simulator = Simulator(city, city.days("train"))
    simulator.step(Decisions(np.array([0]), np.array([0])))
    observation = FlatObserver(city.city).observe(simulator.state)
    assert exploring_odds(simulator.state, observation, np.array([0]), exponent, 0.5)[0] == pytest.approx(
        expected
    )


def test_the_ring_keeps_each_transition_with_its_own_next_state(town):
    agent = random_policy("dprl", town).agent(town, epsilon=1.0)
    rows = roll_out(Simulator(town, town.days("train").take([0, 1])), agent, load_config("dprl"))
    replay, count = Replay(len(rows.role) + 37), len(rows.role)
    for lap in range(3):
        replay.add(rows._replace(features=lap * count + np.arange(count)[:, None]))
    batch = replay.sample(np.random.default_rng(0), Role.ROUTING, 2000)
    now, later = batch["features"][:, 0], batch["next_features"][:, 0]
    assert now.min() >= 2 * count - 37
    assert (later - now == rows.ahead[now % count]).all()
    assert (rows.role[later % count] == Role.ROUTING).all()
    assert ((batch["discount"] == 0) == (later == now)).all()


def test_own_gain_is_charged_the_price_of_the_km(town):
    agent = random_policy("dprl-plus", town, km_price=0.5).agent(town)
    simulator = Simulator(town, town.days("train").take([0]))
    rows = roll_out(simulator, agent, load_config("dprl-plus", {"km_price": 0.5}))
    assert rows.reward[rows.role == Role.ROUTING].sum() == pytest.approx(-0.5 * simulator.scores["km"][0])
    assert simulator.scores["km"][0] > 0
