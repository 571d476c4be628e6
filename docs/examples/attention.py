"""bikeshare train --instance gt1-rush --set network=docs/examples/attention.py:AttendingStops"""

import torch
from torch import Tensor, nn

from rllib_configs.networks.interface import Shape


class AttendingStops(nn.Module):
    """Each stop looks at the others on the shortlist before it is scored."""

    def __init__(self, shape: Shape, width: int = 32) -> None:
        super().__init__()
        self.embed = nn.Linear(shape.per_item + shape.shared, width)
        self.query_key_value = nn.Linear(width, 3 * width)
        self.mix = nn.Linear(2 * width, width)
        self.score = nn.Linear(width + shape.per_item, 1)
        nn.init.zeros_(self.score.weight)

    def forward(self, shared: Tensor, items: Tensor) -> Tensor:
        stops = self.embed(torch.cat([items, shared[:, None].expand(-1, items.shape[1], -1)], dim=2)).relu()
        query, key, value = self.query_key_value(stops).chunk(3, dim=2)
        unlisted = (items == 0).all(dim=2)[:, None]  # a short list is filled up with zeros
        attention = (query @ key.mT / key.shape[2] ** 0.5).masked_fill(unlisted, -1e4).softmax(dim=2)
        stops = self.mix(torch.cat([stops, attention @ value], dim=2)).relu()
        return self.score(torch.cat([stops, items], dim=2))[..., 0]
