"""Numbers as a spreadsheet formats them: $1,250.00, 1.200,00 €, 1 250 or 160%."""

import re
import unicodedata
from collections.abc import Sequence

from bikeshare_env.importing.readers.cells import to_number

_CURRENCY = r"[A-Z]{3}|[A-Z]{0,2}\$|kr\.?|zł|Kč|Ft|lei|Fr\.?|[€£¥₩₹₽₺₪円元원]"
_TRIMMINGS = re.compile(rf"^(?:{_CURRENCY}) ?|(?:[,.:]-)? ?(?:{_CURRENCY}|%)?$|(?<=\d)[ '’](?=\d{{3}}\b)")
_EITHER = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_OTHER = {".": ",", ",": "."}


def read_amounts(texts: Sequence[str], thousands: bool | None = None) -> list[float | None]:
    """A column's numbers, or None. Its other cells tell what 1,250 is, or else `thousands` does."""
    plain = [_plain(text) for text in texts]
    marks = {mark for digits in plain if (mark := _decimal_mark(digits)) and _with_mark(digits, mark)}
    amounts = []
    for text, digits in zip(texts, plain, strict=True):
        mark = _decimal_mark(digits) or "."
        if either := _EITHER.fullmatch(digits):
            usual = "" if thousands is None else _OTHER[either[1]] if thousands else either[1]
            mark = min(marks) if len(marks) == 1 else usual
        amount = _with_mark(digits, mark) if mark else None
        amounts.append(amount / 100 if amount and text.endswith("%") else amount)
    return amounts


def could_be_thousands(text: str) -> bool:
    return _EITHER.fullmatch(_plain(text)) is not None


def _plain(text: str) -> str:
    return _TRIMMINGS.sub("", unicodedata.normalize("NFKC", text))


def _decimal_mark(digits: str) -> str | None:
    """The one that this number proves."""
    if not (marks := re.findall("[.,]", digits)) or _EITHER.fullmatch(digits):
        return None
    return _OTHER[marks[-1]] if marks.count(marks[-1]) > 1 else marks[-1]


def _with_mark(digits: str, mark: str) -> float | None:
    group = _OTHER[mark]
    if group in digits and not re.fullmatch(
        rf"\d{{1,3}}([{group}]\d{{2,3}})*[{group}]\d{{3}}([{mark}]\d*)?", digits
    ):
        return None
    return to_number(digits.replace(group, ""))
