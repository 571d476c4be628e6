"""What the service remembers of a truck. Times are seconds of the epoch, and places go by their ids."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from jobs.dispatch.move import Action, Work

TaskAction = Action | Literal["work"]
SILENT_AFTER = 15 * 60  # seconds past the time that its task should have taken


class Cargo(NamedTuple):
    """`load` is every bike aboard, and `ebikes` and `broken` are parts of it. `batteries` are fresh ones."""

    load: int
    ebikes: int
    broken: int
    batteries: int

    def after(self, work: Work) -> "Cargo":
        return Cargo(
            self.load + work.bikes + work.ebikes + work.broken,
            self.ebikes + work.ebikes,
            self.broken + work.broken,
            self.batteries - work.swaps,
        )


@dataclass(frozen=True)
class Task:
    """A piece of advice, which should take from `given` until `due`. It has the id 0 until it is stored.

    `work` is what a `work` task asks for, or what is likely to be asked at the end of a drive. `next` has
    the likely places after that, each with its work. `reason` stands alone, and `why` is short.
    """

    action: TaskAction
    place: str
    given: float
    due: float
    reason: str
    why: str
    work: Work = field(default_factory=Work)
    next: tuple[tuple[str, Work], ...] = ()
    source: Literal["policy", "dispatcher"] = "policy"
    bikes_there: int = 0  # as a `work` task was given
    task_id: int = 0

    def is_over(self, now: float, grace: float = 0.0) -> bool:
        """Also if it is from the future, which happens when a replay sets the clock back."""
        return now >= self.due + grace or now < self.given - SILENT_AFTER


@dataclass(frozen=True)
class Stop:
    """A stop that the feed may not show yet. The station had `bikes_before`."""

    place: str
    work: Work
    began: float
    ended: float
    bikes_before: int


@dataclass(frozen=True)
class Truck:
    """`place` is where it is, or last left. It is `on_duty` from a `start` event until an `end`.

    Breaks that were due by `rested` are dealt with. It avoids each station in `skipped` until that time.
    `sent_to` is where the dispatcher wants it next, and `undo` the event that can still be taken back.
    """

    place: str
    cargo: Cargo
    task: Task
    on_duty: bool = False
    rested: float = 0.0
    skipped: dict[str, float] = field(default_factory=dict)
    stops: tuple[Stop, ...] = ()
    sent_to: str | None = None
    heard: float | None = None
    last_word: str | None = None
    undo: str | None = None

    def is_silent(self, now: float) -> bool:
        """A truck that was told to wait, or to stay, has nothing to report."""
        is_expected = self.task.action not in ("wait", "off")
        return is_expected and now > max(self.task.due, self.heard or 0.0) + SILENT_AFTER

    def progress(self, now: float) -> float:
        """How far through its task it should be, from 0 to 1."""
        task = self.task
        return min(max((now - task.given) / max(task.due - task.given, 1.0), 0.0), 1.0)

    def whereabouts(self, now: float) -> str:
        """The nearer end of its drive."""
        return self.task.place if self.progress(now) > 0.5 else self.place
