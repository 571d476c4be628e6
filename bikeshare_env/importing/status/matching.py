"""Each station's readings: which rows of a log are about it, and what they come to."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from difflib import SequenceMatcher
from itertools import permutations

import numpy as np
import pandas as pd

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.ledger import MANY, Ledger
from bikeshare_env.importing.readers.readings import UNKNOWN, out_of_service, settle
from bikeshare_env.importing.readers.spellings import plain_name
from bikeshare_env.importing.readers.stations import Station, StationFinder
from bikeshare_env.importing.status.closures import doubled_hours, reopen_when_all_refuse, unknown_between
from bikeshare_env.importing.status.log import Log, Unused
from bikeshare_env.instance import Instance
from bikeshare_env.instance.fleet import MAX_CAPACITY

Match = Callable[[list[str]], list[int | None]]  # from ids or names to positions among the stations

_UNKNOWN, _OTHER, _OTHER_TOWN = -1, -2, -3
_CLEARLY_CLOSER = 0.2  # of two names' likeness to a third, from 0 to 1
_MOST_RIVALS = 200


def readings_by_station(
    log: Log, instance: Instance, listed: Sequence[Station], ledger: Ledger
) -> list[np.ndarray]:
    """READING records in station order. `listed` has the other codes, and the stations that were left out."""
    readings = readings_of(log, list(instance.station_ids), listed, ledger)
    heard = [own["time"][end] for own in readings if len(own) for end in (0, -1)]
    for start, end in doubled_hours(min(heard), max(heard), log.options.timezone):
        log.dropped[Unused.CLOCK_CHANGE] += sum(map(len, readings))
        readings = [unknown_between(own, start, end) for own in readings]
        log.dropped[Unused.CLOCK_CHANGE] -= sum(map(len, readings))
    return readings


def readings_of(
    log: Log, ids: Sequence[str], listed: Sequence[Station], ledger: Ledger, match: Match | None = None
) -> list[np.ndarray]:
    """For these of the `listed` stations. It empties the log."""
    station = _stations_of_labels(log, ids, listed, match or StationFinder(listed).find_all, ledger)
    readings = list(log.by_station(station, len(ids)))
    if log.contradicted > MANY * log.rows:
        ledger.warn(
            f"{log.contradicted:,} rows of the status log give another count for the same station and time, "
            "and the last was used. If they are kinds of bike or towns, name that column with "
            "--column status_kind=HEADER or --column status_town=HEADER."
        )
    electric = sum(int(((own["ebikes"] > 0) & ~out_of_service(own)).sum()) for own in readings)
    excess = sum(
        int(((own["ebikes"] > own["bikes"].clip(0)) & ~out_of_service(own)).sum()) for own in readings
    )
    if excess > max(MANY * electric, 2):
        ledger.note("The status log often has more e-bikes than bikes, so the two were added up.")
        for own in readings:
            own["bikes"] += own["ebikes"].clip(0) * (own["bikes"] >= 0)
    capacity = {one.station_id: one.capacity or MAX_CAPACITY for one in listed}
    for station_id, own in zip(ids, readings, strict=True):
        # Without free docks, only the list shows that a station which takes no returns is full.
        own["docks"][own["no_returns"] & (own["docks"] < 0) & (own["bikes"] >= capacity[station_id])] = 0
    if settle(readings):
        ledger.note(
            "The status log says 'not renting' whenever a station is empty, or 'not returning' whenever "
            "it is full. Those stations count as in service."
        )
    if reopen_when_all_refuse(readings):
        ledger.note(
            "At times nearly all stations of the status log are closed to riders. Their counts still hold "
            "then, and trucks may work."
        )
    for own in readings:
        own["closed"] = out_of_service(own)
    return readings


def with_room_for_valets(
    instance: Instance, readings: Sequence[np.ndarray], listed: Sequence[Station], ledger: Ledger
) -> Instance:
    """A station that takes any number of bikes gets docks for half as many again as the log ever shows."""
    capacity, unlimited = instance.capacity.copy(), [one.station_id for one in listed if one.unlimited]
    for station in np.flatnonzero(instance.station_ids.isin(unlimited)).tolist():
        own = readings[station]
        most = own["bikes"][own["bikes"] < 999].max(initial=0)  # 999 stands for no count
        if most > capacity[station] or not (own["docks"] > 0).any():
            capacity[station] = np.clip(1.5 * most + 1, capacity[station], MAX_CAPACITY)
            own["docks"] = UNKNOWN
    if not (raised := capacity > instance.capacity).any():
        return instance
    ledger.note(
        f"Valet or virtual stations given room for all the bikes that the log shows: {raised.sum():,}, "
        f"such as {shown(instance.station_names[raised.argmax()])} with {capacity[raised.argmax()]} docks."
    )
    return replace(instance, stations=instance.stations.assign(capacity=capacity))


def _stations_of_labels(
    log: Log, station_ids: Sequence[str], listed: Sequence[Station], match: Match, ledger: Ledger
) -> np.ndarray:
    labels = list(log.labels)
    by_label, by_name = (
        np.array([_UNKNOWN if found is None else found for found in match(texts)], np.int64)
        for texts in ([one.station for one in labels], [one.name for one in labels])
    )
    # Small numbers match by chance, and names give that away.
    both = (by_label != _UNKNOWN) & (by_name != _UNKNOWN)
    if (by_label != by_name)[both].sum() > both.sum() / 2:
        ledger.note("The status log numbers its stations in another way, so they were matched by name.")
        found = by_name
    else:
        found = np.where((by_label == _UNKNOWN) & ~np.isin(by_name, by_label), by_name, by_label)
    position = pd.Index(station_ids).get_indexer(pd.Index([one.station_id for one in listed]))
    station = np.where(found == _UNKNOWN, _UNKNOWN, np.where(position[found] < 0, _OTHER, position[found]))
    station[_of_other_towns(log, found, listed, ledger)] = _OTHER_TOWN

    rows = log.rows_by_label()
    if not rows[station >= 0].any():
        if not rows.any():
            raise InputError("No row of the status log has a readable time. Is it the right download?")
        commonest = labels[rows.argmax()].station
        raise InputError(
            f"The status log has none of the imported stations: it has {shown(commonest)}, "
            f"and they have ids like {shown(station_ids[0])}. Name a list of stations that gives both, "
            "such as the feed's station_information, or another column with --column status_station=HEADER."
        )
    marks = {Unused.UNKNOWN_STATION: _UNKNOWN, Unused.OTHER_TOWN: _OTHER_TOWN, Unused.OTHER_STATION: _OTHER}
    for reason, mark in marks.items():
        label = labels[np.argmax(rows * (station == mark))]
        log.dropped[reason] += int(rows[station == mark].sum())
        log.examples[reason] = shown((label.town or label.name) if mark == _OTHER_TOWN else label.station)
    return station


def _of_other_towns(log: Log, found: np.ndarray, listed: Sequence[Station], ledger: Ledger) -> np.ndarray:
    """Labels that share a number, at the same time, with one whose name or town fits the list better."""
    labels, claims = list(log.labels), defaultdict(list)
    for index in np.flatnonzero(found >= 0):
        claims[found[index]].append(index)
    beaten = np.zeros(len(labels), bool)
    if all(len(rivals) == 1 for rivals in claims.values()):
        return beaten
    first, last = log.spans_by_label()
    names, towns = [plain_name(one.name) for one in labels], pd.Series([one.town for one in labels])
    likeness = pd.Series(
        SequenceMatcher(None, name[:100], plain_name(listed[one].name)[:100]).ratio() if one >= 0 else np.nan
        for name, one in zip(names, found, strict=True)
    )
    of_town = likeness.groupby(towns).transform("mean")
    for one, other in (pair for rivals in claims.values() for pair in permutations(rivals[:_MOST_RIVALS], 2)):
        if max(first[one], first[other]) >= min(last[one], last[other]):
            continue  # a station may be renamed
        if towns[one] != towns[other] and towns[one] and towns[other]:
            if abs(lead := of_town[other] - of_town[one]) < _CLEARLY_CLOSER:
                raise InputError(
                    f"The status log has a station {shown(labels[one].station)} in {shown(towns[one])} and "
                    f"another in {shown(towns[other])}, and no names that tell which town the trips are of. "
                    "Leave the other town's rows out of it."
                )
            beaten |= (towns == towns[one]).to_numpy() & (lead > 0)
        elif names[one] != names[other] and names[one] and names[other]:
            beaten[one] |= (lead := likeness[other] - likeness[one]) >= _CLEARLY_CLOSER
            if abs(lead) < _CLEARLY_CLOSER and max(likeness[one], likeness[other]) < 0.5:
                ledger.warn(
                    "The status log gives some ids to two stations at once. Is it of more than one town?"
                )
    return beaten
