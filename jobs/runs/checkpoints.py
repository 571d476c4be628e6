"""Numbered checkpoints, on a disk or at any storage address that Ray supports."""

import json
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyarrow import ArrowException, fs

from bikeshare_env.errors import InputError
from jobs.terminal.console import warn, without_password

FORMAT = 1
KEPT = 3
_MANIFEST = "manifest.json"


class Checkpoints:
    """A checkpoint exists once its manifest of checksums does.

    The manifest is written last, which makes saving atomic even on an object store, where nothing can be
    renamed, and shows any later damage.
    """

    def __init__(self, address: str, name: str = "") -> None:
        """In the folder `name` at `address`, or with no name at the address itself."""
        self._shown = without_password(f"{address}/{name}".rstrip("/"))
        try:
            self._fs, root = fs.FileSystem.from_uri(address if "://" in address else Path(address).absolute())
            self._root = f"{root.rstrip('/')}/{name}".rstrip("/")
            self._numbers()
        except (ArrowException, OSError, ValueError) as error:
            raise InputError(without_password(f"Cannot keep checkpoints at {self}: {error}")) from None

    def __str__(self) -> str:
        return self._shown

    @contextmanager
    def saving(self) -> Iterator[Path]:
        """Yield an empty local folder, whose files become the newest checkpoint when the block ends."""
        with tempfile.TemporaryDirectory() as scratch:
            yield Path(scratch)
            target = self._folder(max(self._numbers(), default=0) + 1)
            checksums = {}
            for file in sorted(path for path in Path(scratch).rglob("*") if path.is_file()):
                name, content = file.relative_to(scratch).as_posix(), file.read_bytes()
                self._write(f"{target}/{name}", content)
                checksums[name] = zlib.crc32(content)
            self._write(f"{target}/{_MANIFEST}", json.dumps({"format": FORMAT, "files": checksums}).encode())
        self.prune(KEPT)

    def prune(self, keep: int) -> None:
        """Remove all but the newest whole ones."""
        whole = [
            number
            for number in self._numbers()
            if self._fs.get_file_info(f"{self._folder(number)}/{_MANIFEST}").is_file
        ]
        for number in set(self._numbers()) - set(whole[-keep:]):
            self._fs.delete_dir(self._folder(number))

    @contextmanager
    def newest(self) -> Iterator[Path | None]:
        """Yield a local copy of the newest checkpoint that is whole, or None."""
        for number in reversed(self._numbers()):
            with tempfile.TemporaryDirectory() as scratch:
                try:
                    self._fetch(self._folder(number), Path(scratch))
                except InputError:
                    raise
                except (OSError, ValueError, KeyError, TypeError):
                    warn(
                        f"Checkpoint {self._folder(number)} is damaged or unfinished; trying the one before."
                    )
                    continue
                yield Path(scratch)
                return
        yield None

    def _fetch(self, source: str, copy: Path) -> None:
        manifest = json.loads(self._read(f"{source}/{_MANIFEST}"))
        if manifest["format"] != FORMAT:
            raise InputError(
                f"{source} has format {manifest['format']}, and this release reads format {FORMAT}."
            )
        for name, checksum in manifest["files"].items():
            content, file = self._read(f"{source}/{name}"), (copy / name).resolve()
            if zlib.crc32(content) != checksum or not file.is_relative_to(copy.resolve()):
                raise ValueError(name)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)

    def _numbers(self) -> list[int]:
        entries = self._fs.get_file_info(fs.FileSelector(self._root, allow_not_found=True))
        return sorted(int(entry.base_name) for entry in entries if entry.base_name.isdecimal())

    def _folder(self, number: int) -> str:
        return f"{self._root}/{number:06d}"

    def _read(self, path: str) -> bytes:
        with self._fs.open_input_stream(path, compression=None) as stream:
            return stream.read()

    def _write(self, path: str, content: bytes) -> None:
        self._fs.create_dir(path.rpartition("/")[0])
        with self._fs.open_output_stream(path, compression=None) as stream:
            stream.write(content)
