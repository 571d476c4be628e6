"""Decorators for Numba kernels, which are compiled once and cached on disk."""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from filelock import FileLock
from numba.core import caching
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.serialize import dumps
from numba.extending import is_jitted, register_jitable

from bikeshare_env.support import pruning  # noqa: F401 - joins Numba's passes
from bikeshare_env.support.by_address import laid_out
from bikeshare_env.support.cache import cache_folder, read_entry, write_entry
from bikeshare_env.support.helper_library import HelperCompiler

F = TypeVar("F", bound=Callable[..., Any])

# Kernels freeze the constants of these modules.
_CONSTANTS = {
    Path(__file__).parents[1] / f"{name}.py"
    for name in (
        "forecast/habits",
        "instance/city",
        "instance/days",
        "instance/fleet",
        "simulator/batch",
        "simulator/state",
        "support/compiled",
        "support/by_address",
        "support/helper_library",
        "support/prefetch",
        "support/pruning",
    )
}
_HELPERS: set[Callable[..., Any]] = set()
_LONGEST_WAIT_SECONDS = 180


def kernel(function: F) -> F:
    """A function that Python calls."""
    return _cached(function, numba.njit(nogil=True, error_model="numpy", _nrt=True)(function))


class LeanKernel:
    """One that may not allocate, and in return pays for no reference counts.

    It takes named tuples by address, and reads them by their fields' names.
    """

    def __init__(self, function: Any) -> None:
        update_wrapper(self, function)
        self.compiled = _cached(function, numba.njit(nogil=True, error_model="numpy", _nrt=False)(function))
        self._name, self._addresses = function.__qualname__, {}

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*(map(laid_out, arguments) if is_jitted(self.compiled) else arguments))

    def __reduce__(self) -> str:
        return self._name

    def address(self, *arguments: Any) -> Any:
        """For another kernel to `call` it with arguments like these."""
        if not is_jitted(self.compiled):
            return self.compiled
        signature = tuple(numba.typeof(laid_out(argument)) for argument in arguments)
        if signature not in self._addresses:
            self.compiled.compile(signature)
            result = self.compiled.overloads[signature]
            self._addresses[signature] = numba.types.CompileResultWAP(result).__wrapper_address__()
        return self._addresses[signature]


def lean_kernel(function: Callable[..., Any]) -> LeanKernel:
    return LeanKernel(function)


def inlined(function: F) -> F:
    """For a kernel's small helpers, which may not allocate either. Python can call one too, uncompiled."""
    return called(function, forceinline=True)


def called(function: F, **options: bool) -> F:
    """For a large helper that is used in several places, and would be compiled for each."""
    _HELPERS.add(function)
    options |= {"no_cfunc_wrapper": True, "_nrt": False}
    return register_jitable(**options, error_model="numpy", pipeline_class=HelperCompiler)(function)


def _cached(function: F, dispatcher: Any) -> F:
    if is_jitted(dispatcher):  # it is not with NUMBA_DISABLE_JIT
        cache = dispatcher._cache = _Cache(function)
        dispatcher.compile = partial(cache.in_turn, dispatcher.compile)
    return cast(F, dispatcher)


class _Cache(caching.NullCache):
    """A checksummed file for each signature of a kernel, named by all the source that goes into it.

    Numba's own cache goes by the path and watches one file. It would miss a change to a helper, compile
    again for every Ray job, whose code is unpacked somewhere new, and crash on a damaged file.
    """

    def __init__(self, function: Any) -> None:
        sources = sorted(source.read_bytes() for source in _sources(function, set(_CONSTANTS)))
        self._folder = cache_folder() / "kernels" / _digest(b"".join(sources))
        self._name = f"{function.__module__}.{function.__qualname__}"

    def in_turn(self, compile_or_load: Callable[[Any], Any], signature: Any) -> Any:
        """Processes that start together compile once: the others wait, and then find the file."""
        with global_compiler_lock, ExitStack() as held:
            with suppress(OSError):  # nowhere to write, or whoever holds it has hung
                held.enter_context(FileLock(f"{self._file(signature)}.lock", timeout=_LONGEST_WAIT_SECONDS))
            return compile_or_load(signature)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if (content := read_entry(self._file(signature))) is None:
            return None
        with suppress(ImportError, AttributeError):  # an argument's class has moved
            return CompileResult._rebuild(context, *pickle.loads(content))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses mean nothing to another process
            write_entry(self._file(signature), dumps(result._reduce()))

    def _file(self, signature: Any) -> Path:
        processor = cpu_target.target_context.codegen().magic_tuple()
        key = repr((signature, processor, numba.__version__, np.__version__, sys.version_info[:2]))
        return self._folder / f"{self._name}-{_digest(key.encode())}"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _sources(function: Any, found: set[Path]) -> set[Path]:
    if (file := Path(inspect.getfile(function))) not in found:
        found.add(file)
        for value in list(function.__globals__.values()):
            if is_jitted(value):
                _sources(value.py_func, found)
            elif inspect.isfunction(value) and value in _HELPERS:
                _sources(value, found)
    return found
