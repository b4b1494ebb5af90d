"""Passing the solvers' named tuples by address in compiled code.

numba passes a tuple as all its fields, and counts a reference to each array at every call. With a few dozen arrays
that makes compiling several times slower, and calls too.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, models, register_model


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target.name})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return f"Reference{self.target.instance_class.__name__}", ()


@register_model(Reference)
class ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        field = reference.target[reference.target.fields.index(name)]
        return Reference(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(Reference)
def _read_field(context: Any, builder: Any, reference: Reference, address: Any, name: str) -> Any:
    index = reference.target.fields.index(name)
    field, place = reference.target[index], cgutils.gep_inbounds(builder, address, 0, index)
    if isinstance(field, types.BaseNamedTuple):
        return place
    if not isinstance(field, types.Array):
        return builder.load(place)
    # The caller owns the array for the whole call, so this view of it needs no owner and no counting.
    array = context.make_array(field)(context, builder, builder.load(place))
    array.meminfo = cgutils.get_null_value(array.meminfo.type)
    return array._getvalue()


@intrinsic
def by_reference(_context: Any, named_tuple: Any) -> Any:
    """Valid only while the calling function runs, and its own caller keeps the tuple's arrays alive."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.alloca_once_value(builder, values[0])

    return Reference(named_tuple)(named_tuple), generate
