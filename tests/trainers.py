"""Short trainings on a Ray that is running, with no job around them."""

from contextlib import contextmanager

import numpy as np
import pytest
import torch

from bikeshare_env.forecast.stop_value import Parameters
from rllib_configs.config.loading import ask, with_code
from rllib_configs.methods import build_trainer
from rllib_configs.networks.interface import flattened
from rllib_configs.policy.exported import ExportedPolicy, Home
from rllib_configs.runtime.resources import plan_resources

QUICK = {"hidden": [16], "steps": 4_000, "steps_per_update": 100, "runners": 0, "gpu": False}
needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")


@contextmanager
def built(preset, instance, **overrides):
    config = ask(preset).under(QUICK, given=False).under(with_code(overrides)).config()
    algorithm = build_trainer(config, instance, [Parameters()], plan_resources(config, instance))
    try:
        yield algorithm
    finally:
        algorithm.stop()


def finish(algorithm, instance):
    while algorithm.progress < 1:
        algorithm.train()
    return ExportedPolicy(algorithm.settings.model, Parameters(), Home.of(instance), algorithm.weights())


def trained(preset, instance, **overrides):
    with built(preset, instance, **overrides) as algorithm:
        return finish(algorithm, instance)


def same(one, other):
    one, other = flattened(one), flattened(other)
    return one.keys() == other.keys() and all(np.array_equal(one[name], other[name]) for name in one)
