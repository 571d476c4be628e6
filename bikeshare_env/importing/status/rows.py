"""The rows of one table, or of many snapshots, on their way into a log."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bikeshare_env.importing.readers.account import FileAccount, Where
from bikeshare_env.importing.readers.cells import clean, fold
from bikeshare_env.importing.readers.date_order import OpenDates
from bikeshare_env.importing.readers.readings import Cells, best, out_of_service, untimed_readings
from bikeshare_env.importing.readers.stamps import MINUTE, MISSING, Stamps, by_value
from bikeshare_env.importing.readers.status_headers import BIKE_ROLES
from bikeshare_env.importing.status.log import Log, Unused
from bikeshare_env.importing.status.times import poll_times, read_times, time_in_name

_MENDS = {
    Unused.DAMAGED_ROW: "Export it again.",
    Unused.NO_TIME: "It needs a date and a time of day. Name its column with --column status_time=HEADER.",
    Unused.NO_COUNT: "Name another column with --column status_bikes=HEADER.",
}


class Rows:
    """Those whose order of day and month is open wait for `finish`."""

    def __init__(self, name: str, log: Log) -> None:
        self.dates, self.account, self._log = OpenDates(name), FileAccount(log, _MENDS), log
        self._waiting: list[tuple[np.ndarray, np.ndarray, Stamps, Stamps | None]] = []

    def add(self, cells: Cells, where: Where) -> None:
        log, bikes = self._log, best(cells, *BIKE_ROLES) or pa.array([])
        self.account.count(len(bikes))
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
        uncounted = (readings["bikes"] < 0) & ~out_of_service(readings)
        self.account.unreadable(Unused.NO_TIME, time.micros == MISSING, texts, where)
        self.account.unreadable(Unused.NO_COUNT, uncounted, bikes, where)
        self._waiting.append((log.encode(cells), readings, time, reported))
        if not self.dates.counts:
            self.finish("dmy")

    def finish(self, order: str) -> None:
        while self._waiting:
            labels, readings, time, reported = self._waiting.pop(0)
            readings["time"], readings["age"] = self._minutes(time.in_order(order)), np.nan
            # Without the city's zone, reports in UTC cannot be set against polls in local time.
            if reported is not None and (self._log.options.timezone or not (reported.offset == 0).any()):
                readings["age"] = readings["time"] - self._minutes(reported.in_order(order))
            self._log.add(labels, readings)

    def _minutes(self, stamps: Stamps) -> np.ndarray:
        """On the city's clock, and NaN where there is no time."""
        options, readable = self._log.options, stamps.micros != MISSING
        clock = options.status_timezone or ("UTC" if options.utc else None)
        local = stamps.local(options.timezone, self.dates.file, readable, clock)
        return np.where(readable, local / MINUTE, np.nan)

    def _without_times(self, cells: Cells, rows: int) -> pa.Array:
        """The time in the file's name, if it is of one poll. Else what stands where a time should."""
        stations = pc.count_distinct(best(cells, "status_station", "status_name")).as_py()
        if rows <= 4 * stations and (named := time_in_name(self.dates.file)):
            return pa.repeat(named, rows)
        return best(cells, "status_time", "status_date") or pa.repeat("", rows)

    def _stamps(self, title: str, texts: pa.Array) -> Stamps:
        return self.dates.seen(read_times(texts), "utc" in fold(title))
