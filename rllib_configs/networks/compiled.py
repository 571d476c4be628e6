"""A SharedScorer's ranking of stops, as one vector of weights and a compiled function.

Torch spends far longer on being called than on one decision, so runners rank stops with this.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from bikeshare_env.support.compiled import called, inlined
from rllib_configs.networks.interface import Arrays


class Layers(NamedTuple):
    """The `widths` of the hidden layers, room for three of them, and the `scores`."""

    widths: np.ndarray
    room: np.ndarray
    scores: np.ndarray

    @classmethod
    def of(cls, hidden: tuple[int, ...], actions: int) -> "Layers":
        room = np.zeros((3, max(hidden)), np.float32)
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


@inlined
def score_stops(
    weights: np.ndarray, layers: Layers, features: np.ndarray, shared: int, each: int, count: int
) -> None:
    """Fill `layers.scores` for the first `count` stops, whose features follow the `shared` ones."""
    width, shift = layers.widths[0], layers.room[2]
    at = shared * width
    _affine(features[:shared], weights, weights[at:], shift[:width])
    on_stop, later = weights[at + width :], weights[at + width + each * width :]
    for action in range(count):
        stop, rest = features[shared + action * each : shared + (action + 1) * each], later
        hidden = layers.room[0][:width]
        _affine(stop, on_stop, shift, hidden)
        for depth in range(len(layers.widths)):
            for unit in range(len(hidden)):
                hidden[unit] = hidden[unit] if hidden[unit] > 0 else 0
            if depth + 1 < len(layers.widths):
                outputs = layers.room[(depth + 1) % 2][: layers.widths[depth + 1]]
                at = len(hidden) * len(outputs)
                _affine(hidden, rest, rest[at:], outputs)
                hidden, rest = outputs, rest[at + len(outputs) :]
        layers.scores[action] = _dot(hidden, rest) + _dot(stop, rest[len(hidden) :])


@partial(called, fastmath=True)
def _affine(inputs: np.ndarray, matrix: np.ndarray, bias: np.ndarray, out: np.ndarray) -> None:
    """Four rows at a time, which spares three in four of the writes."""
    width, whole = len(out), len(inputs) // 4 * 4
    for unit in range(width):
        out[unit] = bias[unit]
    for row in range(0, whole, 4):
        a, b, c, d = inputs[row], inputs[row + 1], inputs[row + 2], inputs[row + 3]
        one, two = matrix[row * width :], matrix[(row + 1) * width :]
        three, four = matrix[(row + 2) * width :], matrix[(row + 3) * width :]
        for unit in range(width):
            out[unit] += a * one[unit] + b * two[unit] + c * three[unit] + d * four[unit]
    for row in range(whole, len(inputs)):
        a, one = inputs[row], matrix[row * width :]
        for unit in range(width):
            out[unit] += a * one[unit]


@partial(called, fastmath=True)
def _dot(values: np.ndarray, weights: np.ndarray) -> np.float32:
    total = np.float32(0)
    for index in range(len(values)):
        total += values[index] * weights[index]
    return total
