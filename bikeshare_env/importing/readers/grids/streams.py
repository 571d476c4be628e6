"""Streams of bytes that are limited in size and report damage as a user's error."""

import io
import lzma
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from bikeshare_env.errors import InputError

MAX_UNPACKED_BYTES = 50 * 2**30  # of one file
MAX_UNPACK_RATIO = 700  # trips shrink about tenfold
MAX_NESTING = 4

_SMALL_BYTES = 32 * 2**20  # may have any ratio
_DAMAGE = (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)

Advance = Callable[[int], None] | None  # hears of each number of bytes that is read


def unpacked_limit(packed_size: int) -> int:
    return min(MAX_UNPACKED_BYTES, _SMALL_BYTES + MAX_UNPACK_RATIO * packed_size)


class GuardedStream(io.RawIOBase):
    """A stream that reports progress, stops at a size limit, and turns damage into an InputError.

    `packed` is the stream that this one is unpacked from. The limit follows what has been read of the
    outermost one, so a bomb is stopped at its beginning.
    """

    def __init__(
        self, label: str, file: Any, packed: "GuardedStream | None" = None, advance: Advance = None
    ) -> None:
        self.label, self._file, self._advance = label, file, advance
        self._depth: int = packed._depth + 1 if packed else 0
        if self._depth > MAX_NESTING:
            raise InputError(f"{label} lies more than {MAX_NESTING} archives deep. Unpack it first.")
        self._outermost: GuardedStream = packed._outermost if packed else self
        self._seekable = packed is None and file.seekable()
        self._bytes_read = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return self._seekable

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        with reading(self.label):
            size = self._file.readinto(buffer)
        self._bytes_read += size
        if self._bytes_read > unpacked_limit(self._outermost._bytes_read):
            raise too_large(self.label)
        if self._advance:
            self._advance(size)
        return size


@contextmanager
def seekable(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    if stream.seekable():
        yield stream
        return
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(stream, copy)
        copy.seek(0)
        yield copy


@contextmanager
def reading(name: str, *damage: type[Exception]) -> Iterator[None]:
    """`damage` is what a format's own library raises for a broken file."""
    damage += _DAMAGE
    try:
        yield
    except InputError:
        raise
    except damage as error:
        cause = str(error).strip().partition("\n")[0][:120] or type(error).__name__
        raise InputError(f"{name} is damaged or cut short ({cause}). Download or export it again.") from None


def too_large(name: str) -> InputError:
    return InputError(
        f"{name} unpacks to over {MAX_UNPACKED_BYTES // 2**30} GiB or {MAX_UNPACK_RATIO} times its size, "
        "which is the limit. If it really holds trips, unpack and split it first."
    )
