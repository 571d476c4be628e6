"""The paper's network with free weights."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from rllib_configs.networks.interface import Shape


class Perceptron(nn.Module):
    """Dense layers with ReLU, and an output for each action."""

    def __init__(self, shape: Shape, hidden: Sequence[int], activation: nn.Module) -> None:
        super().__init__()
        self.body = nn.ModuleList(nn.Linear(*pair) for pair in pairwise((shape.size, *hidden)))
        self.head = nn.Sequential(nn.Linear(hidden[-1], shape.actions), activation)

    def forward(self, shared: Tensor, items: Tensor) -> Tensor:
        hidden = self._hidden(shared, items)[-1]
        # bfloat16 keeps three digits, too few to tell two actions' values apart.
        with torch.autocast(hidden.device.type, enabled=False):
            return self.head(hidden.float())

    def hidden_units(self, shared: Tensor, items: Tensor) -> Tensor:
        return torch.cat(self._hidden(shared, items), dim=1)

    def _hidden(self, shared: Tensor, items: Tensor) -> list[Tensor]:
        layers = [torch.cat([shared, items.flatten(1)], dim=1)]
        for layer in self.body:
            layers.append(layer(layers[-1]).relu_())
        return layers[1:]
