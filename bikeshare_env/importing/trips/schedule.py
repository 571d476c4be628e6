"""Rows to local time, and which of them depart in the chosen days and window."""

import calendar
from collections.abc import Collection
from datetime import date, timedelta

import numpy as np
import pandas as pd

from bikeshare_env.importing.options import WEEKDAYS, ImportOptions
from bikeshare_env.importing.readers.ledger import Drop, Ledger
from bikeshare_env.importing.readers.stamps import DAY, HOUR, MINUTE, MISSING, SECOND, Stamps, converted
from bikeshare_env.importing.readers.time_words import NO_OFFSET
from bikeshare_env.importing.readers.vehicles import Kind
from bikeshare_env.importing.trips.places import NOWHERE
from bikeshare_env.importing.trips.rounding import FEWEST_TIMES, STEPS, on_steps, rounding_step, step_words
from bikeshare_env.importing.trips.trip_file import RawTrips

EPOCH = date(1970, 1, 1)


class Schedule:
    """Sifts batches of rows by time, and remembers when all of them started."""

    def __init__(
        self, options: ImportOptions, holidays: Collection[date], workdays: Collection[date], ledger: Ledger
    ) -> None:
        self._options, self._ledger = options, ledger
        self._holidays = np.array([(day - EPOCH).days for day in holidays], np.int64)
        self._workdays = np.array([(day - EPOCH).days for day in workdays], np.int64)
        self._by_hour = np.zeros(24, np.int64)
        self._on_steps = np.zeros(len(STEPS), np.int64)
        self._days: set[int] = set()

    def sift(self, raw: RawTrips, order: str, file: str) -> pd.DataFrame:
        """The rows to keep: start (local) and length in microseconds, origin, destination, trip_id, electric.

        A status log is held against every ride. With one, the rest come too, as not `chosen`, and bike_id.
        """
        options, drop = self._options, self._ledger.drop
        start = raw.start.in_order(order)
        kept = np.ones(len(start.micros), bool)
        drop(Drop.UNREADABLE_START, kept, start.micros == MISSING)
        local = start.local(options.timezone, file, kept)
        no_bike, electric = raw.electric == Kind.OTHER, kept & (raw.electric == Kind.ELECTRIC)
        ridden = kept & ~raw.staff & ~no_bike if options.status else kept
        day = window_day(local, options)
        self._by_hour += np.bincount(local[kept] % DAY // HOUR, minlength=24)
        self._on_steps += on_steps(local[kept])
        self._days.update(pd.unique(local[kept] // DAY).tolist())

        away = np.add(raw.origin == NOWHERE, raw.destination == NOWHERE, dtype=np.int8)
        drop(Drop.NO_STATION, kept, away >= (1 if options.no_open_ends else 2))
        self._ledger.ebikes += int(electric.sum())
        self._ledger.undocked_ebikes += int((electric & ~kept).sum())
        minute = (local - day * DAY) // MINUTE
        outside = minute >= options.window[1]
        day = np.where(outside, local // DAY, day)
        first, last = (options.first_day or date.min) - EPOCH, (options.last_day or date.max) - EPOCH
        drop(Drop.OUTSIDE_DATES, kept, (day < first.days) | (day > last.days))
        weekday = (day + EPOCH.weekday()) % 7
        weekday[np.isin(day, self._holidays)] = calendar.SUNDAY
        weekday[np.isin(day, self._workdays)] = calendar.MONDAY
        drop(Drop.OTHER_WEEKDAY, kept, ~np.isin(weekday, WEEKDAYS[options.days]))
        drop(Drop.OUTSIDE_WINDOW, kept, outside)
        drop(Drop.FILTERED, kept, raw.filtered)
        drop(Drop.STAFF, kept, raw.staff)
        drop(Drop.NO_BIKE, kept, no_bike)

        end = raw.end.in_order(order) if isinstance(raw.end, Stamps) else raw.end
        endless = (end.micros if isinstance(end, Stamps) else end) == MISSING
        drop(Drop.UNREADABLE_END, kept, endless)
        ridden &= ~endless
        length = self._elapsed(start, end, ridden, file) if isinstance(end, Stamps) else end
        drop(Drop.ENDS_BEFORE_START, kept, length < 0)
        ridden &= length >= 0
        columns = {"start": local, "length": np.where(length == 0, SECOND, length)}
        columns |= {"origin": raw.origin, "destination": raw.destination, "trip_id": raw.trip_id}
        columns |= {"electric": raw.electric, "chosen": kept}
        columns |= {} if raw.bike_id is None else {"bike_id": raw.bike_id}
        return pd.DataFrame({name: values[ridden] for name, values in columns.items()}, copy=False)

    def describe(self) -> str:
        """When the rows start, for a user whose choices keep none."""
        first, last = (EPOCH + timedelta(day) for day in (min(self._days), max(self._days)))
        hour = int(self._by_hour.argmax())
        return f"The trips run from {first} to {last}, and the busiest hour starts at {hour:02}:00."

    @property
    def rounding(self) -> int:
        """The minutes to which the start times are rounded, or 0."""
        rows = int(self._by_hour.sum())
        return rounding_step(self._on_steps, rows) if rows >= FEWEST_TIMES else 0

    def warn_of_odd_clocks(self) -> None:
        rows = self._by_hour.sum()
        if rows >= 200 and self._by_hour[1:5].sum() > 0.15 * rows:
            self._ledger.warn(
                f"{self._by_hour[1:5].sum() / rows:.0%} of the trips start between 01:00 and 05:00. "
                "Check --timezone, and add --utc if the files give UTC without saying so."
            )
        if self.rounding:
            self._ledger.warn(
                f"The start times are rounded to {step_words(self.rounding)}, so riders leave in bursts, "
                "and stations run empty and full more often than they did."
            )

    def _elapsed(self, start: Stamps, end: Stamps, kept: np.ndarray, file: str) -> np.ndarray:
        """Real time, so that a change of the clocks makes no ride an hour longer or shorter."""
        both_zoned, zone = (start.offset != NO_OFFSET) & (end.offset != NO_OFFSET), self._options.timezone
        rest = kept & ~both_zoned
        length = np.where(both_zoned, end.utc() - start.utc(), 0)
        leave, arrive = (stamps.local(zone, file, rest)[rest] for stamps in (start, end))
        length[rest] = arrive - leave
        if zone and rest.any():
            # In the hour that happens twice, the shortest reading that runs forwards.
            left, came = (
                [converted(one, zone, "UTC", late) for late in (False, True)] for one in (leave, arrive)
            )
            readings = np.array([came[0] - left[0], came[1] - left[0], came[1] - left[1]])
            forwards = np.where(readings >= 0, readings, np.iinfo(np.int64).max).min(axis=0)
            length[rest] = np.where((readings >= 0).any(axis=0), forwards, -1)
        return length


def window_day(local: np.ndarray, options: ImportOptions) -> np.ndarray:
    """The day on which the latest window opened, in days since 1970."""
    return (local - options.window[0] * MINUTE) // DAY
