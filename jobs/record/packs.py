"""An hour's snapshots as a tar.xz. Alone each takes a whole block of the disk, and together very little."""

import io
import lzma
import tarfile
from collections.abc import Mapping
from pathlib import Path

from bikeshare_env.errors import InputError
from bikeshare_env.support.files import new_file

_PRESET = 2  # its window spans a snapshot of the largest systems, and higher ones would hold up the polls


def read_pack(file: Path) -> dict[str, bytes]:
    """By name. It is empty if there is no such file."""
    if not file.exists():
        return {}
    try:
        with tarfile.open(file, "r|xz") as pack:
            return {member.name: inner.read() for member in pack if (inner := pack.extractfile(member))}
    except (tarfile.TarError, lzma.LZMAError, EOFError):
        raise InputError(f"{file} is damaged. Move it away.") from None


def add_to_pack(file: Path, snapshots: Mapping[str, bytes]) -> None:
    with new_file(file) as draft, tarfile.open(draft, "w:xz", preset=_PRESET) as pack:  # type: ignore[call-overload]
        for name, content in sorted((read_pack(file) | dict(snapshots)).items()):
            member = tarfile.TarInfo(name)
            member.size = len(content)
            pack.addfile(member, io.BytesIO(content))
