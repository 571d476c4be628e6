"""The replay buffer: one ring of tensors for both roles, on the learner's device."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from rllib_configs.dqn.transitions import Transitions


class Batch(NamedTuple):
    features: Tensor
    action: Tensor
    reward: Tensor
    discount: Tensor
    next_features: Tensor
    next_mask: Tensor


class Replay:
    """A transition ends at a later row, which the ring overwrites later, so no state is stored twice.

    The tensors never move, so a captured graph can read them.
    """

    def __init__(self, capacity: int, device: torch.device) -> None:
        self._capacity, self._device, self._added = capacity, device, 0
        self._columns: dict[str, Tensor] = {}
        self._roles = np.zeros(0, np.int8)  # the oldest first

    def add(self, transitions: Transitions) -> None:
        count = min(len(transitions.role), self._capacity)
        places = torch.arange(self._added, self._added + count, device=self._device) % self._capacity
        for name, column in transitions._asdict().items():
            rows = torch.tensor(column[len(column) - count :], device=self._device)
            if name not in self._columns:
                self._columns[name] = rows.new_empty((self._capacity, *rows.shape[1:]))
            self._columns[name][places] = rows
        self._roles = np.append(self._roles, transitions.role)[-self._capacity :]
        self._added += count

    def rows_of(self, role: int) -> np.ndarray:
        """The oldest first, so that a draw does not depend on where the ring begins."""
        return (np.flatnonzero(self._roles == role) + self._added - len(self._roles)) % self._capacity

    def batch(self, rows: Tensor) -> Batch:
        def take(rows: Tensor, *names: str) -> list[Tensor]:
            return [self._columns[name].index_select(0, rows) for name in names]

        later = (rows + take(rows, "ahead")[0]) % self._capacity
        return Batch(
            *take(rows, "features", "action", "reward", "discount"), *take(later, "features", "mask")
        )
