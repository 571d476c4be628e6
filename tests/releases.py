"""Where tests find what released versions stored."""

import os
import zipfile
from pathlib import Path

import pytest


def each_release():
    """A pytest parameter for each folder in BIKESHARE_RELEASED, or in `released` beside BIKESHARE_DATA."""
    named, data = os.environ.get("BIKESHARE_RELEASED"), os.environ.get("BIKESHARE_DATA")
    root = Path(named) if named else data and Path(data).resolve().parent / "released"
    found = sorted(root.resolve().glob("*/expected.json")) if root else []
    assert found or not named, f"BIKESHARE_RELEASED is {named}, which holds no release."
    missing = pytest.param(None, marks=pytest.mark.skip(reason="BIKESHARE_RELEASED is not set"))
    return [pytest.param(file.parent, id=file.parent.name) for file in found] or [missing]


def each_tiny_release():
    """The made-up ones that are in the repository. project/released/make.py made them."""
    archives = sorted((Path(__file__).parent / "project" / "released").glob("*.zip"))
    return [pytest.param(archive, id=f"tiny-{archive.stem}") for archive in archives]


def copy_release(source, folder):
    """A copy that can be written to."""
    if source.is_file():
        with zipfile.ZipFile(source) as archive:
            archive.extractall(folder)
    for file in filter(Path.is_file, source.rglob("*")):
        copy = folder / file.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(file.read_bytes())
