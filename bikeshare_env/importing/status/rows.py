"""The rows of one table, or of many snapshots, on their way into a log."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bikeshare_env.importing.readers.account import Account
from bikeshare_env.importing.readers.cells import clean, fold, shown
from bikeshare_env.importing.readers.date_order import OpenDates
from bikeshare_env.importing.readers.readings import Cells, best, out_of_service, untimed_readings
from bikeshare_env.importing.readers.stamps import MISSING, Stamps, by_value
from bikeshare_env.importing.readers.status_headers import BIKE_ROLES
from bikeshare_env.importing.status.log import Log, Unused
from bikeshare_env.importing.status.times import poll_times, read_times, time_in_name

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


class Rows:
    """Those whose order of day and month is open wait for `finish`."""

    def __init__(self, name: str, log: Log) -> None:
        self.dates, self._log = OpenDates(name), log
        self._waiting: list[_Batch] = []
        self._own = Account()

    def add(self, cells: Cells, where: Callable[[int], str]) -> None:
        """`where` says of a row where it is, such as 'line 3 of log.csv'."""
        log, bikes = self._log, best(cells, *BIKE_ROLES) or pa.array([])
        self._count(len(bikes))
        readings = untimed_readings(cells, len(bikes), log.types)
        if (kinds := best(cells, "status_kind")) is not None:
            readings["kind"] = by_value(kinds, lambda kind: log.kinds.setdefault(kind, len(log.kinds)) % 256)
        if (states := best(cells, "status_open")) is not None and len(log.states) < 100:
            log.states |= set(map(clean, states.unique()[:100].to_pylist()))

        reports = next(iter(cells.get("status_reported", {}).items()), None)
        polls = poll_times(cells, self.dates.file)
        title, texts = polls or reports or ("", self._without_times(cells, len(bikes)))
        time = self._stamps(title, texts)
        reported = self._stamps(*reports) if polls and reports else None
        if reports and reported and (time.micros == MISSING).all():
            time, reported, texts = reported, None, reports[1]
        for reason, wrong, written in (
            (Unused.NO_TIME, time.micros == MISSING, texts),
            (Unused.NO_COUNT, (readings["bikes"] < 0) & ~out_of_service(readings), bikes),
        ):
            if wrong.any():
                row = int(wrong.argmax())
                self._fault(reason, int(wrong.sum()), f"{shown(written[row].as_py())} on {where(row)}")
        self._waiting.append(_Batch(log.encode(cells), readings, time, reported))
        if self._own.rows > 10_000:
            self.refuse_if_mostly_wrong()
        if not self.dates.counts:
            self.finish("dmy")

    def add_damaged(self, rows: int, example: str) -> None:
        self._count(rows)
        self._fault(Unused.DAMAGED_ROW, rows, example)
        self._log.dropped[Unused.DAMAGED_ROW] += rows

    def refuse_if_mostly_wrong(self) -> None:
        self._own.refuse_if_mostly_wrong("Most rows of the status log cannot be used", _MENDS)

    def finish(self, order: str) -> None:
        form, name = self._log.form, self.dates.file
        while self._waiting:
            labels, readings, time, reported = self._waiting.pop(0)
            readings["time"], readings["age"] = form.minutes(time.in_order(order), name), np.nan
            # Without the city's zone, reports in UTC cannot be set against polls in local time.
            if reported is not None and (form.timezone or not (reported.offset == 0).any()):
                readings["age"] = readings["time"] - form.minutes(reported.in_order(order), name)
            self._log.add(labels, readings)

    def _count(self, rows: int) -> None:
        self._own.rows += rows
        self._log.count(rows)

    def _fault(self, reason: Unused, rows: int, example: str) -> None:
        self._own.fault(reason, rows, example)
        self._log.examples.setdefault(reason, example)

    def _without_times(self, cells: Cells, rows: int) -> pa.Array:
        """The time in the file's name, if it is of one poll. Else what stands where a time should."""
        stations = pc.count_distinct(best(cells, "status_station", "status_name")).as_py()
        if rows <= 4 * stations and (named := time_in_name(self.dates.file)):
            return pa.repeat(named, rows)
        return best(cells, "status_time", "status_date") or pa.repeat("", rows)

    def _stamps(self, title: str, texts: pa.Array) -> Stamps:
        return self.dates.seen(read_times(texts), "utc" in fold(title))
