"""Networks behind an observer: the one way in which a learned policy acts, in training and after."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import torch

from bikeshare_env.forecast.flows import Flows
from bikeshare_env.forecast.stop_value import Parameters
from bikeshare_env.instance.city import City
from bikeshare_env.observations.flat import PAPER_FILL_LEVELS, FlatObserver
from bikeshare_env.observations.observer import Observation, Observer
from bikeshare_env.observations.stops import StopsObserver
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.state import Decisions, Role, State
from rllib_configs.config import Model
from rllib_configs.policy.exploration import draw, exploring_odds
from rllib_configs.policy.fused import FusedPlayer
from rllib_configs.policy.networks import best_actions, build_network
from rllib_configs.policy.packed import packed
from rllib_configs.policy.q_network import QNetwork

ROLE_NAMES = {Role.INVENTORY: "inventory", Role.ROUTING: "routing"}

Weights = dict[str, dict[str, np.ndarray]]  # by role name, then parameter name


def flattened(weights: Weights) -> dict[str, np.ndarray]:
    return {f"{role}.{name}": array for role, arrays in weights.items() for name, array in arrays.items()}


def nested(arrays: Mapping[str, np.ndarray]) -> Weights:
    weights: Weights = {}
    for key, array in arrays.items():
        role, _, name = key.partition(".")
        weights.setdefault(role, {})[name] = array
    return weights


def stacked(weights: Weights) -> np.ndarray:
    """[role, P] a shared scorer's, packed."""
    return np.stack([packed(weights[name]) for name in ROLE_NAMES.values()])


def _observer(model: Model, city: City, flows: Flows, parameters: Parameters) -> Observer:
    if model.lists_stops:
        return StopsObserver(
            city,
            flows,
            parameters if model.read_today else parameters._replace(trust=0.0),
            shortlist=model.shortlist,
            fill_levels=model.fill_levels,
            allow_wait=model.allow_wait,
            prices=model.prices,
            sees_roster=bool(model.sees_roster),
            past_midnight=model.past_midnight,
            nearby=model.is_nearby,
            sees_streets=bool(model.sees_streets),
            lean=model.is_lean,
        )
    return FlatObserver(
        city,
        model.fill_levels or PAPER_FILL_LEVELS,
        routing=model.routing,
        targets=flows if model.inventory == "forecast" else None,
        allow_wait=model.allow_wait,
        by_station=model.encoding == "by_station",
    )


@dataclass
class Exploration:
    """A move explores with chance `epsilon`. The other two are the paper's m and σ."""

    epsilon: float = 0.0
    exponent: float = 0.0
    distance_weight: float = 0.5
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))


class Agent(Policy):
    def __init__(self, observer: Observer, networks: Mapping[Role, QNetwork]) -> None:
        self.observer, self.networks = observer, networks
        self.learns = np.isin(list(Role), list(networks))  # by role
        self.exploration = Exploration()
        self.surcharge = 0.0  # on each bike, beyond the price that the networks learned with

    @classmethod
    def untrained(cls, model: Model, city: City, flows: Flows, parameters: Parameters) -> "Agent":
        observer = _observer(model, city, flows, parameters)
        networks = {
            role: build_network(model, role, len(city.capacity), observer.size, count)
            for role, count in observer.actions.items()
        }
        agent = (
            FusedAgent(observer, networks, model.hidden)
            if model.is_nearby and model.network == "shared"
            else cls(observer, networks)
        )
        agent.bike_price = model.bike_price
        return agent

    def set_weights(self, weights: Weights) -> None:
        for role, network in self.networks.items():
            arrays = weights[ROLE_NAMES[role]]
            network.load_state_dict({name: torch.tensor(array) for name, array in arrays.items()})

    def decide(self, state: State) -> Decisions:
        observation = self.observer.observe(state)
        return self.observer.decisions(observation, self.act(state, observation))

    def act(self, state: State, observation: Observation) -> np.ndarray:
        """[B] ε-greedy actions. A role that is not learned has only action 0."""
        action, explore = np.zeros(len(state), np.int64), self.exploration
        exploring = (explore.rng.random(len(state)) < explore.epsilon) & (state.role != Role.DONE)
        if exploring.any():
            rows = np.flatnonzero(exploring)
            odds = exploring_odds(state, observation, rows, explore.exponent, explore.distance_weight)
            action[rows] = draw(explore.rng, odds)
        return np.where(exploring, action, self._best(state, observation, ~exploring))

    def _best(self, state: State, observation: Observation, wanted: np.ndarray) -> np.ndarray:
        action = np.zeros(len(state), np.int64)
        with torch.inference_mode():
            for role, network in self.networks.items():
                rows = np.flatnonzero((state.role == role) & wanted)
                if len(rows):
                    values = network(torch.from_numpy(observation.features[rows]))
                    if self.surcharge:
                        values = (
                            values
                            - self.surcharge
                            * torch.from_numpy(observation.bikes[rows, : values.shape[1]]).abs()
                        )
                    action[rows] = best_actions(values, torch.from_numpy(observation.mask[rows])).numpy()
        return action


class FusedAgent(Agent):
    """Ranks stops in compiled code, whether it is asked for one decision or for all, so that both agree."""

    observer: StopsObserver

    def __init__(
        self, observer: Observer, networks: Mapping[Role, QNetwork], hidden: tuple[int, ...]
    ) -> None:
        super().__init__(observer, networks)
        self._hidden = hidden
        self._pack()

    def set_weights(self, weights: Weights) -> None:
        super().set_weights(weights)
        self._pack()

    def play_out(self, simulator: Simulator) -> None:
        explore = self.exploration
        if explore.epsilon and explore.exponent:
            super().play_out(simulator)
        elif explore.epsilon:
            deque(self.player.pages(simulator, explore.epsilon, explore.rng, self.surcharge), maxlen=0)
        else:
            self.player.play_out(simulator, self.surcharge)

    def _best(self, state: State, observation: Observation, wanted: np.ndarray) -> np.ndarray:
        return self.player.scores(state, observation, self.surcharge).argmax(axis=1)

    def _pack(self) -> None:
        weights = {
            ROLE_NAMES[role]: {name: value.numpy() for name, value in network.state_dict().items()}
            for role, network in self.networks.items()
        }
        self.player = FusedPlayer(self.observer, self._hidden, stacked(weights))
