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
from bikeshare_env.importing.readers.records import station_objects
from bikeshare_env.importing.readers.stamps import MISSING
from bikeshare_env.importing.status import values
from bikeshare_env.importing.status.headers import StatusVocabulary, lacking_status_roles
from bikeshare_env.importing.status.log import Log, LogFormat

_BATCH_ROWS = 50_000
_FEED_TIMES = ("last_updated", "lastUpdatedOther", "executionTime", "timestamp")
_BY_TYPE = {"status_bikes": "vehicle_types_available", "status_docks": "vehicle_docks_available"}
_TWO_LINES = re.compile(rb"\s*+\{[^\n]++\s++\{")
_NOT_READ = ("status_time", "status_date", "status_bikes_part")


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
        self._keys_by_layout: dict[frozenset[str], dict[str, str]] = {}
        self._waiting: list[dict[str, pa.Array]] = []
        self._times: list[str] = []
        self._rows, self._name = 0, ""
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
        sizes = [len(part["status_bikes"]) for part in self._waiting]
        cells = {role: pa.concat_arrays([part[role] for part in self._waiting]) for role in self._waiting[0]}
        readings = values.untimed_readings(cells, values.counts(cells["status_bikes"]))
        time, reported = self._minutes(pa.array(self._times, pa.string())), np.full(self._rows, np.nan)
        if "status_reported" in cells:
            reported = self._minutes(cells["status_reported"])
            # A feed that gives no time is as recent as its latest report.
            time = np.where(np.isnan(time), np.fmax.reduceat(reported, np.cumsum(sizes) - sizes), time)
        readings["time"] = np.repeat(time, sizes)
        readings["age"] = readings["time"] - reported
        names = cells.get("status_name")
        self._log.add(self._log.encode(cells.get("status_station", names), names), readings)
        self._waiting, self._times, self._rows = [], [], 0

    def _add(self, document: Any) -> None:
        try:
            stations = station_objects(document, self._name)
        except InputError:
            raise NotStatusError from None
        keys = self._keys(frozenset().union(*stations[:: len(stations) // 20 + 1], stations[-1]))
        cells = {role: _texts([station.get(key) for station in stations]) for role, key in keys.items()}
        for role, key in _BY_TYPE.items():
            if role not in cells and key in stations[0]:
                cells[role] = _texts([_total(station.get(key)) for station in stations])
        lacking = lacking_status_roles({*cells, "status_time"})
        if lacking or not pc.match_substring_regex(cells["status_bikes"][:200], r"^\d").true_count:
            raise NotStatusError
        if self._rows > _BATCH_ROWS or (self._waiting and cells.keys() != self._waiting[0].keys()):
            self.flush()
        envelope = document if isinstance(document, dict) else {}
        self._times.append(next((str(envelope[key]) for key in _FEED_TIMES if envelope.get(key)), ""))
        self._waiting.append(cells)
        self._rows += len(stations)
        self._log.count(len(stations))
        self._log.snapshots += 1

    def _keys(self, layout: frozenset[str]) -> dict[str, str]:
        if layout not in self._keys_by_layout:
            keys = sorted(layout - set(_BY_TYPE.values()), reverse=True)  # num_bikes before numBikes
            columns = self._vocabulary.columns(keys)
            found = {role: keys[places[0]] for role, places in columns.items() if role not in _NOT_READ}
            self.chosen |= {choice for choice in self._form.columns if choice[0] in found}
            self._keys_by_layout[layout] = found
        return self._keys_by_layout[layout]

    def _minutes(self, texts: pa.Array) -> np.ndarray:
        stamps = values.stamps(texts)
        stamps.micros[stamps.open_date != 0] = MISSING
        return self._form.minutes(stamps, self._name)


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


def _texts(cells: list[Any]) -> pa.Array:
    try:
        return pc.cast(pa.array(cells), pa.string()).fill_null("")
    except (pa.ArrowException, OverflowError):  # mixed types, or GBFS 3's translated names
        return pa.array([_text(cell) for cell in cells], pa.string())


def _text(cell: Any) -> str:
    if isinstance(cell, list) and cell and isinstance(cell[0], dict):
        cell = cell[0].get("text")
    return "" if cell is None else str(cell)


def _total(parts: Any) -> int | None:
    if not isinstance(parts, list):
        return None
    counts = [part.get("count") if isinstance(part, dict) else None for part in parts]
    return sum(count for count in counts if isinstance(count, int))
