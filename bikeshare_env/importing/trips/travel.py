"""The trucks' travel tables: estimated from coordinates, or the user's own where those are possible."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError
from bikeshare_env.importing.options import ImportOptions
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.geography import great_circle_km
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.spellings import Matcher
from bikeshare_env.importing.readers.stations import Station, StationFinder
from bikeshare_env.importing.trips.travel_file import UNITS, Drives, read_drives
from bikeshare_env.instance.fleet import Depot

# The least and the most for each km in a straight line. A river may add _WAY_ROUND km or minutes.
_POSSIBLE = {"km": (0.7, 5), "minutes": (0.4, 30)}
_WAY_ROUND, _SNAPPED_KM = 40, 0.3
_USUAL_DRIVE_KM, _ALIKE = 3, 1.25


def travel_tables(
    listed: list[Station], used: np.ndarray, depots: Sequence[Depot], options: ImportOptions, ledger: Ledger
) -> tuple[np.ndarray, np.ndarray]:
    """`km` and `minutes` between the `used` ones of the listed stations, and then the depots."""
    places: list[Station | Depot] = [*(listed[index] for index in used), *depots]
    lat, lon = positions = np.array([(place.lat, place.lon) for place in places]).T
    km = np.empty((len(places), len(places)))
    for row in range(len(places)):  # whole tables of intermediate results would take gigabytes
        km[row] = options.detour * great_circle_km(lat[row], lon[row], lat, lon)
    own = {}
    if options.travel is not None:
        ids = [*(listed[index].station_id for index in used), *(depot.depot_id for depot in depots)]
        find = partial(_find, StationFinder(listed), used, ids[len(used) :])
        for drives in read_drives(options.travel, options.encoding, find, positions, ledger.warn):
            own[drives.measure] = _table(drives, km / options.detour, ids, options, ledger)
        _review(own, ids, len(used), str(options.travel), ledger)
    if "km" in own:
        np.copyto(km, own["km"], where=~np.isnan(own["km"]))
    minutes = km * (60 / options.speed)
    minutes += options.stop_minutes
    if "minutes" in own:
        _compare(own["minutes"], minutes, km, options, ledger)
        np.copyto(minutes, own["minutes"], where=~np.isnan(own["minutes"]))
    np.fill_diagonal(minutes, 0)
    return km, minutes


def _find(stations: StationFinder, used: np.ndarray, depots: list[str], texts: list[str]) -> np.ndarray:
    """Positions among the used stations and then the depots, or −1."""
    rows = pd.Index(used).get_indexer(pd.Index(stations.find_all(texts), float))
    for index, depot in enumerate(map(Matcher(depots).find, texts)):
        if depot is not None and (rows[index] < 0 or texts[index] == depots[depot]):
            rows[index] = len(used) + depot
    return rows.astype(np.int32)


def _table(
    drives: Drives, line: np.ndarray, ids: list[str], options: ImportOptions, ledger: Ledger
) -> np.ndarray:
    """NaN where the file gives no possible value in either direction. `line` has the straight km."""
    path, measure = options.travel, drives.measure
    rows = (drives.origin >= 0) & (drives.destination >= 0) & (drives.origin != drives.destination)
    rows &= ~np.isnan(drives.values)
    pair = (drives.origin.astype(np.int64) * len(ids) + drives.destination)[rows]
    apart, (least, most) = line.ravel()[pair], _POSSIBLE[measure]

    def possible(factor: float) -> np.ndarray:
        values = factor * drives.values[rows]
        return (values >= least * (apart - _SNAPPED_KM)) & (values <= most * apart + _WAY_ROUND)

    factor = drives.factor or max(UNITS[measure][1].values(), key=lambda one: possible(one).sum())
    values, kept = factor * drives.values[rows], possible(factor)
    if not kept.all():
        row = kept.argmin()
        example = (
            f"{values[row]:,.6g} {measure} from {shown(ids[pair[row] // len(ids)])} to "
            f"{shown(ids[pair[row] % len(ids)])}, which are {apart[row]:.1f} km apart"
        )
        if kept.mean() < 0.5:
            raise InputError(
                f"Most drives in {path} are impossible, such as {example}. Check the unit in its header."
            )
        ledger.warn(f"Impossible drives in {path} count as missing: {(~kept).sum():,}, such as {example}.")
    if drives.hours is not None:
        hours = {hour % 24 for hour in range(options.window[0] // 60, -(-options.window[1] // 60))}
        inside = kept & (drives.hours[rows] & sum(1 << hour for hour in hours) > 0)
        kept &= inside | ~np.isin(pair, pair[inside])
        ledger.note(f"Of the hours in {path}, those in the window were used, where a drive has any.")
    drive = pd.Series(values[kept]).groupby(pair[kept]).agg(["mean", "min", "max"])
    if several := int((drive["min"] != drive["max"]).sum()):
        ledger.warn(f"Drives with several values of {measure} in {path} get their mean: {several:,}.")
    table = np.full(line.shape, np.nan)
    table.flat[drive.index] = drive["mean"]
    return np.where(np.isnan(table), table.T, table)


def _review(own: dict[str, np.ndarray], ids: list[str], stations: int, path: str, ledger: Ledger) -> None:
    known = sum((~np.isnan(table) for table in own.values()), np.zeros((len(ids), len(ids)), bool))
    pairs, given = stations * (stations - 1), int(known[:stations, :stations].sum())
    if pairs and not known.any():
        raise InputError(f"{path} has no pair of the imported stations. Use ids like {shown(ids[0])}.")
    estimated = "".join(f" Their {measure} are estimated." for measure in UNITS if measure not in own)
    ledger.note(f"The drives' {' and '.join(sorted(own))} come from {path}.{estimated}")
    if given < pairs:
        ledger.warn(
            f"{path} covers {given:,} of the {pairs:,} drives between stations. The rest are estimated."
        )
    linked = known[stations:, :stations].sum(axis=1)
    if len(short := np.flatnonzero(linked < stations)):
        depot, others = ids[stations + short[0]], len(short) - 1
        ledger.warn(
            f"{path} links the depot {shown(depot)} to {linked[short[0]]:,} of the {stations:,} stations. "
            f"Its other drives are estimated.{f' Other depots that lack some: {others}.' * bool(others)}"
        )


def _compare(
    own: np.ndarray, estimate: np.ndarray, km: np.ndarray, options: ImportOptions, ledger: Ledger
) -> None:
    """Where only a part of the city has its own minutes, trucks would crowd into the part that is quicker."""
    short = (km > 0) & (km <= _USUAL_DRIVE_KM)
    given = short & ~np.isnan(own)
    if not 0 < given.sum() < short.sum():
        return
    theirs, ours = own[given].mean(), estimate[given].mean()
    if max(theirs, ours) > _ALIKE * min(theirs, ours):
        ledger.warn(
            f"Drives of up to {_USUAL_DRIVE_KM} km take {theirs:.1f} minutes in {options.travel}, to which "
            f"no stop minutes are added. Estimated like those that it lacks, they would take {ours:.1f}. "
            "Add the time to park to the file, or change --speed and --stop-minutes."
        )
