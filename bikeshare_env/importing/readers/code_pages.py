"""Which code page a text is in when it is not Unicode, and a record of each such guess.

A list of stations has too few letters for charset-normalizer, which takes 'Süd' for Chinese and '北大' for
Korean. So a code page is assumed only if the text keeps to its everyday characters. The library suggests
one for the texts that are refused.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import NamedTuple

from bikeshare_env.errors import InputError

WESTERN = "cp1252"

_SUGGESTED = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "gb18030", "big5", "cp932", "euc_jp", "cp949"]
# Each standard puts its everyday characters in one stretch of codes.
_EVERYDAY = {
    "gbk": rb"[\xb0-\xd7][\xa1-\xfe]",
    "cp932": rb"[\x82\x83\x88-\x98].",
    "big5": rb"[\xa4-\xc6].",
    "euc_jp": rb"[\xa4\xa5\xb0-\xcf].",
}
# Chinese bytes spell Korean syllables too, but half of them with a doubled initial or a rare final.
_DOUBLED_INITIALS, _USUAL_FINALS, _USUAL_ANYWAY = (
    (1, 4, 8, 10, 13),
    (0, 1, 4, 8, 16, 17, 21),
    "앞옆밑뚝숲꽃빛쪽쌍",
)


class Guess(NamedTuple):
    file: str
    code_page: str
    word: str  # by which a person can tell whether it is right


_guesses: ContextVar[list[Guess]] = ContextVar("guesses")


@contextmanager
def recording_guesses() -> Iterator[list[Guess]]:
    """The list fills with the guesses made within, however deep in a reader."""
    token = _guesses.set([])
    try:
        yield _guesses.get()
    finally:
        _guesses.reset(token)


def guess_code_page(content: bytes, where: str) -> str:
    """For text that is not UTF-8. WESTERN text may have UTF-8 mixed in."""
    runs = [found[0] for found in islice(re.finditer(rb"(?:[\x80-\xff]+[@-~]?)+", content), 2000)]
    sample, code_page = b" ".join(runs), WESTERN
    if sample.decode("utf-8", "replace").count("\ufffd") > len(sample) / 20:
        code_page = next((one for one in ("cp949", *_EVERYDAY) if _spells_words(sample, one)), WESTERN)
        # Western words have an accent here and there; other scripts have nothing else.
        if code_page == WESTERN and sum(len(run) for run in runs if _is_other_script(run)) > len(sample) / 2:
            raise InputError(
                f"{where} is not UTF-8 or UTF-16, and its code page is unclear. Save it as UTF-8, "
                f"or import it with --encoding, such as --encoding {_suggestion(sample)}."
            )
    word = re.search(rb"[A-Za-z]{0,20}[\x80-\xff][@-Za-z\x80-\xff]{0,19}", content[: 2**20])
    if word and code_page == WESTERN:
        runs = [word[0]]
    _guesses.get([]).append(Guess(where, code_page, runs[0][:40].decode(code_page, "ignore")))
    return code_page


def _spells_words(sample: bytes, code_page: str) -> bool:
    text = sample.decode(code_page, "replace")
    letters = [one for one in text if not one.isascii() and (one.isalpha() or one == "\ufffd")]
    in_words = sum(map(len, re.findall(r"[^\W\x00-\x7f]{2,}", text)))
    if code_page == "cp949":
        hangul = [letter for letter in letters if "가" <= letter <= "힣"]
        # Nearly half of Chinese is not Hangul at all, so only a short text can pass for Korean by chance.
        is_korean = len(set(hangul)) >= 8 or sum(map(_is_usual, hangul)) > 0.75 * len(hangul)
        everyday = is_korean and len(hangul) > 0.95 * len(letters)
    else:
        codes = (letter.encode(code_page, "replace") for letter in letters)
        everyday = sum(bool(re.fullmatch(_EVERYDAY[code_page], code)) for code in codes) > 0.9 * len(letters)
    if code_page in ("big5", "euc_jp"):  # Japanese kana have the codes of Big5's commonest characters
        kana = re.findall(r"[ぁ-ヺ]{2,}", sample.decode("euc_jp", "replace"))
        everyday &= (code_page == "euc_jp") == (
            bool(kana) and "\ufffd" not in sample.decode("euc_jp", "replace")
        )
    return everyday and in_words > 0.6 * len(letters)


def _is_usual(syllable: str) -> bool:
    initial, final = (ord(syllable) - ord("가")) // 588, (ord(syllable) - ord("가")) % 28
    in_standard = len(syllable.encode("euc_kr")) == 2
    return syllable in _USUAL_ANYWAY or (
        in_standard and initial not in _DOUBLED_INITIALS and final in _USUAL_FINALS
    )


def _is_other_script(run: bytes) -> bool:
    is_utf8 = "\ufffd" not in run.decode("utf-8", "replace")
    return not is_utf8 and (len(run) >= 8 or re.search(rb"[\x80-\xff]{4}", run) is not None)


def _suggestion(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_SUGGESTED).best()
    return _SUGGESTED[0] if best is None else best.encoding
