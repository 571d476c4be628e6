"""The stations that an import can choose from: the user's list, or else those that the trips place."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError
from bikeshare_env.importing.options import ImportOptions
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.fetch import label
from bikeshare_env.importing.readers.geography import SAME_SPOT_KM, great_circle_km, looks_swapped
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.spellings import plain_id, plain_name
from bikeshare_env.importing.readers.stations import Station, positions_of, read_stations
from bikeshare_env.importing.trips.network import unusable
from bikeshare_env.importing.trips.places import Places
from bikeshare_env.importing.trips.positions import usual_positions
from bikeshare_env.instance.validation import MAX_CAPACITY


def read_list(location: str | Path | None, options: ImportOptions, ledger: Ledger) -> list[Station]:
    default = options.default_capacity
    if location is None:
        if default is None:
            raise InputError(
                "Name the stations with --stations FILE or URL. Trips that give coordinates can do without, "
                "if --default-capacity says how many docks a station has."
            )
        return []
    listed, name = read_stations(location, options.columns, options.encoding, ledger.warn), label(location)
    # Feeds mark a station without docks by no capacity, by zero, or by a huge number.
    docks = [one.capacity for one in listed if one.capacity and one.capacity <= MAX_CAPACITY]
    if not docks and not default:
        raise InputError(
            f"{name} gives no station a capacity from 1 to {MAX_CAPACITY:,} docks. Give them one with "
            "--default-capacity N, or name its column with --column capacity=HEADER."
        )
    if default and len(docks) < len(listed):
        ledger.note(f"Listed stations given the default capacity of {default}: {len(listed) - len(docks):,}.")
    for index, one in enumerate(listed):
        if not 0 < (one.capacity or 0) <= MAX_CAPACITY:
            # An unlimited one gets the others' usual number, until a log shows what it needs.
            is_valet = one.unlimited and options.status and not default
            listed[index] = replace(one, capacity=int(np.median(docks)) if is_valet else default)
    if looks_swapped(*_middle(*positions_of(listed)), options.timezone):
        ledger.warn(f"Latitude and longitude look swapped in {name}, and were swapped back.")
        listed = [replace(one, lat=one.lon, lon=one.lat) for one in listed]
    if not listed[0].unread:  # or its ids may be still to find
        unusable(listed, options)  # which refuses a wrong --bbox or --only-stations
    return listed


def with_ids_of_trips(listed: list[Station], files: list[Places], ledger: Ledger) -> list[Station]:
    """A list that has no known column of ids takes the one that holds the trips' own."""
    used = {plain_id(labels[0]) for places in files for labels in places.labels}
    for title in listed[0].unread:
        ids = [one.unread.get(title, "") for one in listed]
        if all(ids) and len(set(ids)) == len(ids) and len(used & set(map(plain_id, ids))) > len(used) / 2:
            ledger.note(f"The stations' ids were taken from the column {shown(title)}.")
            return [replace(one, station_id=own) for one, own in zip(listed, ids, strict=True)]
    return listed


def settle_swaps(listed: list[Station], files: list[Places], timezone: str | None, ledger: Ledger) -> None:
    """Swap back the trips' coordinates, or refuse if they or the list's may be the swapped ones."""
    city = _middle(*positions_of(listed))
    for places in files:
        middle = _middle(*places.positions[["lat", "lon"]].to_numpy().T)
        if looks_swapped(*middle, timezone):
            places.positions = places.positions.rename(columns={"lat": "lon", "lon": "lat"})
            ledger.warn("Latitude and longitude look swapped in the trips, and were swapped back.")
        elif great_circle_km(*middle[::-1], *city) < 50 < great_circle_km(*middle, *city) / 4:
            raise InputError(
                f"Latitude and longitude look swapped in {places.file} or in the list of stations. Name the "
                "city's --timezone, or the list's columns with --column lat=HEADER --column lon=HEADER."
            )


def stations_from_trips(files: list[Places], capacity: int) -> list[Station]:
    """The stations of files that give coordinates themselves."""
    labels = {
        plain_id(label[0]): label
        for places in files
        for label, lat in zip(places.labels, places.positions["lat"], strict=True)
        if label[0] and not math.isnan(lat)
    }
    if not labels:
        raise InputError(
            "No coordinates were found in the trips. Use --stations, or name their columns with "
            "--column origin_lat=HEADER, and likewise origin_lon, destination_lat and destination_lon."
        )
    usual = usual_positions(
        [places.positions.assign(key=[plain_id(label[0]) for label in places.labels]) for places in files]
    )
    return [
        Station(label[0], label[-1] or label[0], usual["lat"][key], usual["lon"][key], capacity, {})
        for key, label in labels.items()
    ]


def latest_twins(listed: list[Station], trips: pd.DataFrame, ledger: Ledger) -> np.ndarray:
    """For each station, the last to follow it at its spot under a new id or name, or itself. -1 stays -1."""
    used = pd.concat(
        [trips["start"].groupby(trips[end]).agg(["min", "max"]) for end in ("origin", "destination")]
    )
    spans = used.groupby(level=0).agg({"min": "min", "max": "max"}).reindex(range(len(listed)))
    first, last, (lat, lon) = spans["min"].to_numpy(), spans["max"].to_numpy(), positions_of(listed)
    names, latest = np.array([plain_name(one.name) for one in listed]), np.append(np.arange(len(listed)), -1)
    for old in np.argsort(-first):
        km = great_circle_km(lat[old], lon[old], lat, lon)
        # A namesake may stand a little further off or, on the very spot, overlap in time.
        namesake = names == names[old]
        follows = (first >= last[old]) & (km < SAME_SPOT_KM * np.where(namesake, 5, 1))
        twins = np.flatnonzero((first > first[old]) & (follows | (namesake & (km < SAME_SPOT_KM / 5))))
        if len(twins):
            latest[old] = latest[twins[km[twins].argmin()]]
    if len(merged := np.flatnonzero(latest[:-1] != np.arange(len(listed)))):
        old, new = (listed[index] for index in (merged[0], latest[merged[0]]))
        ledger.note(
            f"Stations that got a new id or name, and count as one: {len(merged):,}, such as "
            f"{shown(old.station_id)}, now {shown(new.station_id)}."
        )
    return latest.astype(np.int32)


def _middle(lat: np.ndarray, lon: np.ndarray) -> tuple[float, float]:
    return (math.nan, math.nan) if np.isnan(lat).all() else (np.nanmedian(lat), np.nanmedian(lon))
