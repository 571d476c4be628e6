"""Keeping a folder to one process."""

from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from bikeshare_env.errors import InputError


def take_lock(folder: Path, refusal: str) -> BaseFileLock:
    """The caller releases it. The system drops it when its process dies, however that happens."""
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(refusal) from None
    return lock
