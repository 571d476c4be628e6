"""Columns of times as written. The order of day and month stays open until the whole file has been seen."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers import time_words as words
from bikeshare_env.importing.readers.cells import clean
from bikeshare_env.importing.readers.time_words import BAD, NO_OFFSET

SECOND = 10**6
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND
MISSING = -(2**62)

_EARLIEST = words.day_number(words.FIRST_YEAR, 1, 1) * DAY
_LATEST = words.day_number(words.LAST_YEAR, 12, 31) * DAY
_EXCEL_DAY_OF_1970 = 25569
_CLOCK = r"\d{1,2}(?::\d{1,2}(?::\d{1,2})?|\.\d\d(?:\.\d\d)?|h\d\d)"
_PLAIN = r"^[\d./-]+ ([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,6})?)?( [A-Za-z]+)?$"
_WRITTEN = rf"^(?P<date>.+)[\s\p{{Zs}}Tt_,](?P<clock>{_CLOCK})(?P<fraction>[.,]\d+)?(?P<suffix>\D.*)?$"
_COMPACT = r"^((?:19|20)\d{6})[T ]?(\d\d)(\d\d)(\d\d)?(Z|[-+]\d{4})?$"
_NUMBER = r"^\d{5,19}([.,]\d+)?$"


class Stamps(NamedTuple):
    """`micros` counts from 1970 on the written clock, or from midnight where `open_date` is not 0."""

    micros: np.ndarray
    open_date: np.ndarray
    offset: np.ndarray  # minutes east of UTC, or NO_OFFSET

    def in_order(self, order: str) -> "Stamps":
        if not self.open_date.any():
            return self
        codes, dates = pd.factorize(self.open_date)
        day = np.array([words.day_in_order(int(packed), order) if packed else 0 for packed in dates])[codes]
        micros = np.where(day == BAD, MISSING, self.micros + day * DAY)
        return Stamps(micros, np.zeros_like(self.open_date), self.offset)

    def utc(self) -> np.ndarray:
        return self.micros - self.offset.astype(np.int64) * MINUTE

    def local(self, zone: str | None, file: str, rows: np.ndarray, clock: str | None = None) -> np.ndarray:
        """`micros` with these `rows` on the city's clock. Times without an offset are in the zone `clock`."""
        zoned = rows & (self.offset != NO_OFFSET)
        plain = rows & ~zoned & (clock not in (None, zone))
        if zone is None and ((self.offset[zoned] == 0).any() or plain.any()):
            raise InputError(
                f"{file} gives its times in {clock or 'UTC'}, and the window is in local time. "
                "Name the city's zone with --timezone, such as --timezone Europe/Oslo."
            )
        micros = self.micros.copy()
        if zone is not None:  # or else any other offset is taken to be the city's own
            micros[zoned] = converted(self.utc()[zoned], "UTC", zone)
            micros[plain] = converted(micros[plain], clock or zone, zone)
        return micros


def converted(micros: np.ndarray, zone: str, to_zone: str, late: bool = False) -> np.ndarray:
    """From one clock to another. An hour that happens twice is its first pass, or the `late` one."""
    times = pd.DatetimeIndex(micros.view("M8[us]"))
    times = times.tz_localize(zone, ambiguous=np.full(len(micros), not late), nonexistent="shift_forward")
    return times.tz_convert(to_zone).tz_localize(None).to_numpy("M8[us]").view(np.int64)


def read_stamps(texts: pa.Array) -> Stamps:
    return _read_iso(texts) or _read_any(texts)


def is_clock(texts: pa.Array) -> bool:
    """Whether a column holds times of day without dates."""
    sample = texts.filter(pc.not_equal(texts, ""))[:200]
    pattern = rf"^(18\d\d-\S+ |1900-\S+ )?{_CLOCK}([.,]\d+)?[^\d/+-]*([-+][\d:]+)?$"
    return pc.match_substring_regex(sample, pattern).true_count > len(sample) / 2


def on_dates(dates: pa.Array, clocks: pa.Array) -> pa.Array:
    """Whole times from two columns. A spreadsheet may give the date a midnight, and the clock a date."""
    encoded = dates.dictionary_encode()
    dates = pc.replace_substring_regex(encoded.dictionary, r"[ T]\d{1,2}:\d\d.*$", "").take(encoded.indices)
    if pc.match_substring(clocks, "-").true_count:
        clocks = pc.replace_substring_regex(clocks, r"^\d{4}-\S+ ", "")
    return pc.binary_join_element_wise(dates, clocks, " ")


def by_value(texts: pa.Array, read: Callable[[str], Any], dtype: type = np.int64) -> np.ndarray:
    """`read` of every cell, worked out once for each different one."""
    encoded = texts.dictionary_encode()
    return np.array(list(map(read, encoded.dictionary.to_pylist())), dtype)[encoded.indices.to_numpy()]


def distinct(texts: pa.Array) -> tuple[list[str], np.ndarray]:
    """The different cells, cleaned, and each row's position among them."""
    encoded = texts.dictionary_encode()
    return list(map(clean, encoded.dictionary.to_pylist())), encoded.indices.to_numpy()


