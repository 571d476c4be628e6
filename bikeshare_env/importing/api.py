"""`bikeshare import` as a Python function."""

import logging
import warnings
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from bikeshare_env.errors import InputError
from bikeshare_env.importing.steps import import_instance
from bikeshare_env.importing.trips.options import parse_options
from bikeshare_env.importing.trips.summary import describe, summarise
from bikeshare_env.instance import Instance


def import_trips(
    trips: str | Path | Iterable[str | Path], stations: str | Path | None = None, **options: Any
) -> Instance:
    """An instance from an operator's files. It writes nothing: see `save_instance`.

    The keywords are the options of `bikeshare import`, spelt alike: `all_day=True`, `window="16:00-20:00"`.
    `--from` and `--to` are `first_day` and `last_day`, and `columns` maps roles to headers. Warnings are
    Python's, and the summary goes to the logger `bikeshare_env` at the level INFO.
    """
    paths = [Path(path) for path in ([trips] if isinstance(trips, str | PathLike) else trips)]
    if not paths:
        raise InputError("Name at least one file or folder of trips.")
    instance, ledger = import_instance(paths, stations, parse_options(**options))
    summary = summarise(instance, ledger)
    for warning in summary["warnings"]:
        warnings.warn(warning, stacklevel=2)
    logging.getLogger("bikeshare_env").info("%s", describe(summary))
    return instance
