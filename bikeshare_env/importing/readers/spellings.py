"""Finding a station by its id or name, however another file spells it."""

import html
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from decimal import Decimal

from bikeshare_env.importing.readers.cells import clean, fold


def plain_id(text: str) -> str:
    """One spelling for 081 and 81, for 5379.10 and 5379.1, for 13.0 and 13, and for any letter case."""
    text = unicodedata.normalize("NFKC", clean(text)).casefold()
    if re.fullmatch(r"[0-9]\.[0-9]+e\+?[0-9]{1,2}", text):  # as a spreadsheet writes a long number
        text = f"{Decimal(text):f}"
    if number := re.fullmatch(r"([0-9]+)(?:[.,]([0-9]*))?", text):
        return f"{number[1].lstrip('0') or '0'}.{(number[2] or '').rstrip('0')}".rstrip(".")
    return text


def plain_label(text: str) -> str:
    """One spelling for a name that a person has typed more than once, such as a zone's."""
    return plain_id(" ".join(unicodedata.normalize("NFKC", text).split()).rstrip("."))


def plain_name(text: str) -> str:
    return fold(html.unescape(text))


class Matcher:
    """Positions in a list of ids. The exact spelling wins; another counts only if it fits just one."""

    def __init__(self, known: Iterable[str], plain: Callable[[str], str] = plain_id) -> None:
        self._plain = plain
        self._known = list(known)
        self._alike: dict[str, list[int]] = defaultdict(list)
        for position, text in enumerate(self._known):
            if text:
                self._alike[plain(text) or text].append(position)

    def find(self, text: str) -> int | None:
        alike = self.alike(text)
        fitting = [position for position in alike if self._known[position] == text] or alike
        return fitting[0] if len(fitting) == 1 else None

    def alike(self, text: str) -> list[int]:
        """Every position whose id could be spelt this way."""
        return self._alike.get(self._plain(text) or text, [])


def match_ids(spelt: Iterable[str], known: Iterable[str]) -> list[int | None]:
    """For a list of different stations, each one's position in `known`, or None. No two share a position."""
    ids = list(known)
    matcher, spelt = Matcher(ids), list(spelt)
    found = [matcher.find(text) for text in spelt]
    claims: dict[int | None, set[str]] = defaultdict(set)
    for text, position in zip(spelt, found, strict=True):
        claims[position].add(text)
    return [
        position if position is not None and (len(claims[position]) == 1 or ids[position] == text) else None
        for text, position in zip(spelt, found, strict=True)
    ]
