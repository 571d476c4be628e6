"""How much the softmax explores: the chance that it passes over the best stop."""

import numpy as np

from bikeshare_env.simulator.state import Role
from rllib_configs.cities.training_city import Plays, watched
from rllib_configs.networks.interface import Weights
from rllib_configs.policy.exploration import Exploration
from rllib_configs.policy.fused import Steps

_SHARPEST = 1e4
_FACTORS = np.geomspace(1, 1e-3 / _SHARPEST, 60)


def exploration_of(steps: Steps, factor: float = 1.0) -> np.ndarray:
    """[role] with the steps' logits times `factor`.

    Decisions count by how far their stops differ, or those of idle trucks would decide it.
    """
    stakes = -np.where(steps.mask, steps.logits, 0).sum(axis=1) / steps.mask.sum(axis=1)
    passed = 1 - 1 / np.exp(factor * steps.logits).sum(axis=1)
    sums, totals = (np.bincount(steps.role, stakes * each, Role.ROUTING + 1) for each in (passed, 1))
    return np.where(totals > 0, sums / np.maximum(totals, 1e-30), np.nan)


def calibrated(
    weights: Weights, plays: Plays, exploration: tuple[float, float], rng: np.random.Generator
) -> tuple[np.ndarray, Steps]:
    """[role] the sharpness that explores so much, and the steps that showed it.

    It explores less among so few stops that equal odds would hardly explore more.
    """
    steps = watched(weights, plays, Exploration(rng=rng, sharpness=np.full(2, _SHARPEST)))
    tried = np.nan_to_num([exploration_of(steps, factor) for factor in _FACTORS])
    nearest = np.abs(tried - np.minimum(exploration, 0.75 * tried[-1])).argmin(axis=0)
    return _SHARPEST * _FACTORS[nearest], steps


def kept_above(floor: float, sharpness: float, exploration: float) -> float:
    """The sharpness for the next round. A policy that grows too sure would stop learning."""
    return float(sharpness * np.clip(exploration / floor, 0.5, 1.0) ** 0.1)
