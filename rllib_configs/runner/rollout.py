"""Playing whole days, and turning their decisions into columns of transitions."""

from typing import NamedTuple

import numpy as np
import torch

from bikeshare_env.simulator import Simulator
from rllib_configs.config import Config
from rllib_configs.policy.agent import Agent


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


def roll_out(simulator: Simulator, agent: Agent, config: Config) -> Transitions:
    """Play the simulator's days to their end."""
    state, rounds = simulator.state, []
    learned = np.isin(np.arange(3), list(agent.networks))
    while not simulator.done:
        observation = agent.observer.observe(state)
        action = agent.act(state, observation)
        day = np.flatnonzero(learned[state.role])
        features = torch.from_numpy(observation.features[day]).half().numpy()
        seen = (day, state.turn[day], features, observation.mask[day], action[day])
        lost, km = simulator.lost_demand[day], simulator.scores["km"][day]
        simulator.step(agent.observer.decisions(observation, action))
        own = observation.gain[day, action[day]] - config.km_price * (simulator.scores["km"][day] - km)
        rounds.append((*seen, lost + config.km_price * km, own))
    day, turn, features, mask, action, cost, own = (
        np.concatenate(column) for column in zip(*rounds, strict=True)
    )

    link = turn["role"] if config.next_decision == "same_role" else turn["truck"]
    following = _following(day, link)
    last = following == np.arange(len(day))
    if config.reward == "own_gain":
        reward = own
    else:
        final_cost = simulator.lost_demand + config.km_price * simulator.scores["km"]
        reward = cost - np.where(last, final_cost[day], cost[following])
    periods = (
        (turn["minute"][following] - turn["minute"]) / config.gamma_minutes if config.gamma_minutes else 1
    )
    return Transitions(
        role=turn["role"].astype(np.int8),
        features=features,
        mask=mask,
        action=action,
        reward=reward.astype(np.float32),
        discount=np.where(last, 0.0, config.gamma**periods).astype(np.float32),
        ahead=following - np.arange(len(day)),
    )


def _following(day: np.ndarray, link: np.ndarray) -> np.ndarray:
    """For each row, the next with the same day and link; the last of a chain is its own."""
    order = np.lexsort((link, day))
    chained = (np.diff(day[order]) == 0) & (np.diff(link[order]) == 0)
    following = np.arange(len(day))
    following[order[:-1][chained]] = order[1:][chained]
    return following
