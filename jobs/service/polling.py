"""Keeping the service supplied: the feed, which is also recorded, and the weather."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.fetch import DownloadError
from bikeshare_env.importing.readers.gbfs import StatusFeed, station_status
from jobs.dispatch.moment import STALE_AFTER
from jobs.record.feed import Answer, Feed, retry_after, ttl_of
from jobs.record.log import Log
from jobs.record.recorder import LONGEST_TTL, SHORTEST_TTL, Recorder
from jobs.service.service import Service
from jobs.terminal.console import warn

_LISTS, _VEHICLES = ("vehicle_types", "station_information"), ("vehicle_status", "free_bike_status")
_LIST_TTLS = 60.0, 3600.0  # the least and most seconds for which a list is kept


@dataclass
class _Kept:
    """One of the system's other feeds, which was `read` at that time, and is `due` to be read again."""

    document: Any = None
    read: float = 0.0
    due: float = 0.0
    is_failing: bool = False


class ServedFeed(Feed):
    """Hands each answer to the service before the recorder gets it.

    It also reads the kinds of bikes and stations, and for an `electric` city the bikes' charges: from
    `others`, or as gbfs.json lists them.
    """

    service: Service

    def __init__(
        self,
        url: str,
        others: Sequence[str],
        electric: bool,
        headers: Sequence[str] = (),
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__(url, headers)
        self._others, self._names, self._clock = others, _LISTS + _VEHICLES * electric, clock
        self._kept: dict[str, _Kept] = {}

    def poll(self) -> Answer:
        city = self.service.city
        try:
            answer = super().poll()
            city.take(self._with_others(answer), self.service.trucks)
        except InputError as error:
            city.fail(f"{error.cause}." if isinstance(error, DownloadError) else str(error))
            raise
        return answer

    def _with_others(self, answer: Answer) -> StatusFeed:
        urls: list[str | None] = []
        for name in ("station_information",) if self._others else self._names:
            with suppress(InputError):
                urls.append(self.url_of(name))
        documents = [self._document(url) for url in (*urls, *self._others) if url]
        types, vehicles, information = (
            next((one for one in documents if _lists(one, *keys)), None)
            for keys in (["vehicle_types"], ["vehicles", "bikes"], ["stations"])
        )
        zone = self.service.city.area.timezone
        return station_status(answer.document, "the feed", types, vehicles, information, zone)

    def _document(self, url: str) -> Any:
        """No more often than its server allows. A list outlasts an outage, and charges soon go off."""
        kept, now = self._kept.setdefault(url, _Kept()), self._clock()
        if now >= kept.due:
            try:
                kept.document, kept.read, kept.is_failing = self.read(url)[1], now, False
                least, most = (0.0, LONGEST_TTL) if _lists(kept.document, "vehicles", "bikes") else _LIST_TTLS
                kept.due = now + min(max(ttl_of(kept.document) or 0.0, least), most)
            except InputError as error:
                if not kept.is_failing:
                    warn(f"The stations' counts are used without another of the system's feeds: {error}")
                kept.due, kept.is_failing = now + retry_after(error), True
        is_old = now - kept.read > STALE_AFTER.total_seconds()
        return None if is_old and _lists(kept.document, "vehicles", "bikes") else kept.document


def _lists(document: Any, *keys: str) -> bool:
    data = document.get("data", document) if isinstance(document, dict) else None
    return isinstance(data, dict) and any(isinstance(data.get(key), list) for key in keys)


def keep_polling(feed: ServedFeed, log: Log) -> None:
    """The recorder may give up on the feed or on the log. The service never stops polling."""

    def record() -> None:
        try:
            Recorder(feed, log).run()
        except (InputError, OSError):
            with suppress(InputError):
                feed.poll()
            raise

    repeat(record, every=SHORTEST_TTL)


def repeat(job: Callable[[], None], every: float, at_once: bool = True) -> None:
    """In a thread of its own, with `every` seconds between. A failure is told once, and ends nothing."""

    def loop() -> None:
        told = ""
        time.sleep(0 if at_once else every)
        while True:
            try:
                job()
                told = ""
            except Exception as error:
                cause = str(error) if isinstance(error, InputError) else repr(error)
                if cause != told:
                    warn(f"{cause} It will be tried again.")
                told = cause
            time.sleep(every)

    threading.Thread(target=loop, daemon=True).start()
