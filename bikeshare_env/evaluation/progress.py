"""Telling how far a long task has come. A kernel cannot speak, so a thread watches it."""

import logging
import threading
from collections.abc import Iterator, Sized
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np

from bikeshare_env.simulator import Simulator

_LOG = logging.getLogger(__name__)
_EVERY_SECONDS = 10.0


@dataclass
class Task:
    """Of its `plays`, so many are `done`, and one may be under way in `simulator`."""

    name: str
    plays: int
    done: int = 0
    simulator: Simulator | None = None

    @property
    def share(self) -> float:
        done, simulator = float(self.done), self.simulator
        if simulator and (offsets := simulator.event_offsets)[-1]:
            done += np.sum(simulator.batch.cursors["next_event"] - offsets[:-1]) / offsets[-1]
        return min(done / self.plays, 1.0)


_CURRENT: ContextVar[Task | None] = ContextVar("task", default=None)


@contextmanager
def task(name: str, plays: int = 1) -> Iterator[Task]:
    """The plays inside count toward one figure, which only rises."""
    over, own = threading.Event(), Task(name, plays)

    def watch() -> None:
        said = 0
        while not over.wait(_EVERY_SECONDS):
            if (percent := int(100 * own.share)) > said:
                _LOG.info(f"{name}: {(said := percent)}% done")

    threading.Thread(target=watch, daemon=True).start()
    outer = _CURRENT.set(own)
    try:
        yield own
    finally:
        _CURRENT.reset(outer)
        over.set()


def playing(policy: str, days: Sized) -> AbstractContextManager[Task]:
    return task(f"{policy}: playing {len(days):,} days")


@contextmanager
def reporting(simulator: Simulator) -> Iterator[None]:
    current = _CURRENT.get()
    with nullcontext(current) if current else task(f"Playing {len(simulator.days):,} days") as own:
        own.simulator = simulator
        yield
        own.simulator, own.done = None, own.done + 1
