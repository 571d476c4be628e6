"""Public holidays: a country's, or a file of dates."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import clean, fold, is_nothing, shown
from bikeshare_env.importing.readers.grids.grid import Row
from bikeshare_env.importing.readers.header import Header, Vocabulary
from bikeshare_env.importing.readers.table import Record, grids_in, records_of
from bikeshare_env.importing.readers.time_words import BAD, FIRST_YEAR, LAST_YEAR, day_in_order, read_date
from bikeshare_env.instance.days import is_weekend

MAX_HOLIDAYS = 10_000

_EPOCH, _EXCEL_EPOCH = date(1970, 1, 1), date(1899, 12, 30)
_HEADERS = ["date", "dates", "holiday date", "datum", "fecha", "data", "dato", "날짜", "일자", "日期"]
_DATE = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(\d{4}|\d\d)")


class Holidays(NamedTuple):
    """Days `off`, which count as weekends, and the Saturdays and Sundays that are `worked`."""

    off: frozenset[date]
    worked: frozenset[date] = frozenset()


def read_holidays(source: str | Path, date_order: str | None = None, encoding: str | None = None) -> Holidays:
    """`source` is a file, or else a country such as NO, or a part of one such as US-CA."""
    if os.path.exists(source):  # noqa: PTH110 (Path would raise on a long text)
        return Holidays(_in_file(Path(source), date_order, encoding))
    return _of_country(str(source).strip())


def _of_country(text: str) -> Holidays:
    """Israel rests on Fridays and works on Sundays, and China works some weekends to lengthen a holiday."""
    import holidays  # slow to import

    country, _, part = re.sub("[_/:]", "-", text).partition("-")
    countries = holidays.list_supported_countries()
    if (country := country.upper()) not in countries:
        raise InputError(
            f"--holidays {shown(text)} is neither a file nor a country's code. "
            "Name a file of dates, or use a code such as NO, FR or US-CA."
        )
    parts = {fold(code): code for code in countries[country]}
    if part and fold(part) not in parts:
        choices = f", or add one of {', '.join(countries[country])}" if parts else ""
        raise InputError(f"--holidays: {country} has no part {shown(part)}. Use {country} alone{choices}.")
    with warnings.catch_warnings(action="ignore"):  # of far years that a lunar calendar does not reach
        calendar = holidays.country_holidays(country, parts.get(fold(part)), range(FIRST_YEAR, LAST_YEAR + 1))
    first, last = date(FIRST_YEAR, 1, 1).toordinal(), date(LAST_YEAR, 12, 31).toordinal()
    days = map(date.fromordinal, range(first, last + 1))
    unusual = {day for day in days if calendar.is_working_day(day) == is_weekend(day, ())}
    worked = frozenset(day for day in unusual if is_weekend(day, ()))
    return Holidays(frozenset({*calendar, *unusual} - worked), worked)


def _in_file(path: Path, date_order: str | None, encoding: str | None) -> frozenset[date]:
    dates = [(record, _parts(record.text("date"))) for record in _records(path, encoding)]
    if not 1 <= len(dates) <= MAX_HOLIDAYS:
        raise InputError(
            f"{path} lists {len(dates):,} dates. Give it 1 to {MAX_HOLIDAYS:,}, like 2024-12-25."
        )
    readings = {
        order: [day_in_order(packed, order) if packed else day for _, (day, packed) in dates]
        for order in dict.fromkeys(filter(None, (date_order, "dmy", "mdy")))
    }
    best = min(readings, key=lambda order: readings[order].count(BAD))
    if BAD in readings[best]:
        raise dates[readings[best].index(BAD)][0].error("date", "is not a date", "Write it like 2024-12-25.")
    for days in readings.values() if best != date_order else ():
        if BAD not in days and set(days) != set(readings[best]):
            row = next(row for row, day in enumerate(days) if day != readings[best][row])
            raise dates[row][0].error(
                "date", "may have the day or the month first", "Write dates like 2024-12-25."
            )
    return frozenset(_EPOCH + timedelta(day) for day in readings[best])


def _records(path: Path, encoding: str | None) -> Iterator[Record]:
    """The column headed 'date', or else the first that holds one. A bare list needs no header."""
    for grid in grids_in(path, _date_count, encoding):
        header = Vocabulary({"date": _HEADERS}, [["date"]]).find_header(grid)
        if not header.columns:
            row = next((row for row in grid.head if _date_count(row.cells)), None)
            if row is None:
                continue
            if several := next((one for one in grid.head if _date_count(one.cells) > 1), None):
                raise InputError(
                    f"{grid.name}, {grid.unit} {several.line} has several dates. "
                    "Give each holiday a row of its own, or head the right column 'date'."
                )
            column = next(column for column, cell in enumerate(row.cells) if _date_count([cell]))
            # What stands above the first date is a title, unless it looks like a date gone wrong.
            slips = (one.line for one in grid.head if any(map(_DATE.search, one.cells[column : column + 1])))
            blank = [""] * max(len(one.cells) for one in grid.head)
            header = Header(Row(min(row.line, next(slips, row.line)) - 1, blank), {"date": [column]})
        yield from (record for record in records_of(grid, header) if not is_nothing(record.text("date")))


def _date_count(cells: Iterable[str]) -> int:
    return sum(_parts(clean(cell))[0] != BAD or fold(cell) == "date" for cell in cells)


def _parts(text: str) -> tuple[int, int]:
    """(days since 1970 or BAD, 0), or (0, the three numbers packed) if their order is open."""
    if text.startswith("#"):
        return BAD, 0
    if re.fullmatch(r"[3-7]\d{4}(\.0+)?", text):  # a spreadsheet's day number
        return (_EXCEL_EPOCH - _EPOCH).days + int(float(text)), 0
    found = [match[0] for match in _DATE.finditer(text)]
    return read_date(found[0] if len(found) == 1 else re.sub(r"[ T]\d\d?:\d\d.*", "", text))[:2]
