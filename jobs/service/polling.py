"""Keeping the service supplied: the feed, which is also recorded, and the weather."""

import sqlite3
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.fetch import DownloadError
from bikeshare_env.importing.readers.gbfs import StatusFeed, read_json, station_status
from bikeshare_env.importing.readers.vehicles import listed
from jobs.record.feed import Answer, Feed
from jobs.record.log import Log
from jobs.record.recorder import Recorder
from jobs.service.service import Service
from jobs.terminal.console import warn

_VEHICLE_FEEDS = ("vehicle_types", "vehicle_status", "free_bike_status")


class ServedFeed(Feed):
    """Hands each answer to the service before the recorder gets it.

    For an `electric` city it also reads the kinds and charges of bikes: from `others`, or as gbfs.json lists.
    """

    service: Service

    def __init__(self, url: str, others: Sequence[str], electric: bool) -> None:
        super().__init__(url)
        self._others, self._electric, self._told = others, electric, False
        self._types: dict[str, Any] = {}  # by URL, as they hardly change

    def poll(self) -> Answer:
        city = self.service.city
        try:
            answer = super().poll()
            city.take(self._with_vehicles(answer) if self._electric else answer.status, self.service.trucks)
        except (InputError, sqlite3.OperationalError) as error:
            city.fail(f"{error.cause}." if isinstance(error, DownloadError) else str(error))
            raise
        return answer

    def _with_vehicles(self, answer: Answer) -> StatusFeed:
        types = vehicles = None
        try:
            for url in self._others or filter(None, map(self.url_of, _VEHICLE_FEEDS)):
                document = self._types.get(url) or read_json(url)
                if listed(document, "vehicle_types") is None:
                    vehicles = document
                else:
                    types = self._types[url] = document
            return station_status(answer.document, "the feed", types, vehicles)
        except InputError as error:
            if not self._told:
                warn(f"The stations' counts are used without the e-bikes' charges: {error}")
            self._told = True
            return station_status(answer.document, "the feed", types)


def keep_polling(feed: ServedFeed, log: Log) -> None:
    """The recorder gives up on a feed that has never answered. The service does not."""
    repeat(lambda: Recorder(feed, log).run(), every=10)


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
