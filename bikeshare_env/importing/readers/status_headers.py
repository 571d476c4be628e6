"""The columns of station status by role: known headers first, then what a header's words suggest."""

import re
from collections.abc import Sequence

from bikeshare_env.importing.readers.cells import fold
from bikeshare_env.importing.readers.header import Vocabulary, last_part
from bikeshare_env.importing.readers.known_headers import STATION_HEADERS, spelt

_BIKES = ("bikes", "vehicles", "bicycles", "cycles", "bike")
_DOCKS = ("docks", "bike stands", "stands", "slots", "spaces", "racks", "locks", "docking points", "dock")
_FREE = (
    "num {} available|{} available|available {}|num available {}|number of available {}|free {}|{} free"
    "|num free {}|{} avail|avail {}|nb free {}|empty {}|nb empty {}|num empty {}|open {}"
)
_BROKEN = "num {} disabled|{} disabled|disabled {}|broken {}|{} broken|unavailable {}|{} unavailable"
_COUNTED = "{0}|nb {0}|num {0}|n {0}|no {0}|number of {0}|{0} count"
_TIMES = spelt(
    "time|timestamp|datetime|date and time|poll time|polled at|snapshot time|fetched at|recorded at"
    "|collected at|scraped at|observed at|retrieved at|query time|execution time|status time|last updated"
    "|ts|epoch|unix time|unix timestamp|created at|moment"
)

STATUS_HEADERS: dict[str, list[str]] = {
    "status_station": [
        *(title for title in STATION_HEADERS["station_id"] if title not in ("id", "pk")),
        *spelt("station code|station number|station no|dock id|place id|station"),
        *(*STATION_HEADERS["short_name"], "sid", "uid", "id"),
    ],
    "status_name": [*STATION_HEADERS["name"], "dock name", "address"],
    "status_town": spelt(
        "contract name|contract|system id|system|network id|network|scheme|city|city name"
        "|town|ville|ciudad|stadt"
    ),
    "status_time": spelt("{0}|{0} local|local {0}|{0} utc|utc {0}|{0} ms", _TIMES)
    + spelt("zeit|zeitpunkt|uhrzeit|heure|horodatage|hora|fecha hora|tid|일시"),
    "status_date": spelt("date|date utc|datum|fecha|dato|일자|날짜|日付|日期|day|jour|tag|dia|day of month"),
    "status_year": spelt("year|yyyy|année|año|jahr|anno|년"),
    "status_month": spelt("month|mois|mes|monat|mese|월"),
    "status_hour": spelt("hour|hour utc|hour of day|hr|hh|stunde|ora|uur|시간대|시간|시|時|小时"),
    "status_minute": spelt("minute|min|minuto|분|分"),
    "status_pm": spelt("pm|am pm|is pm|meridiem"),
    "status_reported": spelt(
        "last reported|last report|reported at|last update|updated at|updated|last seen"
        "|last communication time|latest update time|duedate|mday|actualisation de la donnée"
    ),
    "status_bikes": spelt(f"{_FREE}|{_COUNTED}|total {{}}|{{}} total", _BIKES)
    + spelt(
        "nombre total vélos disponibles|dock bikes|bicis|bicicletas|vélos|sbi|available rent bikes"
        "|parkingBikeTotCnt|stock|available|occupied|거치대수량"
    ),
    # These three are known by their words for a kind of bike.
    "status_bikes_part": [],
    "status_ebikes": [],
    "status_disabled_part": [],
    "status_by_kind": ["vehicle types available", "num bikes available types"],
    "status_kind": spelt("vehicle type id|vehicle type|bike type|rideable type|propulsion type|type|kind"),
    "status_docks_by_kind": ["vehicle docks available"],
    "status_docks": spelt(f"{_FREE}|{_COUNTED}", _DOCKS)
    + spelt("nombre bornettes libres|free bases|bemp|available return bikes|free|empty"),
    "status_capacity": [
        title for title in STATION_HEADERS["capacity"] if title not in ("docks", "slots", "num docks")
    ],
    "status_disabled": spelt(_BROKEN, _BIKES),
    "status_docks_disabled": spelt(_BROKEN, _DOCKS),
    "status_installed": spelt("is installed|installed|station en fonctionnement"),
    "status_renting": spelt("is renting|renting"),
    "status_returning": spelt("is returning|returning"),
    "status_open": spelt("status|status value|station status|state")
    + spelt("is {0}|{0}", spelt("in service|open|active|operational|operative|operating|online|enabled"))
    + spelt("act|etat|statut|estado|stato|zustand"),
    "status_closed": spelt("locked|is locked|closed|is closed|out of service|offline"),
}

