"""Everything that a user names as a status log: files, folders and archives, of tables and of snapshots."""

from collections.abc import Callable, Sequence
from pathlib import Path, PurePath

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import fold, shown
from bikeshare_env.importing.readers.date_order import decide_orders
from bikeshare_env.importing.readers.gbfs import read_json
from bikeshare_env.importing.readers.grids.formats import grids_of, looks_like_json
from bikeshare_env.importing.readers.grids.sources import Progress, Source, counting, list_files, open_file
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.readings import says_open
from bikeshare_env.importing.readers.status_headers import STATUS_HEADERS, StatusVocabulary
from bikeshare_env.importing.readers.text import utf8_chunks
from bikeshare_env.importing.readers.vehicles import TYPES_FILE, vehicle_types
from bikeshare_env.importing.status.log import Log, LogFormat
from bikeshare_env.importing.status.matching import Match, readings_of, unlisted
from bikeshare_env.importing.status.rows import Rows
from bikeshare_env.importing.status.snapshots import DamagedError, NotStatusError, Snapshots, looks_like_feed
from bikeshare_env.importing.status.tables import StatusTable

MAX_FILES = 2_000_000  # nearly four years of a snapshot a minute

_SNAPSHOT_CHUNK_BYTES = 2**20
_RECORDER_FILE = "log.json"


def list_log(paths: Sequence[Path]) -> dict[Path, bool]:
    return list_files(paths, MAX_FILES)


def read_log(
    files: dict[Path, bool], form: LogFormat, ledger: Ledger, progress: Progress = lambda done, total: None
) -> Log:
    """`files` are those of `list_log`."""
    advance = counting(files, progress)
    # Ids of vehicle types mean nothing without their list, so a log is read again if that came too late.
    folders = {folder for parent in {path.parent for path in files} for folder in (parent, parent.parent)}
    lists = [folder / TYPES_FILE for folder in sorted(folders) if (folder / TYPES_FILE).is_file()]
    types = {kind: one for path in lists for kind, one in vehicle_types(read_json(path)).items()}
    for _ in range(2):
        reader = _Reader(Log(form=form, types=dict(types)), len(files) > 1)
        for path, named in files.items():
            reader.read_file(path, named, advance)
        if reader.log.types == types:
            break
        types = reader.log.types
    return reader.finish(ledger)


def station_readings(
    paths: Sequence[Path],
    station_ids: Sequence[str],
    names: Sequence[str],
    timezone: str | None,
    match: Match | None = None,
) -> tuple[list[np.ndarray], list[str]]:
    """Each of these stations' READING records in any log that an import reads, and the warnings."""
    ledger = Ledger()
    log = read_log(list_log(paths), LogFormat(timezone), ledger)
    return readings_of(log, station_ids, unlisted(station_ids, names), ledger, match), ledger.warnings


class _Reader:
    """Among many snapshots some are always broken, so those are counted. A broken table stops the import."""

    def __init__(self, log: Log, many: bool) -> None:
        self.log, self._form, self._many = log, log.form, many
        self._vocabulary = StatusVocabulary(log.form.columns)
        self._snapshots = Snapshots(log, self._vocabulary)
        self._tables = [self._snapshots.rows]
        self._doubts: dict[str, None] = {}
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
        self._snapshots.rows.refuse_if_mostly_wrong()
        # A log's dates follow the trips' order only where they cannot tell their own.
        proven = any(table.dates.proven_order() for table in self._tables)
        given = None if proven and self._form.date_order != "ymd" else self._form.date_order
        for table, order in zip(
            self._tables, decide_orders([table.dates for table in self._tables], given), strict=True
        ):
            table.finish(order)
        if not self.log.rows:
            if self.log.files:
                raise InputError(f"{self.log.files[0]} has a header but no rows. Is it the right file?")
            nothing = InputError(
                "--status names no table of bikes and no snapshot. Has anything been recorded yet?"
            )
            raise next(iter([*self._damaged, *(error for _, error in self._others)]), nothing)
        for role, title in set(self._form.columns) - self._chosen - self._snapshots.chosen:
            if role in STATUS_HEADERS:
                raise InputError(f"--column {role}: no file of the status log has the header {shown(title)}.")
        for doubt in filter(None, self._doubts):
            ledger.warn(doubt)
        words = sorted(filter(fold, self.log.states))
        if len(words) > 1 and (unknown := [shown(word) for word in words if says_open(word) is None]):
            ledger.warn(
                f"These states in the status log were not understood, and count as in service: "
                f"{', '.join(unknown[:5])}. Replace any that means otherwise with 'closed'."
            )
        if self._damaged:
            ledger.warn(f"Damaged snapshots were skipped: {len(self._damaged):,}. {self._damaged[0]}")
        if self._others:
            ledger.note(
                f"Files that are no status log were skipped: {len(self._others):,}, "
                f"such as {self._others[0][0]}."
            )
        return self.log

    def _read_source(self, source: Source) -> None:
        is_json = bool({".json", ".jsonl", ".ndjson"} & set(PurePath(source.name).suffixes))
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
        elif is_json and source.kind == "text" and not (looks_like_json(top) and _is_rows(top, source.name)):
            self._damaged.append(InputError(f"{source.name} is not a snapshot of station_status."))
        else:
            grids = grids_of(source, self._vocabulary.score, self._form.encoding)
            for grid in grids:
                alone = source.named and len(grids) == 1 and not self._many
                self._read_table(StatusTable(grid, self._vocabulary), alone)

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

    def _read_table(self, table: StatusTable, alone: bool) -> None:
        name = table.grid.name
        if table.lacking:
            if alone or "status_bikes" not in table.lacking:  # a part of the log would be a silent loss
                raise table.misfit()
            self._others.append((name, table.misfit()))
            return
        self._chosen |= self._vocabulary.chosen_in(table.header)
        self.log.files.append(name)
        self._doubts[table.doubt()] = None
        self._tables.append(Rows(name, self.log))
        table.read(self._tables[-1])


def _is_rows(top: str, name: str) -> bool:
    """Rather than one object, such as a server's error or the start of a snapshot."""
    return top.startswith("[") or top.count("{") > 1 or ".json" not in PurePath(name).suffixes
