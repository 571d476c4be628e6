"""One table of trips, read in batches. Only the columns that an import needs are ever touched."""

from collections.abc import Container, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bikeshare_env.errors import InputError
from bikeshare_env.importing.options import ImportOptions
from bikeshare_env.importing.readers.account import FileAccount, where_in
from bikeshare_env.importing.readers.cells import PADDING, fold, shown
from bikeshare_env.importing.readers.date_order import OpenDates
from bikeshare_env.importing.readers.grids.grid import Grid
from bikeshare_env.importing.readers.header import Header
from bikeshare_env.importing.readers.ledger import Drop, Ledger
from bikeshare_env.importing.readers.stamps import DAY, MISSING, Stamps, is_clock, on_dates, read_stamps
from bikeshare_env.importing.readers.vehicles import Kind
from bikeshare_env.importing.trips.bike_types import read_types
from bikeshare_env.importing.trips.durations import duration_unit, likely_duration, read_durations
from bikeshare_env.importing.trips.places import Places
from bikeshare_env.importing.trips.positions import split_positions
from bikeshare_env.importing.trips.rounding import FEWEST_TIMES, finer_lengths, step_of, step_words
from bikeshare_env.importing.trips.row_filter import RowFilter

NO_ID = 0

# A spreadsheet keeps 15 digits of a number, and shows a long one as 7.45E+15. Such ids are no longer ids.
_MANGLED_ID = r"^\d([.,]\d+)?[Ee]\+\d+$|^\d{15}0+$"
_MENDS = {Drop.DAMAGED_ROW: "They do not fit their header. Export the file again."} | {
    reason: "It needs a date and a time of day, like 2024-05-31 07:15. "
    f"Name other columns with --column {side}_time=HEADER and --column {side}_date=HEADER."
    for reason, side in ((Drop.UNREADABLE_START, "start"), (Drop.UNREADABLE_END, "end"))
}


class RawTrips(NamedTuple):
    """Rows as read. `end` is a time, or a duration in microseconds. Stations are places; ids are hashes."""

    start: Stamps
    end: Stamps | np.ndarray
    origin: np.ndarray
    destination: np.ndarray
    trip_id: np.ndarray
    electric: np.ndarray
    staff: np.ndarray
    filtered: np.ndarray
    bike_id: np.ndarray | None  # read only beside a status log


