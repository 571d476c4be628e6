"""The list of stations in a JSON or XML document, whatever wraps it, as flat records of text."""

import json
import re
from typing import Any
from xml.etree import ElementTree

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import to_count

_WRAPPERS = ("data", "stations", "features", "network", "stationBeanList", "results", "records", "result")
_NOT_STATIONS = ("bikes", "vehicles", "vehicle_types")
_MAX_DEPTH = 5


def parse_json(text: str, where: str) -> Any:
    """Numbers stay text, so that the id 5379.10 keeps its spelling."""
    try:
        return json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        if text.lstrip().startswith("<"):
            raise InputError(f"{where} is a web page or XML, not JSON. Name the feed itself.") from None
        raise InputError(
            f"{where}, line {error.lineno}: not valid JSON ({error.msg}). Download or export it again."
        ) from None
    except RecursionError:
        raise InputError(f"{where} is nested too deeply to be a list of stations.") from None


def station_objects(document: Any, where: str, strays: list[object] | None = None) -> list[dict]:
    """The stations of a GBFS feed with or without its envelope, or of GeoJSON and similar lists.

    `strays` gets any null or the like that stands among them.
    """
    while isinstance(document, dict):
        if feeds := _feeds(document):
            listed = [
                f"{feed['name']} is at {feed.get('url')}"
                for feed in feeds
                if "station" in str(feed.get("name"))
            ]
            mend = f"Name one of them: {'; '.join(listed)}" if listed else "It lists none of stations."
            raise InputError(f"{where} is a GBFS index of feeds. {mend}")
        wrapper = next((key for key in _WRAPPERS if key in document), None)
        holders = [
            key for key, value in document.items() if _holds_objects(value) and key not in _NOT_STATIONS
        ]
        if wrapper is None and len(holders) == 1 and not _is_keyed_by_id(document):
            wrapper = holders[0]  # a language, or a recorder's own word
        if wrapper is None and _is_keyed_by_id(document):
            return [{"station_id": key} | station for key, station in document.items()]
        if wrapper is None:
            keys = ", ".join(map(_printable, list(document)[:6])) or "nothing"
            raise InputError(f"{where} holds {keys}, but no list of stations. Name a GBFS station feed.")
        document = document[wrapper]
    entries = document if isinstance(document, list) else []
    for level in ("cities", "places"):  # as nextbike nests them
        if entries and isinstance(entries[0], dict) and isinstance(entries[0].get(level), list):
            inner = (one.get(level) for one in entries if isinstance(one, dict))
            entries = [entry for some in inner if isinstance(some, list) for entry in some] or entries
    if not (stations := [entry for entry in entries if isinstance(entry, dict)]):
        raise InputError(f"{where} lists no stations. Name the GBFS feed of a system with docks.")
    if strays is not None:
        strays += [entry for entry in entries if not isinstance(entry, dict)]
    return stations


def _holds_objects(value: object, depth: int = _MAX_DEPTH) -> bool:
    if isinstance(value, dict):
        return _is_keyed_by_id(value) or (
            depth > 0 and any(_holds_objects(inner, depth - 1) for inner in value.values())
        )
    return isinstance(value, list) and any(isinstance(entry, dict) for entry in value[:10])


def _is_keyed_by_id(holder: dict) -> bool:
    return len(holder) > 1 and all(
        isinstance(one, dict) and re.search(r"\d", key) for key, one in holder.items()
    )


def document_stations(text: str, where: str) -> list[dict]:
    """Of JSON, or the children of XML's root, as in the station feeds that came before GBFS."""
    if not text.lstrip().startswith("<"):
        return station_objects(parse_json(text, where), where)
    if "<!doctype" in text.lower() or "<html" in text.lower():
        raise InputError(f"{where} is a web page, not a list of stations. Name the file or the feed itself.")
    try:
        root = ElementTree.fromstring(text.strip())
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{where} is not valid XML ({error}). Download it again.") from None
    return [{**station.attrib, **{field.tag: field.text for field in station}} for station in root]


def flatten(record: dict) -> dict[str, str]:
    """The record's values as text. A nested one goes by its path, such as stands.bikes.

    Those of the objects directly in it go by their own keys too, unless the record has these.
    """
    own: dict[str, object] = {}
    nested: dict[str, object] = {}
    paths: dict[str, object] = {}
    for key, value in record.items():
        if isinstance(value, dict) and len(value) == 1 and next(iter(value)).startswith("$"):
            value = next(iter(value.values()))  # MongoDB's {"$date": ...}
        if isinstance(value, list):
            objects = [item for item in value if isinstance(item, dict)]
            nested |= {str(item["key"]): item.get("value") for item in objects if "key" in item}
            value = as_text(objects) if objects else None
        if not isinstance(value, dict):
            own[key] = value
        elif value.get("type") == "Point" and isinstance(value.get("coordinates"), list):
            nested |= dict(zip(("lon", "lat"), value["coordinates"], strict=False))
        else:
            nested |= value
            paths |= _by_path(key, value, _MAX_DEPTH)
    # A GeoJSON feature's own id is a row number; the station's is among its properties.
    merged = own | nested if "properties" in record else nested | own
    return {
        _printable(key): _printable(value)
        for key, value in (merged | paths).items()
        if not isinstance(value, dict)
    }


def _by_path(path: str, value: object, depth: int) -> dict[str, object]:
    if not (isinstance(value, dict) and depth):
        return {path: value}
    return {
        key: one for name in value for key, one in _by_path(f"{path}.{name}", value[name], depth - 1).items()
    }


def as_text(value: object) -> str:
    """One of GBFS 3's translations, or else the value, as JSON if it is nested."""
    if isinstance(value, list) and value and isinstance(value[0], dict) and "text" in value[0]:
        value = value[0]["text"]
    return json.dumps(value, default=str) if isinstance(value, dict | list) else _printable(value)


def counts_by_kind(parts: object) -> dict[str, int]:
    """From a list of {"count": n} or a mapping to n. It is empty unless every count is sound."""
    pairs = list(parts.items()) if isinstance(parts, dict) else []
    for part in parts if isinstance(parts, list) else ():
        if not isinstance(part, dict):
            return {}
        pairs += (
            [(part.get("vehicle_type_id", len(pairs)), part["count"])] if "count" in part else part.items()
        )
    counts = {str(kind): to_count(str(count)) for kind, count in pairs}
    return {} if None in counts.values() else {kind: count or 0 for kind, count in counts.items()}


def _printable(value: object) -> str:
    text = "" if value is None or isinstance(value, dict | list) else str(value)
    return text.encode(errors="replace").decode()  # JSON allows half a surrogate pair


def _feeds(document: dict) -> list[dict]:
    for holder in (document, *document.values()):
        if isinstance(holder, dict) and isinstance(holder.get("feeds"), list):
            return [feed for feed in holder["feeds"] if isinstance(feed, dict)]
    return []
