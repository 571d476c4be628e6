"""Q-networks: features [B, D] in, a value for each action [B, A] out. Plain torch, so no Ray is needed."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from bikeshare_env.observations.by_station import Layout
from bikeshare_env.simulator.state import Role
from rllib_configs.config import Model
from rllib_configs.policy.q_network import QNetwork
from rllib_configs.policy.tied import TiedPerceptron

_OUTPUT_ACTIVATIONS = {"none": nn.Identity, "leaky_relu": nn.LeakyReLU, "prelu": nn.PReLU}


def build_network(model: Model, role: Role, stations: int, features: int, actions: int) -> QNetwork:
    activation = _OUTPUT_ACTIVATIONS[model.output_activation]()
    if model.network == "shared":
        each = len(model.stop_columns)
        return SharedScorer(features - actions * each, each, model.hidden, activation)
    if model.is_tied:
        layout = Layout.of_size(features, len(model.fill_levels or ()), stations)
        routes = role == Role.ROUTING or model.routing == "on_arrival"
        return TiedPerceptron(layout, model.hidden, activation, fills=role == Role.INVENTORY, routes=routes)
    return Perceptron(features, model.hidden, actions, activation)


class Perceptron(QNetwork):
    """The paper's network with free weights: dense layers with ReLU, and an output for each action."""

    def __init__(self, features: int, hidden: tuple[int, ...], actions: int, activation: nn.Module) -> None:
        super().__init__()
        self.body = nn.ModuleList(nn.Linear(*pair) for pair in pairwise((features, *hidden)))
        self.head = nn.Sequential(nn.Linear(hidden[-1], actions), activation)

    def forward(self, features: Tensor) -> Tensor:
        hidden = features.float()
        for layer in self.body:
            hidden = layer(hidden).relu_()
        # bfloat16 keeps three digits, too few to tell two actions' values apart.
        with torch.autocast(hidden.device.type, enabled=False):
            return self.head(hidden.float())

    def hidden_units(self, features: Tensor) -> Tensor:
        layers = [features.float()]
        for layer in self.body:
            layers.append(layer(layers[-1]).relu_())
        return torch.cat(layers[1:], dim=1)


class SharedScorer(QNetwork):
    """One small network scores every stop on the shortlist, given the moment.

    Q is a value of the moment, plus the network's score, plus a linear term in the stop's own features.
    """

    def __init__(
        self, moment_features: int, stop_features: int, hidden: tuple[int, ...], activation: nn.Module
    ) -> None:
        super().__init__()
        self.stop = nn.Linear(stop_features, hidden[0], bias=False)
        self.moment = nn.Linear(moment_features, hidden[0])
        self.body = nn.Sequential(nn.ReLU(inplace=True), *_layers(*hidden))
        self.value = nn.Sequential(*_layers(moment_features, hidden[0]), nn.Linear(hidden[0], 1))
        self.score = nn.Parameter(torch.zeros(hidden[-1]))
        self.linear = nn.Parameter(torch.zeros(stop_features))
        self.activation = activation

    def forward(self, features: Tensor) -> Tensor:
        return self._values(*self.split(features))

    def value_of(self, features: Tensor, action: Tensor) -> Tensor:
        # A stop's score does not depend on the others, so there is no need to work those out.
        moment, stops = self.split(features)
        chosen = stops[torch.arange(len(action), device=action.device), action, None]
        return self._values(moment, chosen)[:, 0]

    def hidden_units(self, features: Tensor) -> Tensor:
        """Of the last layer, with a row for each stop."""
        return self._hidden(*self.split(features.float())).flatten(0, 1)

    def basis(self, features: Tensor) -> Tensor:
        """[B, A, H + S] what `score` and `linear`, joined, multiply to rank the stops."""
        moment, stops = self.split(features)
        return torch.cat([self._hidden(moment, stops), stops], dim=2)

    def _values(self, moment: Tensor, stops: Tensor) -> Tensor:
        stops = stops.float().contiguous()
        hidden = self._hidden(moment, stops)
        with torch.autocast(hidden.device.type, enabled=False):
            return self.activation(self.value(moment) + hidden.float() @ self.score + stops @ self.linear)

    def _hidden(self, moment: Tensor, stops: Tensor) -> Tensor:
        return self.body(self.stop(stops.contiguous()) + self.moment(moment)[:, None])

    def split(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """The moment's features [B, M], with the roster's if it is seen, and the stops' [B, A, S]."""
        first = self.moment.in_features
        return features[:, :first].float(), features[:, first:].unflatten(1, (-1, self.stop.in_features))


def with_inputs_of(arrays: dict[str, np.ndarray], old: Model, new: Model) -> dict[str, np.ndarray]:
    """A network's weights for the features that `new` has. Those that `old` lacked count for nothing."""

    def moved(weight: np.ndarray, columns: Callable[[Model], list[str]]) -> np.ndarray:
        place = {name: index for index, name in enumerate(columns(old))}
        padded = np.concatenate([weight, np.zeros_like(weight[..., :1])], axis=-1)
        return np.ascontiguousarray(padded[..., [place.get(name, -1) for name in columns(new)]])

    def whole_row(model: Model) -> list[str]:
        stops = [f"{name} {stop}" for stop in range(model.shortlist) for name in model.stop_columns]
        return model.shared_columns + stops

    inputs: dict[str, Callable[[Model], list[str]]] = {"body.0.weight": whole_row}
    if "score" in arrays:
        inputs = dict.fromkeys(("moment.weight", "value.0.weight"), lambda model: model.shared_columns)
        inputs |= dict.fromkeys(("stop.weight", "linear"), lambda model: model.stop_columns)
    return arrays | {name: moved(arrays[name], columns) for name, columns in inputs.items()}


def masked(values: Tensor, mask: Tensor) -> Tensor:
    """Values with −∞ for the actions that are not allowed. The mask may be wider than the values."""
    return torch.where(mask[:, : values.shape[1]], values, -torch.inf)


def best_actions(values: Tensor, mask: Tensor) -> Tensor:
    return masked(values, mask).argmax(dim=1)


def _layers(*widths: int) -> list[nn.Module]:
    return [part for pair in pairwise(widths) for part in (nn.Linear(*pair), nn.ReLU(inplace=True))]
