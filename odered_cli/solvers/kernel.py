"""Marks the functions that both back ends run. Nothing here imports numba or changes a function."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Function = TypeVar("Function", bound=Callable[..., Any])

EPSILON = float(np.finfo(np.float64).eps)
TINY = 1e-280  # values below this have no relative accuracy to defend: their products underflow

# What Python runs, what numba compiles in its place, and numba's options for it.
REGISTRY: list[tuple[Callable[..., Any], Callable[..., Any], dict[str, Any]]] = []


def kernel(function: Function) -> Function:
    """A function in numba's subset of Python."""
    REGISTRY.append((function, function, {"_nrt": True}))
    return function


def lean_kernel(function: Function) -> Function:
    """A kernel that creates no array, and so needs no reference counting."""
    REGISTRY.append((function, function, {"_nrt": False}))
    return function


def inlined_kernel(function: Function) -> Function:
    """A lean kernel in the innermost loop, where passing its arguments would cost more than its work."""
    REGISTRY.append((function, function, {"_nrt": False, "forceinline": True}))
    return function


def compiled_as(loops: Callable[..., Any], **options: Any) -> Callable[[Function], Function]:
    """Array arithmetic that is one NumPy call when interpreted and plain loops when compiled."""

    def register(function: Function) -> Function:
        REGISTRY.append((function, loops, {"_nrt": False, "fastmath": {"contract", "reassoc"}, **options}))
        return function

    return register
