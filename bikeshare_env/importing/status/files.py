"""Everything that a user names as a status log: files, folders and archives, of tables and of snapshots."""

from collections.abc import Sequence
from pathlib import Path, PurePath

import numpy as np

from bikeshare_env.errors import InputError
from bikeshare_env.importing.options import ImportOptions
from bikeshare_env.importing.readers.cells import fold, shown
from bikeshare_env.importing.readers.date_order import decide_orders
from bikeshare_env.importing.readers.gbfs import read_json
from bikeshare_env.importing.readers.grids.formats import grids_of, looks_like_json
from bikeshare_env.importing.readers.grids.sources import Advance, Source, counting, list_files, open_file
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.readers.readings import says_open
from bikeshare_env.importing.readers.stations import Station
from bikeshare_env.importing.readers.status_headers import StatusVocabulary
from bikeshare_env.importing.readers.text import utf8_chunks
from bikeshare_env.importing.readers.vehicles import TYPES_FILE, vehicle_types
from bikeshare_env.importing.status.log import Log
from bikeshare_env.importing.status.matching import Match, readings_of
from bikeshare_env.importing.status.rows import Rows
from bikeshare_env.importing.status.snapshots import Snapshots, looks_like_feed
from bikeshare_env.importing.status.tables import StatusTable

_SNAPSHOT_CHUNK_BYTES = 2**20
_RECORDER_FILE = "log.json"


def read_log(files: dict[Path, bool], options: ImportOptions, ledger: Ledger) -> Log:
    """`files` are those of `list_files`."""
    advance = counting(files, ledger.progress)
    # Ids of vehicle types mean nothing without their list, so a log is read again if that came too late.
    folders = {folder for parent in {path.parent for path in files} for folder in (parent, parent.parent)}
    lists = [folder / TYPES_FILE for folder in sorted(folders) if (folder / TYPES_FILE).is_file()]
    types = {kind: one for path in lists for kind, one in vehicle_types(read_json(path)).items()}
    for _ in range(2):
        reader = _Reader(Log(options=options, types=dict(types)), len(files) > 1)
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
    log = read_log(list_files(paths), ImportOptions(timezone=timezone), ledger)
    listed = [Station(one, name, 0, 0, None, {}) for one, name in zip(station_ids, names, strict=True)]
    return readings_of(log, station_ids, listed, ledger, match), ledger.warnings


class _Reader:
    """A broken snapshot is passed over, but a broken table stops the import."""

    def __init__(self, log: Log, many: bool) -> None:
        self.log, self._many = log, many
        self._vocabulary = StatusVocabulary(log.options.columns)
        self._snapshots = Snapshots(log, self._vocabulary)
        self._tables = [self._snapshots.rows]
        self._doubts: list[str] = []

    def read_file(self, path: Path, named: bool, advance: Advance) -> None:
        source = None
        try:
            for source in open_file(path, named, advance):
                self._read_source(source)
        except InputError as error:
            if source or not self._many or ".json" not in path.suffixes:
                raise
            self.log.damaged.append(error)

    def finish(self, ledger: Ledger) -> Log:
        log = self.log
        self._snapshots.flush()
        self._snapshots.rows.account.refuse_if_mostly_wrong()
        # A log's dates follow the trips' order only where they cannot tell their own.
        dates, given = [table.dates for table in self._tables], log.options.date_order
        given = None if given != "ymd" and any(one.proven_order() for one in dates) else given
        for table, order in zip(self._tables, decide_orders(dates, given), strict=True):
            table.finish(order)
        if not log.rows:
            if log.files:
                raise InputError(f"{log.files[0]} has a header but no rows. Is it the right file?")
            nothing = InputError(
                "--status names no table of bikes and no snapshot. Is anything recorded yet?"
            )
            raise [*log.damaged, *log.others.values(), nothing][0]
        self._vocabulary.require_chosen("file of the status log")
        for doubt in filter(None, self._doubts):
            ledger.warn(doubt)
        words = sorted(filter(fold, log.states))
        if len(words) > 1 and (unknown := [shown(word) for word in words if says_open(word) is None]):
            ledger.warn(
                f"These states in the status log were not understood, and count as in service: "
                f"{', '.join(unknown[:5])}. Replace any that means otherwise with 'closed'."
            )
        if log.damaged:
            ledger.warn(f"Damaged snapshots were skipped: {len(log.damaged):,}. {log.damaged[0]}")
        if names := list(log.others):
            ledger.note(f"Files that are no status log were skipped: {len(names):,}, such as {names[0]}.")
        return log

    def _read_source(self, source: Source) -> None:
        name, top, encoding = source.name, source.top(), self.log.options.encoding
        is_json = bool({".json", ".jsonl", ".ndjson"} & set(PurePath(name).suffixes))
        if looks_like_feed(top):
            self._snapshots.read(name, utf8_chunks(source.stream, name, encoding, _SNAPSHOT_CHUNK_BYTES))
        elif PurePath(name).name == _RECORDER_FILE and top.startswith("{") and '"format"' in top:
            return
        elif is_json and source.kind == "text" and not (looks_like_json(top) and _is_rows(top, name)):
            self.log.damaged.append(InputError(f"{name} is not a snapshot of station_status."))
        else:
            for grid in (grids := grids_of(source, self._vocabulary.score, encoding)):
                alone = source.named and len(grids) == 1 and not self._many
                self._read_table(StatusTable(grid, self._vocabulary), alone)

    def _read_table(self, table: StatusTable, alone: bool) -> None:
        name = table.grid.name
        if table.header.lacking:
            if (
                alone or "status_bikes" not in table.header.lacking
            ):  # a part of the log would be a silent loss
                raise table.misfit()
            self.log.others[name] = table.misfit()
            return
        self.log.files.append(name)
        self._doubts.append(table.doubt())
        self._tables.append(Rows(name, self.log))
        table.read(self._tables[-1])


def _is_rows(top: str, name: str) -> bool:
    """Rather than one object, such as a server's error or the start of a snapshot."""
    return top.startswith("[") or top.count("{") > 1 or ".json" not in PurePath(name).suffixes
