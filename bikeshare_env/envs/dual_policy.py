"""The paper's dual-policy problem as an RLlib MultiAgentEnv."""

import warnings
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import gymnasium as gym
import numpy as np
from ray.rllib.env.multi_agent_env import MultiAgentEnv

from bikeshare_env.envs.episode import Episode
from bikeshare_env.envs.options import Options
from bikeshare_env.errors import suggest
from bikeshare_env.simulator.state import Role

_ROLES = {"inventory": Role.INVENTORY, "routing": Role.ROUTING}
_DEFAULTS = {"instance": "gt1", "split": "train", "flatten": False, **vars(Options())}


class DualPolicyEnv(MultiAgentEnv):
    """The agents `inventory` and `routing` take turns, each acting for whichever truck is deciding.

    Config: `instance` (an Instance, a folder or a built-in name; default gt1), `split` (default train),
    `flatten` (default false), and the fields of `Options`.
    Observation, for the agent whose turn it is: `observation`, float32 [1 + 2N + 6V] as `FlatObserver`
    lists it and the same for both agents, and `action_mask`, float32 [actions]. With `flatten` it is one
    array, the mask first, as RLlib's own DQN needs.
    Actions: a fill level (0.1, 0.5, 0.9) or a station. A masked station gives way to the nearest allowed.
    With any other `observation` the features are `StopsObserver`'s, an action is one of its 12 stops, and a
    masked one gives way to the first.
    Reward: minus the demand lost until the next decision, or the decision's own gain. The waiting agent gets
    it too, so that its transition adds up all that happens until its own next turn.
    An episode is one day's window, or days in a row that carry over, and terminates at its end. With
    `episode_days` it is truncated at the first decision after that many. `reset(options={"day": k})` picks
    the first day; if no truck works, there is one step, whose action is ignored.
    """

    def __init__(self, config: Mapping[str, Any] | None = None) -> None:
        super().__init__()
        settings = {**_DEFAULTS, **(config or {})}
        for key in settings.keys() - _DEFAULTS.keys():
            warnings.warn(f"DualPolicyEnv ignores '{key}'. {suggest(str(key), _DEFAULTS)}", stacklevel=2)
        options = Options(**{field.name: settings[field.name] for field in fields(Options)})
        self._episode = Episode(settings["instance"], settings["split"], "dqn", options)
        self._flatten = settings["flatten"]
        self.agents, self.possible_agents = list(_ROLES), list(_ROLES)
        self.action_spaces: dict[str, gym.spaces.Discrete] = {
            name: gym.spaces.Discrete(self._episode.actions[role]) for name, role in _ROLES.items()
        }
        self.observation_spaces = {
            name: self._space(int(space.n)) for name, space in self.action_spaces.items()
        }

    @staticmethod
    def policy_mapping_fn(agent_id: str, *args: Any, **kwargs: Any) -> str:
        """Each role has the policy of its own name."""
        return agent_id

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[dict, dict]:
        super().reset(seed=seed, options=options)
        self._episode.begin(self.np_random, options)
        self._have_acted: set[str] = set()
        return self._observe([self._turn()])

    def step(self, action_dict: Mapping[str, int]) -> tuple[dict, dict, dict, dict, dict]:
        agent = self._turn()
        self._have_acted.add(agent)
        reward = self._episode.step(int(action_dict.get(agent, -1)))
        over = self._episode.role == Role.DONE
        acted = sorted(self._have_acted)
        observations, infos = self._observe(acted if over else [self._turn()])
        terminated = dict.fromkeys([*observations, "__all__"], self._episode.terminated)
        truncated = (
            dict.fromkeys([*acted, "__all__"], True) if self._episode.truncated else {"__all__": False}
        )
        return observations, dict.fromkeys(acted, reward), terminated, truncated, infos

    def _turn(self) -> str:
        return self._episode.role.name.lower()

    def _observe(self, agents: list[str]) -> tuple[dict, dict]:
        observations: dict[str, Any] = {}
        for agent in agents:
            mask, features = self._episode.mask(_ROLES[agent]).astype(np.float32), self._episode.features
            joined = np.concatenate([mask, features])
            observations[agent] = joined if self._flatten else {"action_mask": mask, "observation": features}
        return observations, {agent: self._episode.info() for agent in agents}

    def _space(self, actions: int) -> gym.Space:
        mask = gym.spaces.Box(0.0, 1.0, (actions,), np.float32)
        space = gym.spaces.Dict({"action_mask": mask, "observation": self._episode.feature_space})
        return gym.spaces.flatten_space(space) if self._flatten else space
