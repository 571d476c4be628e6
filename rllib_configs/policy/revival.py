"""Putting idle units back to work. A TD phase can leave half of them dead, where no gradient reaches."""

import numpy as np

from rllib_configs.policy.packed import Arrays, ranking_names

_IDLE_SHARE = 0.002  # of the stops, at most, for which such a unit is active
_MOST_DECISIONS = 4_000


def revived(arrays: Arrays, features: np.ndarray, mask: np.ndarray, rng: np.random.Generator) -> Arrays:
    """Each unit of a shared scorer that these decisions leave idle gets random inputs, and no say yet."""
    arrays, shared = {name: array.copy() for name, array in arrays.items()}, arrays["moment.weight"].shape[1]
    some = rng.permutation(len(mask))[:_MOST_DECISIONS]
    decision, action = np.nonzero(mask[some])
    if len(decision) < 1 / _IDLE_SHARE:
        return arrays
    stops = features[some, shared:].reshape(len(some), mask.shape[1], -1)
    inputs = np.hstack([features[some[decision], :shared], stops[decision, action]])
    first = np.hstack([arrays["moment.weight"], arrays["stop.weight"]])
    body = [arrays[name] for name in ranking_names(arrays)[3:-1]]
    matrices, biases = [first, *body[::2]], [arrays["moment.bias"], *body[1::2]]
    for matrix, bias, above in zip(matrices[:-1], biases, matrices[1:], strict=True):
        units, spread = (inputs @ matrix.T + bias).clip(0), inputs.std(axis=0)
        idle = (units > 0).mean(axis=0) <= _IDLE_SHARE
        if spread.any() and not idle.all():
            fresh = rng.normal(size=(idle.sum(), len(spread))) * (spread > 0) / (spread + spread.mean() / 3)
            # Active half of the time, and about as loud as the others.
            fresh *= 2 * np.median(units[:, ~idle].std(axis=0)) / (inputs @ fresh.T).std(axis=0)[:, None]
            matrix[idle], bias[idle], above[..., idle] = fresh, -np.median(inputs @ fresh.T, axis=0), 0
        inputs = (inputs @ matrix.T + bias).clip(0)
    return arrays | {"moment.weight": first[:, :shared].copy(), "stop.weight": first[:, shared:].copy()}
