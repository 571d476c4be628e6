"""A disk cache for results that take seconds or minutes to work out. Losing it loses only time."""

import json
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from bikeshare_env.errors import InputError
from bikeshare_env.support.files import write_text

T = TypeVar("T")


def cached(key: str, compute: Callable[[], T]) -> T:
    """The JSON value stored under `key`, computed first if need be. Put a version in the key."""
    file = cache_folder() / f"{key}.json"
    with suppress(OSError, ValueError):
        return json.loads(file.read_bytes())
    value = compute()
    with suppress(OSError, InputError):
        write_text(file, json.dumps(value))
    return value


def cache_folder() -> Path:
    if chosen := os.environ.get("BIKESHARE_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bikeshare-rl"
