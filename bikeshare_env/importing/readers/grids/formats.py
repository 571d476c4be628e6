"""Which grid reads which file."""

import re
from collections.abc import Sequence
from itertools import chain

from bikeshare_env.importing.readers.grids.delimited import DelimitedGrid
from bikeshare_env.importing.readers.grids.grid import Grid, HeaderScore, record_grid
from bikeshare_env.importing.readers.grids.json_rows import json_records
from bikeshare_env.importing.readers.grids.parquet import ParquetGrid
from bikeshare_env.importing.readers.grids.sources import Source
from bikeshare_env.importing.readers.grids.sqlite import tables
from bikeshare_env.importing.readers.text import utf8_chunks

CHUNK_BYTES = 8 * 2**20


def grids_of(source: Source, score: HeaderScore, encoding: str | None = None) -> Sequence[Grid]:
    """The file's tables: one, a workbook's sheets, or a database's."""
    if source.kind == "workbook":
        from bikeshare_env.importing.readers.grids.workbook import sheets  # openpyxl is slow to import

        return sheets(source.name, source.stream)
    if source.kind == "sqlite":
        return tables(source.name, source.stream)
    if source.kind == "parquet":
        return [ParquetGrid(source.name, source.stream)]
    chunks = utf8_chunks(source.stream, source.name, encoding, CHUNK_BYTES)
    first = next(chunks, b"")
    chunks = chain([first], chunks)
    if looks_like_json(first[:1000].decode(errors="ignore")):
        return [record_grid(source.name, json_records(source.name, chunks), "record")]
    return [DelimitedGrid(source.name, chunks, score)]


def looks_like_json(text: str) -> bool:
    return re.match(r'\s*(\{\s*["}]|\[\s*[{\]])', text) is not None
