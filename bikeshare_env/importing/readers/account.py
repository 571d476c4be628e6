"""What became of the rows that were read: of trips, or of a status log."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import PADDING, shown
from bikeshare_env.importing.readers.grids.grid import Batch, Grid, Row

Where = Callable[[int], str]  # says of a batch's row where it is, such as 'line 3 of log.csv'


@dataclass
class Account:
    rows: int = 0
    files: list[str] = field(default_factory=list)
    dropped: Counter[Enum] = field(default_factory=Counter)
    examples: dict[Enum, str] = field(default_factory=dict)

    def such_as(self, reason: Enum) -> str:
        return f"{reason.value}, such as {self.examples[reason]}" if reason in self.examples else reason.value

    def summary(self, reasons: type[Enum]) -> dict[str, Any]:
        """`rows` is `kept` plus all of `dropped`."""
        dropped = {reason.value: self.dropped[reason] for reason in reasons if self.dropped[reason]}
        examples = {reason.value: text for reason, text in self.examples.items() if self.dropped[reason]}
        rows = {"rows": self.rows, "kept": self.rows - self.dropped.total()}
        return {"files": self.files, **rows, "dropped": dropped, "examples": examples}


class FileAccount:
    """Counts one file's rows into the `whole` account. `mends` has the faults that most must not have."""

    def __init__(self, whole: Account, mends: Mapping[Any, str]) -> None:
        self.own, self._whole, self._mends = Account(), whole, mends

    def batches(self, grid: Grid, header: Row, columns: Iterable[int], damage: Enum) -> Iterator[Batch]:
        """Without the empty rows. The damaged ones are counted here, and the rest by the caller."""
        for batch in grid.batches(header, sorted(columns)):
            if batch.damaged:
                self.count(len(batch.damaged))
                self._whole.dropped[damage] += len(batch.damaged)
                self._fault(damage, len(batch.damaged), where_in(grid, batch.damaged)(0))
            empty = np.arange(len(batch.lines))
            for texts in batch.columns.values():
                empty = empty[pc.binary_length(pc.utf8_trim(texts.take(empty), PADDING)).to_numpy() == 0]
            if len(empty):
                rows = np.delete(np.arange(len(batch.lines)), empty)
                cells = {column: texts.take(rows) for column, texts in batch.columns.items()}
                batch = batch._replace(columns=cells, lines=batch.lines[rows])
            if len(batch.lines):
                yield batch
        self.refuse_if_mostly_wrong()

    def count(self, rows: int) -> None:
        if self.own.rows > 10_000:
            self.refuse_if_mostly_wrong()
        self.own.rows += rows
        self._whole.rows += rows

    def unreadable(self, reason: Enum, wrong: np.ndarray, texts: pa.Array, where: Where) -> None:
        if len(rows := np.flatnonzero(wrong)):
            self._fault(reason, len(rows), f"{shown(texts[rows[0]].as_py())} on {where(rows[0])}")

    def refuse_if_mostly_wrong(self) -> None:
        for reason, mend in self._mends.items():
            if self.own.dropped[reason] > self.own.rows / 2:
                raise InputError(f"Most rows cannot be used: {self.own.such_as(reason)}. {mend}")

    def _fault(self, reason: Enum, rows: int, example: str) -> None:
        self.own.dropped[reason] += rows
        for account in (self.own, self._whole):
            account.examples.setdefault(reason, example)


def where_in(grid: Grid, lines: Any) -> Where:
    return lambda row: f"{grid.unit} {lines[row]:,} of {grid.name}"
