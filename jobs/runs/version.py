"""Which code made a run."""

import os
import subprocess
from functools import cache
from importlib import import_module, metadata
from pathlib import Path

SHIPPED_VERSION = "BIKESHARE_CODE_VERSION"  # a submitted job runs the sender's code, not what is installed
PACKAGES = ("bikeshare_env", "rllib_configs", "jobs")


@cache
def code_version() -> str:
    """The package's version, and the commit when it runs from a checkout."""
    if shipped := os.environ.get(SHIPPED_VERSION):
        return shipped
    try:
        version = metadata.version("bikeshare-rl")
    except metadata.PackageNotFoundError:
        version = "unknown"
    commit = _git("describe", "--always", "--dirty", "--abbrev=12")
    return f"{version}+{commit}" if commit else version


@cache
def code_commit() -> str | None:
    return _git("rev-parse", "HEAD")


def _git(*arguments: str) -> str | None:
    root = Path(__file__).parents[2]
    if not (root / ".git").exists():
        return None
    try:
        return subprocess.check_output(
            ["git", *arguments], cwd=root, stderr=subprocess.DEVNULL, text=True
        ).strip()
    except (OSError, subprocess.CalledProcessError):
        return None


def package_folders() -> list[str]:
    """Where the running code is, to ship it with a job or a model."""
    return [next(iter(import_module(name).__path__)) for name in PACKAGES]
