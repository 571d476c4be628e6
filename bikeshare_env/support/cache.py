"""A disk cache for results that take seconds or minutes to work out. Losing it loses only time."""

import hashlib
import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from bikeshare_env.errors import InputError
from bikeshare_env.support.files import new_file

T = TypeVar("T")


def cached(key: str, compute: Callable[[], T]) -> T:
    """The JSON value stored under `key`, computed first if need be. Put a version in the key."""
    file = cache_folder() / "values" / key
    if (content := read_entry(file)) is not None:
        return json.loads(content)
    value = compute()
    write_entry(file, json.dumps(value).encode())
    return value


def digest(*parts: object) -> str:
    """For a key, of whatever has a lasting `repr`."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


def read_entry(file: Path) -> bytes | None:
    """What was written under this name. None if it is missing, cut short or changed."""
    with suppress(OSError):
        checksum, _, content = file.read_bytes().partition(b"\n")
        if checksum == _checksum(file, content):
            return content
    return None


def write_entry(file: Path, content: bytes) -> None:
    """If there is room."""
    with suppress(OSError, InputError), new_file(file) as draft:
        draft.write_bytes(_checksum(file, content) + b"\n" + content)


def _checksum(file: Path, content: bytes) -> bytes:
    return hashlib.sha256(os.fsencode(file.name) + content).hexdigest().encode()


def cache_folder() -> Path:
    if chosen := os.environ.get("BIKESHARE_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bikeshare-rl"
