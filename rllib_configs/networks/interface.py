"""What every network is given, and what the rest of the package asks of one."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from bikeshare_env.simulator.state import Role

ROLE_NAMES = {Role.INVENTORY: "inventory", Role.ROUTING: "routing"}

Arrays = dict[str, np.ndarray]  # by parameter name
Weights = dict[str, Arrays]  # by role name


class Shape(NamedTuple):
    """`forward(shared, items)` takes [B, `shared`] and [B, `items`, `per_item`], and gives [B, `actions`].

    An item is a shortlisted stop, which is then also an action, or else a station.
    """

    role: Role
    shared: int
    items: int
    per_item: int
    actions: int

    @property
    def size(self) -> int:
        return self.shared + self.items * self.per_item


class Network(nn.Module):
    """Any module with that `forward`, as a function of rows of features: the shared ones, then each item's.

    A module may say that it `scores_items_alone`. It is then given only the items whose scores are needed.
    """

    def __init__(self, module: nn.Module, shape: Shape) -> None:
        super().__init__()
        self.module, self.shape = module, shape
        self.scores_items_alone: bool = getattr(module, "scores_items_alone", False)

    def forward(self, features: Tensor) -> Tensor:
        return self.module(*self.split(features))

    def split(self, features: Tensor) -> tuple[Tensor, Tensor]:
        first, each = self.shape.shared, self.shape.per_item
        items = features[:, first:].float().unflatten(1, (-1 if each else 0, each))
        return features[:, :first].float().contiguous(), items.contiguous()

    def value_of(self, features: Tensor, action: Tensor) -> Tensor:
        """[B] the value of one action for each row."""
        if not self.scores_items_alone:
            return self(features).gather(1, action[:, None])[:, 0]
        shared, items = self.split(features)
        return self.module(shared, items.take_along_dim(action[:, None, None], dim=1))[:, 0]

    def arrays(self) -> Arrays:
        return {name: value.cpu().numpy().copy() for name, value in self.module.state_dict().items()}

    def load(self, arrays: Mapping[str, np.ndarray]) -> None:
        self.module.load_state_dict({name: torch.tensor(array) for name, array in arrays.items()})


def masked(values: Tensor, mask: Tensor) -> Tensor:
    """Values with −∞ for the actions that are not allowed. The mask may be wider than the values."""
    return torch.where(mask[:, : values.shape[1]], values, -torch.inf)


def best_actions(values: Tensor, mask: Tensor) -> Tensor:
    return masked(values, mask).argmax(dim=1)


def flattened(weights: Weights) -> Arrays:
    return {f"{role}.{name}": array for role, arrays in weights.items() for name, array in arrays.items()}


def nested(arrays: Mapping[str, np.ndarray]) -> Weights:
    weights: Weights = {}
    for key, array in arrays.items():
        role, _, name = key.partition(".")
        weights.setdefault(role, {})[name] = array
    return weights
