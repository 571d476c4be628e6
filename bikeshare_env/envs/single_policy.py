"""The paper's single-policy problem as a Gymnasium environment."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from bikeshare_env.envs.episode import Episode
from bikeshare_env.envs.options import Options
from bikeshare_env.instance import Instance
from bikeshare_env.simulator.state import Role


class SinglePolicyEnv(gym.Env):
    """`gymnasium.make("Bikeshare-v0", instance="gt1", split="train")`. A step is one truck's arrival.

    Observation: float32 [1 + 2N + 6V], as `FlatObserver` lists it.
    Action: `level · N + station`, for the fill levels 0.1, 0.5 and 0.9 and the truck's next station.
    `info["action_mask"]` and `action_masks()` give the allowed ones; a masked station gives way to the
    nearest allowed. A truck that leaves its depot or ends a break drives as `greedy` would.
    Reward: minus the demand lost until the next arrival.
    An episode is one day's window, or days in a row that carry over, and terminates at its end. With
    `episode_days` it is truncated at the first step after that many. `reset(options={"day": k})` picks the
    first day; if no truck works, there is one step, whose action is ignored.

    The keywords are the fields of `Options`. Unless `observation` is flat, a step is either role's decision.
    The observation is then `StopsObserver`'s features followed by 1 for a routing decision or else 0, an
    action is one of its 12 stops, and a masked one gives way to the first.
    """

    def __init__(self, instance: Instance | str | Path = "gt1", split: str = "train", **options: Any) -> None:
        self._episode = Episode(instance, split, "on_arrival", Options(**options))
        self._has_two_roles = Role.ROUTING in self._episode.actions
        features = self._episode.feature_space
        shape = (features.shape[0] + self._has_two_roles,)
        self.observation_space = gym.spaces.Box(features.low[0], features.high[0], shape, np.float32)
        self.action_space = gym.spaces.Discrete(self._episode.actions[Role.INVENTORY])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self._episode.begin(self.np_random, options)
        return self._observe(), self._info()

    def step(self, action: int) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        reward = self._episode.step(int(action))
        return self._observe(), reward, self._episode.terminated, self._episode.truncated, self._info()

    def action_masks(self) -> np.ndarray:
        return self._episode.mask(Role.ROUTING if self._is_routing else Role.INVENTORY)

    @property
    def _is_routing(self) -> bool:
        return self._episode.pending == Role.ROUTING

    def _observe(self) -> np.ndarray:
        features = self._episode.features
        return np.append(features, np.float32(self._is_routing)) if self._has_two_roles else features

    def _info(self) -> dict[str, Any]:
        return {**self._episode.info(), "action_mask": self.action_masks().astype(np.int8)}
