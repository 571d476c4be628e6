"""What every format is read as: a few rows in which to find the header, then batches of text columns."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice, starmap
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa

HEAD_ROWS = 100
BATCH_ROWS = 50_000
_KEYED_RECORDS = 5_000

# How much a row of cells looks like the header that the caller wants.
HeaderScore = Callable[[Sequence[str]], int]


class Row(NamedTuple):
    line: int
    cells: Sequence[str]


class Batch(NamedTuple):
    """Text columns by position, without nulls; each row's line; and the lines that would not split.

    The `overlong` lines are among the rows, without the cells that they have beyond the header.
    """

    columns: dict[int, pa.Array]
    lines: np.ndarray
    damaged: Sequence[int] = ()
    overlong: Sequence[int] = ()


class Grid(Protocol):
    name: str
    unit: str  # what a row's number counts, for messages
    head: list[Row]

    def batches(self, header: Row, columns: Sequence[int]) -> Iterator[Batch]:
        """These columns of the rows below the header. A grid is read once."""


class RowGrid:
    """A grid over a format that is read one row at a time."""

    def __init__(self, name: str, rows: Iterator[Row], unit: str = "row") -> None:
        self.name, self.unit = name, unit
        self.head = list(islice(rows, HEAD_ROWS))
        self._rest = rows

    def batches(self, header: Row, columns: Sequence[int]) -> Iterator[Batch]:
        rows = (row for row in chain(self.head, self._rest) if row.line > header.line)
        while some := list(islice(rows, BATCH_ROWS)):
            yield batch_of(some, columns)


def record_grid(name: str, records: Iterator[Mapping[str, str]], unit: str) -> RowGrid:
    """A header of the first records' keys, then the records, counted from 1."""
    first = list(islice(records, _KEYED_RECORDS))
    keys = list(dict.fromkeys(key for record in first for key in record))[:_KEYED_RECORDS]
    rows = ([record.get(key, "") for key in keys] for record in chain(first, records))
    return RowGrid(name, starmap(Row, enumerate(chain([keys], rows))), unit)


def batch_of(rows: Sequence[Row], columns: Iterable[int], damaged: Sequence[int] = ()) -> Batch:
    arrays = {
        column: pa.array([cells[column] if column < len(cells) else "" for _, cells in rows], pa.string())
        for column in columns
    }
    return Batch(arrays, np.array([row.line for row in rows], np.int64), damaged)


def joined(parts: Sequence[Batch]) -> Batch:
    columns = {key: pa.concat_arrays([part.columns[key] for part in parts]) for key in parts[0].columns}
    damaged = [line for part in parts for line in part.damaged]
    overlong = [line for part in parts for line in part.overlong]
    return Batch(columns, np.concatenate([part.lines for part in parts]), damaged, overlong)
