"""The ways in which a run learns, one after the other. docs/dprl-plus.md explains each."""

from math import ceil
from operator import methodcaller
from typing import Any

import numpy as np
from ray.rllib.policy.sample_batch import MultiAgentBatch, SampleBatch

from rllib_configs.algorithm.replay import Replay
from rllib_configs.config import Config
from rllib_configs.policy.agent import ROLE_NAMES, Weights
from rllib_configs.policy.revival import revived
from rllib_configs.runner.polish import (
    MirroredPairs,
    Mirroring,
    Plays,
    blends,
    cheapest,
    fit_noise_shapes,
    polished,
    scaled,
    watched,
)
from rllib_configs.runner.rollout import Exploring
from rllib_configs.runner.runner import Sample
from rllib_configs.runner.twins import SURE, Pairs, Twinning, sharpness_for

_MOST_ROWS_A_CALL = 32_768
_FIRST_DOUBT, _LEAST_DOUBT = (0.4, 0.3), 0.15  # by role: the chance that the lot passes over the best stop
_USUAL_STEPS, _USUAL_TRUCKS = 48_000, 5  # for which `rollout_step` holds
_LARGEST_STEP, _FINAL_STEP_SHARE = 1.0, 0.03
_LONG_RUN_STEPS = 8e6  # after so many, the easy gains are made, and steps should be smaller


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


class Handover:
    """Where learning on true cost begins: from the cheapest of the DQNs, their blends with `lookahead`'s
    formula, and the weights that the run started from (`offered`). `chosen` names it."""

    def __init__(self, algorithm: Any) -> None:
        self._algorithm = algorithm
        self.offered: Weights | None = None
        self.chosen: str | None = None

    def prepare(self, rounds: float) -> tuple[Weights, Plays]:
        """Choose, if that is still to do. Returns the weights, and about so many rounds of days."""
        algorithm = self._algorithm
        seed = algorithm.settings.seed, algorithm.counters.rounds
        rng, size = np.random.default_rng(seed), ceil(rounds * algorithm.round_size(Mirroring))
        plays = [
            (city, city.draw(rng, count))
            for _, city, count in algorithm.env_runner.visits(size, seed, 1, rng)
        ]
        if self.chosen is None:
            starts = {"the policy that the run started from": self.offered} if self.offered else {}
            if algorithm.settings.phase_ends[0] or not starts:
                starts |= blends(algorithm.weights(), algorithm.settings)
            self.chosen = cheapest(starts, plays)
            algorithm.load_weights(starts[self.chosen])
        return algorithm.weights(), plays


class Rollouts:
    """Runners value choices by twin plays, and the learner moves all the weights toward the better ones."""

    def __init__(self, algorithm: Any) -> None:
        self._algorithm = algorithm
        self.begun = False

    def task(self) -> Twinning:
        """At first, revive idle units, and scale the scores so that the lot has its first doubt."""
        if not self.begun:
            (weights, plays), rng = self._algorithm.handover.prepare(rounds=1), np.random.default_rng(0)
            steps = watched(weights, plays, rng, sharpness=SURE)
            own = {name: steps.turn["role"] == role for role, name in ROLE_NAMES.items()}
            weights = {
                name: revived(weights[name], steps.features[rows], steps.mask[rows], rng)
                for name, rows in own.items()
            }
            self._algorithm.load_weights(scaled(weights, sharpness_for(steps, _FIRST_DOUBT)))
            self.begun = True
        return Twinning()

    def learn(self, samples: list[Sample]) -> dict[str, float]:
        algorithm, factors, metrics = self._algorithm, np.ones(2), {}
        choices, (first, last) = [sample.payload for sample in samples], algorithm.settings.phase_ends
        # A step's luck falls with the root of its choices, and grows with the trucks that share the credit.
        size = algorithm.settings.rollout_step * np.sqrt(sum(one.steps for one in samples) / _USUAL_STEPS)
        size *= np.mean([np.sqrt(_USUAL_TRUCKS / max(one.trucks, _USUAL_TRUCKS)) for one in choices])
        size /= np.sqrt(1 + algorithm.counters.steps / _LONG_RUN_STEPS)
        size = min(size, _LARGEST_STEP) * max((last - algorithm.progress) / (last - first), _FINAL_STEP_SHARE)
        for role, name in ROLE_NAMES.items():
            columns = _of_role(role, [one.valued for one in choices])
            columns += _of_role(role, [one.probes for one in choices])
            if not all(map(len, columns)):
                continue
            algorithm.on_learners(methodcaller("follow_rollouts", name, columns, size))
            metrics[f"{name}/doubt"] = doubt = float(np.nanmean([one.doubt[role] for one in choices]))
            factors[role] = np.clip(doubt / _LEAST_DOUBT, 0.5, 1.0) ** 0.1
        if factors.min() < 1:
            algorithm.load_weights(scaled(algorithm.weights(), factors))
        return metrics


class Polishing:
    """Runners play mirrored pairs, and the output layers step toward the cheaper side."""

    def __init__(self, algorithm: Any) -> None:
        self._algorithm = algorithm
        self.noise_shapes: dict[str, np.ndarray] | None = None

    def task(self) -> Mirroring:
        if self.noise_shapes is None:
            self.noise_shapes = fit_noise_shapes(*self._algorithm.handover.prepare(rounds=2))
        return Mirroring(self.noise_shapes)

    def learn(self, samples: list[Sample]) -> dict[str, float]:
        algorithm, by_city = self._algorithm, [sample.payload for sample in samples]
        if algorithm.env_runner.mix.is_single:
            by_city = [MirroredPairs(*map(np.concatenate, zip(*by_city, strict=True)))]
        through = 1 - (1 - algorithm.progress) / (1 - algorithm.settings.phase_ends[1])
        algorithm.load_weights(polished(algorithm.weights(), self.task().noise_shapes, by_city, through))
        return {}


Phase = TemporalDifference | Rollouts | Polishing


def _of_role(role: int, parts: list[Pairs]) -> list[np.ndarray]:
    """The features and the weights."""
    return [np.concatenate([part[column][part.role == role] for part in parts]) for column in (1, 2)]
