"""A batch of episodes in which any one can be replaced while the others play on."""

import numpy as np

from bikeshare_env.instance.city import City
from bikeshare_env.simulator import kernel
from bikeshare_env.simulator.batch import NOWHERE, Batch
from bikeshare_env.simulator.state import Decisions, Role, State

# The fields of a Batch that a lane has a stretch of, but for `duties`.
_FIELDS = (
    *("turns", "stations", "trucks", "slots", "cursors"),
    *("events", "details"),
    *("calendar", "scores", "openings", "fines"),
)
_DONE = Role.DONE.value


class Lanes:
    """Each of `count` lanes owns an equal stretch of every array of a Batch, and the stretches grow to fit.

    `state` has a row for each lane. Every lane must be filled before a step.
    """

    state: State
    _batch: Batch

    def __init__(self, city: City, count: int) -> None:
        self._city, self._count = city, count
        self._events = self._days = self._shifts = 0  # that a lane has room for

    @property
    def scores(self) -> np.ndarray:
        """[lane, day] SCORE records, which are zero beyond an episode's days."""
        return self._batch.scores.reshape(self._count, -1)

    def put(self, lane: int, episode: Batch) -> None:
        """Copy in the batch of one episode."""
        shifts = episode.duties.shape[2]
        if len(episode.events) > self._events or len(episode.scores) > self._days or shifts > self._shifts:
            self._widen(episode)
        self.scores[lane].view(np.uint8)[:] = 0
        for name in _FIELDS:
            if (source := getattr(episode, name)).size:
                target = getattr(self._batch, name)
                first = lane * len(target) // self._count
                # As bytes, since NumPy copies records field by field.
                target[first : first + len(source)].view(np.uint8)[:] = source.view(np.uint8)
        self._batch.duties[lane, :, :shifts] = episode.duties[0]
        self._shift(lane, self._events, self._days)

    def step(self, decisions: Decisions, moving: np.ndarray) -> bool:
        """Play the `moving` lanes to their next decisions. False, with nothing done, if one is forbidden."""
        orders, roles, still = decisions.orders(self._count), self.state.role, ~moving
        before = roles[still]
        roles[still] = _DONE  # which the kernel passes over
        forbidden = kernel.step(self._city, self._batch, orders, 0, self._count)
        roles[still] = before
        return forbidden == NOWHERE

    def _widen(self, episode: Batch) -> None:
        count, (old, lanes) = self._count, (self._batch, self._count) if self._days else (episode, 1)
        arrays = {}
        for name in (*_FIELDS, "duties"):
            held = getattr(old, name)
            held = held.reshape(lanes, len(held) // lanes, *held.shape[1:])
            shape = np.maximum(held.shape[1:], getattr(episode, name).shape)
            grown = np.zeros((count, *shape), held.dtype)
            grown[tuple(map(slice, held.shape))] = held
            arrays[name] = grown.reshape(count * shape[0], *shape[1:])
        self._batch = batch = episode._replace(**arrays)
        self.state = State(self._city, batch.turns, batch.stations, batch.trucks, batch.slots)
        events, days = self._events, self._days
        self._events, self._days = len(batch.events) // count, len(batch.scores) // count
        self._shifts = batch.duties.shape[2]
        for lane in range(count):
            self._shift(lane, self._events - events, self._days - days)

    def _shift(self, lane: int, events: int, days: int) -> None:
        """Mend what points into a lane's stretches, when each lane before it has that much more room."""
        cursor = self._batch.cursors[lane]
        self._batch.events["rental"][lane * self._events : (lane + 1) * self._events] += lane * events
        cursor["next_event"] += lane * events
        cursor["last_event"] += lane * events
        cursor["first_day"] += lane * days
        cursor["day"] += lane * days
