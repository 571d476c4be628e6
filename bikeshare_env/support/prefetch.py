"""Asking the CPU for memory before it is needed. A decision otherwise spends half of its time waiting."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils


def prefetch(table: np.ndarray, row: int, column: int) -> None:
    """Of a contiguous table. A cell that is out of bounds does no harm."""


@extending.type_callable(prefetch)
def _type(context: Any) -> Callable[[Any, Any, Any], Any]:
    return lambda table, row, column: types.none


@extending.lower_builtin(prefetch, types.Array, types.int64, types.int64)
def _lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table, (_, row, column) = context.make_array(signature.args[0])(context, builder, values[0]), values
    cell = builder.gep(
        table.data, [builder.add(builder.mul(row, builder.extract_value(table.shape, 1)), column)]
    )
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    to_read, to_keep, is_data = map(cgutils.int32_t, (0, 3, 1))
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [builder.bitcast(cell, cgutils.voidptr_t), to_read, to_keep, is_data])
    return context.get_dummy_value()
