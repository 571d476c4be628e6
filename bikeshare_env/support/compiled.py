"""Decorators for Numba kernels, which are compiled once and cached on disk."""

from collections.abc import Callable
from functools import update_wrapper
from typing import Any, TypeVar, cast

import numba
from numba.extending import is_jitted, register_jitable

from bikeshare_env.support import pruning  # noqa: F401 - joins Numba's passes
from bikeshare_env.support.by_address import laid_out
from bikeshare_env.support.helper_library import HelperCompiler
from bikeshare_env.support.kernel_cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

_HELPERS: dict[Callable[..., Any], dict[str, bool]] = {}


def kernel(function: F, allocates: bool = True) -> F:
    """A function that Python calls."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", _nrt=allocates)(function)
    if is_jitted(dispatcher):  # it is not with NUMBA_DISABLE_JIT
        KernelCache(dispatcher, _HELPERS)
    return cast(F, dispatcher)


class LeanKernel:
    """One that may not allocate, and in return pays for no reference counts.

    It takes named tuples by address, and reads them by their fields' names.
    """

    def __init__(self, function: Any) -> None:
        update_wrapper(self, function)
        self.compiled, self._name = kernel(function, allocates=False), function.__qualname__
        self._addresses: dict[tuple[Any, ...], int] = {}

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
    _HELPERS[function] = options = options | {"no_cfunc_wrapper": True, "_nrt": False}
    return register_jitable(**options, error_model="numpy", pipeline_class=HelperCompiler)(function)
