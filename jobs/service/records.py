"""A truck's advice, which may be withdrawn at any time. Times are seconds of the epoch."""

from dataclasses import dataclass, field
from typing import Literal

from jobs.dispatch.move import Action, Work
from jobs.service.facts import Standing

TaskAction = Action | Literal["work"]
SILENT_AFTER = 15 * 60  # seconds past the time that its task should have taken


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
    origin: str = ""  # where the truck was taken to be by then
    on_duty: bool = True
    task_id: int = 0

    def is_over(self, now: float, grace: float = 0.0) -> bool:
        """Also if it is from the future, which happens when a replay sets the clock back."""
        return now >= self.due + grace or now < self.given - SILENT_AFTER

    def progress(self, now: float) -> float:
        """How far through it the truck should be, from 0 to 1."""
        return min(max((now - self.given) / max(self.due - self.given, 1.0), 0.0), 1.0)

    def whereabouts(self, now: float) -> str:
        """The nearer end of a drive. It is a guess to advise from, and never becomes a fact."""
        return self.place if self.progress(now) > 0.5 else self.origin


@dataclass(frozen=True)
class Truck:
    """`sent_to` is where the dispatcher wants it, until it is there. `undo` is its driver's last event.

    `known` is worked out from the facts, at each start and after each new one.
    """

    task: Task
    sent_to: str | None = None
    heard: float | None = None
    last_word: str | None = None
    undo: str | None = None
    known: Standing = field(default_factory=Standing)

    def is_silent(self, now: float) -> bool:
        """A truck that was told to wait, or to stay, has nothing to report."""
        is_expected = self.task.action not in ("wait", "off")
        return is_expected and now > max(self.task.due, self.heard or 0.0) + SILENT_AFTER
