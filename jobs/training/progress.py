"""A training's progress: a live bar on a terminal, and a line now and then in a log."""

import time
from datetime import timedelta

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from jobs.terminal.console import messages
from jobs.training.loop import Watcher

_LINE_EVERY_SECONDS = 20.0


class TrainingProgress(Watcher):
    def __init__(self) -> None:
        self._last_line = -_LINE_EVERY_SECONDS
        columns = (BarColumn(bar_width=12), TaskProgressColumn(), TextColumn("{task.description}"))
        self._bar = Progress(*columns, console=messages, refresh_per_second=2)
        self._task = self._bar.add_task("starting", total=1.0)

    def close(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def on_round(self, share: float, steps: int, seconds: float, lost_demand: float | None) -> None:
        left = timedelta(seconds=round(seconds * (1 - share) / max(share, 1e-9)))
        text = f"{steps:,} steps  {steps / seconds:,.0f}/s  {left} left"
        text += "" if lost_demand is None else f"  {lost_demand:.1f} lost a day"
        if messages.is_terminal:
            self._bar.update(self._task, completed=share, description=text)
            self._bar.start()
        elif share == 1 or time.monotonic() - self._last_line >= _LINE_EVERY_SECONDS:
            messages.print(f"{share:4.0%}  {text}")
            self._last_line = time.monotonic()
