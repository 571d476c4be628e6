"""Finding a table's header among its first rows, and which column plays which role."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from bikeshare_env.errors import InputError
from bikeshare_env.importing.readers.cells import clean, fold, shown, some
from bikeshare_env.importing.readers.grids.grid import Grid, Row

MAX_HEADER_ROWS = 5  # merged cells spread a header over several rows


@dataclass(frozen=True)
class Header:
    """`columns` gives each role's columns, the best first. It is `lacking` some roles, or else will do."""

    row: Row
    columns: dict[str, list[int]]
    lacking: Sequence[str] = ()

    def title(self, column: int) -> str:
        return clean(self.row.cells[column])

    def unread(self) -> list[int]:
        """The columns that have a title, but no role."""
        read = {column for columns in self.columns.values() for column in columns}
        return [column for column in range(len(self.row.cells)) if column not in read and self.title(column)]

    def misfit(self, name: str, mend: str = "") -> InputError:
        """By default, the mend is to name the columns that it lacks."""
        if not self.row.cells:
            return InputError(f"{name} is empty. Download it again, or leave it out.")
        mend = mend or f"Name them with {' '.join(f'--column {role}=HEADER' for role in self.lacking)}."
        roles = ", ".join(role.removeprefix("status_") for role in self.lacking)
        return InputError(f"{name} has no column for {roles}. Its columns are {self.listing()}. {mend}")

    def listing(self) -> str:
        return some([shown(clean(cell)) for cell in self.row.cells if cell.strip()], 25) or "none"


def last_part(title: str) -> str:
    """Of a nested field's path, such as totalStands.availabilities.bikes."""
    return title.rpartition(".")[2] if re.fullmatch(r"\w+(\.\w+)+", title) else title


class Vocabulary:
    """The headers that each role is known by, the best first. A user's `chosen` ones replace them.

    A table `needs` one role of each of these groups, which go by their first. Two columns with one header
    are refused, except for the roles that `may_repeat`.
    """

    def __init__(
        self,
        known: Mapping[str, Sequence[str]],
        needs: Sequence[Sequence[str]],
        chosen: Sequence[tuple[str, str]] = (),
        may_repeat: Collection[str] = (),
    ) -> None:
        self._needs, self._may_repeat = needs, may_repeat
        self._chosen = [(role, title) for role, title in chosen if role in known]
        self._unmet = set(self._chosen)
        self._known: dict[str, tuple[str, int]] = {}
        for role, titles in known.items():
            for title in titles:
                self._known.setdefault(fold(title), (role, len(self._known)))

    def columns(self, cells: Sequence[str]) -> dict[str, list[int]]:
        titles = [clean(cell[:200]) for cell in cells]
        # 'Station #' is the station's number, where 'Station' may be its name.
        numbered = [fold(re.sub(r"(?<=.)[#№]|#(?= of )", "number", title)) for title in titles]
        folded = [
            key if key in self._known else fold(title) for key, title in zip(numbered, titles, strict=True)
        ]
        chosen: dict[str, list[int]] = {}
        for role, wanted in self._chosen:
            if found := named_columns(wanted, titles):
                chosen[role] = list(dict.fromkeys([*chosen.get(role, ()), *found]))
                self._unmet.discard((role, wanted))
        taken = {column for found in chosen.values() for column in found}
        known: dict[str, list[int]] = {}
        for _, role, column in sorted(
            (self._known[key][1], self._known[key][0], column)
            for column, key in enumerate(folded)
            if key in self._known and column not in taken
        ):
            known.setdefault(role, []).append(column)
        return known | chosen

    def score(self, cells: Sequence[str]) -> int:
        return len(self.columns(cells))

    def chosen_in(self, cells: Sequence[str]) -> set[str]:
        """The roles that the user gave one of these columns."""
        return {role for role, title in self._chosen if named_columns(title, cells)}

    def require_chosen(self, file: str, mend: str = "Check its spelling.") -> None:
        """Once all files are read, each column that the user named must have been met."""
        for role, title in sorted(self._unmet):
            raise InputError(f"--column {role}: no {file} has the header {shown(title)}. {mend}")

    def lacking(self, roles: Collection[str]) -> list[str]:
        return [group[0] for group in self._needs if not any(role in roles for role in group)]

    def find_header(self, grid: Grid, known_already: Collection[str] = ()) -> Header:
        """The best header of the grid, even if it lacks a role that is not `known_already`."""

        def header(row: Row) -> Header:
            return Header(row, columns := self.columns(row.cells), self.lacking({*columns, *known_already}))

        headers = list(map(header, grid.head or [Row(0, [])]))
        best = max(headers, key=lambda found: (not found.lacking, len(found.columns)))
        if not best.columns:
            return max(headers[:10], key=lambda found: sum(map(bool, found.row.cells)))
        if best.lacking:
            if (merged := header(_merged([found for found in headers if found.columns]))).lacking:
                return best
            best = merged
        for role, columns in best.columns.items():
            first, *others = map(best.title, columns)
            if first in others and role not in self._may_repeat:
                raise InputError(f"{grid.name} has two columns headed {shown(first)}. Rename or remove one.")
        return best


def named_columns(wanted: str, cells: Sequence[str]) -> list[int]:
    """The columns that a user means: so headed, or spelt alike, or else a nested field of that name."""
    titles = [clean(cell[:200]) for cell in cells]
    exact = [column for column, title in enumerate(titles) if title == wanted]
    alike = [column for column, title in enumerate(titles) if fold(title) == fold(wanted) != ""]
    nested = [column for column, title in enumerate(titles) if last_part(title) == wanted]
    return exact or alike or nested[:1]


def _merged(parts: list[Header]) -> Row:
    parts = [part for part in parts if part.row.line < parts[0].row.line + MAX_HEADER_ROWS]
    cells = [""] * max(len(part.row.cells) for part in parts)
    for part in parts:
        for column in (column for columns in part.columns.values() for column in columns):
            cells[column] = cells[column] or part.row.cells[column]
    return Row(parts[-1].row.line, cells)
