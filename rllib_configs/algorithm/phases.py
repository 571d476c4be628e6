"""The two ways in which a run learns, one after the other. docs/dprl-plus.md explains both."""

from typing import Any

import numpy as np
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch

from rllib_configs.algorithm.replay import Replay
from rllib_configs.config import Config
from rllib_configs.policy.agent import ROLE_NAMES, Weights
from rllib_configs.runner.polish import MirroredPairs, Mirroring, blends, cheapest, fit_noise_shapes, polished
from rllib_configs.runner.rollout import Exploring
from rllib_configs.runner.runner import Sample

_MOST_ROWS_A_CALL = 32_768


class TemporalDifference:
    """Runners explore, and the learner fits the DQNs to their transitions while they play the next days."""

    def __init__(self, algorithm: Any) -> None:
        self._algorithm, self._roles = algorithm, list(algorithm.env_runner.agent.networks)
        self._replay = Replay(algorithm.settings.buffer_size * len(self._roles))

    def task(self) -> Exploring:
        settings: Config = self._algorithm.settings
        through = self._algorithm.progress / (1 - settings.polish_fraction)
        return Exploring(settings.epsilon(through), settings.exponent(through))

    def learn(self, samples: list[Sample]) -> dict[str, float]:
        algorithm, settings, counters = self._algorithm, self._algorithm.settings, self._algorithm.counters
        for sample in samples:
            self._replay.add(sample.payload)
        roles = [role for role in self._roles if self._replay.holds(role)]
        due = range(counters.updates, int(counters.steps / settings.steps_per_update))
        learners = max(1, algorithm.config.num_learners)
        rows = -(-settings.batch_size // learners) * learners
        a_call, rate = max(1, _MOST_ROWS_A_CALL // rows), settings.rate(algorithm.progress)
        rng, results = np.random.default_rng((counters.rounds, settings.seed, 2**31)), []
        for first in range(0, len(due), a_call):
            updates = due[first : first + a_call]
            count = len(updates) * rows
            columns = {ROLE_NAMES[role]: SampleBatch(self._replay.sample(rng, role, count)) for role in roles}
            batch = MultiAgentBatch(columns, count)
            results += algorithm.learner_group.update(batch=batch, updates=updates, rate=rate)
        counters.updates += len(due)
        return {key: float(np.mean([one[key] for one in results])) for key in (results[0] if results else ())}


class Polishing:
    """Runners play mirrored pairs, and the output layers step toward the cheaper side.

    It begins from the cheapest of the DQNs, their blends with `lookahead`'s formula, and the weights that
    the run started from (`offered`). `start` names that choice.
    """

    def __init__(self, algorithm: Any) -> None:
        self._algorithm = algorithm
        self.offered: Weights | None = None
        self.noise_shapes: dict[str, np.ndarray] | None = None
        self.start: str | None = None

    def task(self) -> Mirroring:
        if self.noise_shapes is None:
            self.noise_shapes = self._begin()
        return Mirroring(self.noise_shapes)

    def learn(self, samples: list[Sample]) -> dict[str, float]:
        algorithm, by_city = self._algorithm, [sample.payload for sample in samples]
        if algorithm.env_runner.mix.is_single:
            by_city = [MirroredPairs(*map(np.concatenate, zip(*by_city, strict=True)))]
        through = 1 - (1 - algorithm.progress) / algorithm.settings.polish_fraction
        algorithm.load_weights(polished(algorithm.weights(), self.task().noise_shapes, by_city, through))
        return {}

    def _begin(self) -> dict[str, np.ndarray]:
        algorithm = self._algorithm
        seed = algorithm.settings.seed, algorithm.counters.rounds
        rng = np.random.default_rng(seed)
        visits = algorithm.env_runner.visits(2 * algorithm.round_size(polishing=True), seed, 1, rng)
        plays = [(city, city.draw(rng, count)) for _, city, count in visits]
        starts = {"the policy that the run started from": self.offered} if self.offered else {}
        starts |= blends(algorithm.weights(), algorithm.settings)
        self.start = cheapest(starts, plays)
        algorithm.load_weights(starts[self.start])
        return fit_noise_shapes(starts[self.start], plays)
