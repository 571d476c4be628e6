"""A checksummed file for each signature of a kernel, named by all the code that goes into it.

Numba's own cache goes by the path and watches one file. It would miss a change to a helper, compile again for
every Ray job, whose code is unpacked somewhere new, and crash on a damaged file. This one takes its place
through Numba's private API, so pyproject.toml pins Numba.
"""

import gc
import inspect
import logging
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from enum import EnumType
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from filelock import FileLock
from numba.core import caching, serialize
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock

from bikeshare_env.support.cache import cache_folder, digest, read_entry, write_entry

_LOG = logging.getLogger(__name__)
_LONGEST_WAIT_SECONDS = 180
_COMPILER = ("by_address", "compiled", "helper_library", "prefetch", "pruning")


class KernelCache(caching.NullCache):
    """`helpers` has the options of each function that kernels may call."""

    def __init__(self, dispatcher: Any, helpers: dict[Any, Any]) -> None:
        self._dispatcher, self._helpers = dispatcher, helpers
        self._folder = Path(os.environ.get("BIKESHARE_KERNELS") or cache_folder() / "kernels")
        self._name = ".".join(dispatcher.py_func.__module__.split(".")[-2:])
        dispatcher._cache, dispatcher.compile = self, partial(self._in_turn, dispatcher.compile)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if (content := read_entry(self._file(signature))) is not None:
            with suppress(ImportError, AttributeError):  # an argument's class has moved
                return CompileResult._rebuild(context, *pickle.loads(content))
        _LOG.info(f"Compiling {self._name}, once for this machine.")
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not result.library.has_dynamic_globals:  # addresses mean nothing to another process
            write_entry(self._file(signature), serialize.dumps(result._reduce()))

    def _in_turn(self, compile_or_load: Callable[[Any], Any], signature: Any) -> Any:
        """Processes that start together compile once: the others wait, and then find the file."""
        with global_compiler_lock, ExitStack() as held:
            with suppress(OSError):  # nowhere to write, or whoever holds it has hung
                held.enter_context(FileLock(f"{self._file(signature)}.lock", timeout=_LONGEST_WAIT_SECONDS))
            if gc.isenabled():  # the compiler makes millions of objects, and little garbage
                gc.disable()
                held.callback(gc.enable)
            return compile_or_load(signature)

    def _file(self, signature: Any) -> Path:
        processor = self._dispatcher.targetctx.codegen().magic_tuple()
        versions = numba.__version__, np.__version__, sys.version_info[:2]
        return self._folder / f"{self._name}-{digest(self._code, tuple(signature), processor, versions)}"

    @cached_property
    def _code(self) -> str:
        compiler = [Path(__file__).with_name(f"{name}.py").read_bytes() for name in _COMPILER]
        return digest(compiler, self._dispatcher.targetoptions, *self._parts(self._dispatcher.py_func, set()))

    def _parts(self, function: Any, seen: set[Any]) -> Iterator[Any]:
        """Its code, and that of all that it calls, with the constants that they freeze."""
        seen.add(function)
        code, spaces = function.__code__, [function.__globals__]
        yield (
            function.__qualname__,
            code.co_code,
            code.co_names,
            function.__defaults__,
            self._helpers.get(function),
        )
        yield [getattr(constant, "co_code", constant) for constant in code.co_consts]
        for space in spaces:
            for value in [space[name] for name in code.co_names if name in space]:
                value = getattr(value, "py_func", value)
                if inspect.ismodule(value):
                    spaces += [vars(value)] * (space is spaces[0] and value is not np)
                elif inspect.isfunction(value):
                    yield from () if value in seen else self._parts(value, seen)
                elif isinstance(value, EnumType | np.ndarray):
                    yield value.tolist() if isinstance(value, np.ndarray) else list(value)
                else:
                    yield getattr(value, "_fields", None), value
