"""The tables of a SQLite database."""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import IO

from bikeshare_env.importing.readers.grids.grid import Row, RowGrid
from bikeshare_env.importing.readers.grids.streams import reading

# Views and virtual tables would run what the file says.
_TABLES = "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0 AND name NOT LIKE 'sqlite_%'"


def tables(name: str, file: IO[bytes]) -> list[RowGrid]:
    # A copy, so that a recorder may go on writing. Its latest rows may still be in the file beside it.
    folder = tempfile.TemporaryDirectory()
    with Path(folder.name, "db").open("wb") as copy:
        shutil.copyfileobj(file, copy)
    if Path(f"{name}-wal").is_file():
        shutil.copyfile(f"{name}-wal", Path(folder.name, "db-wal"))
    found = [cells[0] for _, cells in _rows(name, folder, _TABLES)][1:]
    return [
        RowGrid(
            f"{name}, table '{table}'" if len(found) > 1 else name,
            _rows(name, folder, 'SELECT * FROM "{}"'.format(table.replace('"', '""'))),
        )
        for table in found
    ]


def _rows(name: str, folder: tempfile.TemporaryDirectory, query: str) -> Iterator[Row]:
    """The folder lasts for as long as any table's rows hold it."""
    with reading(name, sqlite3.Error), closing(sqlite3.connect(Path(folder.name, "db"))) as database:
        cursor = database.execute(query)
        yield Row(0, [column[0] for column in cursor.description])
        for number, cells in enumerate(cursor, 1):
            yield Row(number, ["" if cell is None else str(cell) for cell in cells])
