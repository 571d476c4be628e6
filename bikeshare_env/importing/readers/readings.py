"""What stations report, from columns of text: the one parser behind logs and live feeds."""

import json
from collections.abc import Iterable, Mapping
from functools import lru_cache, reduce

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bikeshare_env.importing.readers.cells import NO, PADDING, YES, clean, fold, to_count
from bikeshare_env.importing.readers.records import counts_by_kind
from bikeshare_env.importing.readers.stamps import Stamps, by_value, read_stamps
from bikeshare_env.instance.fleet import MAX_CAPACITY

UNKNOWN = -1

# `time` counts minutes from 1970 on the city's clock, and `age` from the station's last report (or is NaN).
# A count that the row does not give is UNKNOWN. `closed` is the log's word for out of service.
READING = np.dtype(
    [("time", "f8"), ("age", "f4"), ("closed", "?")]
    + [(count, "i2") for count in ("bikes", "docks", "disabled", "docks_disabled")]
)

Cells = Mapping[str, Mapping[str, pa.Array]]  # each role's columns by their headers, the best first

_CLOSED = NO | {
    *("closed", "close", "cls", "notinservice", "outofservice", "outoforder", "inactive", "offline"),
    *("maintenance", "planned", "disabled", "unavailable", "endoflife", "removed", "decommissioned"),
    *("ferme", "fermee", "horsservice", "cerrada", "cerrado", "geschlossen"),
}
_CLOSING_WORDS = {
    **dict.fromkeys(("status_installed", "status_renting", "status_returning"), NO),
    "status_open": _CLOSED,
    "status_closed": YES,
}


def best(cells: Cells, *roles: str) -> pa.Array | None:
    """The best column of the first of these roles that has one."""
    return next((texts for role in roles for texts in cells.get(role, {}).values()), None)


@lru_cache(maxsize=10_000)
def count_of(text: str) -> int:
    """Feeds write the likes of 9999 and 65535 for 'unlimited' or 'unknown'."""
    count = to_count(clean(text))
    return UNKNOWN if count is None or count > MAX_CAPACITY else count


def read_times(texts: pa.Array) -> Stamps:
    encoded = texts.dictionary_encode()
    distinct = read_stamps(pc.utf8_trim(encoded.dictionary, PADDING))
    return Stamps(*(column[encoded.indices.to_numpy()] for column in distinct))


def untimed_readings(cells: Cells, rows: int) -> np.ndarray:
    """READING records. Their times are left to the caller."""

    def columns(role: str) -> list[np.ndarray]:
        read = _total if role.endswith("by_kind") else count_of
        return [by_value(texts, read, np.int16) for texts in cells.get(role, {}).values()]

    def first_known(counts: Iterable[np.ndarray]) -> np.ndarray:
        return reduce(lambda one, other: np.where(one >= 0, one, other), counts, np.full(rows, UNKNOWN, "i2"))

    readings = np.zeros(rows, READING)
    parts = np.array(columns("status_bikes_part")).reshape(-1, rows)
    added = np.where((parts >= 0).any(axis=0), parts.clip(0).sum(axis=0), UNKNOWN)
    readings["bikes"] = bikes = first_known([*columns("status_bikes"), *columns("status_by_kind"), added])
    readings["disabled"] = first_known(columns("status_disabled"))
    readings["docks_disabled"] = first_known(columns("status_docks_disabled"))
    if not (docks := columns("status_docks") + columns("status_docks_by_kind")):
        capacity = first_known(columns("status_capacity"))
        free = capacity - bikes - readings["disabled"].clip(0) - readings["docks_disabled"].clip(0)
        docks = [np.where((capacity > 0) & (bikes >= 0), free.clip(0), UNKNOWN)]
    readings["docks"] = first_known(docks)
    for role, words in _CLOSING_WORDS.items():
        if (texts := best(cells, role)) is not None:
            readings["closed"] |= by_value(texts, lambda text, words=words: fold(text) in words, bool)
    return readings


@lru_cache(maxsize=50_000)
def _total(text: str) -> int:
    try:
        counts = counts_by_kind(json.loads(text))
    except (ValueError, RecursionError):
        return UNKNOWN
    return count_of(str(sum(counts.values()))) if counts else UNKNOWN
