"""A folder as bytes, to carry it between machines that share no disk."""

import io
import shutil
import zipfile
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import IO

from bikeshare_env.errors import InputError
from bikeshare_env.support.files import new_file


def pack(folder: Path, leave_out: Collection[str] = ()) -> bytes:
    """Without hidden files, which are locks and drafts, or files of the names in `leave_out`."""
    content = io.BytesIO()
    pack_into(content, folder, lambda file: file.name not in leave_out)
    return content.getvalue()


def pack_into(target: Path | IO[bytes], folder: Path, wanted: Callable[[Path], bool] | None = None) -> None:
    with zipfile.ZipFile(target, "w", strict_timestamps=False) as archive:
        for file in sorted(folder.rglob("*")):
            name = file.relative_to(folder)
            hidden = any(part.startswith(".") for part in name.parts)
            if file.is_file() and not hidden and (wanted is None or wanted(file)):
                with suppress(FileNotFoundError):  # a running job has dropped an old checkpoint
                    archive.write(file, name)


def unpack(content: bytes | Path, folder: Path) -> None:
    """Bring `folder` up to date, each file atomically. Checkpoints that the sender dropped are dropped."""
    with zipfile.ZipFile(io.BytesIO(content) if isinstance(content, bytes) else content) as archive:
        files = {folder / name: name for name in archive.namelist()}
        if not all(file.resolve().is_relative_to(folder.resolve()) for file in files):
            raise InputError(f"The cluster sent files that do not belong in {folder}.")
        # A summary says that a run is whole, so it comes last.
        for file in sorted(files, key=lambda file: file.name == "summary.json"):
            with new_file(file) as draft, archive.open(files[file]) as source, draft.open("wb") as copy:
                shutil.copyfileobj(source, copy)
    sent = {file.parent for file in files if file.name == "manifest.json"}
    for checkpoints in {checkpoint.parent for checkpoint in sent}:
        for dropped in set(checkpoints.iterdir()) - sent:
            shutil.rmtree(dropped, ignore_errors=True)
