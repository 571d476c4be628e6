import numpy as np
import pytest
import torch

from bikeshare_env import Decisions, Role
from bikeshare_env.observations.flat import FlatObserver
from bikeshare_env.simulator import Simulator
from rllib_configs.config.loading import load_config
from rllib_configs.dqn.loss import loss_named, td_loss
from rllib_configs.dqn.replay import Batch, Replay
from rllib_configs.dqn.transitions import roll_out
from rllib_configs.networks.interface import Network, Shape
from rllib_configs.policy.exploration import exploring_odds
from tests.cities import make_city
from tests.support import random_policy


def fixed(*values):
    return Network(lambda shared, items: torch.tensor([values]), Shape(Role.ROUTING, 1, 0, 0, len(values)))


@pytest.mark.parametrize(("double_q", "next_value"), [(False, 4.0), (True, 2.0)])
def test_the_td_target_ignores_masked_actions(double_q, next_value):
    batch = Batch(*map(torch.tensor, ([[0]], [0], [-1.0], [0.5], [[0]], [[False, True, True]])))
    chooser = fixed(9.0, 5, 1) if double_q else None
    loss, _ = td_loss(batch, fixed(3.0, 0, 0), fixed(100.0, 2, 4), chooser, loss_named("squared"))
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
    replay, count = Replay(len(rows.role) + 37, torch.device("cpu")), len(rows.role)
    for lap in range(3):
        replay.add(rows._replace(features=lap * count + np.arange(count)[:, None]))
    batch = replay.batch(torch.from_numpy(replay.rows_of(Role.ROUTING)))
    now, later = batch.features[:, 0].numpy(), batch.next_features[:, 0].numpy()
    assert (np.diff(now) > 0).all()
    assert now.min() >= 2 * count - 37
    assert (later - now == rows.ahead[now % count]).all()
    assert (rows.role[later % count] == Role.ROUTING).all()
    assert ((batch.discount.numpy() == 0) == (later == now)).all()


def test_own_gain_is_charged_the_price_of_the_km(town):
    agent = random_policy("dprl-plus", town, km_price=0.5).agent(town)
    simulator = Simulator(town, town.days("train").take([0]))
    rows = roll_out(simulator, agent, load_config("dprl-plus", {"km_price": 0.5}))
    assert rows.reward[rows.role == Role.ROUTING].sum() == pytest.approx(-0.5 * simulator.scores["km"][0])
    assert simulator.scores["km"][0] > 0
