"""From an agent's actions to decisions: in an environment, and in the Policy that is made of the agent."""

from collections.abc import Callable

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.instance.city import City
from bikeshare_env.observations.flat import FlatObserver
from bikeshare_env.observations.observer import Observation, Observer
from bikeshare_env.simulator.policy import Policy
from bikeshare_env.simulator.state import Decisions, Role, State

Act = Callable[[Role, np.ndarray, np.ndarray], np.ndarray]  # from a role, features [B, D] and masks [B, A]


def checked(actions: object, counts: np.ndarray) -> np.ndarray:
    """[B] actions, if each is below its row's count."""
    given = np.asarray(actions)
    if given.shape != counts.shape or given.dtype.kind not in "iu":
        raise InputError(
            f"The actions must be integers of shape {counts.shape}, not {given.dtype} of shape {given.shape}."
        )
    given = given.astype(np.int64)
    if np.count_nonzero(wrong := (given < 0) | (given >= counts)):
        raise InputError(f"The action must be 0 to {counts[wrong][0] - 1}, not {given[wrong][0]}.")
    return given


def allowed(observer: Observer, city: City, observation: Observation, actions: np.ndarray) -> np.ndarray:
    """Many algorithms know nothing of masks, so a masked action gives way to an allowed one.

    That is the nearest station where the actions are stations, and else the first.
    """
    mask = observation.mask
    (rows,) = (~mask[np.arange(len(actions)), actions]).nonzero()
    if not len(rows):
        return actions
    actions, rows = actions.copy(), rows[mask[rows].any(axis=1)]  # a finished episode allows none
    if isinstance(observer, FlatObserver):
        level, station = np.divmod(actions[rows], len(city.capacity))
        others = level[:, None] * len(city.capacity) + city.nearest[station]
        actions[rows] = others[np.arange(len(rows)), mask[rows[:, None], others].argmax(axis=1)]
    else:
        actions[rows] = mask[rows].argmax(axis=1)
    return actions


class Learned(Policy):
    """`act` sees what it would in the environment that has this observer, and is obeyed as it would be."""

    def __init__(self, city: City, observer: Observer, act: Act) -> None:
        self._size, self._observer, self._act = _size(city), observer, act

    def decide(self, state: State) -> Decisions:
        if _size(state.city) != self._size:  # kernels check no bounds
            raise InputError("This policy's environment has other stations, depots, trucks or hours.")
        observer, actions = self._observer, np.zeros(len(state), np.int64)
        observation = observer.observe(state)
        for role, count in observer.actions.items():
            if len(rows := np.flatnonzero(state.role == role)):
                chosen = self._act(role, observation.features[rows], observation.mask[rows, :count])
                actions[rows] = checked(chosen, np.full(len(rows), count))
        return observer.decisions(observation, allowed(observer, state.city, observation, actions))


def _size(city: City) -> tuple[object, ...]:
    return city.capacity.tobytes(), len(city.minutes), len(city.truck_capacity), city.start, city.end
