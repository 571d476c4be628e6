"""The env runner: steps the batched simulator and returns columns, not episode objects."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import ray
import torch
from ray.rllib.env import INPUT_ENV_SPACES
from ray.rllib.env.env_runner import EnvRunner
from ray.rllib.utils.checkpoints import Checkpointable

from bikeshare_env.forecast.flows import fit_flows
from bikeshare_env.forecast.scenarios import EPISODE_DAYS, Scenarios, draw_recorded, hold_back
from bikeshare_env.forecast.stop_value import Parameters
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.policies.lookahead import Lookahead
from bikeshare_env.policies.tuning import with_midnight_stocks
from bikeshare_env.simulator import Simulator
from rllib_configs.config import Config
from rllib_configs.policy.agent import ROLE_NAMES, Agent, Exploration, Weights
from rllib_configs.runner.polish import MirroredPairs, NoiseShapes, fit_noise_shapes, play_mirrored
from rllib_configs.runner.rollout import Transitions, roll_out


class SampleRequest(NamedTuple):
    """A request for days. It carries the weights and the seed, so a restarted runner needs no catching up.

    With `noise_shapes` the days are played in mirrored pairs; without, ε-greedily for the replay buffer.
    """

    weights: Weights
    days: int
    seed: tuple[int, ...]
    epsilon: float
    noise_shapes: NoiseShapes | None = None


@dataclass(frozen=True)
class Sample:
    payload: Transitions | MirroredPairs
    steps: int
    scores: np.ndarray  # SCORE records, by day
    node: str


class DayRunner(EnvRunner, Checkpointable):
    def __init__(self, *, config: Any, **kwargs: Any) -> None:
        super().__init__(config=config, **kwargs)
        self.settings: Config = config.settings
        self.instance: Instance = ray.get(config.instance)
        if self.worker_index:
            torch.set_num_threads(1)
        city, parameters = self.instance.city, Parameters(*config.parameters)
        days, _ = hold_back(self.instance.days("train"))
        flows = fit_flows(city, days)
        if city.carry_over:
            lookahead = Lookahead(city, flows, parameters, self.settings.prices, self.settings.past_midnight)
            days = with_midnight_stocks(self.instance, days, lookahead)
        self.learning_days, self.scenarios = days, Scenarios(self.instance, days, self.settings.stress)
        self.agent = Agent.untrained(self.settings, city, flows, parameters)
        self.module = torch.nn.ModuleDict(
            {ROLE_NAMES[role]: net for role, net in self.agent.networks.items()}
        )
        # Compile or load the kernels now, not on the training clock.
        simulator = Simulator(self.instance, self.learning_days.take([0]))
        simulator.step(self.agent.decide(simulator.state))

    def sample(self, *, request: SampleRequest, **kwargs: Any) -> Sample:
        settings, rng = self.settings, np.random.default_rng(request.seed)
        self.agent.set_weights(request.weights)
        payload: Transitions | MirroredPairs
        if request.noise_shapes is not None:
            days = self._draw(rng, request.days, extra_demand=0.0)
            payload, simulator, steps = play_mirrored(
                self.agent, request.noise_shapes, self.instance, days, rng, settings.prices
            )
        else:
            # A truck's own gain does not wait for the morning, and shorter episodes make a wider batch.
            length = 1 if settings.reward == "own_gain" else EPISODE_DAYS
            simulator = Simulator(self.instance, self._draw(rng, request.days, settings.extra_demand, length))
            heuristic = settings.heuristic_exponent, settings.heuristic_distance_weight
            self.agent.exploration = Exploration(request.epsilon, *heuristic, rng)
            payload = roll_out(simulator, self.agent, settings)
            steps = len(payload.role)
        node = ray.get_runtime_context().get_node_id()
        return Sample(payload, steps, simulator.scores, node)

    def fit_noise_shapes(self, request: SampleRequest) -> NoiseShapes:
        self.agent.set_weights(request.weights)
        days = self._draw(np.random.default_rng(request.seed), request.days, extra_demand=0.0)
        return fit_noise_shapes(self.agent, Simulator(self.instance, days))

    def _draw(
        self, rng: np.random.Generator, count: int, extra_demand: float, length: int = EPISODE_DAYS
    ) -> Days:
        if self.settings.scenarios:
            return self.scenarios.draw(rng, count, extra_demand, length)
        return draw_recorded(self.instance, self.learning_days, rng, count, length)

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
