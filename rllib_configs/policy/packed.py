"""A SharedScorer's ranking of stops, as one vector of weights and a compiled function.

Torch spends far longer on being called than on one decision, so runners rank stops with this.
"""

from typing import NamedTuple

import numpy as np

from bikeshare_env.support.compiled import inlined, kernel

Arrays = dict[str, np.ndarray]


class Layers(NamedTuple):
    """The `widths` of the hidden layers, room for two of them [2, actions · width], and the `scores`."""

    widths: np.ndarray
    room: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(cls, hidden: tuple[int, ...], actions: int) -> "Layers":
        room = np.zeros((2, actions * max(hidden)), np.float32)
        return cls(np.array(hidden, np.int64), room, np.zeros(actions, np.float32))


def ranking_names(arrays: Arrays) -> list[str]:
    """The parameters that affect which stop is best, in the order in which `score_stops` reads them."""
    layers = sorted({int(name.split(".")[1]) for name in arrays if name.startswith("body.")})
    body = [f"body.{layer}.{part}" for layer in layers for part in ("weight", "bias")]
    return ["moment.weight", "moment.bias", "stop.weight", *body, "score", "linear"]


def packed(arrays: Arrays) -> np.ndarray:
    return np.concatenate([arrays[name].T.ravel() for name in ranking_names(arrays)]).astype(np.float32)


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
