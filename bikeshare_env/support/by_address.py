"""Named tuples that compiled code reads where they lie in memory.

Numba would unpack one word by word at every call, and hand all the words to each helper. A City has over a
hundred, which is slow to call and slower to compile.
"""

import struct
from collections.abc import Callable
from functools import cache, cached_property
from numbers import Integral
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate

from bikeshare_env.support.cache import digest

T = TypeVar("T", bound=type)

_WORD = ir.IntType(64)


def by_address(named_tuple: T) -> T:
    """For one that is passed again and again: it is laid out once. A copy is laid out anew."""
    members = {name: getattr(named_tuple, name) for name in ("__module__", "__doc__")}
    members |= {"laid_out": cached_property(LaidOut), "__getstate__": lambda self: None}
    return cast(T, type(named_tuple.__name__, (named_tuple,), members))


def laid_out(value: Any) -> Any:
    """As a kernel takes it."""
    return (getattr(value, "laid_out", None) or LaidOut(value)) if hasattr(value, "_fields") else value


class LaidOut:
    """A word for each number or inner tuple, and for an array its address, shape and strides."""

    address: int
    _numba_type_: "Address"

    def __init__(self, value: Any) -> None:
        self._parts = [laid_out(part) for part in value]  # which must outlive their addresses
        words: list[int] = []
        kinds: list[Any] = []
        for part in self._parts:
            if isinstance(part, np.ndarray):
                words += part.ctypes.data, *part.shape, *part.strides
                kinds.append((part.dtype, part.ndim, "C" if part.flags.c_contiguous else "A"))
            elif isinstance(part, LaidOut):
                words.append(part.address)
                kinds.append(part._numba_type_)
            elif isinstance(part, Integral | np.bool_):
                words.append(int(part))
                kinds.append(types.boolean if isinstance(part, bool | np.bool_) else types.int64)
            else:
                words += struct.unpack("q", struct.pack("d", part))
                kinds.append(types.float64)
        self._words = np.array(words, np.int64)
        self.address = self._words.ctypes.data
        self._numba_type_ = _address(value._fields, tuple(kinds), getattr(value, "switched_off", ()))


class Address(types.Type):
    """`fields` gives each one's type and first word. pruning.py explains `switched_off`."""

    def __init__(self, fields: dict[str, tuple[Any, int]], switched_off: set[str]) -> None:
        self.fields, self.switched_off = fields, switched_off
        super().__init__(f"&{digest(fields, sorted(switched_off))}")


@cache
def _address(names: tuple[str, ...], kinds: tuple[Any, ...], switched_off: tuple[str, ...]) -> Address:
    fields, word = {}, 0
    for name, kind in zip(names, kinds, strict=True):
        if isinstance(kind, tuple):
            kind = types.Array(numba.from_dtype(kind[0]), *kind[1:])
        fields[name], word = (kind, word), word + 1 + 2 * getattr(kind, "ndim", 0)
    return Address(fields, set(switched_off).union(*(getattr(kind, "switched_off", ()) for kind in kinds)))


@extending.register_model(Address)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Address) -> None:
        super().__init__(manager, kind, _WORD)


@extending.unbox(Address)
def _unbox(kind: Address, value: Any, call: Any) -> Any:
    address = call.pyapi.object_getattr_string(value, "address")
    word = call.pyapi.long_as_longlong(address)
    call.pyapi.decref(address)
    return extending.NativeValue(word)


@extending.infer_getattr
class _Fields(AttributeTemplate):
    key = Address

    def generic_resolve(self, kind: Address, name: str) -> Any:
        return kind.fields[name][0]


@extending.lower_getattr_generic(Address)
def _load_field(context: Any, builder: Any, kind: Address, address: Any, name: str) -> Any:
    field, first = kind.fields[name]
    words = builder.inttoptr(address, _WORD.as_pointer())

    def load(word: int, as_type: Any = _WORD) -> Any:
        place = builder.gep(words, [_WORD(first + word)], inbounds=True)
        value = builder.load(builder.bitcast(place, as_type.as_pointer()))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))  # no kernel writes there
        return value

    if field == types.boolean:
        return builder.trunc(load(0), ir.IntType(1))
    if not isinstance(field, types.Array):
        return load(0, context.get_value_type(field))
    shape, strides = ([load(start + axis) for axis in range(field.ndim)] for start in (1, 1 + field.ndim))
    array, size = context.get_value_type(field)(None), shape[0]
    for length in shape[1:]:
        size = builder.mul(size, length)
    item = _WORD(context.get_abi_sizeof(context.get_data_type(field.dtype)))
    # Numba's array begins with two owners, which this one does not have.
    parts = (
        size,
        item,
        load(0, array.type.elements[4]),
        *(cgutils.pack_array(builder, one) for one in (shape, strides)),
    )
    for index, part in enumerate(parts, 2):
        array = builder.insert_value(array, part, index)
    return array


def call(address: Any, arguments: tuple[Any, ...]) -> int:
    """In a kernel, call another by its `address`, so that it is not compiled again as a part of this one."""
    return address(*arguments)  # without compiling, the address is the function


@extending.type_callable(call)
def _type_call(context: Any) -> Callable[[Any, Any], Any]:
    return lambda address, arguments: types.int64


@extending.lower_builtin(call, types.Integer, types.BaseTuple)
def _lower_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    arguments = cgutils.unpack_tuple(builder, values[1])
    function = ir.FunctionType(_WORD, [argument.type for argument in arguments])
    return builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)