BIKE_WORD = "bike|bici|velo|vehic|cycle|rader|fiets|sykl|cykl|rower|pyor"
_DOCK_WORD = "dock|stand|slot|space|rack|place|platz|stellpl|born|anclaj|base|espacio|puesto|stall|lock"
_OTHER_WORD = "disab|broken|unavail|elec|ebike|mech|meca|type|capac|name|pct|percent|ratio|id$"
# For a role that no known header fills: what its header must hold, and what it may not.
_LIKELY = {
    "status_docks": (_DOCK_WORD, f"{_OTHER_WORD}|tot|station"),
    "status_bikes": (BIKE_WORD, f"{_OTHER_WORD}|{_DOCK_WORD}"),
    "status_time": ("time|stamp|date|zeit|heure|fecha|epoch|poll|snapshot|(ed|en)at(utc)?$", "zone|id$"),
    "status_station": ("station|estacion|stazione|kiosk|terminal", "lat|lon|lng|status|capac"),
}
_COUNTING = (
    "(?:num(?:ber)?|nb?|nombre|anzahl|count|total|of|de|avail(?:able)?|avl|free|disponibles?|disponibili"
    "|verfugbare?|types?|bikes?|bicycles?|cycles?|vehicles?|velos?|bicis?|bicicletas?|rader|fietsen|자전거){0,5}"
)
_KIND_WORDS = {
    "classic": "nonelectric|mech[a-z]{0,7}|mecc?a[a-z]{0,6}|classi[a-z]{1,4}|standard|regular|normal[es]{0,2}"
    "|manual|conven[tc]ional(?:es)?|pedal|push|acoustic|human|iconic|smart|fit|muscolari|일반|一般",
    "electric": "electri[a-z]{1,4}|elec|elektr[a-z]{1,6}|elettric[a-z]{1,2}|e(?:bikes?|bicycles?|velos?|fit)"
    "|pedelecs?|el(?:sykler|sykkel|cyklar|cykel)|assist(?:ed)?|vae|boost|전기|電動|电动",
}
_KINDS = {kind: re.compile(f"{_COUNTING}(?:{words}){_COUNTING}") for kind, words in _KIND_WORDS.items()}
BIKE_ROLES = ("status_bikes", "status_by_kind", "status_bikes_part", "status_ebikes")
_NEEDS = (("status_station", "status_name"), ("status_time", "status_date", "status_reported"), BIKE_ROLES)


def kind_in_header(title: str) -> str | None:
    """'classic' or 'electric', if the header has a word for that kind and otherwise only words that count."""
    return next((kind for kind, words in _KINDS.items() if words.fullmatch(fold(last_part(title)))), None)


class StatusVocabulary(Vocabulary):
    def __init__(self, chosen: Sequence[tuple[str, str]] = ()) -> None:
        super().__init__(STATUS_HEADERS, _NEEDS, chosen)

    def columns(self, cells: Sequence[str]) -> dict[str, list[int]]:
        cells = [cell[:200] for cell in cells]
        found = super().columns(cells)
        chosen = self.chosen_in(cells)
        if "status_bikes" in chosen and len({fold(cells[column]) for column in found["status_bikes"]}) > 1:
            found["status_bikes_part"] = found.pop("status_bikes")  # several that the user names add up

        def others() -> list[int]:
            taken = {column for columns in found.values() for column in columns}
            # Of nested counts, such as totalStands.bikes and mainStands.bikes, the total is wanted.
            return sorted(set(range(len(cells))) - taken, key=lambda one: ("total" not in cells[one], one))

        def fill(role: str, columns: list[int]) -> None:
            if columns and role not in found and not (role in BIKE_ROLES and is_told):
                family = _family(cells[columns[0]])
                found[role] = [column for column in columns if _family(cells[column]) == family]

        is_told = "status_bikes_part" in found
        for role in BIKE_ROLES if is_told else ():
            if role not in (*chosen, "status_bikes_part"):
                found.pop(role, None)
        if nested := [column for column in others() if last_part(cells[column]) != cells[column]]:
            for role, places in super().columns([last_part(cells[column]) for column in nested]).items():
                fill(role, [nested[places[0]]])
        for role, kind in (("status_ebikes", "electric"), ("status_bikes_part", "classic")):
            fill(role, [column for column in others() if kind_in_header(cells[column]) == kind])
        sound = {column: re.sub("(?i)disabled|broken|unavailable", "", cells[column]) for column in others()}
        fill(
            "status_disabled_part",
            [one for one in sound if sound[one] != cells[one] and kind_in_header(sound[one])],
        )
        # With a row for each kind, a column of bikes beside its count would be the station's total.
        counts = [column for column in others() if fold(last_part(cells[column])) == "count"]
        if counts and "status_kind" in found and fold(cells[found["status_kind"][0]]) not in ("type", "kind"):
            found["status_bikes"] = counts
        for role, (wanted, unwanted) in _LIKELY.items():
            titles = {column: fold(last_part(cells[column])) for column in others()}
            fitting = [
                column
                for column, title in titles.items()
                if re.search(wanted, title) and not re.search(unwanted, title) and not kind_in_header(title)
            ]
            if len({titles[column] for column in fitting}) != 1:
                continue
            if role != "status_bikes" or "status_bikes_part" not in found:
                fill(role, fitting[:1])
            elif not (is_told or found.keys() & {role, "status_ebikes"} or "tot" in titles[fitting[0]]):
                found["status_bikes_part"] += fitting[:1]  # beside classic bikes, it is the other kind
        return found


def _family(title: str) -> str:
    return title.removesuffix(last_part(title))
