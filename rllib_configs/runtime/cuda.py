"""Trying a GPU, with real updates of the run's own network."""

import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import torch

from rllib_configs.config.config import Config
from rllib_configs.dqn.transitions import Transitions
from rllib_configs.dqn.updates import TDUpdates
from rllib_configs.networks.building import build_network
from rllib_configs.networks.interface import ROLE_NAMES, Shape
from rllib_configs.policy_gradient.natural import NaturalStep, Pairs

_ROWS = 16


def without_triton() -> None:
    """torch 2.13 hands some products to Triton, such as a batched one with an inner size of 1.

    Triton needs a C compiler, which our image lacks. Our networks make no such product, but a user's may.
    """
    with suppress(ImportError, AttributeError):  # this torch has no Triton to hand them to
        from torch.backends import python_native

        python_native.triton.enabled = False  # type: ignore[attr-defined]


def cuda_fault(config: Config, shapes: Sequence[Shape]) -> str | None:
    """Why this process cannot learn on a GPU. Only real work shows a driver or a card that is too old."""
    try:
        with warnings.catch_warnings(action="ignore"):
            torch.cuda.init()
            try_updates(config, shapes, torch.device("cuda"))
            torch.cuda.synchronize()
    except Exception as error:  # torch raises several kinds, AssertionError among them
        return str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
    return None


def try_updates(config: Config, shapes: Sequence[Shape], device: torch.device) -> None:
    """One of each kind that the run makes, on random decisions."""
    without_triton()
    rng, threads, zeros = np.random.default_rng(0), torch.get_num_threads(), np.zeros(_ROWS, np.int64)
    networks = {ROLE_NAMES[shape.role]: build_network(config, shape).to(device) for shape in shapes}
    features, ones = rng.random((_ROWS, shapes[0].size), np.float32), np.ones(_ROWS, np.float32)
    if config.td_share or config.is_stock:
        td = TDUpdates(networks, config.model_copy(update={"buffer_size": _ROWS}))
        mask = np.ones((_ROWS, max(shape.actions for shape in shapes)), bool)
        td.replay.add(
            Transitions(
                np.resize([one.role for one in shapes], _ROWS), features, mask, zeros, ones, ones, zeros
            )
        )
        td.learn(range(1), config.learning_rate, rng)
        torch.set_num_threads(threads)
    for network in networks.values() if config.algorithm == "policy-gradient" else ():
        pairs = Pairs(features, np.stack([zeros, zeros + 1], axis=1), ones)
        NaturalStep(network, config).take(pairs, pairs, config.rollout_step)
