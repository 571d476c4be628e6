"""A run's metrics, one JSON line at a time. Training writes here, and never waits for MLflow."""

import json
import os
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bikeshare_env.support.files import naming


class Journal:
    def __init__(self, file: Path) -> None:
        self._file = file
        file.touch()
        content = file.read_bytes()
        whole = content[: content.rfind(b"\n") + 1]
        os.truncate(file, len(whole))  # a crash may have left half a line
        self._last_step = max((entry["step"] for entry in entries(whole.splitlines())), default=-1)

    @property
    def has_entries(self) -> bool:
        """Whether an earlier attempt at the run left any."""
        return self._last_step >= 0

    def log(self, step: int, metrics: Mapping[str, float], *, final: bool = False) -> None:
        """A resumed run repeats a few steps. Those are skipped, so that curves never double back."""
        if step > self._last_step or final:
            line = json.dumps({"step": step, "time": int(time.time() * 1000), "metrics": dict(metrics)})
            with naming(self._file), self._file.open("a", encoding="utf-8") as journal:
                journal.write(line + "\n")


def entries(lines: Iterable[bytes]) -> list[dict[str, Any]]:
    """Each has `step`, `time` in epoch milliseconds, and `metrics`. Damaged lines are passed over."""
    found = []
    for line in lines:
        with suppress(ValueError):
            found.append(json.loads(line))
    return found
