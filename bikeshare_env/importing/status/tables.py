"""One table of polls or of changes: with a row for each reading, or with a column for each station."""

import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.account import where_in
from bikeshare_env.importing.readers.cells import clean, fold, is_nothing, shown, to_count
from bikeshare_env.importing.readers.grids.grid import Grid
from bikeshare_env.importing.readers.header import Header, last_part
from bikeshare_env.importing.readers.readings import Cells
from bikeshare_env.importing.readers.stamps import MISSING
from bikeshare_env.importing.readers.status_headers import (
    BIKE_ROLES,
    BIKE_WORD,
    StatusVocabulary,
    kind_in_header,
)
from bikeshare_env.importing.status.log import Unused
from bikeshare_env.importing.status.rows import Rows
from bikeshare_env.importing.status.times import read_times, time_in_name

_TIME_ROLES = {
    f"status_{part}" for part in ("time", "date", "year", "month", "hour", "minute", "pm", "reported")
}
_READ_WHOLE = ("status_bikes_part", "status_ebikes", "status_disabled_part", "status_time")
_FEWEST_STATIONS = 3  # with a column each; two columns may as well be a station and its bikes


class StatusTable:
    """It is a log if its `header` lacks nothing. If it is wide, `stations` has their columns."""

    def __init__(self, grid: Grid, vocabulary: StatusVocabulary) -> None:
        self.grid = grid
        self.header = header = vocabulary.find_header(grid, ["status_time"] * bool(time_in_name(grid.name)))
        self.stations = _station_columns(grid, header) if header.lacking else []
        if self.stations:
            times = {role: columns for role, columns in header.columns.items() if role in _TIME_ROLES}
            self.header = Header(header.row, times or {"status_time": [0]})

    def read(self, rows: Rows) -> None:
        grid, header = self.grid, self.header
        read = {role: found if role in _READ_WHOLE else found[:1] for role, found in header.columns.items()}
        columns = set(self.stations).union(*read.values())
        for texts, lines, *_ in rows.account.batches(grid, header.row, columns, Unused.DAMAGED_ROW):
            cells: Cells = {role: {header.title(one): texts[one] for one in read[role]} for role in read}
            if self.stations:
                cells, lines = self._stacked(cells, texts, lines)
            if len(lines):
                rows.add(cells, where_in(grid, lines))

    def doubt(self) -> str:
        """A warning if the bikes may have been miscounted, or else nothing."""
        header = self.header
        if self.stations:
            return "The status log has a column for each station. Its numbers were taken for bikes."
        roles = [role for role in BIKE_ROLES if role in header.columns]
        counted = [header.title(one) for role in roles for one in header.columns[role]]
        if roles[0] in ("status_bikes", "status_by_kind") and not kind_in_header((counted := counted[:1])[0]):
            return ""
        known = {column for role in header.columns.keys() - BIKE_ROLES for column in header.columns[role]}
        others = [header.title(one) for one in range(len(header.row.cells)) if one not in known]
        # Beside one kind, any column may hold the other.
        wanted = "." if len(counted) == 1 and kind_in_header(counted[0]) else BIKE_WORD
        others = [one for one in others if last_part(one) not in map(last_part, counted)]
        if not (unread := [one for one in others if re.search(wanted, fold(one))]):
            return ""
        return (
            f"The status log's bikes were counted from {' and '.join(map(shown, counted))} alone, "
            f"and not from {', '.join(map(shown, unread[:5]))}. "
            "To add columns up, name each with --column status_bikes=HEADER."
        )

    def misfit(self) -> InputError:
        name, header = self.grid.name, self.header
        if (
            header.row.cells
            and not header.columns
            and all(_has_time(row.cells) for row in self.grid.head[:2])
        ):
            return InputError(
                f"The status log {name} has no header, so it does not say which number is which. "
                "Give it a first line that names its columns, such as station_id,time,bikes,docks."
            )
        several = " Several columns of bikes add up, if you name each so." * (
            "status_bikes" in header.lacking
        )
        return InputError(f"{header.misfit(f'The status log {name}')}{several}")

    def _stacked(
        self, times: Cells, columns: dict[int, pa.Array], lines: np.ndarray
    ) -> tuple[Cells, np.ndarray]:
        """A row for each cell of a wide table that is not empty."""
        bikes = pa.concat_arrays([columns[column] for column in self.stations])
        filled = np.flatnonzero(pc.binary_length(bikes))
        station, row = np.divmod(filled, max(len(lines), 1))
        titles = pa.array(map(self.header.title, self.stations))
        cells = {role: {title: texts.take(row) for title, texts in times[role].items()} for role in times}
        cells |= {"status_station": {"": titles.take(station)}, "status_bikes": {"": bikes.take(filled)}}
        return cells, lines[row]


def _station_columns(grid: Grid, header: Header) -> list[int]:
    """Those of a table that has times, and nothing else but counts under other headers."""
    times = {column for role in _TIME_ROLES for column in header.columns.get(role, ())} or {0}
    others = [
        column for column in range(len(header.row.cells)) if column not in times and header.title(column)
    ]
    below = [row.cells for row in grid.head if row.line > header.row.line]
    counts = [clean(cells[column]) for cells in below for column in others if column < len(cells)]
    is_wide = (
        len(others) >= max(_FEWEST_STATIONS, 3 * len(header.columns.keys() - _TIME_ROLES) + 1)
        and not _has_time(header.row.cells)
        and sum(not is_nothing(count) and to_count(count) is None for count in counts) <= len(counts) / 20
        and (bool(header.columns.keys() & _TIME_ROLES) or any(_has_time(cells[:1]) for cells in below[:3]))
        # A row for each station would repeat the times.
        and len({tuple(cells[: max(times) + 1]) for cells in below}) > 0.9 * len(below)
    )
    return others if is_wide else []


def _has_time(cells: Collection[str]) -> bool:
    return bool((read_times(pa.array(cells, pa.string())).micros != MISSING).any())
