import numpy as np
import pytest
import torch

from bikeshare_env import Role
from rllib_configs.dqn.health import health, realised_returns
from rllib_configs.dqn.transitions import Transitions
from rllib_configs.networks.interface import Network, Shape
from rllib_configs.networks.perceptron import Perceptron

# Two days, interleaved: rows 0, 2 and 3, and row 1 alone.
PLAYED = Transitions(
    role=np.full(4, Role.ROUTING),
    features=np.array([[1], [2], [3], [4]], np.float16),
    mask=np.array([[1, 1, 0], [1, 1, 0], [1, 1, 1], [1, 0, 0]], bool),
    action=np.array([1, 0, 2, 0]),
    reward=np.array([-1, -2, -4, -8], np.float32),
    discount=np.array([0.5, 0, 0.5, 0], np.float32),
    ahead=np.array([2, 0, 1, 0]),
)


def test_returns_follow_each_chain_to_its_end():
    assert realised_returns(PLAYED).tolist() == [-1 - 4 / 2 - 8 / 4, -2, -4 - 8 / 2, -8]


def test_each_sign_is_what_arithmetic_gives():
    # The first unit passes the feature x on and the second is dead, so the values are x, 2x and 5x.
    shape = Shape(Role.ROUTING, 1, 0, 0, 3)
    network = Network(Perceptron(shape, (2,), torch.nn.Identity()), shape)
    weights = {"body.0.weight": [[1], [-1]], "body.0.bias": [0, 0], "head.0.bias": [0, 0, 0]}
    weights["head.0.weight"] = [[1, 9], [2, 9], [5, 9]]
    network.load(weights)
    assert health(PLAYED, {Role.ROUTING: network}) == pytest.approx(
        {
            "routing/dead_units": 0.5,
            "routing/action_gap": (1 + 2 + 9) / 3,
            "routing/td_error": (abs(-1 + 15 / 2 - 2) + abs(-2 - 2) + abs(-4 + 4 / 2 - 15) + abs(-8 - 4)) / 4,
            "routing/played_q": (2 + 2 + 15 + 4) / 4,
            "routing/played_return": (-5 - 2 - 8 - 8) / 4,
        }
    )
