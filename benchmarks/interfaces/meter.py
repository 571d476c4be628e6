"""CPU seconds of this process and of all below it."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import psutil


class Row(NamedTuple):
    name: str
    start_up: float | None = None
    small: float | None = None
    large: float | None = None


class Meter:
    """Nobody waits for Ray's workers, so the system never adds them to our children's time. We poll."""

    def __init__(self) -> None:
        self._below: dict[psutil.Process, float] = {}
        self._polling = 0.0
        threading.Thread(target=self._poll, daemon=True).start()

    def seconds(self) -> float:
        self._look()
        return time.process_time() - self._polling + sum(list(self._below.values()))

    def _poll(self) -> None:
        while True:
            time.sleep(0.5)
            self._look()

    def _look(self) -> None:
        began = time.thread_time()
        for process in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                self._below[process] = sum(process.cpu_times()[:2])
        self._polling += time.thread_time() - began


METER = Meter()


def timed(work: Callable[[], object]) -> float:
    began = METER.seconds()
    work()
    return METER.seconds() - began
