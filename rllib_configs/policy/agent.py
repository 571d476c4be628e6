"""Networks behind an observer: the one way in which a learned policy acts, in training and after."""

from collections import deque
from collections.abc import Iterator, Mapping

import numpy as np
import torch

from bikeshare_env.instance.city import City
from bikeshare_env.observations.extra import WithExtraFeatures
from bikeshare_env.observations.observer import Observation, Observer
from bikeshare_env.observations.stops import StopsObserver
from bikeshare_env.simulator import Simulator
from bikeshare_env.simulator.cost import Prices
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.state import Decisions, Role, State
from rllib_configs.config.model import Model
from rllib_configs.networks.building import build_network
from rllib_configs.networks.compiled import packed
from rllib_configs.networks.interface import ROLE_NAMES, Network, Weights
from rllib_configs.policy.exploration import Exploration, draw, exploring_odds
from rllib_configs.policy.fused import FusedPlayer, Steps
from rllib_configs.policy.observing import shapes_of


class Agent(Policy):
    """It calls its networks in torch, on a batch of episodes at a time."""

    def __init__(self, observer: Observer, networks: Mapping[Role, Network], prices: Prices) -> None:
        self.observer, self.networks, self._prices, self.bike_price = observer, networks, prices, prices.bike
        self.exploration = Exploration()
        self.surcharge = 0.0  # on each bike, beyond the price that the networks learned with
        self._learns = np.isin(list(Role), list(networks))  # by role

    @classmethod
    def untrained(cls, model: Model, city: City, observer: Observer) -> "Agent":
        shapes = shapes_of(model, city)
        if model.extra_features:
            row = shapes[0].shared, shapes[0].items
            observer = WithExtraFeatures(observer, model.extra_features, row, city, model.lists_stops)
        networks = {shape.role: build_network(model, shape) for shape in shapes}
        is_plain_scorer = model.network == "shared" and model.output_activation == "none"
        fuses = model.is_nearby and is_plain_scorer and model.extra_features is None
        return (FusedAgent if fuses else Agent)(observer, networks, model.prices)

    def set_weights(self, weights: Weights) -> None:
        for role, network in self.networks.items():
            network.load(weights[ROLE_NAMES[role]])

    def decide(self, state: State) -> Decisions:
        observation = self.observer.observe(state)
        return self.observer.decisions(observation, self._act(state, observation)[0])

    def pages(self, simulator: Simulator) -> Iterator[Steps]:
        """Play to the horizon, and give the steps of the learned roles, some at a time."""
        yield Steps.blank(0, self.observer)
        while not simulator.done:
            state = simulator.state
            observation = self.observer.observe(state)
            action, scores = self._act(state, observation)
            episode = np.flatnonzero(self._learns[state.role])
            yield Steps(
                episode=episode,
                role=state.role[episode],
                truck=state.truck[episode],
                minute=state.turn["minute"][episode],
                cost=simulator.cost(*self._prices)[episode],
                features=observation.features[episode],
                mask=observation.mask[episode],
                action=action[episode],
                own_gain=observation.gain[episode, action[episode]],
                places=observation.station[episode],
                logits=scores[episode],
            )
            simulator.step(self.observer.decisions(observation, action))

    def scores(self, state: State, observation: Observation, wanted: np.ndarray) -> np.ndarray:
        """[B, A] of the `wanted` rows; −∞ where an action is not allowed, or its role is not learned."""
        scores = np.full(observation.mask.shape, -np.inf, np.float32)
        with torch.inference_mode():
            for role, network in self.networks.items():
                if len(rows := np.flatnonzero((state.role == role) & wanted)):
                    values = network(torch.from_numpy(observation.features[rows])).numpy()
                    scores[rows, : values.shape[1]] = values
        if self.surcharge:
            scores -= np.float32(self.surcharge) * np.abs(observation.bikes)
        return np.where(observation.mask, scores, -np.inf)

    def _act(self, state: State, observation: Observation) -> tuple[np.ndarray, np.ndarray]:
        """[B] actions, and [B, A] the softmax's logits if there is one. A rule's role has only action 0."""
        explore, deciding = self.exploration, state.role != Role.DONE
        exploring = (explore.rng.random(len(state)) < explore.epsilon) & deciding
        scores = self.scores(state, observation, ~exploring)
        action = scores.argmax(axis=1)
        if len(rows := np.flatnonzero(exploring)):
            odds = exploring_odds(state, observation, rows, explore.exponent, explore.distance_weight)
            action[rows] = draw(explore.rng, odds)
        if len(explore.sharpness) and len(rows := np.flatnonzero(deciding)):
            scores[rows] -= scores[rows].max(axis=1, keepdims=True)
            scores[rows] *= explore.sharpness[state.role[rows], None]
            action[rows] = draw(explore.rng, np.exp(scores[rows]))
        return action, scores


class FusedAgent(Agent):
    """Ranks stops in compiled code, whether it is asked for one decision or for all, so that both agree."""

    observer: StopsObserver

    def __init__(self, observer: Observer, networks: Mapping[Role, Network], prices: Prices) -> None:
        super().__init__(observer, networks, prices)
        self._pack()

    def set_weights(self, weights: Weights) -> None:
        super().set_weights(weights)
        self._pack()

    def play_out(self, simulator: Simulator) -> None:
        if self.exploration.epsilon:
            deque(self.pages(simulator), maxlen=0)
        else:
            self._player.play_out(simulator, self.surcharge)

    def pages(self, simulator: Simulator) -> Iterator[Steps]:
        if self.exploration.exponent:
            return super().pages(simulator)
        return self._player.pages(simulator, self.exploration, self.surcharge)

    def scores(self, state: State, observation: Observation, wanted: np.ndarray) -> np.ndarray:
        return self._player.scores(state, observation, self.surcharge)

    def _pack(self) -> None:
        self._player = FusedPlayer(self.observer, *packed([one.arrays() for one in self.networks.values()]))
