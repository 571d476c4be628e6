"""The evolution strategy that tunes `lookahead`.

Candidates come in mirrored pairs and all meet the same days, so that chance cancels out.
"""

from collections.abc import Callable, Iterator

import numpy as np

from bikeshare_env.support.cores import side_by_side

POPULATION, PARENTS = 16, 5
_FINAL_SPREAD = 0.4


def mirrored_noise(rng: np.random.Generator, pairs: int, *shape: int) -> np.ndarray:
    """[2 · pairs, ...] white noise whose second half is the opposite of its first."""
    noise = rng.standard_normal((pairs, *shape))
    return np.concatenate([noise, -noise])


def minimise(
    draw_heats: Callable[[int], Callable[[np.ndarray], Iterator[float]]],
    centre: np.ndarray,
    spread: np.ndarray,
    generations: int,
    rng: np.random.Generator,
    heats: int = 1,
) -> np.ndarray:
    """For a few numbers: each generation gets fresh costs from `draw_heats`, and its best are averaged.

    So are the last generations, since each is partly chance. A candidate has a cost for each of the `heats`,
    and those that are far behind after one drop out. Costs are worked out on several threads.
    """
    centres, runners = [], np.geomspace(POPULATION, PARENTS, heats + 1).round().astype(int)
    for generation, shrink in enumerate(np.geomspace(1.0, _FINAL_SPREAD, generations)):
        points = centre + shrink * spread * mirrored_noise(rng, POPULATION // 2, len(centre))
        races, costs = np.array(list(map(draw_heats(generation), points))), np.zeros(POPULATION)
        for kept in runners[1:]:
            costs += side_by_side(next, races)
            ahead = costs <= np.sort(costs)[kept - 1]
            points, races, costs = points[ahead], races[ahead], costs[ahead]
        centres.append(centre := points.mean(axis=0))
    return np.mean(centres[-1 - generations // 4 :], axis=0)


def uphill(noise: np.ndarray, cost_difference: np.ndarray) -> np.ndarray:
    """For many numbers, with each pair on days of its own: the direction in which the cost rises.

    `cost_difference` [pairs] is the cost with a pair's `noise` less that with its opposite.
    """
    return (cost_difference / max(np.sqrt(np.mean(cost_difference**2)), 1e-9)) @ noise
