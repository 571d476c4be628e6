"""Rows that are no riders' trips: the staff's own moves, and those that the user filters out."""

import re
import unicodedata
from collections.abc import Mapping
from fnmatch import fnmatchcase
from functools import partial

import numpy as np
import pyarrow as pa

from bikeshare_env.importing.options import ImportOptions
from bikeshare_env.importing.readers.cells import clean, fold, shown
from bikeshare_env.importing.readers.header import Header, named_columns
from bikeshare_env.importing.readers.ledger import Drop, Ledger
from bikeshare_env.importing.readers.spellings import plain_id
from bikeshare_env.importing.readers.stamps import by_value

STAFF_ROLES = ("user_type", "staff_flag")


def _folded(words: str) -> frozenset[str]:
    return frozenset(map(fold, words.split()))


# Parts of a label that only the operator's work has.
_WORK = _folded(
    "mainten manten manuten rebalanc balanceo redistrib relocat repair mechani mecani meccani technicien "
    "technician techniker wartung werkstatt umverteil rééquilibr vedlikehold underhåll huolto onderhoud "
    "monteur serwis 정비 재배치 관리자 运维 维修 维护 调度 維修 維護 調度 メンテナンス 再配置 обслуживани"
)
# Words for the operator's people. Riders' plans have them too, so they count only with neutral words:
# 'Staff Annual' is the operator's, and 'University staff' is not.
_PEOPLE = _folded(
    "staff employee employees crew operator operations ops admin administrator internal service tech test "
    "testing tester personal personnel personale empleado trabajador operador operario técnico funcionário "
    "employé exploitant exploitation régulation régulateur mitarbeiter betreiber intern dipendente operatore "
    "medewerker personeel ansatt drift henkilökunta pracownik сотрудник 직원 员工 員工 工作人员 工作人員 "
    "スタッフ 職員"
)
_NEUTRAL = _folded(
    "annual monthly pass plan key card user member membership account trip ride move team field bike system "
    "only de del la empresa usuario compte"
)
_NOT_IN_ENGLISH = frozenset({"personal", "intern"})
_ENGLISH = re.compile("type$|role|category|class|kind|group|purpose|plan|pass|member|subscription|name")
_YES = _folded("1 true t yes y x ja oui sí sim wahr vrai verdadero")
_MADRID_STAFF = "3"  # BiciMAD's user_type for its own workers


def is_staff_label(label: str, header: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", label[:200]))
    words = {fold(word) for word in re.findall(r"[^\W\d_]+", spaced)} - _NEUTRAL
    people = _PEOPLE - _NOT_IN_ENGLISH if _ENGLISH.search(fold(header)) else _PEOPLE
    return any(stem in word for word in words for stem in _WORK) or bool(words and words <= people)


class RowFilter:
    """For one table. `columns` are those it needs, and `matched` the user's (header, value) pairs it met."""

    def __init__(self, header: Header, options: ImportOptions) -> None:
        self._header = header
        roles = () if options.keep_staff else STAFF_ROLES
        self._staff = {column: role for role in roles for column in header.columns.get(role, ())}
        self._in_madrid = any(fold(cell) == "idunplugstation" for cell in header.row.cells)
        self._keep, self._drop = (self._by_column(pairs) for pairs in (options.keep_rows, options.drop_rows))
        self.kept_by = set(self._keep)
        self.columns = {*self._staff, *self._keep, *self._drop}
        self.matched: set[tuple[str, str]] = set()

    def has(self, title: str) -> bool:
        return bool(named_columns(title, self._header.row.cells))

    def staff(self, cells: Mapping[int, pa.Array], rows: int, ledger: Ledger) -> np.ndarray:
        staff = np.zeros(rows, bool)
        for column, role in self._staff.items():
            found = by_value(cells[column], partial(self._is_staff, role, self._header.title(column)), bool)
            if found.any():
                label = clean(cells[column][found.argmax()].as_py())
                ledger.examples.setdefault(Drop.STAFF, shown(f"{self._header.title(column)}={label}"))
            staff |= found
        return staff

    def filtered(self, cells: Mapping[int, pa.Array], rows: int) -> np.ndarray:
        """A row stays if each column of --keep-rows has one of its values, and none of --drop-rows has."""
        filtered = np.zeros(rows, bool)
        for choices, wanted in ((self._keep, True), (self._drop, False)):
            for column, pairs in choices.items():
                filtered |= by_value(cells[column], partial(self._matches, pairs), bool) != wanted
        return filtered

    def _is_staff(self, role: str, title: str, cell: str) -> bool:
        if role == "staff_flag":
            return fold(plain_id(cell)) in _YES
        return is_staff_label(clean(cell), title) or (self._in_madrid and plain_id(cell) == _MADRID_STAFF)

    def _matches(self, pairs: list[tuple[str, str]], cell: str) -> bool:
        fitting = [pair for pair in pairs if _fits(cell, pair[1])]
        self.matched.update(fitting)
        return bool(fitting)

    def _by_column(self, pairs: tuple[tuple[str, str], ...]) -> dict[int, list[tuple[str, str]]]:
        columns: dict[int, list[tuple[str, str]]] = {}
        for pair in pairs:
            for column in named_columns(pair[0], self._header.row.cells)[:1]:
                columns.setdefault(column, []).append(pair)
        return columns


def _fits(cell: str, value: str) -> bool:
    """Case and a number's spelling do not count, and * stands for any text."""
    if "*" not in value:
        return plain_id(cell) == plain_id(value)
    return fnmatchcase(clean(cell).casefold(), re.sub(r"[?\[]", r"[\g<0>]", clean(value).casefold()))
