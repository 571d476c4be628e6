"""A status log in memory, and the account of its rows."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import clean
from bikeshare_env.importing.readers.readings import READING, UNKNOWN, Cells, best  # noqa: F401
from bikeshare_env.importing.readers.stamps import MINUTE, MISSING, Stamps
from bikeshare_env.importing.readers.time_words import NO_OFFSET

MAX_ROWS = 200_000_000
MAX_LABELS = 100_000


class Unused(Enum):
    """Why a row of a log is not used, in the order of the checks."""

    DAMAGED_ROW = "damaged row"
    NO_TIME = "no readable time"
    UNKNOWN_STATION = "unknown station"
    OTHER_STATION = "station not in the instance"
    REPEATED = "repeated row"
    OUTSIDE = "outside the days and window"
    NO_COUNT = "no readable number of bikes"
    STALE = "stale report"


@dataclass(frozen=True)
class LogFormat:
    """`timezone` is the city's. `clock` is the zone of the times that name none, if it is another."""

    timezone: str | None = None
    clock: str | None = None
    date_order: str | None = None
    columns: tuple[tuple[str, str], ...] = ()
    encoding: str | None = None

    def minutes(self, stamps: Stamps, file: str) -> np.ndarray:
        """On the city's clock, and NaN where there is no time."""
        readable = stamps.micros != MISSING
        micros = np.where(readable, stamps.micros, 0)
        zoned, plain = readable & (stamps.offset != NO_OFFSET), readable & (stamps.offset == NO_OFFSET)
        if self.timezone is None:
            if (stamps.offset[zoned] == 0).any() or (self.clock and plain.any()):
                raise InputError(
                    f"{file} gives its times in {self.clock or 'UTC'}, and the trips are in local time. "
                    "Name the city's zone with --timezone, such as --timezone Europe/Oslo."
                )
        else:
            micros[zoned] = self._local(micros[zoned] - stamps.offset[zoned].astype(np.int64) * MINUTE, "UTC")
            if self.clock not in (None, self.timezone):
                micros[plain] = self._local(micros[plain], self.clock)
        return np.where(readable, micros / MINUTE, np.nan)

    def _local(self, micros: np.ndarray, zone: str | None) -> np.ndarray:
        times = pd.DatetimeIndex(micros.view("M8[us]")).tz_localize(
            zone, ambiguous=np.ones(len(micros), bool), nonexistent="shift_forward"
        )
        return times.tz_convert(self.timezone).tz_localize(None).to_numpy("M8[us]").view(np.int64)


@dataclass
class Log:
    """Readings in the order of the files. A station is known by its position in `labels`, with its name."""

    labels: dict[str, int] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    snapshots: int = 0
    rows: int = 0
    unused: Counter[Unused] = field(default_factory=Counter)
    examples: dict[Unused, str] = field(default_factory=dict)
    _parts: list[tuple[np.ndarray, np.ndarray]] = field(default_factory=list)

    def encode(self, cells: Cells) -> np.ndarray:
        encoded, names = (
            best(cells, "status_station", "status_name").dictionary_encode(),
            best(cells, "status_name"),
        )
        indices, codes = encoded.indices.to_numpy(), []
        first = None
        for index, label in enumerate(encoded.dictionary.to_pylist()):
            if label not in self.labels:
                first = np.unique(indices, return_index=True)[1] if first is None else first
                self.labels[label] = len(self.labels)
                self.names.append("" if names is None else clean(names[first[index]].as_py()))
            codes.append(self.labels[label])
        if len(self.labels) > MAX_LABELS:
            raise InputError(
                f"The status log names more than {MAX_LABELS:,} stations. "
                "Name the column of stations with --column status_station=HEADER."
            )
        return np.array(codes, np.int32)[indices]

    def count(self, rows: int) -> None:
        self.rows += rows
        if self.rows > MAX_ROWS:
            raise InputError(f"The status log has more than {MAX_ROWS:,} rows. Import fewer files of it.")

    def add(self, labels: np.ndarray, readings: np.ndarray) -> None:
        if not (timed := np.isfinite(readings["time"])).all():
            self.unused[Unused.NO_TIME] += int((~timed).sum())
            labels, readings = labels[timed], readings[timed]
        self._parts.append((labels, readings))

    def rows_by_label(self) -> np.ndarray:
        counts = np.zeros(len(self.labels), np.int64)
        for labels, _ in self._parts:
            counts += np.bincount(labels, minlength=len(counts))
        return counts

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
            time = own.view(READING)["time"]
            order = np.argsort(time, kind="stable")
            last = order[np.diff(time[order], append=np.inf) > 0]
            self.unused[Unused.REPEATED] += len(order) - len(last)
            own[: len(last)] = own[last]
            yield own[: len(last)].view(READING)
