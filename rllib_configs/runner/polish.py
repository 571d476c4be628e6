"""Polishing: tuning the output layers on true lost demand.

The DQNs learn from expected loss, which is smooth but not quite the goal. Here each episode is played
twice, with the output weights perturbed one way and then the opposite way, and the weights move toward
the side that lost less: an evolution strategy with common random numbers.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from bikeshare_env.instance.days import Days
from bikeshare_env.simulator import Simulator
from bikeshare_env.support.evolution import mirrored_noise, uphill
from rllib_configs.config import Model
from rllib_configs.policy.agent import ROLE_NAMES, Weights, stacked
from rllib_configs.policy.fused import Steps
from rllib_configs.policy.networks import SharedScorer, masked
from rllib_configs.runner.training_city import TrainingCity

PERTURBATION_IN_GAPS = 5.0  # how far the ranking shifts, in typical gaps between rival actions
STEP_PER_PAIR = 1 / 56
FINAL_STEP_SHARE = 0.05
_STEPS_A_PAIR = 500  # for which STEP_PER_PAIR holds
_MOST_STEPS_A_PAIR = 8_000  # however exact, a pair tells of only one direction
_RIDGE = 0.1
_RIVALS = 3
_MOST_WATCHED = 40_000  # decisions
# With these weights on these features alone, a policy ranks stops much as `lookahead` does.
_FORMULA = {"inventory": ("net_worth", 2.0), "routing": ("rate", 1.0)}
_BLENDS = (1.0, 0.4, 0.15)  # what is kept of the DQNs' own ranking, beside the formula's

NoiseShapes = dict[str, np.ndarray]  # by role name: a matrix from white noise to a perturbation
Plays = Sequence[tuple[TrainingCity, Days]]


class MirroredPairs(NamedTuple):
    """For each pair of plays: its noise [pairs, roles, weights], the cost with it less that against, and
    about how many steps it took."""

    noise: np.ndarray
    cost_difference: np.ndarray
    steps: np.ndarray


def without_ranking(weights: Weights) -> Weights:
    """For a TD phase to start from. Polished outputs rank stops well, but are far from being Q-values."""
    return scaled(weights, np.zeros(len(ROLE_NAMES)))


def scaled(weights: Weights, factors: np.ndarray) -> Weights:
    """With each role's scores times its factor."""
    return {
        name: weights[name]
        | {part: weights[name][part] * float(factors[role]) for part in ("score", "linear")}
        for role, name in ROLE_NAMES.items()
    }


def blends(weights: Weights, model: Model) -> dict[str, Weights]:
    """The DQNs as they are, and with less and less of their say against `lookahead`'s formula.

    Their reward is each truck's own. Where trucks abound they compete for it, and the formula does better.
    """

    def blended(name: str, kept: float) -> dict[str, np.ndarray]:
        arrays, (feature, size) = weights[name], _FORMULA[name]
        formula = size * (np.array(model.stop_columns) == feature).astype(np.float32)
        return arrays | {"score": kept * arrays["score"], "linear": kept * arrays["linear"] + formula}

    return {"the DQNs": weights} | {
        f"lookahead's formula with {kept:.0%} of the DQNs": {name: blended(name, kept) for name in weights}
        for kept in _BLENDS * model.is_nearby
    }


def cheapest(candidates: dict[str, Weights], plays: Plays) -> str:
    """Its name. Every city counts alike, whatever it loses."""
    costs = np.zeros(len(candidates))
    for city, days in plays if len(candidates) > 1 else ():
        simulator = Simulator(city.instance, days)
        for index, weights in enumerate(candidates.values()):
            simulator.reset()
            city.player(weights).play_out(simulator)
            costs[index] += np.log1p(simulator.cost(*city.config.prices).sum())
    return list(candidates)[int(costs.argmin())]


def watched(weights: Weights, plays: Plays, rng: np.random.Generator, **options: np.ndarray) -> Steps:
    return Steps.joined(
        page
        for city, days in plays
        for page in city.player(weights).pages(Simulator(city.instance, days), 0.0, rng, 0.0, **options)
    )


