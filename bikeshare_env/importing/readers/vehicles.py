"""Kinds of bike and their charges: GBFS `vehicle_types`, and `vehicle_status` or `free_bike_status`."""

import re
from collections import defaultdict
from collections.abc import Container, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import YES, fold, to_number
from bikeshare_env.importing.readers.records import flatten

TYPES_FILE = "vehicle_types.json"


class Kind(IntEnum):
    UNKNOWN = -1
    CLASSIC = 0
    ELECTRIC = 1
    OTHER = 2  # no bike at all, such as a scooter


# Words for each kind, as `fold` spells them. EFIT, BOOST, ASTRO and COSMO are makers' e-bikes, and ICONIC
# and FIT their classic ones. The first that fits counts.
_LABELS = (
    (Kind.OTHER, "scoot|moped|trottinette|patinet|monopattin|sparkesyk|roller|킥보드|^car$"),
    (Kind.CLASSIC, "^(non?|not|un|sin|sans)(ele[ck]|assist|ebike|motor)"),
    (
        Kind.ELECTRIC,
        "ele[ckt]tr|(^|pbsc|lyft)e(bi[kc]|cycle|velo|fit)|pedelec|assist|el(sy|cy)k|sahko|boost|astro|cosmo"
        f"|{fold('전기')}|電|电|^(e|elec|vae)$",
    ),
    (
        Kind.CLASSIC,
        "class?i|klassi|docked|standard|me[cx]h?an|mecca|regular|normal|conven|acoustic|manual|musc[ou]l"
        f"|pedal|push|human|iconic|smart|{fold('일반')}|一般|fit$|^(bike|bicycle|m)$",
    ),
    (Kind.ELECTRIC, "(?<!fre|stl|cor|har)ebike"),
)


class VehicleType(NamedTuple):
    kind: Kind
    range_metres: float | None


VehicleTypes = Mapping[str, VehicleType]


def kind_of(label: str, types: VehicleTypes) -> Kind:
    """By the system's list, or else by the words in the label. Trips and feeds share them."""
    if label in types:
        return types[label].kind
    return next((kind for kind, words in _LABELS if re.search(words, fold(label))), Kind.UNKNOWN)


def listed(document: Any, *keys: str) -> list[dict[str, str]] | None:
    """The objects that a feed lists under one of these keys, or None if it is another feed."""
    data = document.get("data", document) if isinstance(document, dict) else None
    entries = next((data[key] for key in keys if key in data), None) if isinstance(data, dict) else None
    return [flatten(one) for one in entries if isinstance(one, dict)] if isinstance(entries, list) else None


def vehicle_types(document: Any) -> dict[str, VehicleType]:
    """By id. It is empty for any other document."""
    return {
        one.get("vehicle_type_id", ""): VehicleType(
            Kind(fold(one.get("propulsion_type", "")).startswith("electric"))
            if re.search("bicycle|^bike", fold(one.get("form_factor") or "bicycle"))
            else Kind.OTHER,
            to_number(one.get("max_range_meters", "")),
        )
        for one in listed(document, "vehicle_types") or ()
    }


def charges_by_station(
    document: Any, types: VehicleTypes, stations: Container[str]
) -> dict[str, tuple[float, ...]]:
    """Each docked e-bike that can be rented, as its share of a full battery, the fullest first."""
    if (vehicles := listed(document, "vehicles", "bikes")) is None:
        raise InputError("The feed of vehicles lists none. Name vehicle_status or free_bike_status.")
    found = defaultdict(list)
    # Some feeds count to 100, though the standard counts to 1.
    shares = [to_number(one.get("current_fuel_percent", "")) for one in vehicles]
    full = 100 if sum(1 if share > 1 else -1 for share in shares if share and share > 0) > 0 else 1
    for one, share in zip(vehicles, shares, strict=True):
        kind, metres = one.get("vehicle_type_id", ""), to_number(one.get("current_range_meters", ""))
        if share is not None:
            share /= full
        elif metres is not None and kind in types and (most := types[kind].range_metres):
            share = metres / most
        is_taken = any(fold(one.get(flag, "")) in YES for flag in ("is_disabled", "is_reserved"))
        is_ebike, station = kind_of(kind, types) in (Kind.ELECTRIC, Kind.UNKNOWN), one.get("station_id", "")
        if share is not None and share >= 0 and is_ebike and not is_taken and station.strip() in stations:
            found[station.strip()].append(min(share, 1.0))
    return {station: tuple(sorted(charges, reverse=True)) for station, charges in found.items()}
