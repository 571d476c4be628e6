"""The built-in network for shortlisted stops. compiled.py and editing.py beside it also know its layers."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from rllib_configs.networks.interface import Shape


class SharedScorer(nn.Module):
    """One small network scores every stop on the shortlist, given the moment.

    Its output layer reads the last hidden layer and the stop's own features. A value of the moment is added,
    which makes a Q-value of the score and changes no choice.
    """

    scores_items_alone = True

    def __init__(
        self, shape: Shape, hidden: Sequence[int] = (48, 48), activation: nn.Module | None = None
    ) -> None:
        super().__init__()
        widths = (shape.per_item + shape.shared, *hidden)
        self.layers = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(widths))
        self.output = nn.Linear(hidden[-1] + shape.per_item, 1, bias=False)
        nn.init.zeros_(self.output.weight)
        self.value = nn.Sequential(nn.Linear(shape.shared, hidden[0]), nn.ReLU(), nn.Linear(hidden[0], 1))
        self.activation = activation or nn.Identity()

    def forward(self, shared: Tensor, items: Tensor) -> Tensor:
        hidden = self._hidden(shared, items)
        with torch.autocast(hidden.device.type, enabled=False):
            scores = self.output(torch.cat([hidden.float(), items], dim=2))[..., 0]
            return self.activation(self.value(shared) + scores)

    def hidden_units(self, shared: Tensor, items: Tensor) -> Tensor:
        """Of the last layer, with a row for each stop."""
        return self._hidden(shared, items).flatten(0, 1)

    def _hidden(self, shared: Tensor, items: Tensor) -> Tensor:
        hidden = torch.cat([items, shared[:, None].expand(-1, items.shape[1], -1)], dim=2)
        for layer in self.layers:
            hidden = layer(hidden).relu()
        return hidden
