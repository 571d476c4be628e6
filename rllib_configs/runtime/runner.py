"""The env runner: steps the batched simulator and returns columns, not episode objects."""

import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import ray
import torch
from ray.rllib.env import INPUT_ENV_SPACES
from ray.rllib.env.env_runner import EnvRunner
from ray.rllib.utils.checkpoints import Checkpointable

from bikeshare_env.cities.mix import Mix
from bikeshare_env.forecast.outlook import outlook
from bikeshare_env.simulator import Simulator
from rllib_configs.cities.pool import CityPool
from rllib_configs.cities.training_city import TrainingCity
from rllib_configs.config.config import Config
from rllib_configs.dqn.health import health
from rllib_configs.dqn.transitions import Exploring, Transitions
from rllib_configs.networks.interface import ROLE_NAMES, Weights
from rllib_configs.policy_gradient.paired_plays import PairedPlays

VISIT_STEPS = 4_000  # in one city of a mix

Task = Exploring | PairedPlays


def plays_a_day(task: Task, settings: Config) -> int:
    return settings.paired_plays if isinstance(task, PairedPlays) else 1


class SampleRequest(NamedTuple):
    """A request for days. It carries the weights and the seed, so a restarted runner needs no catching up.

    `size` counts days, or in a mix of cities, visits. The `seed` is the run's, the round and the runner's
    place. The `task` is the phase's way of playing them.
    """

    weights: Weights
    size: int
    seed: tuple[int, ...]
    task: Task


@dataclass(frozen=True)
class Sample:
    """Of one city. `label` is its index in the mix's labels."""

    payload: Any  # the task's Transitions or ValuedChoices
    steps: int
    scores: np.ndarray  # SCORE records, by day
    cost: float  # of all those days, at their city's prices
    label: int
    node: str
    health: dict[str, float]
    cpu_seconds: float  # that it took a remote runner


class DayRunner(EnvRunner, Checkpointable):
    def __init__(self, *, config: Any, **kwargs: Any) -> None:
        super().__init__(config=config, **kwargs)
        self.settings: Config = config.settings
        self.mix: Mix
        self.mix, cities = ray.get(config.cities)
        if self.worker_index:
            torch.set_num_threads(1)
        self.pool = CityPool(self.settings, self.mix, cities)
        _, city = self.pool.pick(np.random.default_rng(0), 0, 0)
        self.agent = city.agent
        self.module = torch.nn.ModuleDict(
            {ROLE_NAMES[role]: net for role, net in self.agent.networks.items()}
        )
        # Compile or load the kernels now, not on the training clock.
        simulator = Simulator(city.instance, city.draw(np.random.default_rng(0), 1, length=1))
        list(self.agent.pages(simulator))
        if self.settings.algorithm == "policy-gradient":
            outlook(city.stop_model, simulator.state)

    def sample(self, *, request: SampleRequest, **kwargs: Any) -> list[Sample]:
        rng, node = np.random.default_rng(request.seed), ray.get_runtime_context().get_node_id()
        samples: list[Sample] = []
        task, clock = request.task, time.process_time()
        for label, city, count in self.visits(
            request.size, request.seed, plays_a_day(task, self.settings), rng
        ):
            payload, simulator, steps = task.play(city, request.weights, count, rng)
            is_first = not samples and not any(request.seed[2:])  # one look a round is enough
            signs = (
                health(payload, city.agent.networks) if is_first and isinstance(payload, Transitions) else {}
            )
            cost = float(simulator.cost(*city.config.prices).sum())
            began, clock = clock, time.process_time()
            spent = clock - began if self.worker_index else 0.0
            samples.append(Sample(payload, steps, simulator.scores, cost, label, node, signs, spent))
        return samples

    def visits(
        self, size: int, seed: tuple[int, ...], plays: int, rng: np.random.Generator
    ) -> Iterator[tuple[int, TrainingCity, int]]:
        """A label, a city and a number of days for each."""
        if self.mix.is_single:
            yield 0, self.pool.cities[0], size
            return
        for _ in range(size):
            label, city = self.pool.pick(rng, seed[1], seed[2] if len(seed) > 2 else 0)
            yield label, city, city.days_for(VISIT_STEPS / plays)

    def get_spaces(self) -> dict[str, tuple[gym.Space, gym.Space]]:
        observer = self.agent.observer
        features = gym.spaces.Box(-np.inf, np.inf, (observer.size,), np.float32)
        actions: dict[str, gym.Space] = {
            ROLE_NAMES[role]: gym.spaces.Discrete(count) for role, count in observer.actions.items()
        }
        spaces = {name: (features, space) for name, space in actions.items()}
        return {
            INPUT_ENV_SPACES: (gym.spaces.Dict(dict.fromkeys(actions, features)), gym.spaces.Dict(actions)),
            **spaces,
        }

    def assert_healthy(self) -> None:
        assert self.agent.networks

    def get_metrics(self) -> dict[str, Any]:
        return {}  # they travel with each Sample

    def get_state(self, components: Collection[str] | None = None, **kwargs: Any) -> dict[str, Any]:
        return {}  # a SampleRequest holds all that a runner needs

    def set_state(self, state: dict[str, Any]) -> None:
        pass

    def get_ctor_args_and_kwargs(self) -> tuple[tuple[()], dict[str, Any]]:
        return (), {"config": self.config}
