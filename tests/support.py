"""Policies and settings that tests share."""

from pathlib import Path

import numpy as np
import torch

from bikeshare_env import Decisions, Policy
from bikeshare_env.forecast.flows import fit_flows
from bikeshare_env.forecast.stop_value import Parameters
from rllib_configs.config.loading import ask
from rllib_configs.networks.interface import ROLE_NAMES
from rllib_configs.policy.agent import Agent
from rllib_configs.policy.exported import ExportedPolicy, Home
from rllib_configs.policy.observing import observer_of

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"
LEARNED = ("dprl", "sprl", "rihr", "rrhi", "dprl-plus")
# The features and actions of the environments, and of the first release's dprl.
PLAIN = {"encoding": "plain", "tied": False, "fill_levels": [0.1, 0.5, 0.9]}


class Haphazard(Policy):
    """Any number of bikes, possible or not, and any allowed station."""

    def __init__(self, seed=0):
        self.rng = np.random.default_rng(seed)

    def decide(self, state):
        station = (state.allowed * (1 + self.rng.random(state.allowed.shape))).argmax(axis=1)
        return Decisions(self.rng.integers(-4, 5, len(state)), station)


def random_policy(preset, instance, **overrides):
    """An exported policy with seeded random weights, made without Ray."""
    model = ask(preset, {"hidden": [16, 16], **overrides}).unchecked().fitted_to(instance).model
    flows = fit_flows(instance.city, instance.days("train"))
    agent = Agent.untrained(model, instance.city, observer_of(model, instance.city, flows, Parameters()))
    generator = torch.Generator().manual_seed(0)
    weights = {
        ROLE_NAMES[role]: {
            name: 0.3 * torch.randn(value.shape, generator=generator).numpy()
            for name, value in network.module.state_dict().items()
        }
        for role, network in agent.networks.items()
    }
    return ExportedPolicy(model, Parameters(), Home.of(instance), weights)


class Stepped(Policy):
    """Another policy, asked for one decision at a time."""

    def __init__(self, policy):
        self._policy = policy

    def decide(self, state):
        return self._policy.decide(state)
