"""What numba needs to know to compile the kernels. Importing this imports numba."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload

from odered_cli.backends.deferred import DeferredCompiler
from odered_cli.solvers import system
from odered_cli.solvers.kernel import REGISTRY

OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


@intrinsic
def _call_routine(_context: Any, address: Any, times: Any, slots: Any, constants: Any, out: Any) -> Any:
    """Calls through a plain address, so that one compiled solver serves every problem."""
    if any(isinstance(array, types.Array) and array.layout != "C" for array in (times, slots, constants, out)):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        arrays = [
            context.make_array(kind)(context, builder, value) if isinstance(kind, types.Array) else None
            for kind, value in zip(signature.args[1:], values[1:], strict=True)
        ]
        count = arrays[0].nitems if arrays[0] else ir.Constant(ir.IntType(64), 1)
        pointers = [array.data if array else cgutils.alloca_once_value(builder, values[1]) for array in arrays]
        function_type = ir.FunctionType(ir.VoidType(), [count.type, *(pointer.type for pointer in pointers)])
        builder.call(builder.inttoptr(values[0], function_type.as_pointer()), [count, *pointers])

    return types.void(address, times, slots, constants, out), generate


def _evaluate(routine: Any, t: Any, slots: Any, constants: Any, out: Any) -> None:
    _call_routine(routine, t, slots, constants, out)


def _substitute(function: Callable[..., Any], compiled: Callable[..., Any], options: dict[str, Any]) -> None:
    overload(
        function,
        jit_options={**OPTIONS, "pipeline_class": DeferredCompiler, "fastmath": False, "forceinline": False, **options},
        strict=False,
    )(lambda *_: compiled)


_substitute(system.evaluate, _evaluate, {"_nrt": False, "forceinline": True})
_substitute(system.evaluate_many, _evaluate, {"_nrt": False, "forceinline": True})


def register_kernels() -> None:
    while REGISTRY:
        _substitute(*REGISTRY.pop())
