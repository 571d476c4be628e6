"""The paper's dual-policy problem as a PettingZoo AECEnv. It needs the extra `pettingzoo`."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from pettingzoo import AECEnv

from bikeshare_env.envs.episode import Episode
from bikeshare_env.envs.options import Options
from bikeshare_env.simulator.policy import Policy


class DualPolicyAEC(AECEnv):
    """`DualPolicyEnv`'s agents, observations, actions and episodes. The keywords are the fields of `Options`.

    The mask is int8. Both agents get the whole reward, so `last()` adds up all since that agent's last turn.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__()
        self.metadata = {"name": "bikeshare_v0", "render_modes": [], "is_parallelizable": False}
        self._episode, self._rng = Episode.from_options(Options.of(options)), np.random.default_rng()
        actions, features = self._episode.actions, self._episode.feature_space
        self.possible_agents, self.render_mode = list(actions), None
        self.action_spaces: dict[str, gym.spaces.Discrete] = {
            agent: gym.spaces.Discrete(count) for agent, count in actions.items()
        }
        self.observation_spaces = {
            agent: gym.spaces.Dict(action_mask=gym.spaces.Box(0, 1, (count,), np.int8), observation=features)
            for agent, count in actions.items()
        }

    def observation_space(self, agent: str) -> gym.Space:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        self._episode.begin(self._rng, options)
        self.agents = list(self.possible_agents)
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self._tell(0.0, False, False)

    def step(self, action: int | None) -> None:
        if self._episode.agent is None:
            self._was_dead_step(action)
            return
        outcome = self._episode.step(-1 if action is None else int(action))
        self._cumulative_rewards[self.agent_selection] = 0.0
        self._tell(*outcome)

    def observe(self, agent: str) -> dict[str, np.ndarray]:
        return _show(*self._episode.observe(agent))

    def as_policy(self, act: Callable[[str, Any], np.ndarray]) -> Policy:
        """For `evaluate`. `act(agent, observations)` gets B of this environment's, and gives B actions."""
        return self._episode.as_policy(act, _show)

    def _tell(self, reward: float, terminated: bool, truncated: bool) -> None:
        self.agent_selection = self._episode.agent or self.agents[0]
        self.rewards = dict.fromkeys(self.agents, reward)
        self.terminations = dict.fromkeys(self.agents, terminated)
        self.truncations = dict.fromkeys(self.agents, truncated)
        info = self._episode.info()
        self.infos = {agent: dict(info) for agent in self.agents}
        self._accumulate_rewards()


def _show(features: np.ndarray, mask: np.ndarray) -> dict[str, np.ndarray]:
    return {"action_mask": mask.astype(np.int8), "observation": features}
