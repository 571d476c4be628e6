"""One episode at a time: what both environments share."""

from pathlib import Path

import gymnasium as gym
import numpy as np

from bikeshare_env.cities.catalog import load_instance
from bikeshare_env.envs.options import Options
from bikeshare_env.errors import InputError
from bikeshare_env.instance import Instance
from bikeshare_env.instance.fleet import DAY_MINUTES
from bikeshare_env.observations.flat import Routing
from bikeshare_env.observations.observer import Observation
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.state import Role

_LONGEST_REST_DAYS = 7  # how far past a cut we look for the next decision


class Episode:
    """`role` is that of the agent's next action, and DONE once it has none left in the episode."""

    role: Role
    _charged: float  # the cost that rewards have told of so far

    def __init__(
        self, instance: Instance | str | Path, split: str, routing: Routing, options: Options
    ) -> None:
        self._instance = instance if isinstance(instance, Instance) else load_instance(instance)
        if not self._instance.trucks:
            raise InputError(
                f"Instance '{self._instance.name}' has no trucks, so there is nothing to decide."
            )
        self._days, self._options = self._instance.days(split), options
        self._observer = options.observer(self._instance, routing)
        self.actions = self._observer.actions
        bound = np.inf if options.lists_stops else 1.0
        self.feature_space = gym.spaces.Box(-bound, bound, (self._observer.size,), np.float32)
        self._starts = np.arange(len(self._days)) if options.episode_days else self._days.episode_offsets[:-1]

    def begin(self, rng: np.random.Generator, options: dict[str, int] | None) -> None:
        """Start on the day at position `options["day"]` of the split, or on a random one with work to do."""
        if (day := (options or {}).get("day")) is not None:
            self._begin_on(day % len(self._days))
            return
        # Idle days are not struck off for good, so that a seed always gives the same day.
        starts = self._starts
        while len(starts):
            drawn = rng.integers(len(starts))
            self._begin_on(int(starts[drawn]))
            if not self._is_over:
                return
            starts = np.delete(starts, drawn)
        raise InputError(
            f"No truck of '{self._instance.name}' works on these days, so there is nothing to decide."
        )

    @property
    def features(self) -> np.ndarray:
        return self._observation.features[0]

    @property
    def terminated(self) -> bool:
        return self.role == Role.DONE and self._simulator.done

    @property
    def truncated(self) -> bool:
        return self.role == Role.DONE and not self._simulator.done

    @property
    def pending(self) -> Role:
        """The decision that the observation is of. After a cut there still is one."""
        return Role(self._simulator.state.role[0])

    def mask(self, role: Role) -> np.ndarray:
        """Which of a role's actions are allowed; all of them when it is not that role's turn."""
        count = self.actions[role]
        return self._observation.mask[0, :count].copy() if role == self.pending else np.ones(count, bool)

    def step(self, action: int) -> float:
        """Act, and play on to the next decision that is the agent's. Returns the reward."""
        if self.role == Role.DONE:
            raise RuntimeError("The episode is over: call reset().")
        if not 0 <= action < self.actions[self.role]:
            raise ValueError(f"The action must be 0 to {self.actions[self.role] - 1}, not {action}.")
        prices, gain = self._options.prices, 0.0
        if not self._is_over:
            chosen = np.array([self._allowed(action)])
            if self._options.reward == "own_gain":
                gain = float(self._observation.gain[0, chosen[0]])
            self._simulator.step(self._observer.decisions(self._observation, chosen))
            self._observe()
        self.role = Role.DONE if self._is_over else self.pending
        cost = float(self._simulator.cost(*prices)[0])
        saved, self._charged = self._charged - cost, cost
        return gain if self._options.reward == "own_gain" else saved

    def info(self) -> dict[str, float]:
        state, scores = self._simulator.state, self._simulator.scores
        return {
            "day": self._first_day + int(state.turn["midnight"][0] // DAY_MINUTES),
            "minute": float(state.minute[0]),
            "truck": int(state.truck[0]),
            **{
                name: scores[name].sum().item()
                for name in ("lost_rentals", "lost_returns", "km", "bikes_moved")
            },
        }

    @property
    def _is_over(self) -> bool:
        return self._simulator.done or bool(self._simulator.state.turn["minute"][0] >= self._cut)

    def _begin_on(self, day: int) -> None:
        days, length = self._days, self._options.episode_days
        end, self._cut = days.episode_offsets[days.episode_of_day[day] + 1], np.inf
        if length and day + length < end:
            end, self._cut = min(end, day + length + _LONGEST_REST_DAYS), length * DAY_MINUTES
        self._simulator = Simulator(self._instance, days.take(np.arange(day, end)))
        self._first_day, self._charged = day, 0.0
        self._observe()
        # An episode cannot end at its reset, so one without a decision has a step whose action is ignored.
        self.role = Role.INVENTORY if self._is_over else self.pending

    def _allowed(self, action: int) -> int:
        """Many algorithms know nothing of masks, so a masked action gives way to an allowed one."""
        mask, city = self._observation.mask[0], self._simulator.city
        if mask[action]:
            return action
        if self._options.lists_stops:
            return 0
        level, station = divmod(action, len(city.capacity))
        alternatives = level * len(city.capacity) + city.nearest[station]
        return int(alternatives[mask[alternatives]][0])

    def _observe(self) -> None:
        """The agent's next decision, after any that are left to a rule."""
        while True:
            observation = self._observer.observe(self._simulator.state)
            if self.pending in (*self.actions, Role.DONE):
                self._observation: Observation = observation
                return
            self._simulator.step(self._observer.decisions(observation, np.zeros(1, np.int64)))
