"""One episode at a time, in which an agent for each role takes its turns."""

from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np

from bikeshare_env.envs.episodes import Episodes
from bikeshare_env.envs.options import Options
from bikeshare_env.envs.starts import Drawn
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.observations.observer import Observer
from bikeshare_env.simulator.cost import Prices
from bikeshare_env.simulator.policy import Policy

_AGENTS = ("inventory", "routing", None)  # by Role

Show = Callable[[np.ndarray, np.ndarray], Any]  # an environment's observation, from features and masks


class Episode:
    """`actions` counts each agent's. A role that the observer leaves to a rule has no agent."""

    def __init__(self, episodes: Episodes, bound: float = np.inf) -> None:
        self._episodes, observer = episodes, episodes.observer
        self.actions = {role.name.lower(): count for role, count in observer.actions.items()}
        self.feature_space = gym.spaces.Box(-bound, bound, (observer.size,), np.float32)

    @classmethod
    def of(
        cls,
        instance: Instance,
        observer: Observer,
        draw: Callable[[np.random.Generator], Days],
        prices: Prices,
        reward: str,
    ) -> "Episode":
        """`draw` gives the days of the next episode, and is asked again if no truck works on them."""
        return cls(Episodes(instance, observer, Drawn(instance, draw), prices, reward))

    @classmethod
    def from_options(cls, options: Options) -> "Episode":
        return cls(Episodes.of(options, "dqn"), options.bound)

    def begin(self, rng: np.random.Generator, options: Mapping[str, Any] | None) -> None:
        """Start on the day at position `options["day"]` of the split, or on a random one with work to do."""
        self._episodes.begin({0: self._episodes.starts.offer(rng, (options or {}).get("day"))})

    @property
    def agent(self) -> str | None:
        """Whose turn it is, or None once the episode is over."""
        return _AGENTS[self._episodes.roles[0]]

    def observe(self, agent: str) -> tuple[np.ndarray, np.ndarray]:
        """The features, and which actions are allowed: all of them when the decision is not that agent's."""
        observation, count = self._episodes.observation, self.actions[agent]
        is_own = agent == _AGENTS[self._episodes.pending[0]]
        return observation.features[0].copy(), observation.mask[0, :count] if is_own else np.ones(count, bool)

    def step(self, action: int) -> tuple[float, bool, bool]:
        """Play on to the next turn. Returns the reward, and whether it terminated or was truncated."""
        reward = self._episodes.step([action])
        terminated, truncated = self._episodes.endings()
        return reward.item(), terminated.item(), truncated.item()

    def info(self) -> dict[str, float]:
        return {name: values.item() for name, values in self._episodes.info().items()}

    def as_policy(self, act: Callable[[str, Any], np.ndarray], show: Show) -> Policy:
        return self._episodes.as_policy(lambda role, *seen: act(role.name.lower(), show(*seen)))
