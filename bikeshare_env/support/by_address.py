"""Large named tuples that compiled code holds by their address.

Numba hands a tuple to each helper word by word, and a City has over a hundred. That is slow to compile.
"""

from typing import Any, TypeVar

from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate
from numba.core.typing.typeof import typeof_impl
from numba.extending import NativeValue, infer_getattr, lower_getattr_generic, models, register_model, unbox

T = TypeVar("T", bound=type)


def by_address(named_tuple: T) -> T:
    """For one that only Python makes, and only lean kernels read, by its fields' names."""
    typeof_impl.register(named_tuple)(
        lambda value, context: _Address(typeof_impl.dispatch(tuple)(value, context))
    )
    return named_tuple


class _Address(types.Type):
    def __init__(self, content: Any) -> None:
        self.content = content
        super().__init__(f"&{content}")


@register_model(_Address)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Address) -> None:
        super().__init__(manager, kind, manager.lookup(kind.content).get_value_type().as_pointer())


@unbox(_Address)
def _unbox(kind: _Address, value: Any, call: Any) -> Any:
    """Into the frame of the call from Python, which outlasts the kernel."""
    content = call.unbox(kind.content, value)
    return NativeValue(
        cgutils.alloca_once_value(call.builder, content.value), content.is_error, content.cleanup
    )


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Address

    def generic_resolve(self, kind: _Address, name: str) -> Any:
        return kind.content[kind.content.fields.index(name)]


@lower_getattr_generic(_Address)
def _load_field(context: Any, builder: Any, kind: _Address, address: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, address, 0, kind.content.fields.index(name)))
