"""Bytes to text, in the encoding that chardet finds, and reading small files whole."""

import codecs
import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO

from bikeshare_env.errors import InputError

_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-32")
_EAST_ASIAN = ("cp932", "cp949", "gb18030", "big5hkscs", "euc_jis_2004")
_CODE_PAGES = ("cp1252", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", *_EAST_ASIAN)
_LEAST_CONFIDENCE = 0.04  # a lone accent, as in Süd, gets any answer, at up to 0.03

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


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(content) > limit:
        raise InputError(f"{path} is larger than the limit of {limit:,} bytes. Is it the right file?")
    return content


def unreadable(path: Path, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or str(error)
    return InputError(f"Cannot read {path}: {cause.lower()}. Check the path.")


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

    if content[:2].count(0) == 1:  # UTF-16 without its mark, whose byte order chardet gets wrong in tables
        return "utf-16-le" if content[0] else "utf-16-be"
    if b"\0" not in content[:1000]:  # rows of bare numbers would drown a header's few words
        content = b"\n".join(line for line in content.splitlines() if not line.isascii())
    known = (*_UNICODE, *_CODE_PAGES)
    found = chardet.detect(content, max_bytes=len(content), include_encodings=known, compat_names=False)
    encoding = (
        str(found["encoding"]) if found["confidence"] >= _LEAST_CONFIDENCE and found["encoding"] else "cp1252"
    )
    if encoding in _UNICODE:
        return encoding
    if not given:
        said = f"The code page {encoding} was assumed for {where}. If that is wrong, use --encoding."
        _guesses.get({}).setdefault(encoding, said)
    return given or encoding
