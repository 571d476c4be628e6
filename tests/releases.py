"""Where tests find what released versions stored."""

import os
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
