"""The list of stations in a JSON or XML document, whatever wraps it, as flat records of text."""

import json
from typing import Any
from xml.etree import ElementTree

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import to_count

_WRAPPERS = ("data", "stations", "features", "network", "stationBeanList", "results", "records", "result")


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
        if wrapper is None and len(document) == 1 and isinstance(next(iter(document.values())), dict):
            wrapper = next(iter(document))  # a language
        if wrapper is None:
            keys = ", ".join(map(_printable, list(document)[:6])) or "nothing"
            raise InputError(f"{where} holds {keys}, but no list of stations. Name a GBFS station feed.")
        document = document[wrapper]
    entries = document if isinstance(document, list) else []
    if not (stations := [entry for entry in entries if isinstance(entry, dict)]):
        raise InputError(f"{where} lists no stations. Name the GBFS feed of a system with docks.")
    if strays is not None:
        strays += [entry for entry in entries if not isinstance(entry, dict)]
    return stations


def xml_objects(text: str, where: str) -> list[dict]:
    """The children of the root, as in the station feeds that came before GBFS."""
    if "<!doctype" in text.lower() or "<html" in text.lower():
        raise InputError(f"{where} is a web page, not a list of stations. Name the file or the feed itself.")
    try:
        root = ElementTree.fromstring(text.strip())
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{where} is not valid XML ({error}). Download it again.") from None
    return [{**station.attrib, **{field.tag: field.text for field in station}} for station in root]


def flatten(record: dict) -> dict[str, str]:
    """The record's values as text, with those of the objects directly in it. Its own come first."""
    own: dict[str, object] = {}
    nested: dict[str, object] = {}
    for key, value in record.items():
        if isinstance(value, dict) and len(value) == 1 and next(iter(value)).startswith("$"):
            value = next(iter(value.values()))  # MongoDB's {"$date": ...}
        if isinstance(value, list):
            objects = [item for item in value if isinstance(item, dict)]
            nested |= {str(item["key"]): item.get("value") for item in objects if "key" in item}
            value = next((item["text"] for item in objects if "text" in item), None)  # GBFS 3's translations
        if not isinstance(value, dict):
            own[key] = value
        elif value.get("type") == "Point" and isinstance(value.get("coordinates"), list):
            nested |= dict(zip(("lon", "lat"), value["coordinates"], strict=False))
        else:
            nested |= value
    # A GeoJSON feature's own id is a row number; the station's is among its properties.
    merged = own | nested if "properties" in record else nested | own
    return {_printable(key): _printable(value) for key, value in merged.items()}


def as_text(value: object) -> str:
    """One of GBFS 3's translations, or else the value, as JSON if it is nested."""
    if isinstance(value, list) and value and isinstance(value[0], dict) and "text" in value[0]:
        value = value[0]["text"]
    return json.dumps(value, default=str) if value and isinstance(value, dict | list) else _printable(value)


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
    return (
        text if text.isascii() else text.encode(errors="replace").decode()
    )  # JSON allows half a surrogate pair


def _feeds(document: dict) -> list[dict]:
    for holder in (document, *document.values()):
        if isinstance(holder, dict) and isinstance(holder.get("feeds"), list):
            return [feed for feed in holder["feeds"] if isinstance(feed, dict)]
    return []
