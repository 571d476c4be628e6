"""One table of polls or of changes, read in batches."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import PADDING, fold, shown
from bikeshare_env.importing.readers.date_order import OpenDates
from bikeshare_env.importing.readers.grids.grid import Grid
from bikeshare_env.importing.readers.header import Header
from bikeshare_env.importing.readers.readings import best, read_times, untimed_readings
from bikeshare_env.importing.readers.stamps import MISSING, Stamps, is_clock, on_dates
from bikeshare_env.importing.readers.time_words import NO_OFFSET
from bikeshare_env.importing.status.log import Log, LogFormat, Unused

_MENDS = {
    Unused.DAMAGED_ROW: "Export it again.",
    Unused.NO_TIME: "It needs a date and a time of day. Name its column with --column status_time=HEADER.",
    Unused.NO_COUNT: "Name another column with --column status_bikes=HEADER.",
}


class _Batch(NamedTuple):
    labels: np.ndarray
    readings: np.ndarray
    time: Stamps
    reported: Stamps | None


class StatusTable:
    """Rows whose order of day and month is open wait for `finish`."""

    def __init__(self, grid: Grid, header: Header, log: Log, form: LogFormat) -> None:
        self.dates = OpenDates(grid.name)
        self._name, self._header, self._log, self._form = grid.name, header, log, form
        self._first = {role: columns[0] for role, columns in header.columns.items()}
        self._read = {
            role: columns if role == "status_bikes_part" else columns[:1]
            for role, columns in header.columns.items()
        }
        self._waiting: list[_Batch] = []
        self._faults, self._rows = dict.fromkeys(_MENDS, 0), 0
        self._examples: dict[Unused, str] = {}

    def read(self, grid: Grid) -> None:
        for batch in grid.batches(self._header.row, sorted(set().union(*self._read.values()))):
            columns, lines = batch.columns, batch.lines
            filled = sum(pc.binary_length(texts).to_numpy() for texts in columns.values()) > 0
            if not np.all(filled):
                columns, lines = {key: texts.filter(filled) for key, texts in columns.items()}, lines[filled]
            self._rows += len(lines) + len(batch.damaged)
            self._log.count(len(lines) + len(batch.damaged))
            if batch.damaged:
                self._faults[Unused.DAMAGED_ROW] += len(batch.damaged)
                self._examples.setdefault(
                    Unused.DAMAGED_ROW, f"{grid.unit} {batch.damaged[0]:,} of {self._name}"
                )
            if len(lines):
                self._waiting.append(self._batch(columns, lines, grid.unit))
            if self._rows > 10_000:
                self._refuse_if_mostly_wrong()
            if not self.dates.counts:
                self.finish("dmy")
        self._refuse_if_mostly_wrong()
        self._log.unused[Unused.DAMAGED_ROW] += self._faults[Unused.DAMAGED_ROW]
        self._log.examples = self._examples | self._log.examples

    def finish(self, order: str) -> None:
        while self._waiting:
            labels, readings, time, reported = self._waiting.pop(0)
            readings["time"] = self._form.minutes(time.in_order(order), self._name)
            readings["age"] = np.nan
            # Without the city's zone, reports in UTC cannot be set against polls in local time.
            if reported is not None and (self._form.timezone or not (reported.offset == 0).any()):
                readings["age"] = readings["time"] - self._form.minutes(reported.in_order(order), self._name)
            self._log.add(labels, readings)

    def _batch(self, columns: dict[int, pa.Array], lines: np.ndarray, unit: str) -> _Batch:
        titled = {
            role: {self._header.title(column): columns[column] for column in read}
            for role, read in self._read.items()
        }
        cells = {role: columns[column] for role, column in self._first.items()}
        readings = untimed_readings(titled, len(lines))
        bikes = best(titled, "status_bikes", "status_by_kind", "status_bikes_part")

        role = next(role for role in ("status_time", "status_date", "status_reported") if role in cells)
        texts = cells[role]
        if role == "status_time" and "status_date" in cells:
            texts = pc.utf8_trim(texts, PADDING)
            if is_clock(texts):
                texts = on_dates(pc.utf8_trim(cells["status_date"], PADDING), texts)
        time, reported = self._stamps(texts, role), None
        if role != "status_reported" and "status_reported" in cells:
            reported = self._stamps(cells["status_reported"], "status_reported")
            if (time.micros == MISSING).all():  # a column of dates alone
                time, reported, texts = reported, None, cells["status_reported"]

        for reason, wrong, written in (
            (Unused.NO_TIME, time.micros == MISSING, texts),
            (Unused.NO_COUNT, (readings["bikes"] < 0) & ~readings["closed"], bikes),
        ):
            if wrong.any():
                row = int(wrong.argmax())
                self._faults[reason] += int(wrong.sum())
                self._examples.setdefault(
                    reason, f"{shown(written[row].as_py())} on {unit} {lines[row]:,} of {self._name}"
                )
        return _Batch(self._log.encode(titled), readings, time, reported)

    def _stamps(self, texts: pa.Array, role: str) -> Stamps:
        stamps = read_times(texts)
        if "utc" in fold(self._header.title(self._first[role])):
            stamps.offset[stamps.offset == NO_OFFSET] = 0
        self.dates.add(stamps.open_date)
        return stamps

    def _refuse_if_mostly_wrong(self) -> None:
        for reason, count in self._faults.items():
            if count > self._rows / 2:
                raise InputError(
                    f"Most rows of the status log cannot be used: {reason.value}, "
                    f"such as {self._examples[reason]}. {_MENDS[reason]}"
                )
