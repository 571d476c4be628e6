"""The files inside what a user names: folders, archives and compressed files, known by their content."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.grids import streams
from bikeshare_env.importing.readers.grids.streams import Advance, GuardedStream, reading, seekable

MAX_FILES = 2_000_000  # nearly four years of a snapshot a minute

Progress = Callable[[int, int], None]  # hears of the bytes read so far, and of all there are

_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_JUNK = re.compile(
    r"(^|/)(__MACOSX/|\.[^./]|\._|~\$|thumbs\.db$|desktop\.ini$)"
    r"|\.(pdf|md|rtf|docx?|html?|xml|png|jpe?g|gif|shp|shx|dbf|prj|cpg|sb[nx]|py|r|ipynb|ya?ml)$|-(wal|shm|journal)$",
    re.IGNORECASE,
)


class Source(NamedTuple):
    """One unpacked file. `named` is whether the user named it, rather than something that holds it."""

    name: str
    stream: IO[bytes]
    kind: str  # "text", "workbook", "parquet" or "sqlite"
    named: bool

    def top(self) -> str:
        """The ASCII with which a text begins, whatever its encoding. Nothing is used up."""
        if not (isinstance(self.stream, io.BufferedReader) and self.kind == "text"):
            return ""
        return self.stream.peek(2000)[:2000].replace(b"\0", b"").decode("ascii", "ignore").lstrip()


def list_files(paths: Sequence[Path]) -> dict[Path, bool]:
    """Each file once, with whether it was named or found in a folder."""
    files: dict[Path, tuple[Path, bool]] = {}
    for path in paths:
        try:
            if not path.exists() and (matches := sorted(path.parent.glob(path.name))):
                found = matches  # a pattern that the shell left alone
            elif path.is_dir():
                inside = (file for file in path.rglob("*") if file.is_file())
                found = sorted(file for file in inside if not _JUNK.search(file.relative_to(path).as_posix()))
            else:
                path.stat()
                found = [path]
        except (OSError, ValueError) as error:
            raise _unreadable(path, error) from None
        if not found:
            raise InputError(f"The folder {path} holds no tables. Name the folder with the downloads.")
        _limit_files(str(path), len(files) + len(found))
        for file in found:
            files.setdefault(file.resolve(), (file, file == path))
    return dict(files.values())


def open_files(paths: Sequence[Path], progress: Progress = lambda done, total: None) -> Iterator[Source]:
    advance = counting(files := list_files(paths), progress)
    for path, named in files.items():
        yield from open_file(path, named, advance)


def open_file(path: Path, named: bool = True, advance: Advance = None) -> Iterator[Source]:
    """The file, or those in it. Each is valid until the next."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise _unreadable(path, error) from None
    with file:
        yield from unpack(GuardedStream(str(path), file, advance=advance), named)


def counting(files: Iterable[Path], progress: Progress) -> Advance:
    total, done = sum(path.stat().st_size for path in files), 0

    def advance(size: int) -> None:
        nonlocal done
        done += size
        progress(min(done, total), total)

    return advance


def unpack(guarded: GuardedStream, named: bool = False) -> Iterator[Source]:
    name, stream = guarded.label, io.BufferedReader(guarded)
    magic = stream.peek(512)
    if opener := next((opener for mark, opener in _DECOMPRESSORS.items() if magic.startswith(mark)), None):
        yield from unpack(GuardedStream(name, opener(stream), guarded), named)
    elif magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with seekable(stream) as whole, reading(name):
            yield from _unzip(name, whole, named, guarded)
    elif magic.startswith(b"PAR1"):
        with seekable(stream) as whole:
            yield Source(name, whole, "parquet", named)
    elif magic.startswith(b"SQLite format 3\0"):
        yield Source(name, stream, "sqlite", named)
    elif magic[257:262] == b"ustar":
        with reading(name), tarfile.open(fileobj=stream, mode="r|") as archive:
            for count, member in enumerate(archive):
                _limit_files(name, count)
                inner = archive.extractfile(member) if member.isfile() else None
                if inner and not _JUNK.search(member.name):
                    yield from unpack(GuardedStream(f"{name}/{member.name}", inner, guarded))
    elif magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or locked Excel file. Save it as .xlsx or CSV.")
    elif magic.startswith((b"Rar!", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd")):
        raise InputError(f"{name} is a RAR, 7z or Zstandard archive. Unpack it first.")
    else:
        yield Source(name, stream, "text", named)


def _unzip(name: str, file: IO[bytes], named: bool, packed: GuardedStream) -> Iterator[Source]:
    try:
        archive = zipfile.ZipFile(file)
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        _limit_files(name, len(members))
        for member in members:
            if member.file_size > streams.unpacked_limit(member.compress_size):
                raise streams.too_large(f"{name}/{member.filename}")
        if "xl/workbook.xml" in archive.namelist():
            yield Source(name, file, "workbook", named)
            return
        if "mimetype" in archive.namelist() or "xl/workbook.bin" in archive.namelist():
            raise InputError(f"{name} is an OpenDocument or binary Excel file. Save it as .xlsx or CSV.")
        for member in members:
            path = PurePosixPath(member.filename.replace("\\", "/"))
            if not (member.filename.endswith("/") or _JUNK.search(str(path))):
                yield from unpack(GuardedStream(f"{name}/{path}", archive.open(member), packed))
    except RuntimeError:
        raise InputError(f"{name} has a password or a rare kind of compression. Unpack it first.") from None


def _limit_files(name: str, count: int) -> None:
    if count > MAX_FILES:
        raise InputError(f"{name} holds more than {MAX_FILES:,} files. Name only the ones to import.")


def _unreadable(path: Path, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or str(error)
    return InputError(f"Cannot read {path}: {cause.lower()}. Check the path.")
