"""Polling a feed into a log: when to ask, what to keep, and how to sit out an outage."""

import itertools
import json
import math
import time
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.fetch import DownloadError, label
from bikeshare_env.importing.readers.vehicles import TYPES_FILE, vehicle_types
from bikeshare_env.support.files import write_text
from jobs.record.feed import LONGEST_RETRY_AFTER, Answer, Feed, WrongFeed, retry_after
from jobs.record.log import Log
from jobs.terminal.console import messages, warn

# In seconds.
SHORTEST_WAIT = 1.0
SHORTEST_TTL, LONGEST_TTL = 15.0, 120.0  # GBFS wants no count to be over 5 minutes old, whatever the ttl
WAIT_WITHOUT_TTL = 60.0
LONGEST_BACK_OFF = 60.0
_TYPES_EVERY = 3600.0

FIRST_TRIES = 5  # of a URL that has never answered
_SIGN_OF_LIFE = timedelta(minutes=5)
_EARLIEST, _MOST_AHEAD = datetime(2000, 1, 1, tzinfo=UTC), timedelta(days=1)


@dataclass
class Tally:
    stored: int = 0
    unchanged: int = 0
    failed: int = 0

    @property
    def polls(self) -> int:
        return self.stored + self.unchanged + self.failed


class Recorder:
    def __init__(self, feed: Feed, log: Log, every: float = 0.0) -> None:
        self.tally = Tally()
        self._feed, self._log, self._every = feed, log, every
        self._last: Answer | None = None  # the snapshot that was stored last
        self._last_time = _EARLIEST
        self._ttl: float | None = None
        self._failures = 0  # in a row
        self._answered = False
        self._types_due = 0.0

    def run(self, polls: float = math.inf, minutes: float = math.inf) -> None:
        with self._log.locked():
            deadline, wait = time.monotonic() + 60 * minutes, self._resume()
            wait = max(wait, min(self._log.paused_until - time.time(), LONGEST_RETRY_AFTER))
            while self.tally.polls < polls and time.monotonic() + wait < deadline:
                time.sleep(wait)
                wait = self._poll()
            if self.tally.failed and not self._answered:
                raise InputError(
                    f"{label(self._feed.url)} gave no snapshot, so nothing was recorded. Check the URL."
                )
            if self.tally.failed == self.tally.polls > 0:
                raise InputError(
                    f"No snapshot could be written to {self._log.path}, so nothing was recorded."
                )

    @property
    def _interval(self) -> float:
        if self._every:
            return max(min(self._ttl or 0.0, LONGEST_TTL), self._every, SHORTEST_WAIT)
        return WAIT_WITHOUT_TTL if self._ttl is None else min(max(self._ttl, SHORTEST_TTL), LONGEST_TTL)

    def _resume(self) -> float:
        """The seconds until the first poll, since the ttl holds across a restart too."""
        if (last := self._log.latest()) is None:
            return 0.0
        self._last, self._last_time, self._ttl = last, last.status.last_updated or _EARLIEST, last.ttl
        messages.print(
            f"Going on with {self._log.path}, last updated {self._last_time:%Y-%m-%d %H:%M:%S %Z}."
        )
        return min(max(self._log.last_poll + self._interval - time.time(), 0.0), self._interval)

    def _poll(self) -> float:
        """The seconds until the next one."""
        try:
            answer = self._feed.poll()
        except InputError as error:
            return self._failed(error)
        finally:
            self._log.note_poll(time.time())
        self._ttl = self._ttl if answer.ttl is None else answer.ttl
        if not self._answered:
            self._begin(answer)
        try:
            now = datetime.fromtimestamp(int(time.time()), UTC)
            self._log.begin(self._feed.host)
            self._log.note_poll(time.time())
            self._keep_types()
            stored = self._store(answer, now)
            self._log.pack(min(now, self._last_time))
        except (OSError, InputError) as error:  # a full disk may be cleared
            return self._failed(error)
        if self._failures:
            messages.print(f"Recording again at {_now()}. Polls that failed: {self._failures:,}.")
        self._failures = 0
        self.tally.stored += stored
        self.tally.unchanged += not stored
        return self._interval

    def _begin(self, answer: Answer) -> None:
        if self._last and not _same_system(self._last, answer):
            raise InputError(
                f"{self._log.path} is a log of other stations than those at {label(self._feed.url)}. "
                "Choose another --out."
            )
        if self._log.begun and (host := self._log.host()) != self._feed.host:
            warn(f"{self._log.path} began with a feed at {host}. Its station ids match, so it is continued.")
        self._answered = True
        messages.print(
            f"Recording {len(answer.status.stations):,} stations from {label(self._feed.url)} "
            f"every {self._interval:g} s. Ctrl-C stops, and the same command goes on."
        )

    def _keep_types(self) -> None:
        """Snapshots may count bikes by ids of types, and only this list says which of those are electric."""
        if time.time() < self._types_due:
            return
        self._types_due = time.time() + _TYPES_EVERY
        try:
            if url := self._feed.url_of("vehicle_types"):
                text, document = self._feed.read(url)
                if vehicle_types(document):
                    write_text(self._log.path / TYPES_FILE, text)
        except (OSError, InputError) as error:
            warn(f"The feed's vehicle types were not stored, so the log may not tell its e-bikes: {error}")

    def _store(self, answer: Answer, now: datetime) -> bool:
        """Whether it was new. The same counts at a new time are: they show that nothing changed meanwhile."""
        stamp, text = answer.status.last_updated, answer.text
        repeated = self._last is not None and self._last.content == answer.content
        if stamp is None or not _EARLIEST <= stamp <= now + _MOST_AHEAD:
            if repeated and now - self._last_time < _SIGN_OF_LIFE:
                return False
            stamp = None
        elif self._log.has(stamp):
            kept = None if repeated else self._log.read(stamp)
            if repeated or (kept and kept.content == answer.content):  # a cache may serve an old one
                return False
            stamp = None  # the feed changes, and its last_updated does not
        if stamp is None:
            seconds = (now + timedelta(seconds=later) for later in itertools.count())
            stamp = next(second for second in seconds if not self._log.has(second))
            text = _dated(text, stamp)
        self._log.add(stamp, text)
        self._last, self._last_time = answer, stamp
        return True

    def _failed(self, error: Exception) -> float:
        self._failures += 1
        self.tally.failed += 1
        if not self._log.begun and (_is_lasting(error) or self._failures == FIRST_TRIES):
            raise error
        if self._failures == 1:
            cause = f"{error.cause}." if isinstance(error, DownloadError) else error
            warn(f"A poll failed at {_now()}, and will be tried again: {cause}")
        back_off = min(2.0 ** min(self._failures - 1, 10), LONGEST_BACK_OFF)
        interval = self._interval if self._log.begun else 0.0
        if (pause := retry_after(error)) > 0 and self._log.begun:
            self._log.pause_until(time.time() + pause)
        return max(interval, back_off, pause)


def _same_system(one: Answer, other: Answer) -> bool:
    ours, theirs = ({station.station_id for station in answer.status.stations} for answer in (one, other))
    return 2 * len(ours & theirs) >= min(len(ours), len(theirs))


def _dated(text: str, stamp: datetime) -> str:
    document = json.loads(text, parse_float=str, parse_constant=str)  # the id 5379.10 keeps its spelling
    envelope = document if isinstance(document, dict) else {"data": {"stations": document}}
    is_version_3 = str(envelope.get("version")).startswith("3")
    return json.dumps(
        envelope | {"last_updated": stamp.isoformat() if is_version_3 else int(stamp.timestamp())}
    )


def _is_lasting(error: Exception) -> bool:
    """Whether the URL is at fault, and not the moment."""
    if isinstance(error, DownloadError):
        return error.status is not None and error.status < 500 and error.status not in (408, 429)
    return isinstance(error, WrongFeed)


def _now() -> str:
    return f"{datetime.fromtimestamp(time.time(), UTC):%Y-%m-%d %H:%M:%S} UTC"
