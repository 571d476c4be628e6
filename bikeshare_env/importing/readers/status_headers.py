"""The columns of a status log by role: known headers first, then what a header's words suggest."""

import re
from collections.abc import Collection, Sequence

from bikeshare_env.importing.readers.cells import fold
from bikeshare_env.importing.readers.header import Vocabulary
from bikeshare_env.importing.readers.known_headers import STATION_HEADERS, spelt

_BIKES = ("bikes", "vehicles", "bicycles", "cycles", "bike")
_DOCKS = ("docks", "bike stands", "stands", "slots", "spaces", "racks", "locks", "docking points", "dock")
_FREE = (
    "num {} available|{} available|available {}|num available {}|number of available {}|free {}|{} free"
    "|num free {}|{} avail|avail {}|nb free {}|empty {}|nb empty {}|num empty {}|open {}"
)
_BROKEN = "num {} disabled|{} disabled|disabled {}|broken {}|{} broken|unavailable {}|{} unavailable"
_COUNTED = "{0}|nb {0}|num {0}|n {0}|no {0}|number of {0}|{0} count"
_TIMES = (
    "time|timestamp|datetime|date and time|poll time|polled at|snapshot time|fetched at|recorded at"
    "|collected at|scraped at|observed at|retrieved at|query time|execution time|status time|last updated"
    "|ts|epoch|unix time|unix timestamp|created at|moment"
)


STATUS_HEADERS: dict[str, list[str]] = {
    "status_station": [
        *(title for title in STATION_HEADERS["station_id"] if title not in ("id", "pk")),
        *("station code", "station number", "station no", "dock id", "place id", "station"),
        *(*STATION_HEADERS["short_name"], "sid", "uid", "id"),
    ],
    "status_name": [*STATION_HEADERS["name"], "dock name", "address"],
    "status_time": [
        *spelt("{0}|{0} local|local {0}|{0} utc|utc {0}|{0} ms", _TIMES.split("|")),
        *("zeit", "zeitpunkt", "uhrzeit", "heure", "horodatage", "hora", "fecha hora", "tid", "일시"),
    ],
    "status_date": ["date", "day", "date utc", "datum", "fecha", "jour", "dato", "일자"],
    "status_reported": [
        *("last reported", "last report", "reported at", "last update", "updated at", "updated", "last seen"),
        *("last communication time", "latest update time", "duedate", "mday", "actualisation de la donnée"),
    ],
    "status_bikes": [
        *spelt(f"{_FREE}|{_COUNTED}|total {{}}", _BIKES),
        *("nombre total vélos disponibles", "dock bikes", "bicis", "bicicletas", "vélos", "sbi"),
        *("available rent bikes", "parkingBikeTotCnt", "stock", "available", "occupied", "거치대수량"),
    ],
    "status_bikes_part": [
        *spelt(
            "{0}|{0} bikes|{0} bikes available|num {0} bikes available|num bikes available types {0}",
            ("mechanical", "classic", "standard", "electric", "ebike"),
        ),
        *("ebikes", "ebikes available", "num ebikes available"),
        *("vélos mécaniques disponibles", "vélos électriques disponibles"),
    ],
    "status_by_kind": ["vehicle types available", "num bikes available types"],
    "status_docks_by_kind": ["vehicle docks available"],
    "status_docks": [
        *spelt(f"{_FREE}|{_COUNTED}", _DOCKS),
        *("nombre bornettes libres", "free bases", "bemp", "available return bikes", "free", "empty"),
    ],
    "status_capacity": [
        title for title in STATION_HEADERS["capacity"] if title not in ("docks", "slots", "num docks")
    ],
    "status_disabled": spelt(_BROKEN, _BIKES),
    "status_docks_disabled": spelt(_BROKEN, _DOCKS),
    "status_installed": ["is installed", "installed", "station en fonctionnement"],
    "status_renting": ["is renting", "renting"],
    "status_returning": ["is returning", "returning"],
    "status_open": [
        *("status", "status value", "station status", "state", "in service", "is open", "open", "is active"),
        *("active", "operational", "online", "act", "etat", "estado"),
    ],
    "status_closed": ["locked", "is locked", "closed", "is closed", "out of service", "offline"],
}

_BIKE_WORD = "bike|bici|velo|vehic|cycle|rader|fiets|sykl|cykl|rower|pyor"
_DOCK_WORD = "dock|stand|slot|space|rack|place|platz|stellpl|born|anclaj|base|espacio|puesto|stall|lock"
_OTHER_WORD = "disab|broken|unavail|elec|ebike|mech|meca|type|capac|name|pct|percent|ratio|id$"
# For a role that no known header fills: what its header must hold, and what it may not.
_LIKELY = {
    "status_docks": (_DOCK_WORD, f"{_OTHER_WORD}|tot|station"),
    "status_bikes": (_BIKE_WORD, f"{_OTHER_WORD}|{_DOCK_WORD}"),
    "status_time": ("time|stamp|date|zeit|heure|fecha|epoch|poll|snapshot|(ed|en)at(utc)?$", "zone|id$"),
    "status_station": ("station|estacion|stazione|kiosk|terminal", "lat|lon|lng|status|capac"),
}
_NEEDS = {
    "status_station": {"status_station", "status_name"},
    "status_time": {"status_time", "status_date", "status_reported"},
    "status_bikes": {"status_bikes", "status_bikes_part", "status_by_kind"},
}


def lacking_status_roles(roles: Collection[str]) -> list[str]:
    return [need for need, enough in _NEEDS.items() if not enough & set(roles)]


class StatusVocabulary(Vocabulary):
    def __init__(self, chosen: Sequence[tuple[str, str]] = ()) -> None:
        super().__init__(STATUS_HEADERS, chosen)

    def columns(self, cells: Sequence[str]) -> dict[str, list[int]]:
        found = super().columns(cells)
        titles = [fold(cell[:200]) for cell in cells]
        for role, (wanted, unwanted) in _LIKELY.items():
            taken = {column for columns in found.values() for column in columns}
            fitting = [
                column
                for column, title in enumerate(titles)
                if column not in taken and re.search(wanted, title) and not re.search(unwanted, title)
            ]
            if role not in found and len(fitting) == 1:
                found[role] = fitting
        return found
