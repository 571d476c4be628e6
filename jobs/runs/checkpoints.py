"""Numbered checkpoints, on a disk or at any storage address that Ray supports."""

import json
import tempfile
import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from pyarrow import ArrowException, fs

from bikeshare_env.errors import InputError
from jobs.runs.storage import below, escaped, without_keys
from jobs.terminal.console import warn

FORMAT = 2
KEPT = 3
STORAGE_ERRORS = (OSError, ArrowException)
_MANIFEST = "manifest.json"
_RETRY_SECONDS = (1.0, 4.0)

T = TypeVar("T")


class Checkpoints:
    """A checkpoint exists once its manifest of checksums does.

    The manifest is written last, which makes saving atomic even on an object store, where nothing can be
    renamed, and shows any later damage. Nothing here needs a right beyond the address's own prefix.
    """

    def __init__(self, address: str, name: str = "") -> None:
        """In the folder `name` at `address`, or with no name at the address itself."""
        self._address, self._shown = escaped(address), without_keys(below(address, name) if name else address)
        try:
            place = self._address if "://" in address else Path(address).absolute()
            self._fs, root = fs.FileSystem.from_uri(place)
        except (*STORAGE_ERRORS, ValueError) as error:
            raise self._unusable(error) from None
        self._root = f"{root.rstrip('/')}/{name}".rstrip("/")

    def __str__(self) -> str:
        return self._shown

    def require_writable(self) -> None:
        """So that a missing right shows before training, and not when a checkpoint is needed."""
        probe = f"{self._root}/.probe"
        try:
            self._listing()
            self._write(probe, b"")
        except STORAGE_ERRORS as error:
            raise self._unusable(error) from None
        with suppress(*STORAGE_ERRORS):
            self._fs.delete_file(probe)

    @contextmanager
    def saving(self) -> Iterator[Path]:
        """Yield an empty local folder, whose files become the newest checkpoint when the block ends."""
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(scratch)
            target = self._folder(max(self._listing(), default=0) + 1)
            checksums = {}
            for file in sorted(path for path in Path(scratch).rglob("*") if path.is_file()):
                name, content = file.relative_to(scratch).as_posix(), file.read_bytes()
                self._write(f"{target}/{name}", content)
                checksums[name] = zlib.crc32(content)
            self._write(f"{target}/{_MANIFEST}", json.dumps({"format": FORMAT, "files": checksums}).encode())
        self.prune(KEPT)

    def prune(self, keep: int) -> None:
        """Remove all but the newest whole ones. To fail at that costs only space."""
        try:
            listing = self._listing()
            whole = sorted(number for number, names in listing.items() if _MANIFEST in names)
            for number in set(listing) - set(whole[-keep:]):
                try:
                    self._fs.delete_dir(self._folder(number))
                except STORAGE_ERRORS:  # Google's store deletes only a folder that has a marker
                    for name in self._listing().get(number, ()):
                        self._fs.delete_file(f"{self._folder(number)}/{name}")
        except STORAGE_ERRORS as error:
            warn(f"Could not remove old checkpoints from {self} ({self._cause(error)}).")

    @contextmanager
    def newest(self, *needed: str) -> Iterator[Path | None]:
        """Yield a local copy of the newest whole checkpoint that has one of the `needed` files, or None.

        Only a missing file or wrong content is damage. One that cannot be read may be good, and to go on
        from an older one would soon prune it, so that is an error.
        """
        listing = self._patiently(self._listing)
        for number in sorted(listing, reverse=True):
            with tempfile.TemporaryDirectory() as scratch:
                try:
                    self._fetch(self._folder(number), listing[number], needed, Path(scratch))
                except InputError:
                    raise
                except (ValueError, LookupError, TypeError, AttributeError):
                    warn(
                        f"Checkpoint {self._folder(number)} is damaged or unfinished; trying the one before."
                    )
                    continue
                yield Path(scratch)
                return
        yield None

    def _fetch(self, source: str, present: set[str], needed: tuple[str, ...], copy: Path) -> None:
        def read(name: str) -> bytes:
            if name not in present:
                raise LookupError(name)
            return self._patiently(lambda: self._read(f"{source}/{name}"))

        manifest = json.loads(read(_MANIFEST))
        if manifest["format"] not in range(1, FORMAT + 1):
            raise InputError(
                f"{source} has format {manifest['format']}, and this release reads formats 1 to {FORMAT}."
            )
        if needed and not manifest["files"].keys() & needed:
            raise LookupError(needed)
        for name in manifest["files"]:
            content, checksum, file = read(name), manifest["files"][name], (copy / name).resolve()
            if zlib.crc32(content) != checksum or not file.is_relative_to(copy.resolve()):
                raise ValueError(name)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)

    def _patiently(self, read: Callable[[], T]) -> T:
        for seconds in _RETRY_SECONDS:
            with suppress(*STORAGE_ERRORS):
                return read()
            time.sleep(seconds)
        try:
            return read()
        except STORAGE_ERRORS as error:
            raise InputError(
                f"Cannot read the checkpoints at {self} ({self._cause(error)}). They are as they were: try "
                f"again, or remove one that is lost for good.{self._about_keys()}"
            ) from None

    def _listing(self) -> dict[int, set[str]]:
        """The files of each checkpoint. To keys with few rights, a missing file can look forbidden."""
        found = defaultdict[int, set[str]](set)
        for entry in self._fs.get_file_info(
            fs.FileSelector(self._root, allow_not_found=True, recursive=True)
        ):
            number, _, name = entry.path.removeprefix(f"{self._root}/").partition("/")
            if number.isdecimal():
                found[int(number)].update([name] if entry.is_file else [])
        return found

    def _folder(self, number: int) -> str:
        return f"{self._root}/{number:06d}"

    def _read(self, path: str) -> bytes:
        with self._fs.open_input_stream(path, compression=None) as stream:
            return stream.read()

    def _write(self, path: str, content: bytes) -> None:
        # An object store needs no folders, and making one asks for a right to the whole bucket.
        if isinstance(self._fs, fs.LocalFileSystem):
            self._fs.create_dir(path.rpartition("/")[0])
        with self._fs.open_output_stream(path, compression=None) as stream:
            stream.write(content)

    def _unusable(self, error: Exception) -> InputError:
        return InputError(
            f"Cannot keep checkpoints at {self} ({self._cause(error)}). "
            f"Mend storage, or the rights to it.{self._about_keys()}"
        )

    def _cause(self, error: Exception) -> str:
        return str(error).replace(self._address, self._shown).strip().partition("\n")[0].rstrip(".")

    def _about_keys(self) -> str:
        if "://" not in self._address or self._address.startswith("file:"):
            return ""
        return " Keys are never stored, so give them each time, in the address or the environment."
