"""The last phase of `dprl-plus`: tuning the output layers on true lost demand.

The DQNs learn from expected loss, which is smooth but not quite the goal. Here each episode is played
twice, with the output weights perturbed one way and then the opposite way, and the weights move toward
the side that lost less: an evolution strategy with common random numbers.
"""

from typing import NamedTuple

import numpy as np
import torch

from bikeshare_env.evaluation import play
from bikeshare_env.forecast.stop_value import Prices
from bikeshare_env.instance import Instance
from bikeshare_env.instance.days import Days
from bikeshare_env.observations import Observation
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.state import Role, State
from bikeshare_env.support.evolution import mirrored_noise, uphill
from rllib_configs.policy.agent import ROLE_NAMES, Agent, Weights
from rllib_configs.policy.networks import SharedScorer, masked

PERTURBATION_IN_GAPS = 2.5  # how far the ranking shifts, in typical gaps between rival actions
STEP_PER_PAIR = 1 / 64
FINAL_STEP_SHARE = 0.15
_RIDGE = 0.1
_RIVALS = 3

NoiseShapes = dict[str, np.ndarray]  # by role name: a matrix from white noise to a perturbation


class MirroredPairs(NamedTuple):
    """For each pair of plays: its noise [pairs, roles, weights], and the cost with it less that against."""

    noise: np.ndarray
    cost_difference: np.ndarray


def fit_noise_shapes(agent: Agent, simulator: Simulator) -> NoiseShapes:
    """Shape the noise so that every direction changes the agent's close calls about equally."""
    watcher = _Watcher(agent)
    play(simulator, watcher)
    return {
        ROLE_NAMES[role]: _whitened(*map(np.concatenate, zip(*calls, strict=True)))
        for role, calls in watcher.calls.items()
    }


def play_mirrored(
    agent: Agent,
    noise_shapes: NoiseShapes,
    instance: Instance,
    days: Days,
    rng: np.random.Generator,
    prices: Prices,
) -> tuple[MirroredPairs, Simulator, int]:
    """Returns a pair for each episode, the simulator as they left it, and the number of steps taken."""
    pairs = len(days.episode_offsets) - 1
    noise = mirrored_noise(rng, pairs, len(noise_shapes), len(noise_shapes["routing"]))
    perturbed = _Perturbed(
        agent, {role: noise[:, role] @ noise_shapes[name].T for role, name in ROLE_NAMES.items()}
    )
    simulator = Simulator(instance, days.take(np.tile(np.arange(len(days)), 2)))
    play(simulator, perturbed)
    cost = simulator.cost(*prices)
    return MirroredPairs(noise[:pairs], cost[:pairs] - cost[pairs:]), simulator, perturbed.steps


def polished(
    weights: Weights, noise_shapes: NoiseShapes, mirrored: MirroredPairs, progress: float
) -> Weights:
    """One step toward the cheaper side of each pair. Steps shrink as `progress` goes from 0 to 1."""
    size = STEP_PER_PAIR * (1 - (1 - FINAL_STEP_SHARE) * min(progress, 1.0))
    moved = {}
    for role, name in ROLE_NAMES.items():
        direction = uphill(mirrored.noise[:, role], mirrored.cost_difference)
        step = (-size * noise_shapes[name] @ direction).astype(np.float32)
        score, linear = weights[name]["score"], weights[name]["linear"]
        moved[name] = {
            **weights[name],
            "score": score + step[: len(score)],
            "linear": linear + step[len(score) :],
        }
    return moved


def _whitened(differences: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    if not len(gaps):
        return np.zeros((differences.shape[1],) * 2)
    spread = np.sqrt(np.mean(differences**2, axis=0))
    scale = np.where(spread > 1e-3, 1 / np.maximum(spread, 1e-3), 0.0)
    scaled = differences * scale
    variances, axes = np.linalg.eigh(scaled.T @ scaled / len(scaled))
    shape = scale[:, None] * axes / np.sqrt(variances + _RIDGE)
    shift = np.sqrt(np.mean(np.sum((differences @ shape) ** 2, axis=1)))
    return shape * PERTURBATION_IN_GAPS * np.median(gaps) / max(shift, 1e-9)


def _scorer(agent: Agent, role: Role) -> SharedScorer:
    network = agent.networks[role]
    assert isinstance(network, SharedScorer)
    return network


class _Watcher(Agent):
    """Notes how the runners-up differ from each chosen action, in the output layer's inputs and in value."""

    def __init__(self, agent: Agent) -> None:
        super().__init__(agent.observer, agent.networks)
        self.calls: dict[Role, list[tuple[np.ndarray, np.ndarray]]] = {role: [] for role in agent.networks}

    @torch.inference_mode()
    def act(self, state: State, observation: Observation) -> np.ndarray:
        for role, calls in self.calls.items():
            rows, network = state.role == role, _scorer(self, role)
            features = torch.from_numpy(observation.features[rows])
            values = masked(network(features), torch.from_numpy(observation.mask[rows]))
            best = values.topk(min(_RIVALS, values.shape[1]))
            basis = network.basis(features).take_along_dim(best.indices[..., None], dim=1).double()
            gaps = best.values[:, :1] - best.values[:, 1:]
            calls.append(
                ((basis[:, 1:] - basis[:, :1])[gaps.isfinite()].numpy(), gaps[gaps.isfinite()].numpy())
            )
        return super().act(state, observation)


class _Perturbed(Agent):
    """Plays each episode of a batch with output weights of its own."""

    def __init__(self, agent: Agent, offsets: dict[Role, np.ndarray]) -> None:
        super().__init__(agent.observer, agent.networks)
        self.steps = 0
        self._weights = {}
        for role, offset in offsets.items():
            network = _scorer(self, role)
            self._weights[role] = (
                torch.cat([network.score, network.linear]).detach() + torch.from_numpy(offset).float()
            )

    def values(self, role: Role, rows: np.ndarray, features: torch.Tensor) -> torch.Tensor:
        self.steps += len(rows)
        return torch.bmm(_scorer(self, role).basis(features), self._weights[role][rows, :, None])[..., 0]
