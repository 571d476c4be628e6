"""Bytes to text, in the encoding that chardet finds."""

import codecs
import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import IO

from bikeshare_env.errors import InputError

_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-32")
_EAST_ASIAN = ("cp932", "cp949", "gb18030", "big5hkscs", "euc_jis_2004")
_CODE_PAGES = ("cp1252", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "utf-16-le", *_EAST_ASIAN)
_LEAST_CONFIDENCE = 0.04  # a lone accent, as in Süd, gets any answer, at up to 0.03
_ASCII_ROWS = re.compile(rb"(?<=\n)[\t\r -~]*\n")  # they would drown the few words that tell

_guesses: ContextVar[dict[str, str]] = ContextVar("guesses")


@contextmanager
def naming_guesses(note: Callable[[str], None]) -> Iterator[None]:
    """Each code page that a reader assumes within is named, in a note or in the refusal."""
    guesses: dict[str, str] = {}
    token = _guesses.set(guesses)
    try:
        yield
    except InputError as error:
        error.args = (" ".join([str(error), *guesses.values()]),)
        raise
    finally:
        _guesses.reset(token)
    for guess in guesses.values():
        note(guess)


def decode(content: bytes, where: str, encoding: str | None = None) -> str:
    """A whole file's text, with plain line ends."""
    chunks = utf8_chunks(io.BytesIO(content), where, encoding, len(content) + 1)
    return b"".join(chunks).decode().rstrip("\x1a")


def utf8_chunks(stream: IO[bytes], where: str, encoding: str | None, size: int) -> Iterator[bytes]:
    """The stream as UTF-8 with plain line ends, in chunks that end at a line end where there is one."""
    decoder, pending = None, b""
    while (chunk := stream.read(size)) or pending:
        if decoder is None and (not chunk.isascii() or b"\0" in chunk[:2]):
            decoder = codecs.getincrementaldecoder(_encoding_of(chunk, where, encoding))("replace")
        pending += decoder.decode(chunk, not chunk).encode() if decoder else chunk
        # A final CR may be half of a line end.
        end = pending.rfind(b"\n") + 1 or pending.rfind(b"\r", 0, -1) + 1 if chunk else len(pending)
        whole, pending = (pending[:end], pending[end:]) if end or len(pending) < size else (pending, b"")
        if whole:
            yield whole.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in whole else whole


def require_encoding(name: str) -> None:
    try:
        b"a".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(f"Unknown encoding '{name}'. Use one like cp1250, cp949 or shift_jis.") from None


def _encoding_of(content: bytes, where: str, given: str | None) -> str:
    """Unicode, or else the `given` code page or the likeliest one."""
    import chardet  # a served model decodes no file, and goes without it

    words, known = _ASCII_ROWS.sub(b"", content), (*_UNICODE, *_CODE_PAGES)
    found = chardet.detect(words, max_bytes=len(content), include_encodings=known, compat_names=False)
    encoding = found["encoding"] or ("utf-16-le" if content[0] else "utf-16-be")  # zero bytes, and no mark
    encoding = encoding if found["confidence"] >= _LEAST_CONFIDENCE else "cp1252"
    if encoding in _UNICODE:
        return encoding
    if not given:
        said = f"The code page {encoding} was assumed for {where}. If that is wrong, use --encoding."
        _guesses.get({}).setdefault(encoding, said)
    return given or encoding
