"""Everything that a user names as a status log: files, folders and archives, of tables and of snapshots."""

from collections.abc import Callable, Sequence
from pathlib import Path, PurePath

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.date_order import decide_orders
from bikeshare_env.importing.readers.grids.formats import grids_of, looks_like_json
from bikeshare_env.importing.readers.grids.grid import Grid
from bikeshare_env.importing.readers.grids.sources import Source, list_files, open_file
from bikeshare_env.importing.readers.header import Header
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.status_headers import (
    STATUS_HEADERS,
    StatusVocabulary,
    lacking_status_roles,
)
from bikeshare_env.importing.readers.text import utf8_chunks
from bikeshare_env.importing.status.log import Log, LogFormat
from bikeshare_env.importing.status.snapshots import DamagedError, NotStatusError, Snapshots, looks_like_feed
from bikeshare_env.importing.status.tables import StatusTable

MAX_FILES = 2_000_000  # nearly four years of a snapshot a minute

_SNAPSHOT_CHUNK_BYTES = 2**20
_RECORDER_FILE = "log.json"


def list_log(paths: Sequence[Path]) -> dict[Path, bool]:
    return list_files(paths, MAX_FILES)


def read_log(
    files: dict[Path, bool],
    form: LogFormat,
    ledger: Ledger,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Log:
    """`files` are those of `list_log`. `progress` hears of the bytes read so far, and of all there are."""
    total, done = sum(path.stat().st_size for path in files), 0

    def advance(size: int) -> None:
        nonlocal done
        done += size
        progress(min(done, total), total)

    reader = _Reader(form, len(files) > 1)
    for path, named in files.items():
        reader.read_file(path, named, advance)
    return reader.finish(ledger)


class _Reader:
    """Among many snapshots some are always broken, so those are counted. A broken table stops the import."""

    def __init__(self, form: LogFormat, many: bool) -> None:
        self._form, self._many, self._log = form, many, Log()
        self._vocabulary, self._snapshots = StatusVocabulary(form.columns), Snapshots(self._log, form)
        self._tables: list[StatusTable] = []
        self._chosen: set[tuple[str, str]] = set()
        self._damaged: list[InputError] = []
        self._others: list[tuple[str, InputError]] = []

    def read_file(self, path: Path, named: bool, advance: Callable[[int], None]) -> None:
        sources, opened = open_file(path, named, advance, MAX_FILES), False
        while True:
            try:
                source = next(sources, None)
            except InputError as error:
                if opened or not self._many or ".json" not in path.suffixes:
                    raise
                self._damaged.append(error)
                return
            if source is None:
                return
            opened = True
            self._read_source(source)

    def finish(self, ledger: Ledger) -> Log:
        self._snapshots.flush()
        # A log's dates follow the trips' order only where they cannot tell their own.
        proven = any(table.dates.proven_order() for table in self._tables)
        given = None if proven and self._form.date_order != "ymd" else self._form.date_order
        for table, order in zip(
            self._tables, decide_orders([table.dates for table in self._tables], given), strict=True
        ):
            table.finish(order)
        if not self._log.rows:
            if self._log.files:
                raise InputError(f"{self._log.files[0]} has a header but no rows. Is it the right file?")
            nothing = InputError(
                "--status names no table of bikes and no snapshot. Has anything been recorded yet?"
            )
            raise next(iter([*self._damaged, *(error for _, error in self._others)]), nothing)
        for role, title in set(self._form.columns) - self._chosen - self._snapshots.chosen:
            if role in STATUS_HEADERS:
                raise InputError(f"--column {role}: no file of the status log has the header {shown(title)}.")
        if self._damaged:
            ledger.warn(f"Damaged snapshots were skipped: {len(self._damaged):,}. {self._damaged[0]}")
        if self._others:
            ledger.note(
                f"Files that are no status log were skipped: {len(self._others):,}, "
                f"such as {self._others[0][0]}."
            )
        return self._log

    def _read_source(self, source: Source) -> None:
        is_json = ".json" in PurePath(source.name).suffixes
        try:
            top = source.top()
        except InputError as error:
            if not is_json:
                raise
            self._damaged.append(error)
            return
        if looks_like_feed(top):
            self._read_snapshots(source)
        elif PurePath(source.name).name == _RECORDER_FILE and top.startswith("{") and '"format"' in top:
            return
        elif is_json and source.kind == "text" and not (looks_like_json(top) and _is_rows(top)):
            self._damaged.append(InputError(f"{source.name} is not a snapshot of station_status."))
        else:
            grids = grids_of(source, self._vocabulary.score, self._form.encoding)
            for grid in grids:
                self._read_table(grid, alone=source.named and len(grids) == 1 and not self._many)

    def _read_snapshots(self, source: Source) -> None:
        chunks = utf8_chunks(source.stream, source.name, self._form.encoding, _SNAPSHOT_CHUNK_BYTES)
        try:
            lines = self._snapshots.read(source.name, chunks)
        except NotStatusError as error:
            self._others.append((source.name, error))
        except DamagedError as error:
            self._damaged.append(error)
        else:
            self._damaged += [InputError(f"{source.name} has a line that is not a snapshot.")] * lines

    def _read_table(self, grid: Grid, alone: bool) -> None:
        header = self._vocabulary.find_header(grid, lambda roles: not lacking_status_roles(roles))
        lacking = lacking_status_roles(header.columns)
        if not lacking:
            self._chosen |= self._vocabulary.chosen_in(header)
            self._log.files.append(grid.name)
            self._tables.append(StatusTable(grid, header, self._log, self._form))
            self._tables[-1].read(grid)
        elif alone or "status_bikes" not in lacking:  # leaving out a part of the log would be a silent loss
            raise _misfit(grid, header)
        else:
            self._others.append((grid.name, _misfit(grid, header)))


def _is_rows(top: str) -> bool:
    """Rather than one object, such as a server's error or the start of a snapshot."""
    return top.startswith("[") or top.count("{") > 1


def _misfit(grid: Grid, header: Header) -> InputError:
    if not header.row.cells:
        return InputError(f"{grid.name} is empty. Download it again, or leave it out.")
    lacking = lacking_status_roles(header.columns)
    return InputError(
        f"The status log {grid.name} has no column for "
        f"{', '.join(role.removeprefix('status_') for role in lacking)}. Its columns are {header.listing()}. "
        f"Name them with {' '.join(f'--column {role}=HEADER' for role in lacking)}."
    )
