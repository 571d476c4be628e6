"""Working on several cores at once. Kernels hold no lock, so threads will do."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_MOST_THREADS = 8  # each may hold a large city's tables


def threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def side_by_side(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    with ThreadPoolExecutor(threads()) as pool:
        return list(pool.map(function, items))
