"""Columns of a log's text as counts, flags and times. Each different cell is read once."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bikeshare_env.importing.readers.cells import clean, fold, to_count
from bikeshare_env.importing.readers.stamps import Stamps, by_value, read_stamps
from bikeshare_env.importing.status.log import MAX_COUNT, READING, UNKNOWN

PADDING = " \t\xa0\u202f\ufeff\u200b\x1a\"'="

_YES = frozenset({"true", "t", "1", "10", "yes", "y", "oui", "ja", "si", "wahr", "vrai"})
_NO = frozenset({"false", "f", "0", "00", "no", "n", "non", "nein", "nei", "falsch", "faux"})
_CLOSED = _NO | {
    *("closed", "close", "cls", "notinservice", "outofservice", "outoforder", "inactive", "offline"),
    *("maintenance", "planned", "disabled", "unavailable", "endoflife", "removed", "decommissioned"),
    *("ferme", "fermee", "horsservice", "cerrada", "cerrado", "geschlossen"),
}
_CLOSING_WORDS = {
    "status_installed": _NO,
    "status_renting": _NO,
    "status_returning": _NO,
    "status_open": _CLOSED,
    "status_closed": _YES,
}


def counts(texts: pa.Array) -> np.ndarray:
    def read(text: str) -> int:
        count = to_count(clean(text))
        return UNKNOWN if count is None or count > MAX_COUNT else count

    return by_value(texts, read, np.int16)


def stamps(texts: pa.Array) -> Stamps:
    encoded = texts.dictionary_encode()
    distinct = read_stamps(pc.utf8_trim(encoded.dictionary, PADDING))
    return Stamps(*(column[encoded.indices.to_numpy()] for column in distinct))


def untimed_readings(cells: Mapping[str, pa.Array], bikes: np.ndarray) -> np.ndarray:
    """READING records from columns by role. Their times are left to the caller."""
    readings = np.zeros(len(bikes), READING)
    disabled, docks_disabled, docks, capacity = (
        counts(cells[role]) if role in cells else np.full(len(bikes), UNKNOWN, np.int16)
        for role in ("status_disabled", "status_docks_disabled", "status_docks", "status_capacity")
    )
    if "status_docks" not in cells:
        free = np.maximum(capacity - bikes - np.maximum(disabled, 0) - np.maximum(docks_disabled, 0), 0)
        docks = np.where((capacity > 0) & (bikes >= 0), free, UNKNOWN)
    readings["bikes"], readings["docks"], readings["disabled"] = bikes, docks, disabled
    for role, words in _CLOSING_WORDS.items():
        if role in cells:
            readings["closed"] |= _is_among(cells[role], words)
    return readings


def _is_among(texts: pa.Array, words: frozenset[str]) -> np.ndarray:
    return by_value(texts, lambda text: fold(text) in words, bool)
