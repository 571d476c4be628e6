"""bikeshare evaluate --instance gt1 --policy docs/examples/policy.py:NearestTrouble --policy greedy"""

import numpy as np

from bikeshare_env import Decisions, Policy, State


class NearestTrouble(Policy):
    """Fills to half, then drives to where it can move the most bikes a minute."""

    def decide(self, state: State) -> Decisions:
        city, load = state.city, state.load[:, None]
        room = city.truck_capacity[state.truck][:, None] - load
        movable = np.abs(np.clip(state.stock - city.capacity // 2, -load, room))
        minutes = city.minutes[state.here, : len(city.capacity)]
        score = np.where(state.allowed, movable / (10 + minutes), -1)
        station = np.where(state.allowed.any(axis=1), score.argmax(axis=1), state.here)
        return Decisions(bikes=state.bikes_to_fill(0.5), station=station)
