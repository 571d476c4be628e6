"""The paper's dual-policy problem as an RLlib MultiAgentEnv."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from ray.rllib.env.multi_agent_env import MultiAgentEnv

from bikeshare_env.envs.episode import Episode
from bikeshare_env.envs.options import OPTIONS, Options
from bikeshare_env.errors import suggest
from bikeshare_env.simulator.policy import Policy


class DualPolicyEnv(MultiAgentEnv):
    """The agents `inventory` and `routing` take turns, each acting for whichever truck is deciding.

    Config: the fields of `Options`, and `flatten` (default false).
    Observation, for the agent whose turn it is: `observation`, float32 [1 + 2N + 6V] as `FlatObserver`
    lists it and the same for both agents, and `action_mask`, float32 [actions]. With `flatten` it is one
    array, the mask first, as RLlib's own DQN needs.
    Actions: a fill level (0.1, 0.5, 0.9) or a station. A masked station gives way to the nearest allowed.
    With any other `observation` the features are `StopsObserver`'s, an action is one of its 12 stops, and a
    masked one gives way to the first.
    Reward: minus the cost until the next decision, or the decision's own gain. RLlib adds up all agents'
    returns, so those that have acted share it equally. The waiting agent gets its share too, so that its
    transition adds up all that happens until its own next turn.
    An episode is one day's window, or days in a row that carry over, and terminates at its end. With
    `episode_days` it is truncated at the first decision after that many. `reset(options={"day": k})` picks
    the first day; if no truck works, there is one step, whose action is ignored.
    """

    def __init__(self, config: Mapping[str, Any] | None = None) -> None:
        super().__init__()
        settings = dict(config or {})
        self._flatten = settings.pop("flatten", False)
        self._episode = self._new_episode(settings)
        actions = self._episode.actions
        self.agents, self.possible_agents = list(actions), list(actions)
        self.action_spaces: dict[str, gym.spaces.Discrete] = {
            agent: gym.spaces.Discrete(count) for agent, count in actions.items()
        }
        self.observation_spaces = {agent: self._space(count) for agent, count in actions.items()}
        self._have_acted: set[str] = set()

    def _new_episode(self, settings: dict[str, Any]) -> Episode:
        """From the config, less `flatten`. A subclass may read keys of its own, and use `Episode.of`."""
        for key in settings.keys() - OPTIONS:
            warnings.warn(
                f"DualPolicyEnv ignores '{key}'. {suggest(str(key), [*OPTIONS, 'flatten'])}", stacklevel=3
            )
        return Episode.from_options(Options(**{key: settings[key] for key in settings.keys() & OPTIONS}))

    @staticmethod
    def policy_mapping_fn(agent_id: str, *args: Any, **kwargs: Any) -> str:
        """Each role has the policy of its own name."""
        return agent_id

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict, dict]:
        super().reset(seed=seed, options=options)
        self._episode.begin(self.np_random, options)
        self._have_acted = set()
        return self._observe([str(self._episode.agent)])

    def step(self, action_dict: Mapping[str, int]) -> tuple[dict, dict, dict, dict, dict]:
        actor = str(self._episode.agent)
        reward, terminated, truncated = self._episode.step(int(action_dict.get(actor, -1)))
        self._have_acted.add(actor)
        acted = sorted(self._have_acted)
        observations, infos = self._observe(acted if terminated or truncated else [str(self._episode.agent)])
        ends = [*observations, "__all__"]
        rewards = dict.fromkeys(acted, reward / len(acted))
        return observations, rewards, dict.fromkeys(ends, terminated), dict.fromkeys(ends, truncated), infos

    def as_policy(self, act: Callable[[str, Any], np.ndarray]) -> Policy:
        """For `evaluate`. `act(agent, observations)` gets B of this environment's, and gives B actions."""
        return self._episode.as_policy(act, self._show)

    def _observe(self, agents: list[str]) -> tuple[dict, dict]:
        observations = {agent: self._show(*self._episode.observe(agent)) for agent in agents}
        return observations, {agent: self._episode.info() for agent in agents}

    def _show(self, features: np.ndarray, mask: np.ndarray) -> Any:
        if self._flatten:
            return np.concatenate([mask, features], axis=-1)
        return {"action_mask": mask.astype(np.float32), "observation": features}

    def _space(self, actions: int) -> gym.Space:
        mask = gym.spaces.Box(0.0, 1.0, (actions,), np.float32)
        space = gym.spaces.Dict({"action_mask": mask, "observation": self._episode.feature_space})
        return gym.spaces.flatten_space(space) if self._flatten else space
