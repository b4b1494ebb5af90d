"""The NumPy back end: routines as Python functions."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from types import CodeType
from typing import Any

import numpy as np

from odered_cli.backends.model import Model, Routine
from odered_cli.backends.source import ELEMENTARY, statements
from odered_cli.solvers.kernel import Array
from odered_cli.solvers.system import UNLOCKED


def select(switch: float, below: float, on: float, above: float) -> float:
    return below if switch < 0 else above if switch > 0 else on if switch == 0 else math.nan


def lock(side: float, switch: float) -> float:
    return switch if side == UNLOCKED else side


def _special(name: str) -> Callable[[Array], Array]:
    def call(values: Array) -> Array:
        import scipy.special  # slow to import, and seldom needed

        return getattr(scipy.special, name)(values)

    return call


FOR_FLOATS = {name: getattr(math, name) for name in ELEMENTARY} | {"select": select, "lock": lock}
FOR_ARRAYS = {name: getattr(np, name, None) or _special(name) for name in ELEMENTARY} | {
    "select": lambda g, below, on, above: np.where(g < 0, below, np.where(g > 0, above, np.where(g == 0, on, np.nan))),
    "lock": lambda side, switch: np.where(side == UNLOCKED, switch, side),
}


class InterpretedRoutine:
    def __init__(self, routine: Routine) -> None:
        self.routine = routine
        self.size = len(routine.outputs)

    @cached_property
    def _code(self) -> CodeType:
        lines = statements(self.routine)
        lines.append(f"return [{', '.join(f'v{int(output)}' for output in self.routine.outputs)}]")
        return compile("\n    ".join(["def routine(t, z, p):", *lines]), "<odered routine>", "exec")

    def using(self, functions: Mapping[str, Any]) -> Callable[..., list[Any]]:
        """The routine over any kind of number that has these functions."""
        namespace = {**functions, "nan": math.nan, "inf": math.inf, "__builtins__": {}}
        exec(self._code, namespace)
        return namespace["routine"]

    @cached_property
    def _for_floats(self) -> Callable[..., list[float]]:
        return self.using(FOR_FLOATS)

    @cached_property
    def at_points(self) -> Callable[..., list[Any]]:
        return self.using(FOR_ARRAYS)

    def at_point(self, t: float, slots: Array, constants: Array) -> list[float]:
        try:
            return self._for_floats(float(t), slots.tolist(), constants.tolist())
        except (ArithmeticError, ValueError):  # Python's floats raise where machine code gives inf or NaN
            with np.errstate(all="ignore"):
                return self.at_points(np.float64(t), slots, constants)


def routine_of(model: Model, name: str) -> InterpretedRoutine:
    if name not in model.memo:
        model.memo[name] = InterpretedRoutine(model.routines[name])
    return model.memo[name]
