"""Trying a user's code on made-up decisions, so that a mistake shows before any work."""

import numpy as np
import torch

from bikeshare_env.errors import InputError
from bikeshare_env.instance.city import City
from bikeshare_env.support.code import Code
from rllib_configs.config.config import Config
from rllib_configs.dqn.transitions import Outcomes, rewards
from rllib_configs.networks.building import build_network
from rllib_configs.networks.interface import ROLE_NAMES
from rllib_configs.policy.exported import ExportedPolicy
from rllib_configs.policy.observing import shapes_of


def try_code(config: Config, city: City) -> None:
    shapes = shapes_of(config, city)
    for shape in shapes:
        build_network(config, shape)
    ones, roles = np.ones(2), np.arange(2)
    rewards(config.reward, Outcomes(ones, ones, ones, roles, roles, np.ones((2, shapes[0].size), np.float32)))
    if isinstance(config.loss, Code):
        loss = config.loss.load()
        try:
            loss(torch.zeros(2, requires_grad=True), torch.ones(2)).mean().backward()
        except Exception as error:  # it is the user's code, and may raise anything
            raise config.loss.fault("fails as loss(value, target)", error) from None


def try_weights(config: Config, city: City, start: ExportedPolicy) -> None:
    weights = start.weights_for(config, city)
    for shape in shapes_of(config, city):
        try:
            build_network(config, shape).load(weights[ROLE_NAMES[shape.role]])
        except (KeyError, RuntimeError) as error:
            cause = str(error).strip().splitlines()[-1].strip()
            raise InputError(
                f"Cannot start from {config.start_from}: its weights do not fit. {cause}"
            ) from None
