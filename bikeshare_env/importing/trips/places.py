"""The different ways in which one file of trips names a station."""

import copy
import re
from collections.abc import Container, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import clean, is_nothing
from bikeshare_env.importing.trips.positions import Sightings

MAX_PLACES = 200_000
NOWHERE = 0

_BETWEEN = "\x1f"
_ID = r"[^\s()\[\]:]*\d[^\s()\[\]:.]*"
_ID_AND_NAME = re.compile(rf"[(\[#]?({_ID})(?:[)\]:.]|\s)[-–:|\s]*(.+)|(.+?)[-–:|\s]+[(\[#]?({_ID})[)\]]?")


class Places:
    """A place is a row's station cells, such as (id, name), under `titles`. Place 0 has none."""

    def __init__(self, file: str, titles: Sequence[str], real_labels: Container[str]) -> None:
        self.file, self.titles = file, titles
        self.labels: list[tuple[str, ...]] = [("",) * len(titles)]
        self._sightings = Sightings()
        self._real_labels = real_labels  # a station may really be called NA
        self._codes: dict[str, int] = {}

    def encode(self, labels: Sequence[pa.Array], position: Sequence[pa.Array]) -> np.ndarray:
        """Each row's place. `position` is the columns of latitude and longitude, if there are any."""
        encoded = pc.binary_join_element_wise(*labels, _BETWEEN).dictionary_encode()
        keys, rows = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
        if new := [index for index, key in enumerate(keys) if key not in self._codes]:
            if len(self._codes) + len(new) > MAX_PLACES:
                raise InputError(
                    f"{self.file} names more than {MAX_PLACES:,} different stations, which is the limit. "
                    "Name the right columns with --column origin=HEADER --column destination=HEADER."
                )
            first = np.unique(rows, return_index=True)[1][new]
            cells = zip(*(column.take(first).to_pylist() for column in labels), strict=True)
            for index, row in zip(new, cells, strict=True):
                self._codes[keys[index]] = self._add([clean(cell) for cell in row])
        places = np.array([self._codes[key] for key in keys], np.int32)[rows]
        if position:
            self._sightings.add(places, *position)
        return places

    def finish(self) -> None:
        """After the last row, `positions` has each place's lat and lon, or NaN, and its rows as `weight`."""
        self.positions = self._sightings.settle().reindex(range(1, len(self.labels)))
        self.positions = self.positions.reindex(range(len(self.labels)))

    def split(self) -> "Places":
        """The same places, with cells like '0001 Alder Quay' or 'Alder Quay (1)' as an id and a name."""
        split, parts = copy.copy(self), (_ID_AND_NAME.fullmatch(label[-1]) for label in self.labels)
        split.titles = [self.titles[-1]] * 2
        split.labels = [
            (found[1] or found[4], found[2] or found[3]) if found else ("", label[-1])
            for found, label in zip(parts, self.labels, strict=True)
        ]
        return split

    def _add(self, cells: list[str]) -> int:
        label = tuple("" if is_nothing(cell) and cell not in self._real_labels else cell for cell in cells)
        if not any(label):
            return NOWHERE
        self.labels.append(label)
        return len(self.labels) - 1
