"""Compiling only what a city needs.

A tuple that is passed by address may name flags as `switched_off`, such as "streets.kinds". Wherever it is
among the arguments, each is then the constant False, and Numba drops the code that it guards unread.
"""

from typing import Any

from numba.core import ir
from numba.core.ir_utils import get_definition, guard
from numba.core.rewrites import Rewrite, register_rewrite


@register_rewrite("before-inference")
class _SwitchOff(Rewrite):
    def __init__(self, state: Any) -> None:
        self._flags = _switched_off(state.args or ())  # a comprehension has none

    def match(self, function: Any, block: Any, *_: Any) -> bool:
        self._function, self._block = function, block
        self._found = [line for line in block.find_insts(ir.Assign) if self._is_off(line.value)]
        return bool(self._found)

    def apply(self) -> Any:
        for line in self._found:
            definitions = self._function._definitions[line.target.name]
            definitions[definitions.index(line.value)] = line.value = ir.Const(False, line.loc)
        return self._block

    def _is_off(self, value: Any) -> bool:
        if not (self._flags and _is_field(value)):
            return False
        owner = guard(get_definition, self._function, value.value)
        name = owner.attr if _is_field(owner) else isinstance(owner, ir.Arg) and owner.name
        return f"{name}.{value.attr}" in self._flags


def _is_field(value: Any) -> bool:
    return isinstance(value, ir.Expr) and value.op == "getattr"


def _switched_off(kinds: Any) -> set[str]:
    found = (
        getattr(kind, "switched_off", None) or _switched_off(getattr(kind, "types", ())) for kind in kinds
    )
    return set().union(*found)
