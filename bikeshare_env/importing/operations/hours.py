"""Working hours and days, as people and spreadsheets spell them."""

import re
import unicodedata
from typing import NamedTuple

from bikeshare_env.importing.readers.cells import fold, to_count, to_number
from bikeshare_env.instance.fleet import DAY_MINUTES, ShiftDays

_NOON = DAY_MINUTES // 2
_DAY_WORDS: dict[ShiftDays, str] = {
    "weekdays": "weekdays, weekday, workdays, workday, working days, business days, mon-fri, mo-fr, m-f, "
    "monday-friday, mon to fri, monday to friday, mon tue wed thu fri, lun-ven, lun-vie, werktags",
    "weekends": "weekends, weekend, sat-sun, sa-su, sa-so, saturday-sunday, sat and sun, "
    "saturday and sunday, weekends and holidays, sam-dim, sab-dom, wochenende, fin de semana",
    "all": "all, all days, all week, daily, every day, any, mon-sun, mo-su, mo-so, monday-sunday, "
    "mon to sun, monday to sunday, lun-dim, lun-dom, täglich, tous les jours, todos",
}
_DAYS = {fold(word): days for days, words in _DAY_WORDS.items() for word in words.split(",")}
_BETWEEN = re.compile(r"\s*(?:[-‐‑‒–—−~〜→]+>?|\.\.|\b(?:to|until|till|bis|à|a)\s)\s*")
_CLOCK = re.compile(
    r"(?P<hour>[0-9]{1,2})(?:[:.h]?(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9])(?:\.0+)?)?)?"
    r"(?:(?P<half>[ap])\.?(?:m\.?)?|h|hrs?|uhr)?(?:\(?\+1d?\)?)?"
)
_WORDS = {"noon": "12:00", "midday": "12:00", "midnight": "00:00"}


class _Clock(NamedTuple):
    minute: float
    has_half: bool = False  # it said AM or PM
    maybe_pm: bool = False  # such as 5 or 5:30, but not 05:30


def read_days(text: str) -> ShiftDays | None:
    return _DAYS.get(fold(text))


def read_hours(text: str) -> tuple[float, float] | None:
    """The minutes of '06:00-14:00' and its like, or None. An end before the start lies in the next day."""
    parts = _BETWEEN.split(_plain(text))
    return _span(*map(_clock, parts)) if len(parts) == 2 else None


def read_two_times(start: str, end: str) -> tuple[float, float] | None:
    """The same from two cells, each of which a spreadsheet may have made a date or a part of a day."""
    return _span(_cell(start), _cell(end))


def read_hours_of_day(text: str, end: str = "") -> list[int]:
    """The hour that begins at 8 or 08:00, or those from 07:00 until 10:00. None if they are not whole."""
    if not end and (hour := to_count(text)) is not None and hour < 24:
        return [hour]
    span = read_two_times(text, end) if end else read_hours(text)
    if span is None and not end and to_number(text) is None and (rest := read_two_times(text, "24:00")):
        span = rest[0], rest[0] + 60
    if span is None or span[0] % 60 or span[1] % 60:
        return []
    return [hour % 24 for hour in range(int(span[0] // 60), int(span[1] // 60))]


def clock_text(minute: float) -> str:
    hours, minutes = divmod(round(minute if minute <= DAY_MINUTES else minute - DAY_MINUTES), 60)
    return f"{hours:02}:{minutes:02}"


def hours_text(start: float, end: float) -> str:
    return f"{clock_text(start)}-{clock_text(end)}"


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:100]).lower().strip()


def _cell(text: str) -> _Clock | None:
    text = re.sub(r"^(1899|1900|1904|1970)-\d\d-\d\d[ t]", "", _plain(text))
    if re.fullmatch(r"0[.,][0-9]+", text):
        return _Clock(round((to_number(text) or 0) * DAY_MINUTES))
    return _clock(re.sub(r"[.,]0$", "", text))


def _clock(text: str) -> _Clock | None:
    text = "".join(text.split())
    if (found := _CLOCK.fullmatch(_WORDS.get(text, text))) is None:
        return None
    hour, rest = int(found["hour"]), int(found["minute"] or 0) + int(found["second"] or 0) / 60
    if not found["half"]:
        return _Clock(60 * hour + rest, maybe_pm=hour < 10 and len(found["hour"]) == 1)
    if hour > 12:
        return _Clock(60 * hour + rest) if found["half"] == "p" and hour < 24 else None
    return _Clock(60 * (hour % 12) + rest + _NOON * (found["half"] == "p"), has_half=True)


def _span(first: _Clock | None, last: _Clock | None) -> tuple[float, float] | None:
    if first is None or last is None or first.minute > DAY_MINUTES:
        return None
    start, end = first.minute % DAY_MINUTES, last.minute
    if last.has_half and not first.has_half and 60 <= start < _NOON:  # 1-5pm, but 9-5pm
        start = min(start, start + _NOON, key=lambda minute: (end - minute - 1) % DAY_MINUTES)
    if end < start:
        end += DAY_MINUTES
        if last.maybe_pm and end - start > _NOON:  # 9-5 is hardly 20 hours
            return None
    return (start, end) if 0 < end - start <= DAY_MINUTES else None
