"""Kinds of bike and their charges: GBFS `vehicle_types`, and `vehicle_status` or `free_bike_status`."""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import YES, fold, to_number
from bikeshare_env.importing.readers.records import flatten

TYPES_FILE = "vehicle_types.json"

# Words for each kind, as `fold` spells them.
ELECTRIC = (
    "electri[a-z]{1,4}|elec|elektr[a-z]{1,6}|elettric[a-z]{1,2}|e(?:bikes?|bicycles?|velos?|fit)|pedelecs?"
    "|el(?:sykler|sykkel|cyklar|cykel)|assist(?:ed)?|vae|boost|전기|電動|电动"
)
CLASSIC = (
    "nonelectric|mech[a-z]{0,7}|mecc?a[a-z]{0,6}|classi[a-z]{1,4}|standard|regular|normal[es]{0,2}|manual"
    "|conven[tc]ional(?:es)?|pedal|push|acoustic|human|iconic|smart|fit|muscolari|일반|一般"
)


class VehicleType(NamedTuple):
    is_ebike: bool
    range_metres: float | None


VehicleTypes = Mapping[str, VehicleType]


def is_ebike(kind: str, types: VehicleTypes) -> bool | None:
    """By the system's list, or else by the words in the kind's id. None if neither tells."""
    if kind in types:
        return types[kind].is_ebike
    if re.search("scooter|moped|nonelec", word := fold(kind)):
        return False
    return (
        True if re.search(ELECTRIC, word) else False if re.search(f"{CLASSIC}|^bi(ke|cycle)$", word) else None
    )


def listed(document: Any, *keys: str) -> list[dict[str, str]] | None:
    """The objects that a feed lists under one of these keys, or None if it is another feed."""
    data = document.get("data", document) if isinstance(document, dict) else None
    entries = next((data[key] for key in keys if key in data), None) if isinstance(data, dict) else None
    return [flatten(one) for one in entries if isinstance(one, dict)] if isinstance(entries, list) else None


def vehicle_types(document: Any) -> dict[str, VehicleType]:
    """By id. It is empty for any other document."""
    return {
        one.get("vehicle_type_id", ""): VehicleType(
            fold(one.get("propulsion_type", "")).startswith("electric")
            and "bi" in fold(one.get("form_factor") or "bicycle"),
            to_number(one.get("max_range_meters", "")),
        )
        for one in listed(document, "vehicle_types") or ()
    }


def charges_by_station(document: Any, types: VehicleTypes) -> dict[str, tuple[float, ...]]:
    """Each docked e-bike that can be rented, as its share of a full battery, the fullest first."""
    if (vehicles := listed(document, "vehicles", "bikes")) is None:
        raise InputError("The feed of vehicles lists none. Name vehicle_status or free_bike_status.")
    found = defaultdict(list)
    # Some feeds count to 100, though the standard counts to 1.
    shares = [to_number(one.get("current_fuel_percent", "")) for one in vehicles]
    full = (
        100
        if sum((share or 0) > 1 for share in shares) > sum(0 < (share or 0) <= 1 for share in shares)
        else 1
    )
    for one, share in zip(vehicles, shares, strict=True):
        kind, metres = one.get("vehicle_type_id", ""), to_number(one.get("current_range_meters", ""))
        if share is not None:
            share /= full
        elif metres is not None and kind in types and (most := types[kind].range_metres):
            share = metres / most
        is_taken = any(fold(one.get(flag, "")) in YES for flag in ("is_disabled", "is_reserved"))
        if share is not None and share >= 0 and not is_taken and is_ebike(kind, types) is not False:
            found[one.get("station_id", "").strip()].append(min(share, 1.0))
    return {station: tuple(sorted(charges, reverse=True)) for station, charges in found.items()}