@torch.inference_mode()
def fit_noise_shapes(weights: Weights, plays: Plays) -> NoiseShapes:
    """Shape the noise so that every direction changes the policy's close calls about equally."""
    rng, agent = np.random.default_rng(0), plays[0][0].agent
    agent.set_weights(weights)
    steps = watched(weights, plays, rng)
    some, shapes = rng.permutation(len(steps.action))[:_MOST_WATCHED], {}
    for role, network in agent.networks.items():
        assert isinstance(network, SharedScorer)
        rows = some[steps.turn["role"][some] == role]
        features = torch.from_numpy(steps.features[rows]).half().float()
        values = masked(network(features), torch.from_numpy(steps.mask[rows]))
        best = values.topk(min(_RIVALS, values.shape[1]))
        # How the runners-up differ from each chosen action, in the output layer's inputs and in value.
        basis = network.basis(features).take_along_dim(best.indices[..., None], dim=1).double()
        gaps = best.values[:, :1] - best.values[:, 1:]
        shapes[ROLE_NAMES[role]] = _whitened((basis[:, 1:] - basis[:, :1]).numpy(), gaps.numpy())
    return shapes


@dataclass(frozen=True)
class Mirroring:
    """Polishing's task for a runner: each episode with some noise on the weights, and with its opposite."""

    noise_shapes: NoiseShapes
    plays_a_day, epsilon = 2, 0.0

    def play(
        self, city: TrainingCity, weights: Weights, count: int, rng: np.random.Generator
    ) -> tuple[MirroredPairs, Simulator, int]:
        days, shapes = city.draw(rng, count), self.noise_shapes
        pairs, size = len(days.episode_offsets) - 1, len(shapes["routing"])
        noise = mirrored_noise(rng, pairs, len(shapes), size)
        perturbed = np.tile(stacked(weights), (2 * pairs, 1, 1))
        for role, name in ROLE_NAMES.items():
            perturbed[:, role, -size:] += noise[:, role] @ shapes[name].T
        simulator = Simulator(city.instance, days.take(np.tile(np.arange(len(days)), 2)))
        steps = city.player(perturbed).play_out(simulator)
        cost = simulator.cost(*city.config.prices)
        mirrored = MirroredPairs(noise[:pairs], cost[:pairs] - cost[pairs:], np.full(pairs, steps / pairs))
        return mirrored, simulator, steps


def polished(
    weights: Weights, noise_shapes: NoiseShapes, by_city: Sequence[MirroredPairs], progress: float
) -> Weights:
    """One step toward the cheaper side of each pair. Steps shrink as `progress` goes from 0 to 1.

    A long pair says more: a perturbation's effect grows with its decisions, and luck only with their root.
    """
    size = STEP_PER_PAIR * (1 - (1 - FINAL_STEP_SHARE) * min(progress, 1.0))
    moved = {}
    for role, name in ROLE_NAMES.items():
        direction = sum(
            uphill(pairs.noise[:, role], pairs.cost_difference)
            * np.sqrt(min(pairs.steps.mean(), _MOST_STEPS_A_PAIR) / _STEPS_A_PAIR)
            for pairs in by_city
        )
        step = (-size * noise_shapes[name] @ direction).astype(np.float32)
        score, linear = weights[name]["score"], weights[name]["linear"]
        moved[name] = {
            **weights[name],
            "score": score + step[: len(score)],
            "linear": linear + step[len(score) :],
        }
    return moved


def _whitened(differences: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """From [decisions, rivals, weights] and [decisions, rivals]. A missing rival has no finite gap."""
    there = np.isfinite(gaps)
    if not there.any():
        return np.zeros((differences.shape[2],) * 2)
    typical = max(np.median(gaps[there]), 1e-9)
    # Decisions with a clear winner differ most, and would set the scale though no noise changes them.
    closeness = 2 * typical / (typical + np.where(there, gaps, 0.0).max(axis=1))
    differences = (differences * closeness[:, None, None])[there]
    spread = np.sqrt(np.mean(differences**2, axis=0))
    scale = np.where(spread > 1e-3, 1 / np.maximum(spread, 1e-3), 0.0)
    even = differences * scale
    variances, axes = np.linalg.eigh(even.T @ even / len(even))
    shape = scale[:, None] * axes / np.sqrt(variances + _RIDGE)
    shift = np.sqrt(np.mean(np.sum((differences @ shape) ** 2, axis=1)))
    return shape * PERTURBATION_IN_GAPS * typical / max(shift, 1e-9)
