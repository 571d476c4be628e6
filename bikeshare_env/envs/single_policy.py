"""The paper's single-policy problem as a Gymnasium environment."""

from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from bikeshare_env.envs.episode import Episode
from bikeshare_env.instance import Instance
from bikeshare_env.simulator.state import Role


class SinglePolicyEnv(gym.Env):
    """`gymnasium.make("Bikeshare-v0", instance="gt1", split="train")`. A step is one truck's arrival.

    Observation: float32 [1 + 2N + 6V], as `FlatObserver` lists it.
    Action: `level · N + station`, for the fill levels 0.1, 0.5 and 0.9 and the truck's next station.
    `info["action_mask"]` and `action_masks()` give the allowed ones; a masked station gives way to the
    nearest allowed.
    Reward: minus the demand lost until the next arrival.
    An episode is one day's window, and terminates at its end. `reset(options={"day": k})` picks the day.
    """

    def __init__(self, instance: Instance | str | Path = "gt1", split: str = "train") -> None:
        self._episode = Episode(instance, split, routing="on_arrival")
        self.observation_space = self._episode.feature_space
        self.action_space = gym.spaces.Discrete(self._episode.actions[Role.INVENTORY])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self._episode.begin(self.np_random, options)
        return self._episode.features, self._info()

    def step(self, action: int) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        reward = self._episode.step(int(action))
        return self._episode.features, reward, self._episode.role == Role.DONE, False, self._info()

    def action_masks(self) -> np.ndarray:
        return self._episode.mask(Role.INVENTORY)

    def _info(self) -> dict[str, Any]:
        return {**self._episode.info(), "action_mask": self.action_masks().astype(np.int8)}
