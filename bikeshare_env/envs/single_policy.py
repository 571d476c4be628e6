"""The paper's single-policy problem as a Gymnasium environment."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from bikeshare_env.envs.one_agent import BatchAct, OneAgent
from bikeshare_env.envs.options import Options
from bikeshare_env.instance import Instance
from bikeshare_env.simulator.policy import Policy


class SinglePolicyEnv(gym.Env):
    """`gymnasium.make("Bikeshare-v0", instance="gt1", split="train")`. A step is one truck's arrival.

    Observation: float32 [1 + 2N + 6V], as `FlatObserver` lists it.
    Action: `level · N + station`, for the fill levels 0.1, 0.5 and 0.9 and the truck's next station.
    `info["action_mask"]` and `action_masks()` give the allowed ones; a masked station gives way to the
    nearest allowed. A truck that leaves its depot or ends a break drives as `greedy` would.
    Reward: minus the cost until the next arrival.
    An episode is one day's window, or days in a row that carry over, and terminates at its end. With
    `episode_days` it is truncated at the first step after that many. `reset(options={"day": k})` picks the
    first day; if no truck works, there is one step, whose action is ignored.

    The keywords are the fields of `Options`. Unless `observation` is flat, a step is either role's decision.
    The observation is then `StopsObserver`'s features followed by 1 for a routing decision or else 0, an
    action is one of its 12 stops, and a masked one gives way to the first.
    """

    def __init__(
        self,
        instance: Instance | str | Path | Mapping[str, Any] = "gt1",
        split: str = "train",
        **options: Any,
    ) -> None:
        # RLlib gives a class all its keywords as one mapping.
        config = instance if isinstance(instance, Mapping) else {"instance": instance}
        self._agent = OneAgent(Options.of({"split": split, **options, **config}), 1)
        self._episodes = self._agent.episodes
        self.observation_space, self.action_space = self._agent.observation_space, self._agent.action_space

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self._episodes.begin({0: self._episodes.starts.offer(self.np_random, (options or {}).get("day"))})
        return self._agent.observations()[0], self._info()

    def step(self, action: int) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        reward = self._episodes.step([int(action)])
        terminated, truncated = self._episodes.endings()
        return self._agent.observations()[0], reward.item(), terminated.item(), truncated.item(), self._info()

    def action_masks(self) -> np.ndarray:
        return self._agent.masks()[0]

    def as_policy(self, act: BatchAct) -> Policy:
        """For `evaluate`. `act(observations, masks)` gets B of this environment's, and gives B actions."""
        return self._agent.as_policy(act)

    def _info(self) -> dict[str, Any]:
        info = {name: values.item() for name, values in self._episodes.info().items()}
        return info | {"action_mask": self.action_masks().view(np.int8)}
