"""Decorators for Numba kernels, which are compiled once and cached on disk."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

import numba
from numba.core import caching
from numba.extending import is_jitted, register_jitable

from bikeshare_env.support.cache import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

# Kernels freeze the constants and record layouts of these modules.
_CONSTANTS = {
    Path(__file__).parents[1] / f"{name}.py"
    for name in (
        "instance/city",
        "instance/fleet",
        "simulator/batch",
        "observations/observer",
        "simulator/state",
        "support/compiled",
    )
}
_HELPERS: set[Callable[..., Any]] = set()


def kernel(function: F) -> F:
    """A function that Python calls."""
    return _cached(function, numba.njit(nogil=True, error_model="numpy", _nrt=True)(function))


def lean_kernel(function: F) -> F:
    """One that may not allocate, and in return pays for no reference counts."""
    return _cached(function, numba.njit(nogil=True, error_model="numpy", _nrt=False)(function))


def inlined(function: F) -> F:
    """For a kernel's small helpers, which may not allocate either. Python can call one too, uncompiled."""
    _HELPERS.add(function)
    options = {"error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True, "_nrt": False}
    return register_jitable(**options)(function)


def _cached(function: F, dispatcher: Any) -> F:
    with suppress(RuntimeError, AttributeError):  # nowhere to write, or NUMBA_DISABLE_JIT
        dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


class _ByContent(caching.InTreeCacheLocator):
    """Files a kernel under all the source that goes into it.

    Numba's own cache goes by the path and watches one file. It would miss a change to a helper, and would
    compile again for every Ray job, whose code is unpacked somewhere new.
    """

    def __init__(self, function: Any, file: str) -> None:
        super().__init__(function, file)
        sources = sorted(source.read_bytes() for source in _sources(function, set(_CONSTANTS)))
        self._cache_path = str(
            cache_folder() / "kernels" / hashlib.sha256(b"".join(sources)).hexdigest()[:16]
        )


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes: ClassVar[list[type]] = [_ByContent]


class _Cache(caching.FunctionCache):
    _impl_class = _Storage


def _sources(function: Any, found: set[Path]) -> set[Path]:
    if (file := Path(inspect.getfile(function))) not in found:
        found.add(file)
        for value in list(function.__globals__.values()):
            if is_jitted(value):
                _sources(value.py_func, found)
            elif inspect.isfunction(value) and value in _HELPERS:
                _sources(value, found)
    return found
