"""Decorators for Numba kernels, which are compiled once and cached on disk."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

import numba
from numba.core import caching
from numba.extending import is_jitted

from bikeshare_env.support.cache import cache_folder

F = TypeVar("F", bound=Callable[..., Any])

# Kernels freeze the constants and record layouts of these modules.
_CONSTANTS = {
    Path(__file__).parents[1] / name
    for name in ("instance/city.py", "simulator/state.py", "support/compiled.py")
}


def kernel(function: F) -> F:
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError, AttributeError):  # nowhere to write, or NUMBA_DISABLE_JIT
        dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def inlined(function: F) -> F:
    """For a kernel's small helpers. They may not allocate, and in return pay for no reference counts."""
    return cast(F, numba.njit(error_model="numpy", forceinline=True, _nrt=False)(function))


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
    return found
