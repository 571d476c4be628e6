"""A status log in memory, and the account of its rows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from bikeshare_env.errors import InputError
from bikeshare_env.importing.options import ImportOptions
from bikeshare_env.importing.readers.account import Account
from bikeshare_env.importing.readers.cells import clean
from bikeshare_env.importing.readers.readings import READING, UNKNOWN, Cells, best
from bikeshare_env.importing.readers.vehicles import VehicleType

MAX_ROWS = 200_000_000
MAX_LABELS = 100_000


class Unused(Enum):
    """Why a row of a log is not used, in the order of the checks."""

    DAMAGED_ROW = "damaged row"
    NO_TIME = "no readable time"
    UNKNOWN_STATION = "unknown station"
    OTHER_TOWN = "station of another town"
    OTHER_STATION = "station not in the instance"
    REPEATED = "repeated row"
    CLOCK_CHANGE = "while the clocks go back"
    OUTSIDE = "outside the days and window"
    NO_COUNT = "no readable number of bikes"
    STALE = "stale report"


class Label(NamedTuple):
    """What a row says of its station. All but the first may be empty."""

    station: str
    name: str = ""
    town: str = ""


@dataclass
class Log(Account):
    """Readings in the order of the files. A station is known by its number in `labels`.

    `kinds` numbers the kinds of bike that have rows of their own, and `states` has the words for open and
    closed. A repeated row is `contradicted` if the one that replaces it has other bikes. Among many
    snapshots some are always `damaged`, and those are passed over, as are the files of `others` by name.
    """

    options: ImportOptions = field(default_factory=ImportOptions)
    types: dict[str, VehicleType] = field(default_factory=dict)
    labels: dict[Label, int] = field(default_factory=dict)
    kinds: dict[str, int] = field(default_factory=dict)
    states: set[str] = field(default_factory=set)
    snapshots: int = 0
    contradicted: int = 0
    damaged: list[InputError] = field(default_factory=list)
    others: dict[str, InputError] = field(default_factory=dict)
    _parts: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)
    _as_written: dict[str, int] = field(default_factory=dict)

    def encode(self, cells: Cells) -> np.ndarray:
        texts = best(cells, "status_station", "status_name")
        others = [best(cells, role) or "" for role in ("status_name", "status_town")]
        joined: Any = pc.binary_join_element_wise(texts, *others, "\x1f") if any(others) else texts
        encoded = joined.dictionary_encode()
        for text in (written := encoded.dictionary.to_pylist()):
            if text not in self._as_written:
                label = Label(*map(clean, text.split("\x1f", 2)))
                self._as_written[text] = self.labels.setdefault(label, len(self.labels))
        if self.rows > MAX_ROWS:
            raise InputError(f"The status log has more than {MAX_ROWS:,} rows. Import fewer files of it.")
        if len(self.labels) > MAX_LABELS:
            raise InputError(
                f"The status log names more than {MAX_LABELS:,} stations. "
                "Name the column of stations with --column status_station=HEADER."
            )
        return np.array([self._as_written[text] for text in written], np.int32)[encoded.indices.to_numpy()]

    def add(self, labels: np.ndarray, readings: np.ndarray) -> None:
        if not (timed := np.isfinite(readings["time"])).all():
            self.dropped[Unused.NO_TIME] += int((~timed).sum())
            labels, readings = labels[timed], readings[timed]
        self._parts.append((labels, readings))

    def rows_by_label(self) -> np.ndarray:
        counts = np.zeros(len(self.labels), np.int64)
        for labels, _ in self._parts:
            counts += np.bincount(labels, minlength=len(counts))
        return counts

    def spans_by_label(self) -> tuple[np.ndarray, np.ndarray]:
        """The times of each one's first and last row."""
        first, last = np.full(len(self.labels), np.inf), np.full(len(self.labels), -np.inf)
        for labels, readings in self._parts:
            np.minimum.at(first, labels, readings["time"].copy())
            np.maximum.at(last, labels, readings["time"].copy())
        return first, last

    def by_station(self, station_of_label: np.ndarray, stations: int) -> Iterator[np.ndarray]:
        """Each station's readings in order of time, and of equal times the last. This empties the log."""
        wanted = station_of_label >= 0
        sizes = np.bincount(station_of_label[wanted], self.rows_by_label()[wanted], stations).astype(np.int64)
        ends = np.cumsum(sizes)
        # As plain bytes, which NumPy copies several times faster than records.
        grouped, filled = np.empty(sizes.sum(), f"V{READING.itemsize}"), ends - sizes
        while self._parts:
            labels, readings = self._parts.pop(0)
            station = station_of_label[labels].astype(np.int16)
            order = np.argsort(station, kind="stable")[(station < 0).sum() :]
            counts = np.bincount(station[order], minlength=stations)
            places = np.arange(len(order)) + np.repeat(filled - (np.cumsum(counts) - counts), counts)
            grouped[places] = readings.view(grouped.dtype)[order]
            filled += counts
        for first, end in zip(ends - sizes, ends, strict=True):
            own = grouped[first:end]
            time, kind, bikes = (own.view(READING)[name] for name in ("time", "kind", "bikes"))
            order = np.lexsort((kind, time)) if self.kinds else np.argsort(time, kind="stable")
            is_last = (np.diff(time[order], append=np.inf) > 0) | (np.diff(kind[order], append=0) != 0)
            kept = int(is_last.sum())
            self.dropped[Unused.REPEATED] += len(order) - kept
            self.contradicted += int(((np.diff(bikes[order]) != 0) & ~is_last[:-1]).sum())
            own[:kept] = own[order[is_last]]
            yield _kinds_added(own[:kept].view(READING)) if self.kinds else own[:kept].view(READING)


def _kinds_added(readings: np.ndarray) -> np.ndarray:
    """One reading for each time, from a row for each kind of bike."""
    firsts = np.flatnonzero(np.diff(readings["time"], prepend=-np.inf))
    added = readings[firsts]
    for name in ("bikes", "ebikes") if len(firsts) else ():
        known = np.maximum.reduceat(readings[name], firsts) >= 0
        added[name] = np.where(known, np.add.reduceat(readings[name].clip(0), firsts), UNKNOWN)
    return added
