"""The replay buffer: one ring of arrays for both roles."""

import numpy as np

from bikeshare_env.simulator.state import Role
from rllib_configs.runner.rollout import Transitions


class Replay:
    """A transition ends at a later row, which the ring overwrites later, so no state is stored twice."""

    def __init__(self, capacity: int) -> None:
        self._capacity, self._added = capacity, 0
        self._rows: Transitions | None = None

    def __len__(self) -> int:
        return min(self._added, self._capacity)

    def add(self, transitions: Transitions) -> None:
        if self._rows is None:
            self._rows = Transitions(
                *(np.zeros((self._capacity, *column.shape[1:]), column.dtype) for column in transitions)
            )
        count = min(len(transitions.role), self._capacity)
        places = (self._added + np.arange(count)) % self._capacity
        for stored, column in zip(self._rows, transitions, strict=True):
            stored[places] = column[len(column) - count :]
        self._added += count

    def holds(self, role: Role) -> bool:
        return self._rows is not None and bool((self._rows.role[: len(self)] == role).any())

    def sample(self, rng: np.random.Generator, role: Role, count: int) -> dict[str, np.ndarray]:
        """`count` transitions of a role, drawn uniformly with replacement."""
        assert self._rows is not None
        rows = self._rows
        now = rng.choice(np.flatnonzero(rows.role[: len(self)] == role), count)
        later = (now + rows.ahead[now]) % self._capacity
        return {
            "features": rows.features[now],
            "action": rows.action[now],
            "reward": rows.reward[now],
            "discount": rows.discount[now],
            "next_features": rows.features[later],
            "next_mask": rows.mask[later],
        }
