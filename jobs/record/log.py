"""A log's folder: log.json, and each snapshot as YYYY-MM-DD/HHMMSS.json.gz by its time in UTC."""

import gzip
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from bikeshare_env.errors import InputError
from bikeshare_env.support.files import new_file, require_writable, write_text
from bikeshare_env.support.locks import take_lock
from jobs.record.feed import Answer, read_document

FORMAT = 1
_KIND = "station_status log"
_NAME = "%Y-%m-%d/%H%M%S.json.gz"
_DAYS, _SNAPSHOTS = "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]", "[0-9]" * 6 + ".json.gz"


class Log:
    def __init__(self, path: Path) -> None:
        self.path, self._record = path, path / "log.json"
        self._pause = path / ".retry-after"

    @property
    def begun(self) -> bool:
        return self._record.exists()

    def host(self) -> str:
        """The server that the log began with. The rest of a URL may be secret, and is not kept."""
        try:
            fields = json.loads(self._record.read_bytes())
            kind, version, host = fields["kind"], fields["format"], fields.get("host")
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            kind = None
        if kind != _KIND:
            raise InputError(f"{self.path} is not a log that `bikeshare record` wrote. Name another folder.")
        if version != FORMAT:
            raise InputError(f"{self._record} has format {version}, and this release reads format {FORMAT}.")
        return str(host)

    def begin(self, host: str) -> None:
        write_text(self._record, json.dumps({"format": FORMAT, "kind": _KIND, "host": host}, indent=2) + "\n")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """For one recorder."""
        is_new = not self.path.exists()
        self._require_ours()
        self.path.mkdir(parents=True, exist_ok=True)
        lock = take_lock(
            self.path, f"Another recorder is writing {self.path}. Stop it, or choose another --out."
        )
        try:
            for folder in (self.path, *self._days()[-2:]):
                for draft in folder.glob(".draft-*"):  # left by a recorder that was killed
                    draft.unlink()
            yield
        finally:
            if not self.begun:
                with suppress(OSError):
                    (self.path / ".lock").unlink()
                    if is_new:
                        self.path.rmdir()
            lock.release()

    @property
    def last_poll(self) -> float:
        """In seconds of the epoch. It is kept as the time of log.json, since not every poll leaves a file."""
        return self._record.stat().st_mtime

    def note_poll(self, seconds: float) -> None:
        with suppress(OSError):
            os.utime(self._record, (seconds, seconds))

    @property
    def paused_until(self) -> float:
        """When the server said that it may be asked again. An empty file's time fits on a full disk."""
        return self._pause.stat().st_mtime if self._pause.exists() else 0.0

    def pause_until(self, seconds: float) -> None:
        with suppress(OSError):
            self._pause.touch()
            os.utime(self._pause, (seconds, seconds))

    def file_at(self, time: datetime) -> Path:
        return self.path / time.astimezone(UTC).strftime(_NAME)

    def add(self, time: datetime, text: str) -> None:
        with new_file(self.file_at(time)) as draft:
            draft.write_bytes(gzip.compress(text.encode(), compresslevel=6, mtime=0))

    def read(self, time: datetime) -> Answer | None:
        """None if there is no such snapshot, or it is damaged."""
        file = str(self.file_at(time))
        try:
            return Answer.of(*read_document(file), file)
        except InputError:
            return None

    def latest(self) -> Answer | None:
        times = (time for day in reversed(self._days()) for time in reversed(self._times_in(day)))
        return next(filter(None, map(self.read, times)), None)

    def times(self, start: datetime, end: datetime) -> list[datetime]:
        """Of the snapshots from `start` to `end`, in order."""
        first, last = (time.astimezone(UTC).date() for time in (start, end))
        days: list[date] = [first + timedelta(days=day) for day in range((last - first).days + 1)]
        times = (time for day in days for time in self._times_in(self.path / day.isoformat()))
        return [time for time in times if start <= time <= end]

    def _days(self) -> list[Path]:
        return sorted(self.path.glob(_DAYS))

    def _times_in(self, day: Path) -> list[datetime]:
        times = []
        for file in day.glob(_SNAPSHOTS):
            with suppress(ValueError):
                times.append(datetime.fromisoformat(f"{day.name}T{file.name[:6]}Z"))
        return sorted(times)

    def _require_ours(self) -> None:
        if self.path.is_symlink() and not self.path.exists():
            raise InputError(f"{self.path} is a broken link. Choose another --out.")
        require_writable(self._record)
        if self.begun:
            self.host()
        elif self.path.exists() and not all(map(_is_leftover, self.path.iterdir())):
            raise InputError(f"{self.path} holds something other than a log. Choose another --out.")


def _is_leftover(entry: Path) -> bool:
    """Of a recorder that was killed as it began, or of a freshly made file system."""
    return entry.name in (".lock", "lost+found") or entry.match(".draft-*-log.json")
