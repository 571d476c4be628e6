"""The evolution strategy that tunes `lookahead`.

Candidates come in mirrored pairs and all meet the same days, so that chance cancels out.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

POPULATION, PARENTS = 16, 5
_FINAL_SPREAD = 0.4
_MOST_THREADS = 4


def mirrored_noise(rng: np.random.Generator, pairs: int, *shape: int) -> np.ndarray:
    """[2 · pairs, ...] white noise whose second half is the opposite of its first."""
    noise = rng.standard_normal((pairs, *shape))
    return np.concatenate([noise, -noise])


def minimise(
    draw_cost: Callable[[int], Callable[[np.ndarray], float]],
    centre: np.ndarray,
    spread: np.ndarray,
    generations: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """For a few numbers: each generation gets a fresh cost from `draw_cost`, and its best are averaged.

    So are the last generations, since each is partly chance. Costs are worked out on several threads.
    """
    centres = []
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        for generation, shrink in enumerate(np.geomspace(1.0, _FINAL_SPREAD, generations)):
            points = centre + shrink * spread * mirrored_noise(rng, POPULATION // 2, len(centre))
            costs = np.array(list(pool.map(draw_cost(generation), points)))
            centre = points[costs <= np.sort(costs)[PARENTS - 1]].mean(axis=0)
            centres.append(centre)
    return np.mean(centres[-1 - generations // 4 :], axis=0)


def uphill(noise: np.ndarray, cost_difference: np.ndarray) -> np.ndarray:
    """For many numbers, with each pair on days of its own: the direction in which the cost rises.

    `cost_difference` [pairs] is the cost with a pair's `noise` less that with its opposite.
    """
    return (cost_difference / max(np.sqrt(np.mean(cost_difference**2)), 1e-9)) @ noise
