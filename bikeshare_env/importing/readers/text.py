"""Bytes to text: which encoding a file is in, and reading small files whole."""

import codecs
import io
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.code_pages import WESTERN, guess_code_page

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)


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


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that UTF-16's zero bytes give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > min(len(head), 2000) / 8 + 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def utf8_chunks(stream: IO[bytes], where: str, encoding: str | None, size: int) -> Iterator[bytes]:
    """The stream as UTF-8 with plain line ends, in chunks that end at a line end where there is one."""
    chunk = stream.read(size)
    marked = marked_encoding(chunk)
    wide = codecs.getincrementaldecoder(marked)() if marked and marked != "utf-8" else None
    pending, first, guessed = b"", True, None
    while chunk or pending:
        last = not chunk
        try:
            pending += wide.decode(chunk, last).encode() if wide else chunk
        except UnicodeError:
            raise InputError(f"{where} is not valid {marked} text. Save it as UTF-8.") from None
        # A final CR may be half of a line end.
        end = len(pending) if last else pending.rfind(b"\n") + 1 or pending.rfind(b"\r", 0, -1) + 1
        whole, pending = (pending[:end], pending[end:]) if end or len(pending) < size else (pending, b"")
        if first and whole:
            whole, first = whole.removeprefix(codecs.BOM_UTF8), False
        if not whole.isascii():
            text, guessed = _to_text(whole, where, None if marked else encoding, guessed)
            whole = text.encode()
        if b"\r" in whole:
            whole = whole.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if whole:
            yield whole
        chunk = stream.read(size)


def require_encoding(name: str) -> None:
    try:
        readable = b"a,1\n".decode(name, "replace") == "a,1\n" or codecs.lookup(name).name.startswith("utf")
    except (LookupError, ValueError):
        readable = False
    if not readable:
        raise InputError(f"Unknown encoding '{name}'. Use one like cp1250, cp949 or shift_jis.")


def _to_text(content: bytes, where: str, encoding: str | None, guessed: str | None) -> tuple[str, str | None]:
    """UTF-8 if it fits, else `encoding`, else a guess, which is returned to hold for the rest of the file."""
    with suppress(UnicodeError):
        return content.decode(), guessed
    if encoding:
        with suppress(UnicodeError):
            return content.decode(encoding), guessed
        raise InputError(f"{where} is not {encoding} text. Check --encoding.")
    code_page = guessed or guess_code_page(content, where)
    if code_page == WESTERN:
        return content.decode("utf-8", "or_cp1252"), None  # operators mix the two in one file
    return content.decode(code_page, "replace"), code_page


def _read_as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("or_cp1252", _read_as_cp1252)
