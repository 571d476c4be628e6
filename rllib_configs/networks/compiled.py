"""A SharedScorer's ranking of stops, as one vector of weights and a compiled function.

Torch spends far longer on being called than on one decision, so runners rank stops with this.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bikeshare_env.support.compiled import inlined, kernel
from rllib_configs.networks.interface import Arrays


class Layers(NamedTuple):
    """The `widths` of the hidden layers, room for two of them [2, actions · width], and the `scores`."""

    widths: np.ndarray
    room: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(cls, hidden: tuple[int, ...], actions: int) -> "Layers":
        room = np.zeros((2, actions * max(hidden)), np.float32)
        return cls(np.array(hidden, np.int64), room, np.zeros(actions, np.float32))


def layers_of(arrays: Arrays) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each hidden layer's weights and bias."""
    count = sum(name.startswith("layers.") for name in arrays) // 2
    return [(arrays[f"layers.{depth}.weight"], arrays[f"layers.{depth}.bias"]) for depth in range(count)]


def packed(by_role: Sequence[Arrays]) -> tuple[tuple[int, ...], np.ndarray]:
    """The hidden layers' widths, and [role, P] all that ranks the stops, as `score_stops` reads it."""
    vectors = []
    for arrays in by_role:
        (first, bias), *later = layers = layers_of(arrays)
        on_stop, on_moment = np.hsplit(first, [-arrays["value.0.weight"].shape[1]])
        parts = [
            on_moment,
            bias,
            on_stop,
            *(part for layer in later for part in layer),
            arrays["output.weight"],
        ]
        vectors.append(np.concatenate([part.T.ravel() for part in parts]))
    return tuple(len(bias) for _, bias in layers), np.array(vectors, np.float32)


@kernel
def score_stops(weights: np.ndarray, layers: Layers, moment: np.ndarray, stops: np.ndarray) -> None:
    """Fill `layers.scores` for the rows of `stops` [A, S]."""
    count, width = len(stops), layers.widths[0]
    matrix, at = _matrix(weights, 0, len(moment), width)
    shift = layers.room[1, :width]
    np.dot(moment, matrix, shift)
    for unit in range(width):
        shift[unit] += weights[at + unit]
    matrix, at = _matrix(weights, at + width, stops.shape[1], width)
    hidden, _ = _matrix(layers.room[0], 0, count, width)
    _activate(np.dot(stops, matrix, hidden), shift)
    for depth in range(1, len(layers.widths)):
        matrix, at = _matrix(weights, at, width, layers.widths[depth])
        width = layers.widths[depth]
        outputs, _ = _matrix(layers.room[depth % 2], 0, count, width)
        _activate(np.dot(hidden, matrix, outputs), weights[at : at + width])
        hidden, at = outputs, at + width
    score, linear = weights[at : at + width], weights[at + width :]
    for action in range(count):
        layers.scores[action] = np.dot(hidden[action], score) + np.dot(stops[action], linear)


@kernel  # not inlined, which would return an array without counting the reference
def _matrix(weights: np.ndarray, at: int, rows: int, columns: int) -> tuple[np.ndarray, int]:
    return weights[at : at + rows * columns].reshape(rows, columns), at + rows * columns


@inlined
def _activate(outputs: np.ndarray, bias: np.ndarray) -> None:
    for row in range(len(outputs)):
        for unit in range(len(bias)):
            outputs[row, unit] = max(outputs[row, unit] + bias[unit], np.float32(0))
