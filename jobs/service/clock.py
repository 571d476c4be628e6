"""The service's time: the machine's, unless the feed is a replay."""

import time
from collections.abc import Callable

FAR, _NEAR = 86_400, 120  # seconds between the feed's time and the machine's
_RACING_AFTER = 3  # snapshots in a row, each of which came far too soon


class Clock:
    """A feed that is dated over a day away, or that runs much faster than life, sets the time."""

    def __init__(self, machine: Callable[[], float] = time.time) -> None:
        self._machine, self._offset, self._too_soon = machine, 0.0, 0
        self._last: tuple[float, float] | None = None
        self.is_replay = False
        self.is_doubtful = False  # a replay that has not moved yet may be a feed that died long ago

    def now(self) -> float:
        return self._machine() + self._offset

    def hear(self, stamp: float) -> None:
        """Take note of a new snapshot's own time."""
        real = self._machine()
        if self._last is not None:
            raced = stamp - self._last[0] > 3 * (real - self._last[1]) + 10
            self._too_soon = self._too_soon + 1 if raced else 0
        apart = abs(stamp - real)
        self.is_replay = apart > FAR or (
            apart > _NEAR and (self.is_replay or self._too_soon >= _RACING_AFTER)
        )
        self.is_doubtful = self.is_replay and self._last is None
        self._offset, self._last = stamp - real if self.is_replay else 0.0, (stamp, real)