def _read_iso(texts: pa.Array) -> Stamps | None:
    """The usual case, many times faster: every cell is empty or ISO, and all are local or all UTC."""
    filled = pc.if_else(pc.equal(texts, ""), None, texts)
    if (pc.min(pc.binary_length(filled)).as_py() or 0) < len("2024-05-31 07:00"):
        return None
    is_utc = pc.all(pc.or_(pc.ends_with(filled, "+00:00"), pc.ends_with(filled, "Z"))).as_py()
    kind = pa.timestamp("us", "UTC" if is_utc else None)
    try:
        filled[:20].cast(kind)  # failing is slow, so fail on a few
        micros = filled.cast(kind).cast(pa.int64()).fill_null(MISSING).to_numpy()
    except pa.ArrowInvalid:
        return None
    offset = np.full(len(texts), 0 if is_utc else NO_OFFSET, np.int16)
    return Stamps(_plausible(micros), np.zeros(len(texts), np.int32), offset)


def _read_any(texts: pa.Array) -> Stamps:
    """Each reader, the quickest first, gets the cells that those before it could not read."""
    are_numbers = pc.all(pc.ascii_is_decimal(texts[:20])).as_py()
    first, second = (_read_numbers, _read_plain) if are_numbers else (_read_plain, _read_numbers)
    stamps = first(texts)
    for reader in (second, _read_written, _read_compact):
        if len(rest := np.flatnonzero(stamps.micros == MISSING)):
            for column, values in zip(stamps, reader(texts.take(rest)), strict=True):
                column[rest] = values
    return stamps


def _read_plain(texts: pa.Array) -> Stamps:
    """A date, a space and a clock with colons. Splitting these is much quicker than a pattern with groups."""
    plain = pc.if_else(pc.match_substring_regex(texts, _PLAIN), texts, "- 0:00")
    parts = pc.split_pattern(pc.binary_join_element_wise(plain, "", " "), " ", max_splits=2)
    date, clock, suffix = (pc.list_element(parts, index) for index in range(3))
    prefix = pc.if_else(pc.equal(pc.find_substring(clock, ":"), 1), "1970-01-01 0", "1970-01-01 ")
    micros = pc.binary_join_element_wise(prefix, clock, "").cast(pa.timestamp("us")).cast(pa.int64())
    return _from_parts(date, micros.to_numpy(), suffix)


def _read_written(texts: pa.Array) -> Stamps:
    date, clock, fraction, suffix = (
        part.fill_null("") for part in pc.extract_regex(texts, _WRITTEN).flatten()
    )
    seconds = by_value(clock, words.read_clock)
    digits = pc.utf8_rpad(pc.utf8_slice_codeunits(fraction, 1, 7), 6, "0")
    # 12:34.5 is what a spreadsheet leaves of a time: minutes and seconds.
    no_hour = pc.and_(pc.not_equal(fraction, ""), pc.less(pc.binary_length(clock), 6))
    bad = (seconds == BAD) | no_hour.to_numpy(zero_copy_only=False)
    micros = seconds * SECOND + digits.cast(pa.int64()).to_numpy()
    return _from_parts(date, np.where(bad, MISSING, micros), suffix)


def _from_parts(date: pa.Array, clock_micros: np.ndarray, suffix: pa.Array) -> Stamps:
    day, open_date, date_half = by_value(date, words.read_date).reshape(-1, 3).T
    half, offset = by_value(suffix, words.read_suffix).reshape(-1, 2).T
    bad = (day == BAD) | (clock_micros == MISSING) | (offset == BAD)
    half, hour = half | date_half, clock_micros // HOUR
    halves = ((half == words.PM) & (hour < 12)).astype(int) - ((half == words.AM) & (hour == 12))
    micros = np.where(bad, MISSING, day * DAY + clock_micros + halves * 12 * HOUR)
    return Stamps(micros, np.where(bad, 0, open_date).astype(np.int32), offset.astype(np.int16))


def _read_compact(texts: pa.Array) -> Stamps:
    spelt = pc.replace_substring_regex(texts, _COMPACT, r"\1 \2:\3:\4 \5")
    return _read_written(pc.replace_substring(spelt, ": ", " "))


def _read_numbers(texts: pa.Array) -> Stamps:
    """Epoch times and a spreadsheet's day numbers. Their ranges do not overlap, so size gives the unit."""
    digits = pc.if_else(pc.match_substring_regex(texts, _NUMBER), texts, "0")
    number = pc.replace_substring(digits, ",", ".").cast(pa.float64()).to_numpy()
    micros = np.full(len(texts), float(MISSING))
    for unit in (SECOND, 1000, 1, 0.001):
        micros = np.where((number * unit >= _EARLIEST) & (number * unit < _LATEST), number * unit, micros)
    is_day = (number < 100_000) & (number % 1 != 0)
    micros = np.where(is_day, np.round((number - _EXCEL_DAY_OF_1970) * 86400) * SECOND, micros)
    offset = np.where(is_day, NO_OFFSET, 0).astype(np.int16)
    return Stamps(_plausible(np.round(micros).astype(np.int64)), np.zeros(len(texts), np.int32), offset)


def _plausible(micros: np.ndarray) -> np.ndarray:
    return np.where((micros >= _EARLIEST) & (micros < _LATEST), micros, MISSING)
