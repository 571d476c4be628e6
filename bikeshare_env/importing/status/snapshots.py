"""Snapshots of a GBFS `station_status` feed, versions 1 to 3: one in a file, or one on each line."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pydantic_core import from_json

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.fetch import MAX_BYTES
from bikeshare_env.importing.readers.gbfs import station_cells
from bikeshare_env.importing.readers.readings import Cells, best, read_times, untimed_readings
from bikeshare_env.importing.readers.records import station_objects
from bikeshare_env.importing.readers.stamps import MISSING
from bikeshare_env.importing.readers.status_headers import StatusVocabulary, lacking_status_roles
from bikeshare_env.importing.status.log import Log, LogFormat

_BATCH_ROWS = 50_000
_FEED_TIMES = ("last_updated", "lastUpdatedOther", "executionTime", "timestamp")
_TWO_LINES = re.compile(rb"\s*+\{[^\n]++\s++\{")


class NotStatusError(InputError):
    """A sound document of another kind, such as another feed."""


class DamagedError(InputError):
    """A snapshot that cannot be read, which need not stop the others."""


def looks_like_feed(top: str) -> bool:
    """Whether JSON that begins so is a feed with an envelope, rather than rows."""
    return re.match(r'[\s\[]*\{.*"(data|stations|stationBeanList)"\s*:\s*[\[{]', top, re.DOTALL) is not None


class Snapshots:
    """Gathers small snapshots into batches. Call `flush` after the last."""

    def __init__(self, log: Log, form: LogFormat) -> None:
        self._log, self._form = log, form
        self._vocabulary = StatusVocabulary(form.columns)
        self._waiting: list[Cells] = []
        self._sizes: list[int] = []
        self._times: list[str] = []
        self._name = ""
        self.chosen: set[tuple[str, str]] = set()

    def read(self, name: str, chunks: Iterator[bytes]) -> int:
        """Add the file's snapshots, and return how many of its lines were damaged."""
        self._name, damaged, before = name, 0, self._log.snapshots
        for document in _documents(name, _unless_damaged(chunks)):
            try:
                self._add(document)
            except NotStatusError:
                damaged += 1
        if self._log.snapshots == before:
            raise NotStatusError(f"{name} is not a station_status feed: it counts no bikes at stations.")
        return damaged

    def flush(self) -> None:
        if not self._waiting:
            return
        sizes = self._sizes
        cells = {
            role: {key: pa.concat_arrays([part[role][key] for part in self._waiting]) for key in keys}
            for role, keys in self._waiting[0].items()
        }
        readings = untimed_readings(cells, sum(sizes))
        time, reported = self._minutes(pa.array(self._times, pa.string())), np.full(sum(sizes), np.nan)
        if (reports := best(cells, "status_reported")) is not None:
            reported = self._minutes(reports)
            # A feed that gives no time is as recent as its latest report.
            time = np.where(np.isnan(time), np.fmax.reduceat(reported, np.cumsum(sizes) - sizes), time)
        readings["time"] = np.repeat(time, sizes)
        readings["age"] = readings["time"] - reported
        self._log.add(self._log.encode(cells), readings)
        self._waiting, self._times, self._sizes = [], [], []

    def _add(self, document: Any) -> None:
        try:
            stations = station_objects(document, self._name)
        except InputError:
            raise NotStatusError from None
        cells = station_cells(stations, self._vocabulary)
        bikes = best(cells, "status_bikes", "status_by_kind", "status_bikes_part")
        if (
            lacking_status_roles({*cells, "status_time"})
            or not pc.match_substring_regex(bikes[:200], r"\d").true_count
        ):
            raise NotStatusError
        if sum(self._sizes) > _BATCH_ROWS or (self._waiting and _layout(cells) != _layout(self._waiting[0])):
            self.flush()
        envelope = document if isinstance(document, dict) else {}
        self._times.append(next((str(envelope[key]) for key in _FEED_TIMES if envelope.get(key)), ""))
        self.chosen |= {choice for choice in self._form.columns if choice[0] in cells}
        self._waiting.append(cells)
        self._sizes.append(len(stations))
        self._log.count(len(stations))
        self._log.snapshots += 1

    def _minutes(self, texts: pa.Array) -> np.ndarray:
        written = read_times(texts)
        written.micros[written.open_date != 0] = MISSING
        return self._form.minutes(written, self._name)


def _layout(cells: Cells) -> list[list[str]]:
    return [list(columns) for columns in cells.values()]


def _documents(name: str, chunks: Iterator[bytes]) -> Iterator[Any]:
    """The file's one document, those of its list, or those on its lines: None for a line that is not JSON."""
    content = b""
    for chunk in chunks:
        content += chunk
        if _TWO_LINES.match(content):
            yield from map(_document, _lines(chain([content], chunks)))
            return
        if len(content) > MAX_BYTES:
            raise InputError(f"{name} is over {MAX_BYTES:,} bytes. Keep one snapshot in a file or on a line.")
    if (document := _document(content)) is None:
        raise DamagedError(f"{name} is not valid JSON. Download it again, or leave it out.")
    yield from document if isinstance(document, list) else [document]


def _lines(chunks: Iterator[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chain(chunks, [b"\n"]):
        *lines, rest = (rest[:MAX_BYTES] + chunk).split(b"\n")
        yield from filter(bytes.strip, lines)


def _document(content: bytes) -> Any:
    try:
        return from_json(content)
    except ValueError:
        return None


def _unless_damaged(chunks: Iterator[bytes]) -> Iterator[bytes]:
    try:
        yield from chunks
    except InputError as error:
        raise DamagedError(str(error)) from None
