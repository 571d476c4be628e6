"""Which code page a text is in when it is not Unicode, and a record of each such guess."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

WESTERN = "cp1252"

_SAMPLE_BYTES = 200_000
_FOREIGN = re.compile(rb"[\x80-\xff]{3}|\A(?:[\x80-\xff][@-\xff]){2,}\Z")
# By chardet's name for each.
_CODE_PAGES = {"gb18030": "gbk", "big5hkscs": "big5", "euc_jis_2004": "euc_jp"} | {
    page: page for page in (WESTERN, "cp932", "cp949", "cp1251", "cp1253", "cp1255", "cp1256", "cp874")
}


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
    first = re.search(rb"[\x80-\xff]", content)
    text = content[content.rfind(b"\n", 0, first.start() if first else 0) + 1 :][:_SAMPLE_BYTES]
    words, code_page = (
        re.findall(rb"(?<![A-Za-z])[A-Za-z]*+(?:[\x80-\xff]++[@-~]?)++[A-Za-z]*+", text),
        WESTERN,
    )
    # Western words have an accent here and there, which is too little for chardet: it takes Süd for Russian.
    foreign = [word for word in words if _FOREIGN.search(word) and "\ufffd" in word.decode(errors="replace")]
    if sum(map(len, foreign)) > sum(map(len, words)) / 3:
        import chardet

        found = chardet.detect(b" ".join(words), include_encodings=list(_CODE_PAGES), compat_names=False)
        code_page = _CODE_PAGES.get(found["encoding"] or "", WESTERN)
    _guesses.get([]).append(Guess(where, code_page, b"".join(words[:1])[:40].decode(code_page, "ignore")))
    return code_page
