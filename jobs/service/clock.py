"""The service's time, which is the machine's unless the feed is a replay, and each snapshot's place in it."""

import time
from collections.abc import Callable

FAR, _NEAR = 86_400, 120  # seconds between the feed's time and the machine's
_CACHED = 600  # seconds by which a cache's old copy may trail
_RACING_AFTER = 3  # snapshots in a row, each of which came far too soon


class Clock:
    """A replay runs much faster than life, or is dated over a day away and never `was_live`."""

    def __init__(self, machine: Callable[[], float] = time.time) -> None:
        self._machine, self._offset, self._too_soon = machine, 0.0, 0
        self._last: tuple[float, float] | None = None
        self.was_live = self.is_replay = False
        self.is_doubtful = False  # a replay that has not moved yet may be a feed that died long ago

    def now(self) -> float:
        return self._machine() + self._offset

    def date(self, stamp: float | None, newest: float | None) -> float | None:
        """The time of a new snapshot with this stamp. None if it is an old copy, from before the `newest`."""
        real, last = self._machine(), self._last
        if stamp is None or (last and stamp == last[0]):  # some feeds give no time, or always the same
            return self.now()
        self._last, apart = (stamp, real), abs(stamp - real)
        # One snapshot's date may be anything. It takes a second that follows on from it to show a new course.
        follows = last is not None and 0 < stamp - last[0] <= FAR
        raced = last is not None and follows and stamp - last[0] > 3 * (real - last[1]) + 10
        self._too_soon = self._too_soon + 1 if raced else 0
        is_behind = newest is not None and stamp < newest
        is_reset = newest is not None and follows and stamp < newest - _CACHED
        if apart <= _NEAR:
            self.was_live, self.is_replay, self.is_doubtful, self._offset = True, False, False, 0.0
            is_behind = newest is not None and stamp < newest <= real + _NEAR
        elif self.is_replay:
            if is_reset or not (is_behind or (stamp > self.now() + FAR and not follows)):
                self._offset, self.is_doubtful = stamp - real, False
                return stamp
        elif (apart > FAR and not self.was_live) or (self._too_soon >= _RACING_AFTER and stamp > real):
            self._offset, self.is_replay, self.is_doubtful = stamp - real, True, not follows
            return stamp
        if is_behind:
            return self.now() if is_reset else None
        return min(stamp, self.now())
