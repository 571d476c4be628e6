"""Playing whole days, and turning their decisions into columns of transitions."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from bikeshare_env.errors import InputError
from bikeshare_env.forecast.scenarios import EPISODE_DAYS
from bikeshare_env.simulator import Simulator
from bikeshare_env.support.code import Code
from rllib_configs.cities.training_city import TrainingCity
from rllib_configs.config.config import Config
from rllib_configs.networks.interface import Weights
from rllib_configs.policy.agent import Agent
from rllib_configs.policy.exploration import Exploration
from rllib_configs.policy.fused import Steps


class Outcomes(NamedTuple):
    """What a reward is made of. Each has a row for each transition.

    `cost` is the city's over the transition's `minutes`: lost demand, and all that has a price. `own_gain` is
    the drop in expected loss from the decision's own handling, less its prices; `flat` does not know it.
    """

    cost: np.ndarray
    own_gain: np.ndarray
    minutes: np.ndarray
    role: np.ndarray
    action: np.ndarray
    features: np.ndarray


_REWARDS = {"lost_demand": lambda outcomes: -outcomes.cost, "own_gain": lambda outcomes: outcomes.own_gain}


class Transitions(NamedTuple):
    """One row for each decision of a learned role, in the order in which they were made.

    A transition ends at the row `ahead` rows further on. The last of a chain has `ahead` and `discount` 0.
    """

    role: np.ndarray
    features: np.ndarray  # float16, which halves what is shipped and stored
    mask: np.ndarray
    action: np.ndarray
    reward: np.ndarray
    discount: np.ndarray
    ahead: np.ndarray


@dataclass(frozen=True)
class Exploring:
    """The TD phase's task for a runner: days played ε-greedily. `exponent` is the paper's m."""

    epsilon: float
    exponent: float = 0.0

    def play(
        self, city: TrainingCity, weights: Weights, count: int, rng: np.random.Generator
    ) -> tuple[Transitions, Simulator, int]:
        config = city.config
        # A truck's own gain does not wait for the morning, and shorter episodes make a wider batch.
        length = 1 if config.reward == "own_gain" else EPISODE_DAYS
        simulator = Simulator(city.instance, city.draw(rng, count, config.extra_demand, length))
        exploration = Exploration(self.epsilon, self.exponent, config.heuristic_distance_weight, rng)
        transitions = roll_out(simulator, city.playing(weights, exploration), config)
        return transitions, simulator, len(transitions.role)


def roll_out(simulator: Simulator, agent: Agent, config: Config) -> Transitions:
    """Play the simulator's episodes to their end."""
    steps = Steps.joined(agent.pages(simulator))
    rows = np.arange(len(steps.episode))
    following = _following(steps.episode, steps.role if config.next_decision == "same_role" else steps.truck)
    last, minutes = following == rows, steps.minute[following] - steps.minute
    cost = np.where(last, simulator.cost(*config.prices)[steps.episode], steps.cost[following]) - steps.cost
    outcomes = Outcomes(cost, steps.own_gain, minutes, steps.role, steps.action, steps.features)
    periods = minutes / config.gamma_minutes if config.gamma_minutes else 1
    return Transitions(
        role=steps.role.astype(np.int8),
        features=torch.from_numpy(steps.features).half().numpy(),
        mask=steps.mask,
        action=steps.action,
        reward=rewards(config.reward, outcomes),
        discount=np.where(last, 0.0, config.gamma**periods).astype(np.float32),
        ahead=following - rows,
    )


def rewards(kind: str | Code, outcomes: Outcomes) -> np.ndarray:
    if not isinstance(kind, Code):
        return _REWARDS[kind](outcomes).astype(np.float32)
    function = kind.load()
    try:
        reward = np.asarray(function(outcomes), np.float32)
    except Exception as error:  # it is the user's code, and may raise anything
        raise kind.fault("fails as reward(outcomes)", error) from None
    if reward.shape != outcomes.cost.shape or not np.isfinite(reward).all():
        raise InputError(f"The reward {kind.name} must give one finite number for each transition.")
    return reward


def _following(episode: np.ndarray, link: np.ndarray) -> np.ndarray:
    """For each row, the next with the same episode and link; the last of a chain is its own."""
    order = np.lexsort((link, episode))
    chained = (np.diff(episode[order]) == 0) & (np.diff(link[order]) == 0)
    following = np.arange(len(episode))
    following[order[:-1][chained]] = order[1:][chained]
    return following
