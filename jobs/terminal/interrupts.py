"""Ctrl-C, SIGTERM and a closed terminal, handled alike."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType


class Stopped(BaseException):
    """The user or the system asked us to stop."""

    def __init__(self, signal_number: int) -> None:
        self.exit_status = 128 + signal_number


def stop_on_signals() -> None:
    def stop(number: int, frame: FrameType | None) -> None:
        raise Stopped(number)

    _handle(stop)


@contextmanager
def signals_deferred() -> Iterator[list[int]]:
    """Put off a signal until the block ends; the list shows that one came. Insisting does not wait."""
    received: list[int] = []

    def defer(number: int, frame: FrameType | None) -> None:
        received.append(number)
        # A wrapper such as `make` or `timeout` passes the first one on, so it may well come twice.
        if len(received) > 2:
            raise Stopped(number)

    _handle(defer)
    try:
        yield received
    finally:
        stop_on_signals()
    if received:
        raise Stopped(received[0])


@contextmanager
def stops_passed_on() -> Iterator[None]:
    """A stop that comes while Ray's core is waiting for something comes out of it as a SystemError."""
    try:
        yield
    except SystemError as error:
        if isinstance(error.__cause__, Stopped):
            raise error.__cause__ from None
        raise


def _handle(handler: Callable[[int, FrameType | None], None]) -> None:
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, handler)
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            signal.signal(signal.SIGHUP, handler)
