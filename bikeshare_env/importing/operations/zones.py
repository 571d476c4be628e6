"""The table of zones: a row for each station of each zone."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.known_headers import ANY_STATION_KEY
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.spellings import plain_label
from bikeshare_env.importing.readers.stations import Station, StationFinder
from bikeshare_env.importing.readers.table import read_table

MAX_ZONES = 1_000

_HEADERS = {
    "station_id": ANY_STATION_KEY,
    "zone": ["zone id", "zone name", "zones", "area", "district", "region", "region id"],
}


class Member(NamedTuple):
    zone: str
    station: str  # as it is spelt
    where: str


def read_zones(path: Path, encoding: str | None = None) -> list[Member]:
    """A zone is spelt as in its first row. A row without a zone puts its station in none."""
    records = [record for record in read_table(path, _HEADERS, encoding=encoding) if record.has("zone")]
    if not records:
        raise InputError(f"{path} lists no zones. Give it a row for each station of each zone.")
    names: dict[str, str] = {}
    for record in records:
        names.setdefault(plain_label(record.text("zone")), record.text("zone"))
    if len(names) > MAX_ZONES:
        raise InputError(f"{path} lists {len(names):,} zones, and the limit is {MAX_ZONES:,}.")
    members = []
    for record in records:
        if not record.text("station_id"):
            raise record.error("station_id", "is empty", "Name a station, or remove the row.")
        # 'north; east' is two zones if each of them also stands alone.
        keys = [plain_label(part) for part in re.split(r"[,;|/]", record.text("zone"))]
        keys = keys if all(key in names for key in keys) else [plain_label(record.text("zone"))]
        members += [Member(names[key], record.text("station_id"), record.where) for key in keys]
    return members


def zones_of(
    members: Sequence[Member], listed: list[Station], kept: Collection[str], ledger: Ledger
) -> dict[str, tuple[str, ...]]:
    """Each zone's stations among the `kept` ids of the listed ones. A zone may be left with none."""
    zones: dict[str, dict[str, None]] = {member.zone: {} for member in members}
    unknown, left_out = [], set()
    found = StationFinder(listed).find_all([member.station for member in members])
    for member, index in zip(members, found, strict=True):
        if index is None:
            unknown.append(member)
        elif (station_id := listed[index].station_id) in kept:
            zones[member.zone][station_id] = None
        else:
            left_out.add(station_id)
    if unknown:
        said = f"{unknown[0].where}: station_id {shown(unknown[0].station)} is not a station"
        if len(unknown) == len(members):
            raise InputError(f"{said}, nor is any other. Use ids like {shown(listed[0].station_id)}.")
        ledger.warn(f"{said}. Rows of zones skipped for that: {len(unknown):,}.")
    if left_out:
        ledger.note(f"Stations of zones that the import left out: {len(left_out):,}.")
    return {zone: tuple(stations) for zone, stations in zones.items()}
