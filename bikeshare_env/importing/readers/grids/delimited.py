"""Delimited text. Arrow parses the regular stretches; the rest is read line by line, so no row is lost."""

import csv
from collections.abc import Iterator, Sequence
from itertools import chain, islice, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.grids.grid import HEAD_ROWS, Batch, HeaderScore, Row, batch_of, joined
from bikeshare_env.importing.readers.grids.long_rows import LongRows, is_overlong

MAX_LINE_BYTES = 128 * 1024
MAX_LINES_IN_ROW = 10  # a quote that stays open for longer is a stray one

_SEPARATORS = ",;\t|"
_SMALL_BLOCK_BYTES = 64 * 1024


class DelimitedGrid:
    unit = "line"

    def __init__(self, name: str, chunks: Iterator[bytes], score: HeaderScore) -> None:
        self.name = name
        first = next(chunks, b"")
        self._chunks = chain([first], chunks)
        top = b"\n".join(first.split(b"\n", 2 * HEAD_ROWS)[: 2 * HEAD_ROWS])
        self._require_short_lines(top, 1)
        lines = top.decode().split("\n")
        heads = {mark: list(islice(_split_rows(lines, mark, 1), HEAD_ROWS)) for mark in _SEPARATORS}
        self._separator = max(
            heads,
            key=lambda mark: max(((score(cells), len(cells)) for _, cells in heads[mark]), default=(0, 0)),
        )
        self.head = heads[self._separator]

    def batches(self, header: Row, columns: Sequence[int]) -> Iterator[Batch]:
        line, carried = header.line + 1, b""
        width = len(header.cells)
        self._long_rows = LongRows((row.cells for row in self.head if row.line >= line), width, columns)
        for index, chunk in enumerate(chain(self._chunks, [b""])):
            block = carried + chunk if index else b"".join(chunk.split(b"\n", header.line)[header.line :])
            self._require_short_lines(block, line)
            end = _row_end(block, len(block)) if chunk else len(block)
            block, carried = block[:end], block[end:]
            if block and not block.isspace():
                parts = list(self._parse(block, line, width, columns))
                yield parts[0] if len(parts) == 1 else joined(parts)
            line += _count(block, "\n")

    def _parse(self, block: bytes, line: int, width: int, columns: Sequence[int]) -> Iterator[Batch]:
        if batch := self._parse_regular(block, line, width, columns):
            yield batch
            return
        cuts = {0, len(block), *(_row_end(block, len(block) * part // 12) for part in range(1, 12))}
        if len(block) > _SMALL_BLOCK_BYTES and len(cuts) > 2:
            for start, end in pairwise(sorted(cuts)):
                yield from self._parse(block[start:end], line, width, columns)
                line += block.count(b"\n", start, end)
            return
        lines = block.decode().split("\n")
        rows, damaged, overlong = [], [], []
        for row in _split_rows(lines, self._separator, line, width):
            cut_short = row.line == line + len(lines) - 1 and 1 < len(row.cells) < width
            is_long = is_overlong(row.cells, width)
            if (
                not row.cells
                or (is_long and not self._long_rows.is_harmless(row.cells))
                or (cut_short and len(row.cells) <= max(columns) + 1 and self._is_full_width(width))
            ):
                damaged.append(row.line)
            else:
                rows.append(row)
                overlong += [row.line] * is_long
        yield batch_of(rows, columns, damaged)._replace(overlong=overlong)

    def _is_full_width(self, width: int) -> bool:
        """Whether this file spells out empty cells, so that a short last line means a broken download."""
        return sum(len(cells) >= width for _, cells in self.head) > 10

    def _parse_regular(self, block: bytes, line: int, width: int, columns: Sequence[int]) -> Batch | None:
        """The block, if it has one row on each line and all of one width."""
        if not block.endswith(b"\n"):
            return None
        found = len(_split(block[: block.index(b"\n")].decode(), self._separator) or ())
        found = found if found > max(columns) else width
        spare = range(width, found)
        every, names = list(map(str, range(found))), list(map(str, (*columns, *spare)))
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(block),
                pyarrow.csv.ReadOptions(column_names=every, use_threads=False, block_size=len(block) + 1),
                pyarrow.csv.ParseOptions(delimiter=self._separator, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    include_columns=names, column_types=dict.fromkeys(names, pa.string()), check_utf8=False
                ),
            )
        except pa.ArrowException:
            return None
        is_long = any(table[str(column)].unique().to_pylist() != [""] for column in spare)
        if len(table) != _count(block, "\n") or (is_long and not self._long_rows.is_usual):
            return None
        arrays = {column: table[str(column)].combine_chunks() for column in columns}
        return Batch(arrays, line + np.arange(len(table)), (), range(line, line + len(table) * is_long))

    def _require_short_lines(self, block: bytes, line: int) -> None:
        start = 0
        while len(block) - start > MAX_LINE_BYTES:
            end = block.rfind(b"\n", start, start + MAX_LINE_BYTES)
            if end < 0:
                line += block.count(b"\n", 0, start)
                raise InputError(
                    f"{self.name}, line {line:,}: longer than the limit of {MAX_LINE_BYTES:,} bytes. "
                    "Is it a table with one row on each line?"
                )
            start = end + 1


def _split_rows(lines: list[str], separator: str, first_line: int, width: int | None = None) -> Iterator[Row]:
    """Rows numbered by their last line. One with a stray quote has no cells, and swallows no other."""
    index = 0
    while index < len(lines):
        cells, used = _split(lines[index], separator), 1
        for count in range(2, MAX_LINES_IN_ROW + 1) if cells is None else ():
            if whole := _split("\n".join(lines[index : index + count]), separator, strict=True):
                swallowed = any(cell.count(separator) >= len(whole) - 1 for cell in whole if "\n" in cell)
                if width in (None, len(whole)) and not swallowed:
                    cells, used = whole, count
                break
        index += used
        if cells is None or any(cell.strip() for cell in cells):
            yield Row(first_line + index - 1, cells or [])


def _split(text: str, separator: str, strict: bool = False) -> list[str] | None:
    """The cells of one row, or None while a quote is open."""
    if '"' not in text:
        return text.split(separator)
    try:
        cells = next(csv.reader([text + "\n"], delimiter=separator, skipinitialspace=True, strict=strict))
    except csv.Error:
        return None
    return None if cells[-1].endswith("\n") and not strict else cells


def _row_end(block: bytes, before: int) -> int:
    """Just past the last line end before a position, outside quotes if one is near."""
    last = end = block.rfind(b"\n", 0, before) + 1
    quotes = _count(memoryview(block)[:end], '"')
    for _ in range(MAX_LINES_IN_ROW):
        if quotes % 2 == 0:
            return end
        previous = block.rfind(b"\n", 0, end - 1) + 1
        quotes, end = quotes - block.count(b'"', previous, end), previous
    return last


def _count(block: bytes | memoryview, character: str) -> int:
    """Several times quicker than bytes.count."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))
