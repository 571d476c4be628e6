"""Distances on the Earth, and where on it a city can be."""

import re
from importlib.resources import files

import numpy as np
from numpy.typing import ArrayLike

EARTH_RADIUS_KM = 6371.0088
SAME_SPOT_KM = 0.03


def great_circle_km(lat: ArrayLike, lon: ArrayLike, to_lat: ArrayLike, to_lon: ArrayLike) -> np.ndarray:
    a, b, to_a, to_b = (np.radians(degrees) for degrees in (lat, lon, to_lat, to_lon))
    half_chord = np.sin((to_a - a) / 2) ** 2 + np.cos(a) * np.cos(to_a) * np.sin((to_b - b) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(half_chord, 1)))


def zone_position(zone: str | None) -> tuple[float, float] | None:
    """The latitude and longitude, in whole degrees, of the city that names a time zone."""
    table = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8")
    found = re.search(rf"\t([-+]\d\d)\d+([-+]\d\d\d)\d+\t{re.escape(zone or '?')}\s", table)
    return (float(found[1]), float(found[2])) if found else None


def looks_swapped(lat: float, lon: float, zone: str | None) -> bool:
    """Whether a city would be much nearer to its time zone's, or off the ice, with the two exchanged."""
    if (near := zone_position(zone)) and (km := great_circle_km(lon, lat, *near)) < 2500:
        return bool(great_circle_km(lat, lon, *near) > 2 * km + 200)
    return abs(lon) < 72 and (lat < -56 or lat > 79)
