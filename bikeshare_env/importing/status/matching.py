"""Which of an instance's stations each row of a log is about."""

from collections.abc import Sequence

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import clean, shown
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.stations import Station, StationFinder
from bikeshare_env.importing.status.log import Log, Unused
from bikeshare_env.instance import Instance

_UNKNOWN, _OTHER = -1, -2


def readings_by_station(
    log: Log, instance: Instance, listed: Sequence[Station], ledger: Ledger
) -> list[np.ndarray]:
    """READING records in station order. `listed` has the other codes, and the stations that were left out."""
    names = zip(instance.station_ids, instance.station_names, strict=True)
    listed = list(listed) or [Station(station_id, name, 0, 0, 1, {}) for station_id, name in names]
    finder, labels = StationFinder(listed), [clean(label) for label in log.labels]
    by_label, by_name = (
        np.array([_UNKNOWN if found is None else found for found in finder.find_all(texts)], np.int64)
        for texts in (labels, log.names)
    )
    # Small numbers match by chance, and names give that away.
    both = (by_label != _UNKNOWN) & (by_name != _UNKNOWN)
    if (by_label != by_name)[both].sum() > both.sum() / 2:
        ledger.note("The status log numbers its stations in another way, so they were matched by name.")
        found = by_name
    else:
        found = np.where((by_label == _UNKNOWN) & ~np.isin(by_name, by_label), by_name, by_label)
    position = instance.station_ids.get_indexer([one.station_id for one in listed])
    station = np.where(found == _UNKNOWN, _UNKNOWN, np.where(position[found] < 0, _OTHER, position[found]))

    rows = log.rows_by_label()
    if not rows[station >= 0].any():
        if not rows.any():
            raise InputError("No row of the status log has a readable time. Is it the right download?")
        raise InputError(
            f"The status log has none of the imported stations: it has {shown(labels[rows.argmax()])}, and "
            f"they have ids like {shown(instance.station_ids[0])}. Name a list of stations that gives both, "
            "such as the feed's station_information, or another column with --column status_station=HEADER."
        )
    for reason, mark in ((Unused.UNKNOWN_STATION, _UNKNOWN), (Unused.OTHER_STATION, _OTHER)):
        log.unused[reason] += int(rows[station == mark].sum())
        log.examples[reason] = shown(labels[np.argmax(rows * (station == mark))])
    return list(log.by_station(station, len(instance.stations)))
