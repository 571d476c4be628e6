"""Many of `Bikeshare-v0` at once, on the batched simulator."""

from numbers import Integral
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector.utils import batch_space

from bikeshare_env.envs.episodes import Episodes
from bikeshare_env.envs.one_agent import BatchAct, OneAgent
from bikeshare_env.envs.options import Options
from bikeshare_env.errors import InputError
from bikeshare_env.simulator.policy import Policy


class VectorEnv(gym.vector.VectorEnv):
    """`gymnasium.make_vec("Bikeshare-v0", num_envs=64)`, with the keywords of `SinglePolicyEnv`.

    It gives what a `SyncVectorEnv` of those would. Row i is seeded with `seed + i`, or `seed[i]`. The
    step after an episode's last ignores that row's action, and gives the next one's first observation.
    `reset` takes the options `day`, for all rows or for each, and `reset_mask`.
    """

    def __init__(self, num_envs: int = 1, **options: Any) -> None:
        if not (isinstance(num_envs, Integral) and num_envs >= 1):
            raise InputError(f"num_envs is a whole number, 1 or more, not {num_envs!r}.")
        self.num_envs = int(num_envs)
        self._agent: OneAgent = OneAgent(Options.of(options), self.num_envs)
        self.metadata = {"autoreset_mode": gym.vector.AutoresetMode.NEXT_STEP, "render_modes": []}
        self.single_observation_space = self._agent.observation_space
        self.single_action_space = self._agent.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._episodes: Episodes = self._agent.episodes
        self._rngs: list[np.random.Generator] = np.random.default_rng().spawn(num_envs)
        self._ended: np.ndarray | None = None

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        options = options or {}
        is_first = isinstance(seed, int | np.integer)
        seeds = self._each("seed", np.arange(self.num_envs, dtype=object) + seed if is_first else seed)
        days = self._each("day", options.get("day"))
        chosen = np.array(self._each("reset_mask", options.get("reset_mask", True)), bool)
        if self._ended is None and not chosen.all():
            raise InputError("The first reset is of every row: leave out reset_mask.")
        rows = np.flatnonzero(chosen).tolist()
        for row in rows:
            if seeds[row] is not None:
                self._rngs[row], _ = seeding.np_random(seeds[row])
        self._episodes.begin({row: self._episodes.starts.offer(self._rngs[row], days[row]) for row in rows})
        self._ended = np.logical_or(*self._episodes.endings())
        return self._agent.observations(), self._info(chosen)

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        ended = [] if self._ended is None else self._ended.nonzero()[0].tolist()
        offers = {row: self._episodes.starts.offer(self._rngs[row]) for row in ended}
        rewards = self._episodes.step(actions, offers)
        terminated, truncated = self._episodes.endings()
        self._ended = terminated | truncated
        info = self._info(np.ones(self.num_envs, bool))
        return self._agent.observations(), rewards, terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        return self._agent.masks()

    def as_policy(self, act: BatchAct) -> Policy:
        """For `evaluate`. `act(observations, masks)` gets B of this environment's, and gives B actions."""
        return self._agent.as_policy(act)

    def _each(self, name: str, given: Any) -> list[Any]:
        values = np.asarray(given, object)
        if values.shape not in ((), (self.num_envs,)):
            raise InputError(f"{name} is one value, or one for each of {self.num_envs} rows, not {given!r}.")
        return np.broadcast_to(values, self.num_envs).tolist()

    def _info(self, given: np.ndarray) -> dict[str, Any]:
        info = self._episodes.info() | {"action_mask": self.action_masks().view(np.int8)}
        return info | {f"_{name}": given.copy() for name in info}
