"""Operators' headers by role, the best first. Case, accents, spaces and punctuation do not count."""

from collections.abc import Sequence


def spelt(patterns: str, words: Sequence[str] = ("",)) -> list[str]:
    """The headers between bars, each with every word in place of its {}."""
    return [pattern.format(word) for pattern in patterns.split("|") for word in words]


_STARTS = ("start", "from", "origin", "departure", "checkout", "unlock", "pickup", "rent", "begin", "depart")
_ENDS = ("end", "stop", "to", "destination", "return", "arrival", "lock", "dropoff", "checkin", "arrive")

# For each pair of roles: patterns that take any word above, then START>END headers as they stand.
_TWO_ENDED = {
    ("start_time", "end_time"): (
        "{} datetime|{} time local|local {} time|{} time|{} timestamp|{} date and time|trip {} time"
        "|{} time ms|{} time utc|{} datetime utc|{} at|datetime {}|time {}|timestamp {}",
        "started at>ended at|started at utc>ended at utc"  # Lyft's systems, Oslo, Bergen, Edinburgh
        "|01 - Rental Details Local Start Time>01 - Rental Details Local End Time"  # Chicago
        "|departure>return|hora retiro>hora arribo"  # Helsinki, Mexico City
        "|inicio del viaje>fin del viaje"  # Guadalajara
        "|fecha origen recorrido>fecha destino recorrido|fecha origen>fecha destino"  # Buenos Aires
        "|unplug hourTime>plug hourTime|대여일시>반납일시|rent dt>rtn dt"  # Madrid, Seoul
        "|借車時間>還車時間|date from>date until"  # Taipei, Call a Bike
        "|startzeit>endzeit|hora inicio>hora fin|heure depart>heure arrivee"
        "|started>ended|start>end|depart>arrive|departed at>arrival|begin>stop",
    ),
    # These hold a date alone, or a date and a time.
    ("start_date", "end_date"): (
        "{} date local|{} date|trip {} date|{} day|{} date utc|date {}",
        "fecha retiro>fecha arribo|fecha inicio>fecha fin|date depart>date arrivee|startdatum>enddatum"
        "|대여일자>반납일자|date>|day>",
    ),
    # These hold ids or names; the values decide.
    ("origin", "destination"): (
        "{} station id|{} station number|{} station code|{} station no|{} terminal"
        "|{} station logical terminal|{} kiosk id|{} hub id|{} location id|station id {}|station {}"
        "|{} id|{} station|{} kiosk|{} hub",
        "03 - Rental Start Station ID>02 - Rental End Station ID"
        "|emplacement pk start>emplacement pk end|strt statn>end statn"  # Montreal, Boston
        "|ciclo estacion retiro>ciclo estacion arribo|ce retiro>ce arribo|origen id>destino id"
        "|id estacion origen>id estacion destino|estacion origen>estacion destino"
        "|idunplug station>idplug station|대여 대여소번호>반납대여소번호|대여 대여소ID>반납대여소ID"
        "|rent id>rtn id|start rental zone hal id>end rental zone hal id|借車站>還車站"
        "|station depart>station arrivee|starting station id>ending station id|origin>destination|from>to"
        "|origen>destino",
    ),
    ("origin_name", "destination_name"): (
        "{} station name|{} kiosk name|{} hub name|{} name|station name {}",
        "03 - Rental Start Station Name>02 - Rental End Station Name"
        "|nombre estacion origen>nombre estacion destino|대여 대여소명>반납대여소명|rent nm>rtn nm"
        "|start rental zone>end rental zone",
    ),
    ("origin_lat", "destination_lat"): (
        "{} station latitude|{} station lat|{} latitude|{} lat|latitude {}|lat {}",
        "lat estacion origen>lat estacion destino|대여 X좌표>반납 X좌표",  # Daejeon's X is the latitude
    ),
    ("origin_lon", "destination_lon"): (
        "{} station longitude|{} station lon|{} station lng|{} longitude|{} lon|{} lng|{} long"
        "|longitude {}|lon {}|lng {}",
        "long estacion origen>long estacion destino|대여 Y좌표>반납 Y좌표",
    ),
    ("origin_position", "destination_position"): (
        "{} location|{} station location|{} coordinates|{} position|{} point|{} geometry",
        "geolocation unlock>geolocation lock",
    ),
}

_DURATIONS = spelt("duration|trip duration|total duration|ride duration|travel time|trip|ride length")
_UNITS = spelt("ms|milliseconds|s|sec|secs|seconds|in seconds|min|mins|minutes|in minutes")
_WHO = "user rider member membership customer client account subscriber subscription pass passholder plan"
_WHAT = "trip ride rental usage movement"
_WORK = ("staff", "maintenance", "rebalancing", "rebalance", "employee", "operator", "admin", "test")

