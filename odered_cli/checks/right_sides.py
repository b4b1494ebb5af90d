"""The right sides and their slopes for the backward check, apart from the solver's Jacobian.

The slopes come from complex steps through the plain right sides: f(x + i h) = f(x) + i h f'(x) to rounding error, for
an h far below x (Squire and Trapp, SIAM Review 40, 1998). Nothing is subtracted, so a term of 1e-24 shows as well as
any. A fault in the model's differentiator, or in its table of slopes, cannot hide here too.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from odered_cli.arrays import EPSILON, Array, Indices
from odered_cli.backends.python_code import FOR_ARRAYS, FOR_FLOATS, LIBRARY, PythonRoutine
from odered_cli.model.build import Model
from odered_cli.model.graph import behind
from odered_cli.model.linearity import degree_of

STEP = 2.0**-330  # its square is far below the rounding error of values in any units, and still a normal number
DIFFERENCE = EPSILON ** (1 / 3)  # relative; it balances a central difference's two errors
FEW_SLOTS = 6  # up to so many, Python's own complex numbers are quicker than arrays
ENTRIES_AT_ONCE = 4_000_000  # in all of a routine's values together, which bounds the memory of sums over pairs
ENTRIES_AN_OPERATION = 10  # so many entries of a loop take as long as one operation outside it


def _for_complex(functions: Mapping[str, Any]) -> dict[str, Any]:
    """Library functions stay real, so that they keep their domains. Their own slopes are central differences."""

    def stepped(function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*values: Any) -> Any:
            reals = [value.real for value in values]
            result = function(*reals)
            for k, value in enumerate(values):
                if np.any(value.imag) if isinstance(value, np.ndarray) else value.imag:
                    step = DIFFERENCE * (abs(reals[k]) + (reals[k] == 0))
                    up, down = (function(*reals[:k], reals[k] + by, *reals[k + 1 :]) for by in (step, -step))
                    slope = (up - down) / (2 * step)
                    result = result + 1j * value.imag * (np.nan_to_num(slope) if np.ndim(slope) else slope)
            return result

        return call

    total: Any = FOR_ARRAYS["total"]
    return {
        **functions,
        **{name: stepped(functions[name]) for name in LIBRARY},
        "total": lambda values, *where: total(np.real(values), *where) + 1j * total(np.imag(values), *where),
        "select": lambda switch, *branches: functions["select"](switch.real, *branches),
    }


class RightSides:
    def __init__(self, model: Model, constants: Array) -> None:
        self._outputs, self._tops, self._constants = model.routines.flow, model.layout.tops, constants
        self._routine, nodes = PythonRoutine(self._outputs), behind(self._outputs)
        self._on_numbers = self._routine.using(_for_complex(FOR_FLOATS))
        self._on_arrays = self._routine.using(_for_complex(FOR_ARRAYS))
        self._has_loops = any(node.length is not None for node in nodes)
        self._lanes_at_once = 1 + ENTRIES_AT_ONCE // sum(node.rows for node in nodes)
        self.operations = sum(1 + node.rows // ENTRIES_AN_OPERATION for node in nodes)

    def with_slopes(self, t: float, slots: Array, which: Indices) -> tuple[Array, Array]:
        """The values, and their slopes in these slots: a row for each equation."""
        moved = (
            slots[:, None] + 1j * STEP * (np.arange(len(slots))[:, None] == which)
            if len(which)
            else slots[:, None] + 0j
        )
        values = np.empty((self._routine.size, moved.shape[1]), complex)
        try:
            if len(which) > FEW_SLOTS or self._has_loops:
                raise ValueError
            constants = self._constants.tolist()
            values.T[:] = [self._on_numbers(float(t), lane, constants) for lane in moved.T.tolist()]
        except (ArithmeticError, ValueError):
            for first in range(0, moved.shape[1], self._lanes_at_once):
                lanes = slice(first, first + self._lanes_at_once)
                for row, found in enumerate(self._on_arrays(np.float64(t), moved[:, lanes], self._constants)):
                    values[row, lanes] = found
        return values.real[self._tops, 0], values.imag[self._tops, : len(which)] / STEP

    def slopes_at(self, times: Array, slots: Array, count: int) -> Array:
        """By point, equation and slot, for the first `count` slots. 0 where there is none."""
        slopes = [self.with_slopes(t, point, np.arange(count))[1] for t, point in zip(times, slots.T, strict=True)]
        return np.nan_to_num(np.array(slopes), nan=0.0, posinf=0.0, neginf=0.0)

    def are_linear_in(self, slots: set[int]) -> bool:
        return degree_of(self._outputs, slots) <= 1
