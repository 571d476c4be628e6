"""The sheets of an Excel workbook."""

import warnings
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from typing import IO, Any

import openpyxl

from bikeshare_env.importing.readers.grids.grid import Row, RowGrid
from bikeshare_env.importing.readers.grids.streams import reading

_EXCEL_ROWS = 2**20


def sheets(name: str, file: IO[bytes]) -> list[RowGrid]:
    # openpyxl lets every kind of error out of a damaged file, and warns of styles, which do not matter here.
    with reading(name, Exception), warnings.catch_warnings(action="ignore"):
        found = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
        shown = [sheet for sheet in found if sheet.sheet_state == "visible"]
    return [
        RowGrid(f"{name}, sheet '{sheet.title}'" if len(shown) > 1 else name, _rows(name, sheet))
        for sheet in shown
    ]


def _rows(name: str, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    rows = enumerate(islice(sheet.iter_rows(values_only=True), _EXCEL_ROWS), 1)
    while True:
        with reading(name, Exception), warnings.catch_warnings(action="ignore"):
            some = [Row(line, [_text(cell) for cell in cells]) for line, cells in islice(rows, 1000)]
        if not some:
            return
        yield from (row for row in some if any(row.cells))


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return "" if cell is None else str(cell)
