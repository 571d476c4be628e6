"""All the tables of trips in what the user named, streamed and sifted by time."""

from collections.abc import Container, Iterator, Sequence
from pathlib import Path

import pandas as pd

from bikeshare_env.errors import InputError
from bikeshare_env.importing.options import ImportOptions
from bikeshare_env.importing.readers.cells import shown
from bikeshare_env.importing.readers.date_order import decide_orders
from bikeshare_env.importing.readers.grids.formats import grids_of
from bikeshare_env.importing.readers.grids.grid import Grid
from bikeshare_env.importing.readers.grids.sources import open_files
from bikeshare_env.importing.readers.header import Header, Vocabulary
from bikeshare_env.importing.readers.known_headers import (
    STATION_HEADERS,
    STATION_NEEDS,
    TRIP_HEADERS,
    TRIP_NEEDS,
)
from bikeshare_env.importing.readers.ledger import Ledger
from bikeshare_env.importing.trips.places import Places
from bikeshare_env.importing.trips.row_filter import STAFF_ROLES
from bikeshare_env.importing.trips.schedule import Schedule
from bikeshare_env.importing.trips.trip_file import RawTrips, TripFile
from bikeshare_env.instance.validation import MAX_TRIPS

_STATIONS = Vocabulary(STATION_HEADERS, STATION_NEEDS)
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def read_trip_files(
    paths: Sequence[Path], labels: Container[str], options: ImportOptions, schedule: Schedule, ledger: Ledger
) -> list[tuple[Places, pd.DataFrame]]:
    """For each table with rows in the schedule, its places and those rows. `labels` are the list's."""
    vocabulary = Vocabulary(TRIP_HEADERS, TRIP_NEEDS, options.columns, (*STAFF_ROLES, "bike_type"))
    tables: list[tuple[TripFile, list[RawTrips | pd.DataFrame]]] = []
    held = 0
    for grid, header in _trip_tables(paths, vocabulary, options.encoding, ledger):
        file = TripFile(grid, header, vocabulary.chosen_in(header.row.cells), labels, options)
        tables.append((file, []))
        ledger.files.append(grid.name)
        for raw in file.read(grid, ledger):
            # Rows wait, unsifted, only when the order of day and month is open.
            part = raw if file.dates.counts else schedule.sift(raw, "dmy", file.name)
            tables[-1][1].append(part)
            if (held := held + len(part.origin)) > MAX_TRIPS:
                raise InputError(
                    f"There are more than {MAX_TRIPS:,} trips, which is the limit. Import fewer files."
                )
    vocabulary.require_chosen("file", f"The last has {header.listing()}.")
    _review_filters([file for file, _ in tables], header, options, ledger)

    sifted = []
    for order in decide_orders([file.dates for file, _ in tables], options.date_order):
        file, parts = tables.pop(0)
        if file.dates.counts:
            ledger.note(f"Dates were read with the {_ORDER_WORDS[order]}.")
        rows = [schedule.sift(one, order, file.name) if isinstance(one, RawTrips) else one for one in parts]
        if any(one["chosen"].any() for one in rows):
            sifted.append((file.places, pd.concat(rows, ignore_index=True)))
    return sifted


def _review_filters(files: list[TripFile], last: Header, options: ImportOptions, ledger: Ledger) -> None:
    for option, pairs in (("--keep-rows", options.keep_rows), ("--drop-rows", options.drop_rows)):
        for title, value in pairs:
            without = [file.name for file in files if not file.filter.has(title)]
            if len(without) == len(files):
                raise InputError(
                    f"{option}: no file has the header {shown(title)}. The last has {last.listing()}."
                )
            if without:
                ledger.warn(
                    f"{option}: files without the header {shown(title)} were not filtered: "
                    f"{len(without):,}, such as {without[0]}."
                )
            if not any((title, value) in file.filter.matched for file in files):
                ledger.warn(f"{option}: no row has {shown(value)} under {shown(title)}. Check its spelling.")


def _trip_tables(
    paths: Sequence[Path], vocabulary: Vocabulary, encoding: str | None, ledger: Ledger
) -> Iterator[tuple[Grid, Header]]:
    misfits = [(-1, InputError(f"{paths[0]} holds no table of trips. Is it the right download?"))]
    for source in open_files(paths, ledger.progress):
        for grid in (grids := grids_of(source, vocabulary.score, encoding)):
            name, header = grid.name, vocabulary.find_header(grid)
            if not header.lacking:
                yield grid, header
            elif any(not _STATIONS.lacking(_STATIONS.columns(row.cells)) for row in grid.head[:10]):
                ledger.note(f"Skipped {name}, which lists stations.")
                misfits.append(
                    (1, InputError(f"{name} lists stations, not trips. Name it after --stations."))
                )
            elif (source.named and len(grids) == 1) or len(header.lacking) <= 2:
                raise _misfit(name, header)  # leaving out what may be trips would be a silent loss
            else:
                is_table = sum(len(row.cells) >= 4 for row in grid.head) > 10
                (ledger.warn if is_table else ledger.note)(f"Skipped {name}, which has no columns of trips.")
                misfits.append((2 * is_table, _misfit(name, header)))
    if not ledger.files:
        raise max(misfits, key=lambda misfit: misfit[0])[1]


def _misfit(name: str, header: Header) -> InputError:
    if any("\x00" in cell or "\ufffd" in cell for cell in header.row.cells) and not header.columns:
        return InputError(f"{name} is in no known format or encoding. Save it as CSV, or use --encoding.")
    return header.misfit(name)
