"""Exploring moves: drawn from the paper's routing distribution u(n), or from a softmax."""

from dataclasses import dataclass, field

import numpy as np

from bikeshare_env.observations.observer import Observation
from bikeshare_env.policies.simple import match
from bikeshare_env.simulator.state import State

_SHORTEST_KM = 1e-3


@dataclass
class Exploration:
    """A move explores with chance `epsilon`. The next two are the paper's m and σ.

    With a `sharpness` for each role, every move is drawn from the softmax of its scores times that.
    """

    epsilon: float = 0.0
    exponent: float = 0.0
    distance_weight: float = 0.5
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    sharpness: np.ndarray = field(default_factory=lambda: np.zeros(0))


def exploring_odds(
    state: State, observation: Observation, rows: np.ndarray, exponent: float, distance_weight: float
) -> np.ndarray:
    """[rows, A] the chance of each action: u(n) of its station, with the paper's m and σ.

    Actions that share a station, as fill levels do, are equally likely. So are all when m is 0.
    """
    mask, station = observation.mask[rows], observation.station[rows]
    if exponent == 0:
        return mask / mask.sum(axis=1, keepdims=True)
    city, here = state.city, state.here[rows, None]
    station = np.minimum(station, len(city.capacity) - 1)  # any will do for a truck that stays at its depot
    km = np.maximum(city.km[here, station], _SHORTEST_KM)
    km = np.where(station == here, km.max(axis=1, keepdims=True), km)  # a wait is no short cut
    load, capacity = state.load[rows, None], city.truck_capacity[state.truck[rows], None]
    matches = match(state.stock[rows[:, None], station], city.capacity[station], load, capacity)
    near, matching = _sharpened(1 / km, mask, exponent), _sharpened(matches, mask, exponent)
    return distance_weight * near + (1 - distance_weight) * matching


def draw(rng: np.random.Generator, odds: np.ndarray) -> np.ndarray:
    """One action for each row of odds."""
    cumulative = odds.cumsum(axis=1)
    return (cumulative > rng.random((len(odds), 1)) * cumulative[:, -1:]).argmax(axis=1)


def _sharpened(score: np.ndarray, mask: np.ndarray, exponent: float) -> np.ndarray:
    score = np.where(mask, score + 1e-12, 0.0)
    # Relative to the best, so that an infinite exponent leaves just the best.
    weight = np.round(score / score.max(axis=1, keepdims=True), 12) ** exponent
    return weight / weight.sum(axis=1, keepdims=True)
