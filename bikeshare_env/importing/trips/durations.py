"""The length of a ride, for files that give no end time."""

import math
import re

import numpy as np
import pyarrow as pa

from bikeshare_env.errors import InputError
from bikeshare_env.importing.options import SECONDS_IN
from bikeshare_env.importing.readers.cells import fold, shown, to_number
from bikeshare_env.importing.readers.grids.grid import Grid
from bikeshare_env.importing.readers.header import Header
from bikeshare_env.importing.readers.stamps import MISSING, SECOND, by_value

_UNIT_IN_TITLE = {
    "milliseconds": r"ms$|millis",
    "seconds": r"sec|(duration|time|trip|length)s$",
    "minutes": rf"min|{fold('분')}",
}
# A typical ride takes 2 minutes to an hour, so the median gives the unit.
_MEDIANS = {"minutes": (2, 60), "seconds": (120, 7200), "milliseconds": (120_000, 7_200_000)}
_PART = re.compile(r"(\d+(?:\.\d+)?) ?(ms|d|h|m|s)[a-z]*\.?,? ?")
_PART_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86400}
_LONGEST_SECONDS = 10**9


def duration_unit(title: str, texts: pa.Array, file: str) -> str | None:
    """The unit of a column's bare numbers, from its header or else their size. None if it has none."""
    for unit, pattern in _UNIT_IN_TITLE.items():
        if re.search(pattern, fold(title)):
            return unit
    numbers = by_value(texts, _bare_number, float)
    if np.isnan(numbers).all():
        return None
    median = np.nanmedian(numbers)
    for unit, (least, most) in _MEDIANS.items():
        if least <= median <= most:
            return unit
    raise InputError(
        f"{file}: the unit of {shown(title)} is unclear, as a typical value is {median:g}. "
        f"Name it with --duration-unit: {', '.join(SECONDS_IN)}."
    )


def likely_duration(grid: Grid, header: Header) -> int | None:
    """A column of no known role whose first values, in their own or its header's unit, fit rides."""
    rows = [row.cells for row in grid.head if row.line > header.row.line]
    for column in header.unread() if rows else ():
        title = fold(header.title(column))
        unit = next((unit for unit, pattern in _UNIT_IN_TITLE.items() if re.search(pattern, title)), None)
        seconds = np.array([_seconds("".join(cells[column : column + 1]).strip(), unit) for cells in rows])
        if ((seconds >= 60) & (seconds <= 7200)).mean() > 0.7:
            return column
    return None


def read_durations(texts: pa.Array, unit: str | None) -> np.ndarray:
    """Microseconds, or MISSING."""
    seconds = by_value(texts, lambda text: _seconds(text, unit), float)
    return np.where(np.abs(seconds) < _LONGEST_SECONDS, np.round(seconds * SECOND), MISSING).astype(np.int64)


def _seconds(text: str, unit: str | None) -> float:
    if unit and not math.isnan(number := _bare_number(text, unit != "minutes")):
        return number * SECONDS_IN[unit]
    if clock := re.fullmatch(r"(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)", text):
        return 86400 * float(clock[1] or 0) + 3600 * float(clock[2]) + 60 * float(clock[3]) + float(clock[4])
    spelt = text.lower().removeprefix("pt")
    if spelt and not _PART.sub("", spelt):
        return sum(float(count) * _PART_SECONDS[letter] for count, letter in _PART.findall(spelt))
    return math.nan


def _bare_number(text: str, may_group: bool = True) -> float:
    if may_group and re.fullmatch(r"\d{1,3}([, '\xa0\u202f]\d{3})+(\.\d+)?", text):
        text = re.sub(r"[^\d.]", "", text)
    return math.nan if (number := to_number(text)) is None else number
