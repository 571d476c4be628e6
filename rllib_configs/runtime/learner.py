"""The RLlib module and learner. RLlib places them; the methods' own updates do the work."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from ray.rllib.core.learner.torch.torch_learner import TorchLearner
from ray.rllib.core.rl_module.multi_rl_module import MultiRLModuleSpec
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.core.rl_module.torch import TorchRLModule

from bikeshare_env.instance.city import City
from rllib_configs.config.config import Config
from rllib_configs.dqn.transitions import Transitions
from rllib_configs.dqn.updates import TDUpdates
from rllib_configs.networks.building import build_network
from rllib_configs.networks.interface import ROLE_NAMES, Shape, Weights
from rllib_configs.policy.observing import shapes_of
from rllib_configs.policy_gradient.natural import NaturalStep, Pairs
from rllib_configs.runtime.cuda import without_triton


class RoleModule(TorchRLModule):
    def setup(self) -> None:
        without_triton()
        self.network = build_network(self.model_config["model"], Shape(*self.model_config["shape"]))


def module_spec(kind: type[RoleModule], settings: Config, city: City, **more: Any) -> MultiRLModuleSpec:
    """A module for each role. Its observation is the mask, and then the features."""
    specs = {
        ROLE_NAMES[shape.role]: RLModuleSpec(
            kind,
            gym.spaces.Box(-np.inf, np.inf, (shape.actions + shape.size,), np.float32),
            gym.spaces.Discrete(shape.actions),
            model_config={"model": settings.model, "shape": tuple(shape), **more},
        )
        for shape in shapes_of(settings, city)
    }
    return MultiRLModuleSpec(rl_module_specs=specs)


class BikeshareLearner(TorchLearner):
    """It holds the replay, and makes many updates a call. RLlib's own loop costs more than such an update."""

    def build(self) -> None:
        super().build()
        settings, learners = self.config.settings, max(1, self.config.num_learners)
        self.networks = {name: module.network for name, module in self.module.items()}
        self.td = TDUpdates(self.networks, settings, self.config.learner_threads, learners)
        self.natural = {name: NaturalStep(network, settings) for name, network in self.networks.items()}

    def load_weights(self, weights: Weights) -> None:
        for name, arrays in weights.items():
            self.networks[name].load(arrays)
        self.td.copy_to_targets(list(weights))

    def remember(self, parts: Sequence[Transitions]) -> None:
        self.td.replay.add(Transitions(*map(np.concatenate, zip(*parts, strict=True))))

    def learn_td(
        self, updates: range, rate: float, seed: Sequence[int]
    ) -> tuple[dict[str, float], list[str]]:
        """The metrics, and what the user should hear."""
        rng, known = np.random.default_rng(seed), self.td.capture_fault
        torch.default_generator.manual_seed(int(rng.spawn(1)[0].integers(2**63)))  # for dropout
        metrics, fault = self.td.learn(updates, rate, rng), self.td.capture_fault
        notice = (
            f"The update cannot be captured as a CUDA graph: {fault}. It runs uncaptured, which is slower."
        )
        return metrics, [notice] * (fault != known)

    def follow_gradient(self, role: str, valued: Pairs, probes: Pairs, size: float, sharpness: float) -> None:
        """Every learner makes the whole step, so they agree."""
        self.natural[role].take(valued, probes, size, sharpness)

    def run_state(self) -> dict[str, Any]:
        return {"td": self.td.state(), "natural": {name: step.state() for name, step in self.natural.items()}}

    def load_run_state(self, state: Mapping[str, Any]) -> None:
        self.td.load_state(state["td"])
        for name, own in state.get("natural", {}).items():
            self.natural[name].load_state(own)

    def configure_optimizers(self) -> None:
        """Each method has its own."""

    def compute_loss_for_module(self, **kwargs: Any) -> None:
        raise NotImplementedError("RLlib's own update is not used: see learn_td and follow_gradient.")

    def _make_modules_ddp_if_necessary(self) -> None:
        """DDP hooks into the module's `forward`, which neither method goes through."""
