"""What one agent sees that decides for both roles: in Gymnasium's environment, and in its vector."""

from collections.abc import Callable

import gymnasium as gym
import numpy as np

from bikeshare_env.envs.episodes import Episodes
from bikeshare_env.envs.options import Options
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.state import Role

BatchAct = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from observations [B, D] and masks [B, A]


class OneAgent:
    """The spaces are of one episode, and the arrays have a row for each."""

    def __init__(self, options: Options, count: int) -> None:
        self.episodes = Episodes.of(options, "on_arrival", count)
        observer = self.episodes.observer
        self._has_two_roles = Role.ROUTING in observer.actions
        shape = (observer.size + self._has_two_roles,)
        self.observation_space = gym.spaces.Box(-options.bound, options.bound, shape, np.float32)
        self.action_space: gym.spaces.Discrete = gym.spaces.Discrete(observer.actions[Role.INVENTORY])

    def observations(self) -> np.ndarray:
        return self._show(self.episodes.observation.features, self.episodes.pending)

    def masks(self) -> np.ndarray:
        return self.episodes.observation.mask | (self.episodes.pending == Role.DONE.value)[:, None]

    def as_policy(self, act: BatchAct) -> Policy:
        return self.episodes.as_policy(
            lambda role, features, masks: act(self._show(features, np.full(len(masks), role)), masks)
        )

    def _show(self, features: np.ndarray, roles: np.ndarray) -> np.ndarray:
        if not self._has_two_roles:
            return features
        return np.concatenate([features, (roles == Role.ROUTING.value)[:, None]], axis=1)
