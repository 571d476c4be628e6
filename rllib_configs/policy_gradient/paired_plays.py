"""The runners' part of the policy gradient: several plays of each day, with the same riders.

Each play draws its choices from the softmax. A choice's advantage is what its play then saves against the
others, nearby and soon. So one play values all of its choices, where a roll-out from each decision would take
a hundred steps for every one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bikeshare_env.forecast.reach import fleet_at_work
from bikeshare_env.simulator import Simulator
from rllib_configs.cities.training_city import TrainingCity
from rllib_configs.networks.interface import Network, Weights
from rllib_configs.policy.exploration import Exploration
from rllib_configs.policy.fused import Steps
from rllib_configs.policy_gradient.advantages import SLICE_MINUTES, Standing, advantages
from rllib_configs.policy_gradient.natural import Pairs
from rllib_configs.policy_gradient.softmax import exploration_of

_PROBED_SHARE = 1 / 16  # of the decisions
_CLOSE_GAP = 2.0  # in logits


class ValuedChoices(NamedTuple):
    """The first three are by role. Each pair is the stop that was chosen and a rival, as `NaturalStep.take`
    wants them. `trucks` are those at work at once."""

    valued: list[Pairs]
    probes: list[Pairs]
    exploration: np.ndarray
    trucks: int


@dataclass(frozen=True)
class PairedPlays:
    """The policy gradient's task for a runner. A stop's logit is its score times the role's `sharpness`."""

    sharpness: Sequence[float]
    epsilon = 0.0

    def play(
        self, city: TrainingCity, weights: Weights, count: int, rng: np.random.Generator
    ) -> tuple[ValuedChoices, Simulator, int]:
        config, days, start = city.config, city.draw(rng, count, length=1), city.instance.city.start
        agent = city.playing(weights, Exploration(rng=rng, sharpness=np.array(self.sharpness, float)))
        plays = days.take(np.tile(np.arange(len(days)), config.paired_plays))
        simulator, standings = Simulator(city.instance, plays, until=start), []
        pages: list[Steps] = []
        for minute in [start, *np.arange(start, simulator.city.end, SLICE_MINUTES) + SLICE_MINUTES]:
            simulator.play_to(minute)
            pages += agent.pages(simulator)
            standings.append(Standing.of(city, simulator))
        steps = Steps.joined(pages)
        # The gradient needs only one rival for each choice, if the rival is drawn from the same softmax.
        others = steps.logits.copy()
        others[np.arange(len(others)), steps.action] = -np.inf
        rival = (others + rng.gumbel(size=others.shape)).argmax(axis=1)
        advantage = advantages(city, simulator, steps, rival, standings)
        valued, probes = (
            [_pairs(network, steps, *drawn) for network in agent.networks.values()]
            for drawn in (_valued(steps, rival, advantage, rng), _probes(steps, others, rng))
        )
        choices = ValuedChoices(valued, probes, exploration_of(steps), fleet_at_work(simulator.city))
        return choices, simulator, len(advantage)


_Drawn = tuple[np.ndarray, np.ndarray, np.ndarray]  # rows of the steps, their rivals and their weights


def _valued(steps: Steps, rival: np.ndarray, advantage: np.ndarray, rng: np.random.Generator) -> _Drawn:
    odds = np.exp(steps.logits)
    weight = advantage * (1 - odds[np.arange(len(odds)), steps.action] / odds.sum(axis=1))
    # A slight row is mostly left out, and else counts in full, which spares the learner half its work.
    slight = max(np.abs(weight).sum() / max(len(weight), 1), 1e-9)
    rows = np.flatnonzero(rng.random(len(weight)) * slight < np.abs(weight))
    return rows, rival[rows], np.copysign(np.maximum(np.abs(weight[rows]), slight), weight[rows])


def _probes(steps: Steps, others: np.ndarray, rng: np.random.Generator) -> _Drawn:
    """Against any other stop, by how close a call that was."""
    rows = np.flatnonzero(steps.mask[:, 1] & (rng.random(len(others)) < _PROBED_SHARE))
    rival = (np.isfinite(others[rows]) + rng.random(others[rows].shape)).argmax(axis=1)
    gap = (steps.logits[rows, steps.action[rows]] - others[rows, rival]).astype(float)
    return rows, rival, 1 / (1 + (gap / _CLOSE_GAP) ** 2)


def _pairs(network: Network, steps: Steps, rows: np.ndarray, rival: np.ndarray, weight: np.ndarray) -> Pairs:
    """Those of the network's role, with the other stops only if it looks at them."""
    shape, own = network.shape, steps.role[rows] == network.shape.role
    rows, weight = rows[own], weight[own].astype(np.float32)
    actions = np.stack([steps.action[rows], rival[own]], axis=1)
    if not network.scores_items_alone:
        return Pairs(steps.features[rows], actions, weight)
    stops = steps.features[:, shape.shared :].reshape(len(steps.role), shape.items, shape.per_item)
    features = np.hstack([steps.features[rows, : shape.shared], *(stops[rows, one] for one in actions.T)])
    return Pairs(features, np.tile(np.arange(2), (len(rows), 1)), weight)
