"""One day at a time: what both environments share."""

from pathlib import Path

import gymnasium as gym
import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance
from bikeshare_env.instance.catalog import load_instance
from bikeshare_env.observations.flat import FlatObserver, Routing
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.state import Role


class Episode:
    def __init__(self, instance: Instance | str | Path, split: str, routing: Routing) -> None:
        self._instance = instance if isinstance(instance, Instance) else load_instance(instance)
        if not self._instance.trucks:
            raise InputError(
                f"Instance '{self._instance.name}' has no trucks, so there is nothing to decide."
            )
        self._days = self._instance.days(split)
        self._observer = FlatObserver(self._instance.city, routing=routing)
        self.actions = self._observer.actions
        self.feature_space = gym.spaces.Box(-1.0, 1.0, (self._observer.size,), np.float32)

    def begin(self, rng: np.random.Generator, options: dict[str, int] | None) -> None:
        """Start the day at position `options["day"]` of the split, or a random one."""
        day = (options or {}).get("day")
        days = self._days.take([int(rng.integers(len(self._days))) if day is None else day])
        self._simulator, self._charged = Simulator(self._instance, days), 0
        self._observation = self._observer.observe(self._simulator.state)

    @property
    def role(self) -> Role:
        return Role(self._simulator.state.role[0])

    @property
    def features(self) -> np.ndarray:
        return self._observation.features[0]

    def mask(self, role: Role) -> np.ndarray:
        """Which of a role's actions are allowed; all of them when it is not that role's turn."""
        count = self.actions[role]
        return self._observation.mask[0, :count].copy() if role == self.role else np.ones(count, bool)

    def step(self, action: int) -> float:
        """Act, and play on to the next decision that is the agent's. Returns minus the demand lost meanwhile.

        Many algorithms know nothing of masks, so a masked station gives way to the allowed one nearest to it.
        """
        if self.role == Role.DONE:
            raise RuntimeError("The day is over: call reset().")
        if not 0 <= action < self.actions[self.role]:
            raise ValueError(f"The action must be 0 to {self.actions[self.role] - 1}, not {action}.")
        self._act(self._nearest_allowed(action))
        while self.role not in (*self.actions, Role.DONE):
            self._act(0)
        lost = int(self._simulator.lost_demand[0])
        reward, self._charged = self._charged - lost, lost
        return float(reward)

    def info(self) -> dict[str, float]:
        score = self._simulator.scores[0]
        totals = {name: score[name].item() for name in ("lost_rentals", "lost_returns", "km")}
        return {"minute": float(self._simulator.state.minute[0]), **totals}

    def _nearest_allowed(self, action: int) -> int:
        mask, nearest = self._observation.mask[0], self._simulator.city.nearest
        if mask[action]:
            return action
        level, station = divmod(action, len(nearest))
        alternatives = level * len(nearest) + nearest[station]
        return int(alternatives[mask[alternatives]][0])

    def _act(self, action: int) -> None:
        self._simulator.step(self._observer.decisions(self._observation, np.array([action])))
        self._observation = self._observer.observe(self._simulator.state)
