"""The fleet tables of a sweep, read once and kept in its record."""

import os
from collections import Counter
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from bikeshare_env.errors import InputError
from bikeshare_env.importing.operations.fleet import with_fleet_table
from bikeshare_env.instance import Instance
from jobs.sweeps.record import Fleet
from jobs.terminal.console import warn


def read_fleets(
    tables: Mapping[str, str], instances: Mapping[str, Instance], stored: Mapping[str, Fleet]
) -> dict[str, Fleet]:
    """`tables` has the path of each table's source. A resumed sweep may gain tables, but not change one."""
    fleets, warn_once = dict(stored), cache(warn)
    stems = Counter(Path(source).stem for source in {*tables, *stored})
    for source, path in tables.items():
        trucks = {}
        for name, instance in instances.items():
            try:
                trucks[name] = with_fleet_table(instance, path, warn_once).trucks
            except InputError as error:
                raise InputError(f"For the instance {name}: {error}") from None
        stem = Path(source).stem
        kept = fleets.setdefault(source, Fleet(name=stem if stems[stem] == 1 else source, trucks=trucks))
        if kept.trucks != trucks:
            raise InputError(
                f"{path} has changed since the sweep began. Put it back, and add the new table under "
                "another name; or choose another --out."
            )
    return fleets


def source_of(fleet: Any) -> str | None:
    """A table's path in one spelling, or None for the instance's own trucks."""
    if fleet is not None and not (isinstance(fleet, str) and fleet):
        raise InputError(f"fleet must be the path of a fleet table, not {fleet!r}. For a number, use trucks.")
    return fleet and os.path.normpath(fleet)


def require_countable(instance: Instance, trucks: int) -> None:
    if instance.has_fleet_rules:
        raise InputError(
            f"The trucks of '{instance.name}' have shifts, depots or zones, and trucks={trucks} does not say "
            "which. Compare fleet tables instead: bikeshare sweep shifts --fleet A.csv --fleet B.csv"
        )
