"""A log's folder: log.json, and each snapshot as YYYY-MM-DD/HHMMSS.json.gz by its time in UTC.

Older hours are packed. HH.tar.xz has a snapshot in every 6 minutes, which is all that dispatch reads, and
HH-rest.tar.xz has the others.
"""

import gzip
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from itertools import groupby
from pathlib import Path

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.fetch import fetch
from bikeshare_env.importing.readers.records import parse_json
from bikeshare_env.importing.readers.text import decode
from bikeshare_env.importing.readers.vehicles import TYPES_FILE
from bikeshare_env.support.files import new_file, require_writable, write_text
from bikeshare_env.support.locks import take_lock
from jobs.record.feed import Answer
from jobs.record.packs import add_to_pack, read_pack

FORMAT = 2  # 1 had no packs
_KIND = "station_status log"
_NAME = "%Y-%m-%d/%H%M%S.json.gz"
_DAYS, _SNAPSHOTS = "[0-9][0-9][0-9][0-9]-[0-9][0-9]-[0-9][0-9]", "[0-9]" * 6 + ".json.gz"
_PACKS, _PACKED_AFTER, _PACKED_AT_ONCE = ("%H.tar.xz", "%H-rest.tar.xz"), timedelta(hours=2), 4

Thinning = Callable[[list[float]], list[float]]  # which to keep of times in order, in seconds of the epoch


class Log:
    def __init__(self, path: Path) -> None:
        self.path, self._record = path, path / "log.json"
        self._pause = path / ".retry-after"

    @property
    def begun(self) -> bool:
        return self._record.is_file() and self._record.stat().st_size > 0

    def host(self) -> str:
        """The server that the log began with. The rest of a URL may be secret, and is not kept."""
        return str(self._fields().get("host"))

    def begin(self, host: str) -> None:
        """Also if log.json has been lost, or is of an earlier format."""
        fields = self._fields() if self.begun else {"format": None, "kind": _KIND, "host": host}
        if fields["format"] != FORMAT:
            write_text(self._record, json.dumps(fields | {"format": FORMAT}, indent=2) + "\n")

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
        return self._record.stat().st_mtime if self._record.exists() else 0.0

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

    def has(self, time: datetime) -> bool:
        return self.file_at(time).exists() or self._content(time) is not None

    def read(self, time: datetime) -> Answer | None:
        """None if there is no such snapshot, or it is damaged."""
        return _answer(self._content(time))

    def latest(self, until: datetime | None = None) -> Answer | None:
        """The hours before the latest snapshot are not packed."""
        times = (time for day in reversed(self._days()) for time in reversed(self._times_in(day)))
        return next(filter(None, (self.read(time) for time in times if not until or time <= until)), None)

    def files(self, start: datetime, end: datetime, thinned: Thinning) -> list[Path]:
        """Those with the snapshots from `start` to `end`. A pack may reach up to an hour beyond."""
        first = start.astimezone(UTC).replace(minute=0, second=0, microsecond=0)
        hours = [first + timedelta(hours=hour) for hour in range((end - first) // timedelta(hours=1) + 1)]
        days = sorted({self.file_at(hour).parent for hour in hours})
        times = [time.timestamp() for day in days for time in self._times_in(day) if start <= time <= end]
        packs = [pack for hour in hours if (pack := self._packs(hour)[0]).exists()]
        return packs + [self.file_at(datetime.fromtimestamp(time, UTC)) for time in thinned(times)]

    def answers(self, start: datetime, end: datetime, thinned: Thinning) -> Iterator[tuple[float, Answer]]:
        """The sound snapshots in those files, each with its time."""
        for file in self.files(start, end, thinned):
            with suppress(InputError):
                contents = read_pack(file) if file.suffix == ".xz" else {file.name: fetch(file)}
                for name, content in contents.items():
                    if start <= (time := _time(file.parent, name)) <= end and (answer := _answer(content)):
                        yield time.timestamp(), answer

    def pack(self, latest: datetime) -> None:
        """A few of the hours that ended well before then. No file goes until its pack is on the disk."""
        before = (latest - _PACKED_AFTER).astimezone(UTC).replace(minute=0, second=0, microsecond=0)
        times = (time for day in self._days() for time in self._times_in(day) if time < before)
        hours = groupby(times, lambda time: time.replace(minute=0, second=0))
        left = _PACKED_AT_ONCE  # so that a long log of format 1 holds up no poll
        for hour, own in hours:
            if not (left := left - self._pack(hour, list(own))):
                return

    def _pack(self, hour: datetime, times: list[datetime]) -> bool:
        """Whether anything was packed. What is damaged is left as it is."""
        contents = {}
        for time in times:
            with suppress(InputError):
                contents[time] = fetch(self.file_at(time))
        firsts = set({time.minute // 6: time for time in reversed(contents)}.values())
        for file, own in zip(self._packs(hour), (firsts, contents.keys() - firsts), strict=True):
            with suppress(InputError):
                if own:
                    add_to_pack(file, {f"{time:%H%M%S}.json": contents[time] for time in own})
                for time in own:
                    self.file_at(time).unlink()
        return any(not self.file_at(time).exists() for time in contents)

    def _packs(self, time: datetime) -> list[Path]:
        return [self.file_at(time).with_name(time.astimezone(UTC).strftime(name)) for name in _PACKS]

    def _content(self, time: datetime) -> bytes | None:
        with suppress(InputError):
            if (file := self.file_at(time)).exists():
                return fetch(file)
            return next(filter(None, (read_pack(pack).get(file.stem) for pack in self._packs(time))), None)
        return None

    def _fields(self) -> dict:
        try:
            fields = json.loads(self._record.read_bytes())
            kind, version = fields["kind"], fields["format"]
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            kind = None
        if kind != _KIND:
            raise InputError(f"{self.path} is not a log that `bikeshare record` wrote. Name another folder.")
        if version not in range(1, FORMAT + 1):
            raise InputError(f"{self._record} has format {version}, and this release reads up to {FORMAT}.")
        return fields

    def _days(self) -> list[Path]:
        return sorted(self.path.glob(_DAYS))

    def _times_in(self, day: Path) -> list[datetime]:
        times = []
        for file in day.glob(_SNAPSHOTS):
            with suppress(ValueError):
                times.append(_time(day, file.name))
        return sorted(times)

    def _require_ours(self) -> None:
        if self.path.is_symlink() and not self.path.exists():
            raise InputError(f"{self.path} is a broken link. Choose another --out.")
        require_writable(self._record)
        if self.begun:
            self.host()
        elif self.path.exists() and not all(map(_is_ours, self.path.iterdir())):
            raise InputError(f"{self.path} holds something other than a log. Choose another --out.")


def _time(day: Path, name: str) -> datetime:
    return datetime.fromisoformat(f"{day.name}T{name[:6]}Z")


def _answer(content: bytes | None) -> Answer | None:
    with suppress(InputError):
        text = decode(content or b"", "the log")
        return Answer.of(text, parse_json(text, "the log"), "the log")
    return None


def _is_ours(entry: Path) -> bool:
    """Of a log that has lost its log.json or never got one, or of a freshly made file system."""
    if entry.match(_DAYS) and entry.is_dir():
        return all(any(map(one.match, (_SNAPSHOTS, "*.tar.xz", ".draft-*"))) for one in entry.iterdir())
    return entry.name in ("log.json", TYPES_FILE, ".lock", ".retry-after", "lost+found") or entry.match(
        ".draft-*"
    )
