"""Writing files and folders so that they appear whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bikeshare_env.errors import InputError

_DRAFT = ".draft-"


def require_unused(folder: Path) -> None:
    """Refuse an output folder that already holds something, or that cannot be made."""
    if folder.is_symlink() and not folder.exists():
        raise InputError(f"{folder} is a broken link. Choose another --out.")
    if folder.exists() and (
        not folder.is_dir() or any(not one.name.startswith(_DRAFT) for one in folder.iterdir())
    ):
        raise InputError(f"{folder} already holds something. Choose another --out, or remove it first.")
    _require_writable_parent(folder)


def require_writable(file: Path) -> None:
    """Refuse an output file that could not be written, before the work that fills it."""
    if file.is_dir():
        raise InputError(f"{file} is a folder. Name a file.")
    _require_writable_parent(file)


@contextmanager
def new_folder(folder: Path) -> Iterator[Path]:
    """Yield a draft folder that becomes `folder` when the block succeeds, and vanishes otherwise."""
    require_unused(folder)
    target = folder.resolve()
    # None of these can be swapped for another folder, and a mount's parent is on another disk.
    stays = target == Path.cwd() or os.path.ismount(target) or any(target.glob(f"{_DRAFT}*"))
    draft = _draft_beside(target / target.name if stays else target)
    draft.mkdir()
    try:
        with naming(folder):
            yield draft
            for file in filter(Path.is_file, draft.rglob("*")):
                _flush(file)
        require_unused(folder)
        if stays:
            for entry in list(draft.iterdir()):
                entry.replace(target / entry.name)
        else:
            if os.name == "nt" and target.exists():
                target.rmdir()  # Windows does not replace even an empty folder
            draft.replace(target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def new_file(file: Path) -> Iterator[Path]:
    """Yield a draft path that replaces `file` when the block succeeds, and vanishes otherwise."""
    require_writable(file)
    target = file.resolve()
    if target.exists() and not target.is_file():
        yield file  # a pipe or a device is written to, never replaced
        return
    draft = _draft_beside(target)
    try:
        with naming(file):
            yield draft
            _flush(draft)
            draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """A full disk's error names no file, or only a draft. This makes it name `path`."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise OSError(error.errno, os.strerror(error.errno), str(path)) from None


def write_text(file: Path, text: str) -> None:
    with new_file(file) as draft:
        draft.write_text(text, encoding="utf-8")


def _require_writable_parent(path: Path) -> None:
    ancestor = next(parent for parent in path.absolute().parents if parent.exists())
    if not ancestor.is_dir():
        raise InputError(f"Cannot write {path}: {ancestor} is a file, not a folder.")
    if not os.access(ancestor, os.W_OK) and not os.access(path, os.W_OK):
        raise InputError(f"Cannot write {path}: no permission to write in {ancestor}.")


def _draft_beside(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.with_name(f"{_DRAFT}{secrets.token_hex(4)}-{path.name}")


def _flush(file: Path) -> None:
    # Windows syncs only a handle that may write. A copy of a read-only file has none, and goes without.
    with suppress(PermissionError), file.open("r+b") as handle:
        os.fsync(handle.fileno())