class TripFile:
    def __init__(
        self, grid: Grid, header: Header, chosen: set[str], labels: Container[str], options: ImportOptions
    ) -> None:
        """`chosen` holds the roles that the user gave a column of this header, and `labels` the list's."""
        self.name, self._header, self._options = grid.name, header, options
        self._first = {role: columns[0] for role, columns in header.columns.items()}
        if not options.status:
            self._first.pop("bike_id", None)
        self.filter = RowFilter(header, options)
        if "duration" in chosen and not chosen & {"end_time", "end_date"}:
            self._first.pop("end_time", None)
            self._first.pop("end_date", None)
        elif "duration" not in self._first and (column := likely_duration(grid, header)) is not None:
            self._first["duration"] = column
        self._labels = _label_columns(header, chosen)
        self._unit = options.duration_unit
        self.places = Places(grid.name, [header.title(origin) for origin, _ in self._labels], labels)
        self.dates = OpenDates(grid.name)

    def read(self, grid: Grid, ledger: Ledger) -> Iterator[RawTrips]:
        times = [self._first[role] for role in self._first if role.startswith(("start_", "end_"))]
        columns = {*self._first.values(), *(column for pair in self._labels for column in pair)}
        columns |= self.filter.columns
        account, overlong = FileAccount(ledger, _MENDS), []
        for batch in account.batches(grid, self._header.row, columns, Drop.DAMAGED_ROW):
            cells = batch.columns | {column: pc.utf8_trim(batch.columns[column], PADDING) for column in times}
            account.count(rows := len(batch.lines))
            overlong += [batch.overlong] if batch.overlong else []
            start, start_texts = self._times(cells, "start")
            end, end_texts = self._ends(cells, start, start_texts, ledger)
            where, ends = where_in(grid, batch.lines), end.micros if isinstance(end, Stamps) else end
            account.unreadable(Drop.UNREADABLE_START, start.micros == MISSING, start_texts, where)
            account.unreadable(Drop.UNREADABLE_END, ends == MISSING, end_texts, where)
            yield RawTrips(
                start,
                end,
                self._places(cells, 0),
                self._places(cells, 1),
                self._ids(cells, "trip_id", rows),
                self._types(cells, rows, ledger),
                self.filter.staff(cells, rows, ledger),
                self.filter.filtered(cells, rows),
                self._ids(cells, "bike_id", rows) if self._options.status else None,
            )
        if count := sum(map(len, overlong)):
            (ledger.warn if count > account.own.rows / 2 else ledger.note)(
                f"Rows of {self.name} with more cells than the header: {count:,}, such as line "
                f"{overlong[0][0]:,}. The cells beyond it were ignored."
            )
        self.places.finish()

    def _times(
        self, cells: dict[int, pa.Array], side: str, dates: pa.Array | None = None
    ) -> tuple[Stamps, pa.Array]:
        column = self._first.get(f"{side}_time", self._first.get(f"{side}_date", -1))
        texts = cells[column]
        if f"{side}_date" in self._first:
            dates = cells[self._first[f"{side}_date"]]
        if dates is not None and dates is not texts and is_clock(texts):
            texts = on_dates(dates, texts)
        is_utc = self._options.utc or "utc" in fold(self._header.title(column))
        return self.dates.seen(read_stamps(texts), is_utc), texts

    def _ends(
        self, cells: dict[int, pa.Array], start: Stamps, start_texts: pa.Array, ledger: Ledger
    ) -> tuple[Stamps | np.ndarray, pa.Array]:
        if "end_time" in self._first or "end_date" in self._first:
            end, texts = self._times(cells, "end", start_texts)
            if "end_date" not in self._first and is_clock(cells[self._first["end_time"]]):
                # The end borrowed the start's date, and the ride may have passed midnight.
                end.micros[(end.micros != MISSING) & (end.micros < start.micros - DAY // 2)] += DAY
            if "duration" not in self._first or (end.micros != MISSING).any():
                return self._unrounded(cells, start, end, ledger), texts
        durations, texts = self._durations(cells)
        ledger.note(f"Rides end after their {self._duration_words()}.")
        return durations, texts

    def _unrounded(
        self, cells: dict[int, pa.Array], start: Stamps, end: Stamps, ledger: Ledger
    ) -> Stamps | np.ndarray:
        """The durations where the times are rounded, and else the ends."""
        if not (step := step_of(end)):
            return end
        rounded = f"The times are rounded to {step_words(step)}"
        with suppress(InputError):  # durations in no clear unit are no better
            durations = self._durations(cells)[0] if "duration" in self._first else None
            if durations is not None and (lengths := finer_lengths(start, end, durations, step)) is not None:
                ledger.warn(f"{rounded}, so rides end after their {self._duration_words()}.")
                return lengths
        if "duration" not in self._header.columns and len(end.micros) >= FEWEST_TIMES:
            ledger.warn(f"{rounded}, and so are the rides' lengths. Give them with --column duration=HEADER.")
        return end

    def _durations(self, cells: dict[int, pa.Array]) -> tuple[np.ndarray, pa.Array]:
        column = self._first["duration"]
        texts = pc.utf8_trim(cells[column], PADDING)
        self._unit = self._unit or duration_unit(self._header.title(column), texts, self.name)
        return read_durations(texts, self._unit), texts

    def _duration_words(self) -> str:
        title = shown(self._header.title(self._first["duration"]))
        return f"{title}, read as {self._unit}" if self._unit else title

    def _places(self, cells: dict[int, pa.Array], side: int) -> np.ndarray:
        end = ("origin", "destination")[side]
        position = [cells[self._first[role]] for role in (f"{end}_lat", f"{end}_lon") if role in self._first]
        if len(position) < 2:
            column = self._first.get(f"{end}_position")
            position = [] if column is None else split_positions(cells[column])
        return self.places.encode([cells[pair[side]] for pair in self._labels], position)

    def _types(self, cells: dict[int, pa.Array], rows: int, ledger: Ledger) -> np.ndarray:
        if (column := self._first.get("bike_type")) is None:
            return np.full(rows, Kind.UNKNOWN, np.int8)
        kinds = read_types(cells[column], self._header.title(column), ledger)
        # Whoever picks the types with --keep-rows gets those, scooters too.
        return np.minimum(kinds, np.int8(Kind.ELECTRIC)) if column in self.filter.kept_by else kinds

    def _ids(self, cells: dict[int, pa.Array], role: str, rows: int) -> np.ndarray:
        if role not in self._first:
            return np.full(rows, NO_ID, np.uint64)
        ids = pc.utf8_trim(cells[self._first[role]], PADDING)
        if pc.ends_with(ids, ".0").true_count:
            ids = pc.replace_substring_regex(ids, r"\.0$", "")
        absent = pc.is_in(ids, pa.array(["", "NA", "N/A", "NULL", "null", "nan", "NaN", "None", "\\N"]))
        absent = pc.or_(absent, pc.match_substring_regex(ids, _MANGLED_ID))
        hashes = pd.util.hash_array(pc.utf8_ltrim(ids, "0").to_numpy(zero_copy_only=False), categorize=False)
        return np.where(absent.to_numpy(zero_copy_only=False), np.uint64(NO_ID), hashes)


def _label_columns(header: Header, chosen: set[str]) -> list[tuple[int, int]]:
    """The (origin, destination) pairs of columns that may name stations, ids first."""
    ids, names = (
        (header.columns.get(f"origin{kind}", []), header.columns.get(f"destination{kind}", []))
        for kind in ("", "_name")
    )
    if chosen & {"origin_name", "destination_name"} and not chosen & {"origin", "destination"}:
        ids = [], []
    elif chosen & {"origin", "destination"} and not chosen & {"origin_name", "destination_name"}:
        names = [], []
    pairs = [*zip(*ids, strict=False), *zip(*names, strict=False)]
    if len(ids[0]) != len(ids[1]) and all(ids):  # one side has a column more: the plainest may still pair
        pairs.append((ids[0][-1], ids[1][-1]))
    origin, destination = (
        header.columns.get(side) or header.columns[f"{side}_name"] for side in ("origin", "destination")
    )
    return list(dict.fromkeys(pairs)) or [(origin[0], destination[0])]
