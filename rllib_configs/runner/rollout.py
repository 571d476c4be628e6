"""Playing whole days, and turning their decisions into columns of transitions."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch

from bikeshare_env.forecast.scenarios import EPISODE_DAYS
from bikeshare_env.forecast.stop_value import Prices
from bikeshare_env.simulator import Simulator
from rllib_configs.config import Config
from rllib_configs.policy.agent import Agent, Exploration, FusedAgent, Weights
from rllib_configs.policy.fused import Steps
from rllib_configs.runner.training_city import TrainingCity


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
    plays_a_day = 1

    def play(
        self, city: TrainingCity, weights: Weights, count: int, rng: np.random.Generator
    ) -> tuple[Transitions, Simulator, int]:
        config, agent = city.config, city.agent
        # A truck's own gain does not wait for the morning, and shorter episodes make a wider batch.
        length = 1 if config.reward == "own_gain" else EPISODE_DAYS
        simulator = Simulator(city.instance, city.draw(rng, count, config.extra_demand, length))
        agent.set_weights(weights)
        agent.exploration = Exploration(self.epsilon, self.exponent, config.heuristic_distance_weight, rng)
        transitions = roll_out(simulator, agent, config)
        return transitions, simulator, len(transitions.role)


def roll_out(simulator: Simulator, agent: Agent, config: Config) -> Transitions:
    """Play the simulator's episodes to their end."""
    explore = agent.exploration
    if isinstance(agent, FusedAgent) and explore.exponent == 0 and not simulator.done:
        parts = list(agent.player.pages(simulator, explore.epsilon, explore.rng))
    else:
        parts = [_step(simulator, agent, config.prices)]
        while not simulator.done:
            parts.append(_step(simulator, agent, config.prices))
    steps = Steps.joined(parts)

    rows, minute = np.arange(len(steps.episode)), steps.turn["minute"]
    following = _following(
        steps.episode, steps.turn["role" if config.next_decision == "same_role" else "truck"]
    )
    last = following == rows
    if config.reward == "own_gain":
        reward = steps.own_gain
    else:
        reward = steps.cost - np.where(
            last, simulator.cost(*config.prices)[steps.episode], steps.cost[following]
        )
    periods = (minute[following] - minute) / config.gamma_minutes if config.gamma_minutes else 1
    return Transitions(
        role=steps.turn["role"].astype(np.int8),
        features=torch.from_numpy(steps.features).half().numpy(),
        mask=steps.mask,
        action=steps.action,
        reward=reward.astype(np.float32),
        discount=np.where(last, 0.0, config.gamma**periods).astype(np.float32),
        ahead=following - rows,
    )


def _step(simulator: Simulator, agent: Agent, prices: Prices) -> Steps:
    state = simulator.state
    observation = agent.observer.observe(state)
    action = agent.act(state, observation)
    episode = np.flatnonzero(agent.learns[state.role])
    steps = Steps(
        episode=episode,
        turn=state.turn[episode],
        features=observation.features[episode],
        mask=observation.mask[episode],
        action=action[episode],
        cost=simulator.cost(*prices)[episode],
        own_gain=observation.gain[episode, action[episode]],
        places=observation.station[episode],
        scores=np.zeros((len(episode), 0)),
    )
    simulator.step(agent.observer.decisions(observation, action))
    return steps


def _following(episode: np.ndarray, link: np.ndarray) -> np.ndarray:
    """For each row, the next with the same episode and link; the last of a chain is its own."""
    order = np.lexsort((link, episode))
    chained = (np.diff(episode[order]) == 0) & (np.diff(link[order]) == 0)
    following = np.arange(len(episode))
    following[order[:-1][chained]] = order[1:][chained]
    return following
