"""The table of depots."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.geography import great_circle_km
from bikeshare_env.importing.readers.known_headers import STATION_HEADERS
from bikeshare_env.importing.readers.spellings import plain_label
from bikeshare_env.importing.readers.stations import Station, coordinates, positions_of
from bikeshare_env.importing.readers.table import read_table
from bikeshare_env.instance.fleet import Depot
from bikeshare_env.instance.validation import MAX_DEPOTS

MAX_KM_FROM_STATIONS = 200

_HEADERS = {
    "depot_id": ["depot", "id", "code", "depot name", "name", "base", "yard", "garage"],
    **{role: [*STATION_HEADERS[role], f"depot {role}"] for role in ("lat", "lon", "position")},
}


class ListedDepot(NamedTuple):
    depot: Depot
    where: str  # its row, for messages


def read_depots(path: Path, encoding: str | None = None) -> list[ListedDepot]:
    depots: dict[str, ListedDepot] = {}
    for record in read_table(path, _HEADERS, ("lat", "lon", "position"), encoding):
        if not record.has("depot_id"):
            raise record.error("depot_id", "is empty", "Give the depot an id.")
        if (key := plain_label(record.text("depot_id"))) in depots:
            raise record.error("depot_id", "appears twice", "Give each depot one row and an id of its own.")
        position = coordinates(record, "Use decimal degrees, and check that they are not swapped.")
        if position is None:
            raise record.error("depot_id", "has no coordinates", "Give them in the columns lat and lon.")
        depots[key] = ListedDepot(Depot(record.text("depot_id"), *position), record.where)
    if not 1 <= len(depots) <= MAX_DEPOTS:
        raise InputError(f"{path} lists {len(depots):,} depots. Give it a row for each of 1 to {MAX_DEPOTS}.")
    return list(depots.values())


def check_depots(depots: Sequence[ListedDepot], stations: Sequence[Station]) -> None:
    """Refuse a depot with a station's id, or one in another part of the world."""
    ids = {station.station_id for station in stations}
    lat, lon = positions_of(stations)
    for depot, where in depots:
        if depot.depot_id in ids:
            raise InputError(
                f"{where}: depot_id {shown(depot.depot_id)} is also a station's id, and a trace has one "
                f"column for both. Call the depot something like {shown('depot ' + depot.depot_id)}."
            )
        km = great_circle_km(depot.lat, depot.lon, lat, lon)
        if not km[nearest := km.argmin()] <= MAX_KM_FROM_STATIONS:
            raise InputError(
                f"{where}: depot {shown(depot.depot_id)} is {km[nearest]:,.0f} km from the nearest station, "
                f"which has lat {lat[nearest]:.4f} and lon {lon[nearest]:.4f}. Check its own lat and lon."
            )
