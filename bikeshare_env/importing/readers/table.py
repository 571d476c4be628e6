"""Small tables that people type or export, in any format, with errors that name the line and the value."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import clean, fold, is_nothing, shown, to_count, to_number
from bikeshare_env.importing.readers.grids.formats import grids_of
from bikeshare_env.importing.readers.grids.grid import Batch, Grid, HeaderScore
from bikeshare_env.importing.readers.grids.sources import open_file
from bikeshare_env.importing.readers.header import Header, Vocabulary

MAX_ROWS = 200_000

_TOTALS = {fold(word) for word in ("total", "totals", "grand total", "sum", "summe", "합계")}


@dataclass(frozen=True)
class Record:
    """A row's text by role. `where` is its file and line."""

    where: str
    cells: Mapping[str, str]

    def text(self, role: str) -> str:
        return self.cells.get(role, "")

    def has(self, role: str) -> bool:
        return not is_nothing(self.text(role))

    def number(self, role: str) -> float:
        if (number := to_number(self.text(role))) is None:
            raise self.error(role, "is not a number")
        return number

    def count(self, role: str) -> int:
        if (count := to_count(self.text(role))) is None:
            raise self.error(role, "is not a whole number of zero or more")
        return count

    def error(self, role: str, problem: str, mend: str = "Correct that value.") -> InputError:
        return InputError(f"{self.where}: {role} {shown(self.text(role))} {problem}. {mend}")


def read_table(
    path: Path,
    headers: Mapping[str, Sequence[str]],
    optional: Collection[str] = (),
    encoding: str | None = None,
    warn: Callable[[str], None] | None = None,
) -> list[Record]:
    """The rows of the table with these roles. A role is headed by its name or by one of its `headers`.

    `warn` hears of the other columns, since one of them may be an optional role misspelt.
    """
    needs = [[role] for role in headers if role not in optional]
    vocabulary = Vocabulary({role: [role, *titles] for role, titles in headers.items()}, needs)
    found, mend = [], f"Give it a header row with {', '.join(list(headers)[:7])}."
    for grid, header in find_tables(str(path), grids_in(path, vocabulary.score, encoding), vocabulary, mend):
        found.append(records_of(grid, header))
        if warn:
            warn_of_unread(grid, header, headers, warn)
    if len(found) > 1:
        raise InputError(f"{path} holds {len(found)} tables with these columns. Keep only the one to use.")
    return found[0]


def warn_of_unread(grid: Grid, header: Header, known: Iterable[str], warn: Callable[[str], None]) -> None:
    spare = [column for role in known for column in header.columns.get(role, ())[1:]]
    if titles := ", ".join(shown(header.title(column)) for column in sorted(header.unread() + spare)[:10]):
        warn(f"{grid.name}: columns that are not read: {titles}. The known ones are {', '.join(known)}.")


def grids_in(path: Path, score: HeaderScore, encoding: str | None) -> Iterator[Grid]:
    for source in open_file(path):
        yield from grids_of(source, score, encoding)


def find_tables(
    name: str,
    grids: Iterable[Grid],
    vocabulary: Vocabulary,
    mend: str,
    will_do: Callable[[Collection[str]], bool] = lambda roles: False,
) -> Iterator[tuple[Grid, Header]]:
    """The tables that lack no role, or will do anyway; if there is none, an error about the nearest."""
    misfits, found = [], False
    for grid in grids:
        header = vocabulary.find_header(grid)
        if header.lacking and not will_do(header.columns):
            misfits.append((grid.name, header))
        else:
            found = True
            yield grid, header
    if not found:
        if not any(header.row.cells for _, header in misfits):
            raise InputError(f"{name} holds no table. Is it the right file?")
        name, header = max(misfits, key=lambda misfit: len(misfit[1].columns))
        raise header.misfit(name, mend)


def records_of(grid: Grid, header: Header, with_overlong: bool = False) -> list[Record]:
    """A role's second column appears as 'role 2', and so on. Empty rows and repeated headers are left out."""
    columns = numbered_roles(header.columns)
    titles = [fold(header.title(column)) for column in columns.values()]
    records = []
    for batch in whole_batches(grid, header, list(columns.values()), with_overlong):
        if len(batch.lines) and batch.lines[-1] > MAX_ROWS:
            raise InputError(
                f"{grid.name} has more than {MAX_ROWS:,} rows, which is the limit. Is it the right file?"
            )
        values = zip(*(batch.columns[column].to_pylist() for column in columns.values()), strict=True)
        for line, row in zip(batch.lines, values, strict=True):
            cells = [clean(cell) for cell in row]
            is_comment = cells[0].startswith(("#", "```")) and not any(cells[1:])
            if any(cells) and not is_comment and [fold(cell) for cell in cells] != titles:
                records.append(
                    Record(f"{grid.name}, {grid.unit} {line}", dict(zip(columns, cells, strict=True)))
                )
    return records[:-1] if len(records) > 1 and _is_total(records[-1]) else records


def _is_total(record: Record) -> bool:
    """A spreadsheet's last row: a word like Total, then nothing but numbers."""
    first, *rest = filter(None, record.cells.values())
    return fold(first) in _TOTALS and all(to_number(cell) is not None for cell in rest)


def numbered_roles(columns: Mapping[str, Sequence[int]]) -> dict[str, int]:
    """The columns from left to right."""
    numbered = {
        f"{role} {rank + 1}" if rank else role: column
        for role, found in columns.items()
        for rank, column in enumerate(found)
    }
    return dict(sorted(numbered.items(), key=lambda item: item[1]))


def whole_batches(
    grid: Grid, header: Header, columns: Sequence[int], with_overlong: bool = False
) -> Iterator[Batch]:
    """The batches of a table in which no row may be lost."""
    for batch in grid.batches(header.row, sorted(set(columns))):
        # Long rows can be judged only beside regular ones, and a typed row of few cells hardly at all.
        is_sound = with_overlong and len(batch.overlong) < len(batch.lines)
        if wrong := [*batch.damaged, *(() if is_sound else batch.overlong)]:
            raise InputError(
                f"{grid.name}, line {min(wrong)} does not split into {len(header.row.cells)} "
                "columns. Put quotes around a value that holds the separator, and close every quote."
            )
        yield batch
