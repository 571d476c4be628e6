"""Changes to a shared scorer's weights that are made by hand, and not learned."""

from collections.abc import Sequence

import numpy as np

from rllib_configs.networks.compiled import layers_of
from rllib_configs.networks.interface import Arrays

_IDLE_SHARE = 0.002  # of the stops, at most, for which such a unit is active
_MOST_DECISIONS = 4_000

Columns = tuple[Sequence[str], Sequence[str]]  # the names of the shared features, and of a stop's


def rescored(arrays: Arrays, factor: float, stop_weights: np.ndarray | None = None) -> Arrays:
    """Its scores times `factor`, plus the stop's first features times `stop_weights`."""
    output = arrays["output.weight"] * np.float32(factor)
    if stop_weights is not None:
        output[0, len(layers_of(arrays)[-1][1]) :][: len(stop_weights)] += stop_weights
    return arrays | {"output.weight": output}


def with_inputs(arrays: Arrays, old: Columns, new: Columns) -> Arrays:
    """For the features that `new` has. Those that `old` lacked count for nothing."""
    first, output, each = arrays["layers.0.weight"], arrays["output.weight"], len(old[1])
    return arrays | {
        "layers.0.weight": np.hstack(
            [moved(first[:, :each], old[1], new[1]), moved(first[:, each:], old[0], new[0])]
        ),
        "output.weight": np.hstack([output[:, :-each], moved(output[:, -each:], old[1], new[1])]),
        "value.0.weight": moved(arrays["value.0.weight"], old[0], new[0]),
    }


def moved(weight: np.ndarray, old: Sequence[str], new: Sequence[str]) -> np.ndarray:
    """With its columns, which have the `old` names, under the `new`."""
    place = {name: index for index, name in enumerate(old)}
    padded = np.hstack([weight, np.zeros_like(weight[:, :1])])
    return np.ascontiguousarray(padded[:, [place.get(name, -1) for name in new]])


def revived(arrays: Arrays, features: np.ndarray, mask: np.ndarray, rng: np.random.Generator) -> Arrays:
    """A TD phase can leave half of the units dead, where no gradient reaches.

    Each that these decisions leave idle gets random incoming weights, and outgoing weights of zero.
    """
    arrays, shared = {name: array.copy() for name, array in arrays.items()}, arrays["value.0.weight"].shape[1]
    some = rng.permutation(len(mask))[:_MOST_DECISIONS]
    decision, action = np.nonzero(mask[some])
    if len(decision) < 1 / _IDLE_SHARE:
        return arrays
    stops = features[some, shared:].reshape(len(some), mask.shape[1], -1)
    inputs, layers = (
        np.hstack([stops[decision, action], features[some[decision], :shared]]),
        layers_of(arrays),
    )
    readers = [*(matrix for matrix, _ in layers[1:]), arrays["output.weight"][:, : -stops.shape[2]]]
    for (matrix, bias), above in zip(layers, readers, strict=True):
        units, spread = (inputs @ matrix.T + bias).clip(0), inputs.std(axis=0)
        idle = (units > 0).mean(axis=0) <= _IDLE_SHARE
        if spread.any() and not idle.all():
            fresh = rng.normal(size=(idle.sum(), len(spread))) * (spread > 0) / (spread + spread.mean() / 3)
            # Active half of the time, and about as loud as the others.
            fresh *= 2 * np.median(units[:, ~idle].std(axis=0)) / (inputs @ fresh.T).std(axis=0)[:, None]
            matrix[idle], bias[idle], above[..., idle] = fresh, -np.median(inputs @ fresh.T, axis=0), 0
        inputs = (inputs @ matrix.T + bias).clip(0)
    return arrays
