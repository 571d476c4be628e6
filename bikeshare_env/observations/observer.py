"""What every observer gives."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from bikeshare_env.simulator.state import Decisions, Role, State


class Observation(NamedTuple):
    """`features` [B, D] float32, and [B, A] tables about each action.

    `mask` says whether it may be taken; `bikes` and `station` what it decides; `gain` is the reward
    `own_gain`, if the observer knows it: the drop in expected loss from its handling, less its prices.
    `kinds` [B, A, 3] has the e-bikes among its `bikes`, its swaps and its broken bikes.
    """

    features: np.ndarray
    mask: np.ndarray
    bikes: np.ndarray
    station: np.ndarray
    gain: np.ndarray
    kinds: np.ndarray

    @classmethod
    def blank(cls, days: int, features: int, actions: int) -> "Observation":
        menu = (days, actions)
        return cls(
            features=np.zeros((days, features), np.float32),
            mask=np.zeros(menu, bool),
            bikes=np.zeros(menu, np.int64),
            station=np.zeros(menu, np.int64),
            gain=np.zeros(menu, np.float32),
            kinds=np.zeros((*menu, 3), np.int64),
        )


class Observer(ABC):
    """`size` is the number of features, and `actions` the number of actions of each learned role.

    A role that is left to a rule gets a menu of one: action 0.
    """

    size: int
    actions: dict[Role, int]
    reserves: bool = False
    by_kind: bool = False

    @abstractmethod
    def observe(self, state: State) -> Observation: ...

    def decisions(self, observation: Observation, action: np.ndarray) -> Decisions:
        chosen = np.arange(len(action)), action
        bikes, station = observation.bikes[chosen], observation.station[chosen]
        if not self.by_kind:
            return Decisions(bikes, station, self.reserves)
        ebikes, swaps, broken = observation.kinds[chosen].T
        return Decisions(bikes - ebikes, station, self.reserves, ebikes, swaps, broken)
