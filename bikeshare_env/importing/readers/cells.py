"""Single values as people and spreadsheets spell them."""

import math
import re
import unicodedata

PADDING = " \t\xa0\u202f\ufeff\u200b\x1a\"'="
# As `fold` spells them, so 1.0 is 10.
YES = frozenset({"true", "t", "1", "10", "yes", "y", "oui", "ja", "si", "wahr", "vrai"})
NO = frozenset({"false", "f", "0", "00", "no", "n", "non", "nein", "nei", "falsch", "faux"})

_NOTHING = frozenset(
    {"", "-", "–", "—", "?", "na", "n/a", "#n/a", "nan", "nat", "none", "null", "\\n", "<na>"}
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a\x00"))


def clean(cell: str) -> str:
    """Without the spaces and quotes around it, nor the ="007" that shields an id from a spreadsheet."""
    text = unicodedata.normalize("NFC", cell).translate(_INVISIBLE).replace("\xa0", " ").strip()
    if quoted := re.fullmatch(r"""=?"([^"]*)"|'(.*)'|'(\d+)""", text):
        return quoted[quoted.lastindex or 0].strip()
    return text


def is_nothing(text: str) -> bool:
    return text.casefold() in _NOTHING


def fold(text: str) -> str:
    """Letters and digits only, without case or accents: how headers and names are compared."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


def to_number(text: str) -> float | None:
    """A finite number with a decimal point or a decimal comma, or None."""
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace(",", ".")
    if not re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", plain):
        return None
    return number if math.isfinite(number := float(plain)) else None


def to_count(text: str) -> int | None:
    """A whole number of zero or more, or None."""
    number = to_number(text)
    return int(number) if number is not None and 0 <= number < 2**31 and number.is_integer() else None


def shown(text: str) -> str:
    """A user's text, quoted, short and without control characters, for a message."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text[:60])
    return f"'{printable}…'" if len(text) > 60 else f"'{printable}'"


def some(texts: list[str], most: int) -> str:
    return ", ".join(texts[:most]) + (f" and {len(texts) - most:,} more" if len(texts) > most else "")
