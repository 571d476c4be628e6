"""When a log's rows were taken: from one column, from several, or from the file's name."""

import re
from pathlib import PurePath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bikeshare_env.importing.readers.cells import PADDING, YES, fold, to_count
from bikeshare_env.importing.readers.readings import Cells, best
from bikeshare_env.importing.readers.stamps import (
    DAY,
    MISSING,
    Stamps,
    by_value,
    is_clock,
    on_dates,
    read_stamps,
)

_SPREADSHEET_EPOCH = np.datetime64("1899-12-30")
_EPOCH = r"(?<![0-9a-f])1\d{9}(?:\d{3})?(?![0-9a-f])"
_DATE = r"(?<!\d)(20\d\d)[-_./]?(0\d|1[0-2])[-_./]?([0-3]\d)"
_CLOCK = r"\D{0,30}([01]\d|2[0-3])(?:[-_:./h]?([0-5]\d)(?:[-_:.m]?([0-5]\d))?)?(?!\d)(?:\.\d+)?"
_ZONE = r"(Z|[-_ ]?UTC|\+\d\d:?\d\d)?"


def read_times(texts: pa.Array) -> Stamps:
    encoded = texts.dictionary_encode()
    distinct = read_stamps(pc.utf8_trim(encoded.dictionary, PADDING))
    return Stamps(*(column[encoded.indices.to_numpy()] for column in distinct))


def time_in_name(name: str) -> str:
    """As in status_20240513T0600Z.json, 2024-05-13/0600.csv or 1715580000.json; or else empty."""
    name = _last_folders(name)
    if written := re.findall(_DATE + _CLOCK + _ZONE, name):
        year, month, day, hour, minute, second, zone = written[-1]
        return f"{year}-{month}-{day} {hour}:{minute or '00'}:{second or '00'}{zone.strip('-_')}"
    return "".join(re.findall(_EPOCH, name)[-1:])


def poll_times(cells: Cells, name: str) -> tuple[str, pa.Array] | None:
    """A header, and each row's whole time as text. None if no column has a time of day."""
    timed = {**cells.get("status_time", {}), **cells.get("status_hour", {})}
    clocks = {title: _as_clock(texts, _whole(best(cells, "status_minute"))) for title, texts in timed.items()}
    clock = next(((title, texts) for title, texts in clocks.items() if texts is not None), None)
    dated = {title: texts for title, texts in timed.items() if clocks[title] is None}
    dated |= cells.get("status_date", {})
    for title, texts in dated.items():
        micros = read_times(texts[:: len(texts) // 200 + 1]).micros
        micros = micros[micros != MISSING]
        if (micros % DAY).any() or (len(micros) and clock is None):  # a spreadsheet gives a date a midnight
            return title, texts
    if clock is None:
        return None
    if (halves := best(cells, "status_pm")) is not None:
        is_pm = by_value(halves, lambda text: fold(text) in {*YES, "pm"}, bool)
        clock = clock[0], pc.binary_join_element_wise(clock[1], pc.if_else(is_pm, "PM", "AM"), " ")
    year, month, day = (_whole(best(cells, f"status_{part}")) for part in ("year", "month", "date"))
    if year is not None and month is not None and day is not None and _are_all(day, r"\d\d?"):
        dates = pc.binary_join_element_wise(year, month, day, "-")
    elif dated:
        dates = _whole(next(iter(cells.get("status_date", dated).values())))
        if _are_all(dates, r"[3-7]\d{4}"):  # a spreadsheet's day numbers
            days = by_value(dates, lambda text: to_count(text) or 0) + _SPREADSHEET_EPOCH
            dates = pa.array(days.astype(str))
    elif written := re.findall(_DATE, _last_folders(name)):
        dates = pa.repeat("-".join(written[-1]), len(clock[1]))
    else:
        return clock
    return clock[0], on_dates(dates, clock[1])


def _as_clock(texts: pa.Array, minutes: pa.Array | None) -> pa.Array | None:
    """Times of day from a column of them, of hours, or of digits such as 0730."""
    if _are_all(texts, r"\d\d?([.,]0+|시|時|时| ?h)?"):
        hours = pc.replace_substring_regex(pc.utf8_trim(texts, PADDING), r"\D.*", "")
        minutes = "00" if minutes is None else pc.utf8_lpad(minutes, 2, "0")
        return pc.binary_join_element_wise(hours, minutes, ":")
    if _are_all(texts, r"[0-2]\d[0-5]\d([0-5]\d)?"):
        return pc.utf8_rtrim(pc.replace_substring_regex(pc.utf8_trim(texts, PADDING), r"(\d\d)", r"\1:"), ":")
    return pc.utf8_trim(texts, PADDING) if is_clock(pc.utf8_trim(texts[:1000], PADDING)) else None


def _whole(texts: pa.Array | None) -> pa.Array | None:
    """Without padding, or the .0 of a whole number."""
    return texts and pc.replace_substring_regex(pc.utf8_trim(texts, PADDING), r"^(\d+)[.,]0+$", r"\1")


def _are_all(texts: pa.Array, pattern: str) -> bool:
    """But for a stray few."""
    sample = pc.utf8_trim(texts[:: len(texts) // 200 + 1], PADDING)
    return pc.match_substring_regex(sample, f"^{pattern}$").true_count > 0.9 * len(sample)


def _last_folders(name: str) -> str:
    return "/".join(PurePath(name).parts[-5:])
