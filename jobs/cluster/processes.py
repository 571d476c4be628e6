"""The servers that we start: whether they answer, and making sure that they do not outlive us."""

import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil


def is_listening(host: str, port: int) -> bool:
    try:
        socket.create_connection((host, port), timeout=5).close()
    except (OSError, OverflowError):
        return False
    return True


@contextmanager
def ending_new_children(shut_down: Callable[[], None] | None = None) -> Iterator[None]:
    """When the block ends, call `shut_down`, then kill whatever the block started and is still there."""
    earlier = set(psutil.Process().children(recursive=True))
    try:
        yield
    finally:
        # Listed first: once a child is gone, its own children can no longer be traced to us.
        started = [child for child in psutil.Process().children(recursive=True) if child not in earlier]
        try:
            if shut_down:
                shut_down()
        finally:
            for process in started:
                with suppress(psutil.Error):
                    process.kill()
            psutil.wait_procs(started, timeout=1)
