"""Snapshots of a feed such as GBFS `station_status`: one in a file, one on each line, or many appended."""

import re
from bisect import bisect
from collections.abc import Iterator
from itertools import chain
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pydantic_core import from_json

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.fetch import MAX_BYTES
from bikeshare_env.importing.readers.gbfs import keys_by_role, station_cells
from bikeshare_env.importing.readers.readings import Cells, best
from bikeshare_env.importing.readers.records import flatten, station_objects
from bikeshare_env.importing.readers.stamps import MISSING
from bikeshare_env.importing.readers.status_headers import BIKE_ROLES, StatusVocabulary
from bikeshare_env.importing.readers.vehicles import vehicle_types
from bikeshare_env.importing.status.log import Log
from bikeshare_env.importing.status.rows import Rows
from bikeshare_env.importing.status.times import read_times, time_in_name

_BATCH_ROWS = 50_000
_FEED_TIMES = ("last_updated", "lastUpdatedOther", "executionTime", "timestamp")
_TIME_ROLES = ("status_time", "status_date", "status_reported")
_TWO_LINES = re.compile(rb"\s*+\{[^\n]++\s++\{")
_APPENDED = re.compile(rb'\}\s*+(?=\{\s*+")')  # no one document has an object straight after another


def looks_like_feed(top: str) -> bool:
    """Whether JSON that begins so is a feed with an envelope, rather than rows."""
    if re.match(r'[\s\[]*\{.*"(data|stations|stationBeanList)"\s*:\s*[\[{]', top, re.DOTALL):
        return True
    # A row may have a list too, but of kinds of bike, of names or of properties.
    found = re.match(r'\{(.*?"\w+")\s*:\s*(\[|\{\s*"\w*\d"\s*:)\s*\{', top, re.DOTALL)
    return bool(found and not re.search(r'(?i)"\w*(avail|bikes|station_?id|propert)\w*"|name"$', found[1]))


class Snapshots:
    """Gathers small snapshots into batches of `rows`. Call `flush` after the last."""

    def __init__(self, log: Log, vocabulary: StatusVocabulary) -> None:
        self.rows, self._log, self._vocabulary = Rows("The status log", log), log, vocabulary
        self._waiting: list[Cells] = []
        self._names: list[str] = []
        self._ends = [0]

    def read(self, name: str, chunks: Iterator[bytes]) -> None:
        log, before, strays = self._log, self._log.snapshots, 0
        for document in _documents(name, chunks):
            if isinstance(document, InputError):
                log.damaged.append(document)
                return
            log.types |= vehicle_types(document)
            strays += not self._add(document, name)
        if log.snapshots > before:
            log.damaged += [InputError(f"{name} has a line that is not a snapshot.")] * strays
        else:
            log.others[name] = InputError(f"{name} is not a station_status feed: it counts no bikes.")

    def flush(self) -> None:
        if self._waiting:
            cells = {
                role: {key: pa.concat_arrays([part[role][key] for part in self._waiting]) for key in keys}
                for role, keys in self._waiting[0].items()
            }
            self.rows.dates.file = self._names[0]
            self.rows.add(cells, lambda row: self._names[bisect(self._ends, row) - 1])
            self._waiting, self._names, self._ends = [], [], [0]

    def _add(self, document: Any, name: str) -> bool:
        """Whether it is a snapshot."""
        try:
            stations = station_objects(document, name)
        except InputError:
            return False
        cells = dict(station_cells(stations, self._vocabulary))
        bikes = (best(cells, *BIKE_ROLES) or pa.array([""]))[:200].to_pylist()
        if self._vocabulary.lacking({*cells, "status_time"}) or not re.search(r"\d", "".join(bikes)):
            return False
        if taken := self._time_taken(document, cells, name):
            cells = {role: cells[role] for role in cells if role not in ("status_date", "status_hour")}
            cells["status_time"] = {taken[0]: pa.repeat(taken[1], len(stations))}
        if self._ends[-1] > _BATCH_ROWS or (self._waiting and _layout(cells) != _layout(self._waiting[0])):
            self.flush()
        self._waiting.append(cells)
        self._names.append(name)
        self._ends.append(self._ends[-1] + len(stations))
        self._log.snapshots += 1
        return True

    def _time_taken(self, document: Any, cells: Cells, name: str) -> tuple[str, str] | None:
        """The key and the text of a snapshot's time. None if its rows have times of their own."""
        stations, reports = best(cells, "status_station", "status_name"), best(cells, "status_reported")
        is_timed = "status_time" in cells or "status_date" in cells
        if (is_timed or reports) and pc.count_distinct(stations).as_py() <= len(stations or ()) / 2:
            return None  # many polls in one document
        envelope = flatten(_without_lists(document)) if isinstance(document, dict) else {}
        found = keys_by_role(frozenset(envelope), self._vocabulary)
        wanted = [title for role, title in self._log.options.columns if role == "status_time"]
        if any(title in cells.get("status_time", ()) for title in wanted):
            return None
        if key := next((key for key in (*wanted, *_FEED_TIMES) if envelope.get(key)), None):
            return key, envelope[key]
        for key in (*(one for role in _TIME_ROLES for one in found.get(role, ())), "_id"):
            if key in envelope and read_times(pa.array([envelope[key]])).micros[0] != MISSING:
                return key, envelope[key]
        if is_timed:
            return None
        if re.fullmatch("[0-9a-f]{24}", envelope.get("_id", "")):  # MongoDB's ids begin with their second
            return "_id", str(int(envelope["_id"][:8], 16))
        if reports and (micros := read_times(reports).micros).max() != MISSING:
            return "", reports[micros.argmax()].as_py()  # it is as recent as its latest report
        return "", time_in_name(name)


def _without_lists(holder: dict, depth: int = 3) -> dict:
    return {
        key: _without_lists(value, depth - 1) if isinstance(value, dict) and depth else value
        for key, value in holder.items()
        if not isinstance(value, list)
    }


def _layout(cells: Cells) -> list[list[str]]:
    return [[role, *columns] for role, columns in cells.items()]


def _documents(name: str, chunks: Iterator[bytes]) -> Iterator[Any]:
    """The file's one document, those of its list, or those on its lines: None for a line that is not JSON.

    If the file is damaged, the last is an InputError.
    """
    content = b""
    try:
        for chunk in chunks:
            content += chunk
            if (on_lines := _TWO_LINES.match(content)) or _APPENDED.search(content[-len(chunk) - 20 :]):
                yield from map(_document, _pieces(chain([content], chunks), bool(on_lines)))
                return
            if len(content) > MAX_BYTES:
                break
    except InputError as error:
        yield error
        return
    if len(content) > MAX_BYTES:
        raise InputError(f"{name} is over {MAX_BYTES:,} bytes. Keep one snapshot in a file or on a line.")
    if (document := _document(content)) is None:
        document = InputError(f"{name} is not valid JSON. Download it again, or leave it out.")
    yield from document if isinstance(document, list) else [document]


def _pieces(chunks: Iterator[bytes], on_lines: bool) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        text = _APPENDED.sub(b"}\0", rest[:MAX_BYTES] + chunk)
        *pieces, rest = (text.replace(b"\n", b"\0") if on_lines else text).split(b"\0")
        yield from filter(bytes.strip, pieces)
    yield from filter(bytes.strip, [rest])


def _document(content: bytes) -> Any:
    try:
        return from_json(content)
    except ValueError:
        return None
