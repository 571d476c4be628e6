"""Named tuples that kernels read in place."""

import copy
import pickle
from typing import NamedTuple

import numba
import numpy as np

from bikeshare_env.support.by_address import by_address
from bikeshare_env.support.compiled import lean_kernel


@by_address
class Inner(NamedTuple):
    table: np.ndarray
    on: bool

    @property
    def switched_off(self):
        return () if self.on else ("inner.on",)


class Outer(NamedTuple):
    inner: Inner
    factor: float
    row: int


@lean_kernel
def scaled(outer):
    return outer.factor * outer.inner.table[outer.row, -1] + len(outer.inner.table)


@lean_kernel
def guarded(inner):
    return inner.no_such_field if inner.on else 7


def test_a_kernel_reads_any_layout_and_a_copy_reads_its_own_arrays():
    table = np.arange(12.0).reshape(3, 4)
    inner = Inner(table, True)
    assert scaled(Outer(inner, 0.5, 1)) == 0.5 * 7 + 3
    assert scaled(Outer(Inner(table.T[::2], True), 2.0, 1)) == 2 * 10 + 2
    copies = copy.deepcopy(inner), pickle.loads(pickle.dumps(inner)), inner._replace(table=table.copy())
    table[:] = 0
    assert [scaled(Outer(one, 1.0, 1)) for one in (inner, *copies)] == [3, 10, 10, 10]


def test_what_a_flag_that_is_off_guards_is_not_compiled():
    assert guarded(Inner(np.zeros((1, 1)), False)) == 7


def test_other_peoples_numba_code_still_compiles():
    assert numba.njit(lambda count: sum([2 * index for index in range(count)]))(4) == 12