TRIP_HEADERS: dict[str, list[str]] = {
    "trip_id": spelt(
        "trip id|ride id|rental id|journey id|01 - Rental Details Rental ID|viaje id|id recorrido|id trip"
        "|booking hal id|number|id"
    ),
    "bike_type": [
        *("rideable type", "bike type", "bicycle type", "vehicle type", "bike model", "bike category"),
        *("propulsion type", "is electric", "electric", "is ebike", "ebike", "model", "modelo bicicleta"),
        *("tipo de bicicleta", "type de vélo", "fahrradtyp", "electric bike", "is electric bike"),
    ],
    "bike_id": spelt(
        "bike id|bike number|bike no|bike nr|bicycle id|vehicle id|bike name|bike|01 - Rental Details Bike ID"
        "|bici|id bike|vehicle hal id|자전거번호"
    ),
    "duration": [
        *(f"{duration} {unit}" for unit in _UNITS for duration in _DURATIONS),
        *spelt("01 - Rental Details Duration In Seconds Uncapped|이용시간(분)|duracion recorrido|租借時數"),
        *(duration for duration in _DURATIONS if duration != "trip"),
    ],
    # These two tell the staff's moves from riders' trips: by a label, or by yes and no.
    "user_type": [
        f"{subject} {kind}"
        for subject in f"{_WHO} {_WHAT}".split()
        for kind in ("type", "role", "category", "class", "kind", "group", "purpose")
    ]
    + spelt(
        "role|type|category|purpose|member casual|membership|subscription|plan|pass|membership or pass type"
        "|membership name|plan name|pass name|product name|formula|tipo usuario|tipo de usuario|tipo de viaje"
        "|tipo viaje|tipo|rol|perfil|type utilisateur|type d'utilisateur|type usager|type d'usager"
        "|type de trajet|type abonnement|type d'abonnement|abonnement|catégorie|tipo utente|tipo di utente"
        "|nutzertyp|benutzertyp|kundentyp|nutzergruppe|kundengruppe|fahrttyp|fahrtart|rolle|typ|kategorie"
        "|gebruikerstype|brukertype|användartyp|käyttäjätyyppi|typ użytkownika|тип пользователя"
        "|이용자종류|사용자구분|회원구분|대여구분|用户类型|用戶類型|會員類型|利用者区分|会員種別"
    ),
    "staff_flag": [
        title
        for word in _WORK
        for title in spelt("is {}|{}|{} flag|{} trip|{} ride|{} move|is {} trip|is {} ride", [word])
    ],
}
for _roles, (_patterns, _pairs) in _TWO_ENDED.items():
    for _side, _words in enumerate((_STARTS, _ENDS)):
        _as_they_stand = (pair.split(">")[_side] for pair in spelt(_pairs))
        TRIP_HEADERS[_roles[_side]] = [*spelt(_patterns, _words), *filter(None, _as_they_stand)]
TRIP_NEEDS = [("start_time", "start_date"), ("end_time", "end_date", "duration")]
TRIP_NEEDS += [("origin", "origin_name"), ("destination", "destination_name")]

STATION_HEADERS: dict[str, list[str]] = {
    "station_id": spelt(
        "station id|id|kiosk id|대여소 번호|대여소 ID|id estacion|num cicloe|pk|sno|identifiant station"
        "|rental zone hal id"
    ),
    # Any other code that trips may know a station by.
    "short_name": spelt(
        "short name|station code|terminal name|terminal|terminal id|terminal number|code|station number"
        "|number|numero|nummer|no|legacy id|external id|station no"
    ),
    "name": spelt(
        "name|station name|common name|kiosk name|nombre|nom|nom de la station|nome|nimi|navn|namn|naam"
        "|보관소(대여소)명|대여소명|sna|station|title"
    ),
    "lat": spelt("lat|latitude|station latitude|latitud|breitengrad|위도|y"),
    "lon": spelt("lon|lng|long|longitude|station longitude|longitud|längengrad|경도|x"),
    "position": spelt("coordinates|coordonnees geo|coordonnées géographiques|lat lon|location|geometry"),
    "capacity": spelt(
        "capacity|dpcapacity|dock count|docks count|total docks|docks|nb docks|num docks|number of docks"
        "|number of racks|docking points|station capacity|kapasiteet|kapasiteetti|capacidad|capacité"
        "|capacité de la station|kapazität|total bases|bike stands|racks|rack count|slots|total slots"
        "|거치대수|rackTotCnt|tot"
    ),
    "charges": spelt("charges|is charging station|charging station|is charging|charging|electrified"),
    "unlimited": spelt("is valet station|is virtual station|valet"),
    "capacity_part": spelt("LCD|QR|LCD 거치대수|QR 거치대수"),  # Seoul counts two kinds of dock
}
STATION_NEEDS = (("station_id", "short_name", "name"), ("lat", "position"), ("lon", "position"))
ANY_STATION_KEY = [title for role in STATION_NEEDS[0] for title in STATION_HEADERS[role]]
