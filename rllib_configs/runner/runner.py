"""The env runner: steps the batched simulator and returns columns, not episode objects."""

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
from bikeshare_env.forecast.scenarios import EPISODE_DAYS
from bikeshare_env.forecast.stop_value import Parameters
from bikeshare_env.simulator import Simulator
from rllib_configs.config import Config
from rllib_configs.policy.agent import ROLE_NAMES, Exploration, Weights
from rllib_configs.runner.city_pool import CityPool
from rllib_configs.runner.health import health
from rllib_configs.runner.polish import MirroredPairs, NoiseShapes, play_mirrored
from rllib_configs.runner.rollout import Transitions, roll_out
from rllib_configs.runner.training_city import TrainingCity

VISIT_STEPS = 4_000  # in one city of a mix


class SampleRequest(NamedTuple):
    """A request for days. It carries the weights and the seed, so a restarted runner needs no catching up.

    `size` counts days, or in a mix of cities, visits. The `seed` is the run's, the round and the runner's
    place. With `noise_shapes` the days are played in mirrored pairs; without, ε-greedily.
    """

    weights: Weights
    size: int
    seed: tuple[int, ...]
    epsilon: float
    exponent: float = 0.0  # the paper's m
    noise_shapes: NoiseShapes | None = None


@dataclass(frozen=True)
class Sample:
    """Of one city. `label` is its index in the mix's labels."""

    payload: Transitions | MirroredPairs
    steps: int
    scores: np.ndarray  # SCORE records, by day
    label: int
    node: str
    health: dict[str, float]


class DayRunner(EnvRunner, Checkpointable):
    def __init__(self, *, config: Any, **kwargs: Any) -> None:
        super().__init__(config=config, **kwargs)
        self.settings: Config = config.settings
        self.mix: Mix = ray.get(config.instance)
        if self.worker_index:
            torch.set_num_threads(1)
        self.pool = CityPool(self.settings, self.mix, [Parameters(*one) for one in config.parameters])
        _, city = self.pool.pick(np.random.default_rng(0), 0, 0)
        self.agent = city.agent
        self.module = torch.nn.ModuleDict(
            {ROLE_NAMES[role]: net for role, net in self.agent.networks.items()}
        )
        # Compile or load the kernels now, not on the training clock.
        roll_out(
            Simulator(city.instance, city.draw(np.random.default_rng(0), 1, length=1)),
            self.agent,
            city.config,
        )

    def sample(self, *, request: SampleRequest, **kwargs: Any) -> list[Sample]:
        rng, node = np.random.default_rng(request.seed), ray.get_runtime_context().get_node_id()
        samples: list[Sample] = []
        for label, city, count in self.visits(request, rng):
            payload: Transitions | MirroredPairs
            signs: dict[str, float] = {}
            if request.noise_shapes is not None:
                days = city.draw(rng, count)
                payload, simulator, steps = play_mirrored(
                    city, request.weights, request.noise_shapes, days, rng
                )
            else:
                payload, simulator = self._explore(city, request, count, rng)
                steps = len(payload.role)
                if not samples and not any(request.seed[2:]):  # one look a round is enough
                    signs = health(payload, city.agent.networks)
            samples.append(Sample(payload, steps, simulator.scores, label, node, signs))
        return samples

    def visits(
        self, request: SampleRequest, rng: np.random.Generator
    ) -> Iterator[tuple[int, TrainingCity, int]]:
        """A label, a city and a number of days for each."""
        if self.mix.is_single:
            yield 0, self.pool.cities[0], request.size
            return
        place = request.seed[2] if len(request.seed) > 2 else 0
        for _ in range(request.size):
            label, city = self.pool.pick(rng, request.seed[1], place)
            yield label, city, city.days_for(VISIT_STEPS / (1 if request.noise_shapes is None else 2))

    def _explore(
        self, city: TrainingCity, request: SampleRequest, count: int, rng: np.random.Generator
    ) -> tuple[Transitions, Simulator]:
        settings = city.config
        # A truck's own gain does not wait for the morning, and shorter episodes make a wider batch.
        length = 1 if settings.reward == "own_gain" else EPISODE_DAYS
        simulator = Simulator(city.instance, city.draw(rng, count, settings.extra_demand, length))
        heuristic = request.exponent, settings.heuristic_distance_weight
        city.agent.set_weights(request.weights)
        city.agent.exploration = Exploration(request.epsilon, *heuristic, rng)
        return roll_out(simulator, city.agent, settings), simulator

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
