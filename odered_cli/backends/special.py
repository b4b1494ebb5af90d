"""SciPy's special functions for machine code: by their C addresses where SciPy gives one, and else through Python."""

import ctypes
from functools import cache
from typing import Any

from odered_cli.backends import llvm
from odered_cli.problem.language.functions import AIRY_TAIL, FUNCTIONS, on_arrays

SYMBOL = "odered_{}"  # the C library has functions of some of these names, and its `gamma` is another one
AIRY = ("airyai", "airyaiprime", "airybi", "airybiprime")  # in the order in which SciPy's `airy` gives them
_AIRY_SIGNATURE = "void (double, double *, double *, double *, double *)"


def call(code: llvm.Code, name: str, operands: list[str]) -> str:
    """Also registers the symbol, which code that comes from the cache needs too."""
    arguments = [("double", operand) for operand in operands]
    if name in AIRY and _provided("airy", "airy", _AIRY_SIGNATURE):
        cells, symbol = [code.variable("double") for _ in AIRY], SYMBOL.format("airy")
        code.module.texts[symbol] = f"declare void @{symbol}(double, ptr, ptr, ptr, ptr) nounwind"
        argument, tail = operands[0], llvm.double(AIRY_TAIL)
        if name in AIRY[:2]:
            is_far = code.value(f"fcmp ogt double {argument}, {tail}")
            argument = code.value(f"select i1 {is_far}, double {tail}, double {argument}")
        code.do(f"call void @{symbol}(double {argument}, {', '.join(f'ptr {cell}' for cell in cells)})")
        return code.value(f"load double, ptr {cells[AIRY.index(name)]}")
    own = FUNCTIONS[name].in_scipy
    if isinstance(own, str) and _provided(name, own, f"double ({'double, ' * len(operands)}int __pyx_skip_dispatch)"):
        return code.call_c(SYMBOL.format(name), "double", *arguments, ("i32", "0"), is_pure=True)
    _callback(name, len(operands))
    return code.call_c(SYMBOL.format(f"python_{name}"), "double", *arguments, is_pure=True)


@cache
def _provided(name: str, in_scipy: str, signature: str) -> bool:
    """Cython exports each variant in a capsule that is named by its signature."""
    from scipy.special import cython_special

    is_valid = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_IsValid", ctypes.pythonapi)
    )
    pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi)
    )
    for key in (in_scipy, *(f"__pyx_fuse_{variant}{in_scipy}" for variant in range(2))):
        capsule = getattr(cython_special, "__pyx_capi__", {}).get(key)
        if capsule is not None and is_valid(capsule, signature.encode()):
            llvm.provide(SYMBOL.format(name), pointer(capsule, signature.encode()))
            return True
    return False


@cache
def _callback(name: str, count: int) -> Any:
    """The cache keeps it alive."""
    function = getattr(on_arrays(), name)
    callback = ctypes.CFUNCTYPE(*[ctypes.c_double] * (count + 1))(lambda *values: float(function(*values)))
    llvm.provide(SYMBOL.format(f"python_{name}"), callback)
    return callback
