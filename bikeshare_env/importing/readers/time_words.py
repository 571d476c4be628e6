"""The three parts of a written time: its date, its clock, and what follows the clock."""

import re
import unicodedata
from datetime import date
from functools import lru_cache

FIRST_YEAR, LAST_YEAR = 1990, 2099  # others are placeholders or typing errors
BAD = -(2**15)
NO_OFFSET = 2**15 - 1
AM, PM = 1, 2

_EPOCH = date(1970, 1, 1).toordinal()
_MONTHS = (
    "jan ene gen|feb fev|mar mrz maa|apr abr avr|may mai mag mei|jun juin giu|jul juil lug|aug ago aou"
    "|sep set|oct okt out ott|nov|dec dez dic des"
)
_HALVES = {"오전": AM, "오후": PM, "上午": AM, "下午": PM, "午前": AM, "午後": PM}
_SUFFIX = re.compile(
    r"(?:([ap])\.?m\.?)?(?:(z|utc|gmt)|[a-z]{1,3}t|uhr|h)?(?:([-+])(\d\d?)(?::?(\d\d))?)?(?:utc)?"
)


def day_number(year: int, month: int, day: int) -> int:
    """Days since 1970, or BAD."""
    if year < 100:
        year += 1900 if year >= FIRST_YEAR % 100 else 2000
    try:
        return date(year, month, day).toordinal() - _EPOCH if FIRST_YEAR <= year <= LAST_YEAR else BAD
    except (ValueError, OverflowError):
        return BAD


def day_in_order(packed: int, order: str) -> int:
    """The day of a date whose order `read_date` left open."""
    first, second, third = packed // 10**6, packed // 10**4 % 100, packed % 10**4
    if order == "ymd":
        return day_number(first, second, third)
    return day_number(third, second, first) if order == "dmy" else day_number(third, first, second)


@lru_cache(maxsize=50_000)
def read_date(text: str) -> tuple[int, int, int]:
    """(day, 0, half), or (0, its three numbers packed, half) if their order is open; half: 0, AM or PM."""
    half = next((half for word, half in _HALVES.items() if word in text), 0)
    numbers = re.findall(r"[0-9]+", text[:100])
    if len(numbers) == 1 and len(digits := numbers[0]) == 8:
        numbers = [digits[:4], digits[4:6], digits[6:]]
    if len(numbers) == 2 and (month := _month_named(text)):
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        return day_number(int(year), month, int(day)), 0, half
    if len(numbers) == 3:
        first, second, third = map(int, numbers)
        if len(numbers[0]) == 4:
            return day_number(first, second, third), 0, half
        if first < 100 and 0 < second < 32 and len(numbers[2]) in (1, 2, 4):
            return 0, first * 10**6 + second * 10**4 + third, half
    return BAD, 0, 0


@lru_cache(maxsize=200_000)
def read_clock(text: str) -> int:
    """Seconds since midnight, or BAD."""
    hour, minute, second = (int(part or 0) for part in [*re.split(r"[:.h]", text), "", ""][:3])
    seconds = 3600 * hour + 60 * minute + second
    return seconds if text and minute < 60 and second <= 60 and (hour < 24 or seconds == 86400) else BAD


@lru_cache(maxsize=1000)
def read_suffix(text: str) -> tuple[int, int]:
    """(half, minutes east of UTC). A zone's name other than UTC or GMT only says that the time is local."""
    found = _SUFFIX.fullmatch("".join(text.lower().split()))
    if found is None:
        return 0, BAD
    half = {"a": AM, "p": PM}.get(found[1], 0)
    if found[3]:
        minutes = 60 * int(found[4]) + int(found[5] or 0)
        return half, BAD if minutes > 14 * 60 else minutes if found[3] == "+" else -minutes
    return half, 0 if found[2] else NO_OFFSET


def _month_named(text: str) -> int | None:
    plain = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    # From the right, since some weekdays begin like months.
    for word in reversed(re.findall(r"[a-z]+", plain)):
        for month, beginnings in enumerate(_MONTHS.split("|"), 1):
            if word.startswith(tuple(beginnings.split())):
                return month
    return None
