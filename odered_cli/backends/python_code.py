"""The NumPy back end's emitter: a routine as a Python function. Only numbers and the names of operations reach it."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from operator import mul
from types import CodeType
from typing import Any

import numpy as np

from odered_cli.arrays import Array
from odered_cli.model.graph import NUMBERS, Node, Table, as_float, behind
from odered_cli.model.rows import destinations
from odered_cli.model.series import Recurrences, Terms
from odered_cli.model.tables import UNLOCKED
from odered_cli.problem.language.functions import FLOATS, FUNCTIONS, on_arrays

OPERATORS = {"add": "{} + {}", "sub": "{} - {}", "mul": "{} * {}", "div": "{} / {}", "neg": "-{}"}
LIBRARY = ("pow", "fabs", *(name for name, row in FUNCTIONS.items() if row.slopes))
FIRST_DEGREE = 8  # of a series; the slopes of the elementary functions have all been met by then


def _total(values: Any, table: Any, length: int | None) -> Array:
    """A loop's values have an axis for the index, and one for the lanes."""
    sums = np.zeros((length or 1, np.shape(values)[-1] if np.ndim(values) else 1))
    np.add.at(sums, table, values)
    return sums if length else sums[0]


FOR_FLOATS = {name: getattr(FLOATS if name in FUNCTIONS else math, name) for name in LIBRARY} | {
    "select": FLOATS.select,
    "fmin": lambda a, b: a if a <= b or b != b else b,
    "fmax": lambda a, b: a if a >= b or b != b else b,
    "lock": lambda side, switch: switch if side == UNLOCKED else side,
}
FOR_ARRAYS = {name: getattr(on_arrays(), name) for name in LIBRARY} | {
    "select": on_arrays().select,
    "lock": lambda side, switch: np.where(side == UNLOCKED, switch, side),
    "fmin": np.fmin,
    "fmax": np.fmax,
    "total": _total,
}


def _expression(node: Node, tables: dict[str, Any], lookups: dict[str, Any]) -> str:
    operation, operands = node.operation, [f"v{operand.rank}" for operand in node.operands]
    if operation in NUMBERS:
        return repr(as_float(node.detail))
    if operation in ("slot", "constant", "index", "take", "total"):
        place = node.detail[0] if operation == "total" else node.detail
        if isinstance(place, int):
            return f"{'z' if operation == 'slot' else 'p'}[{place}]"
        tables[table := f"table{node.rank}"] = place.entries
        if operation == "total":
            return f"total({operands[0]}, {table}, {node.length})"
        forms = {"slot": "z[{0}]", "constant": "p[{0}, None]", "index": "1.0 * {0}[:, None]", "take": "{1}[{0}]"}
        return forms[operation].format(table, *operands)
    if operation in ("interval", "entry"):
        table, row = (node.detail, None) if operation == "interval" else node.detail
        lookups[f"lookup{node.rank}"] = table.interval if row is None else partial(table.entry, row)
        return f"lookup{node.rank}({operands[0]})"
    if operation == "dot":
        return " + ".join(map(OPERATORS["mul"].format, operands[::2], operands[1::2]))
    if operation in OPERATORS:
        return OPERATORS[operation].format(*operands)
    return "t" if operation == "time" else f"{operation}({', '.join(operands)})"


def _blocks(outputs: Sequence[Node]) -> tuple[list[Node], list[Any]]:
    """The values, and for each the index of its rows."""
    found = destinations(outputs)
    return [node for node, _ in found], [
        rows.entries if isinstance(rows, Table) else rows if node.length is None else slice(rows, rows + node.length)
        for node, rows in found
    ]


class PythonRoutine:
    """The solvers' `Routine`. A loop among the outputs gives a row for each of its entries."""

    def __init__(self, outputs: Sequence[Node]) -> None:
        self.outputs = outputs
        self._values, self._rows = _blocks(outputs)
        self.size = sum(output.rows for output in outputs)
        self.address_at_point = self.address_at_points = 0  # until its machine code is loaded
        self.engines: list[Any] = []  # which keep that code alive
        self._tables: dict[str, Any] = {}
        self._lookups: dict[str, Any] = {}

    @cached_property
    def _code(self) -> CodeType:
        lines = [f"v{node.rank} = {_expression(node, self._tables, self._lookups)}" for node in behind(self._values)]
        lines.append(f"return [{', '.join(f'v{at.rank}' for at in self._values)}]")
        return compile("\n    ".join(["def routine(t, z, p):", *lines]), "<odered routine>", "exec")

    def using(self, functions: Mapping[str, Any]) -> Callable[..., list[Any]]:
        """The routine over any kind of number that has these functions. It gives a list with an entry for each row."""
        function = self._in_blocks(functions)

        def in_rows(*inputs: Any) -> list[Any]:
            out = [None] * self.size
            for node, rows, values in zip(self._values, self._rows, function(*inputs), strict=True):
                for row, value in zip(
                    np.atleast_1d(np.arange(self.size)[rows]), values if node.length else [values], strict=True
                ):
                    out[row] = value
            return out

        return in_rows if any(node.length for node in self._values) else function

    def _in_blocks(self, functions: Mapping[str, Any]) -> Callable[..., list[Any]]:
        code = self._code
        namespace = {**functions, **self._tables, **self._lookups, "nan": math.nan, "inf": math.inf, "__builtins__": {}}
        exec(code, namespace)
        return namespace["routine"]

    @cached_property
    def _for_floats(self) -> Callable[..., list[float]] | None:
        function = self._in_blocks(FOR_FLOATS)
        return None if self._tables else function

    @cached_property
    def _for_arrays(self) -> Callable[..., list[Any]]:
        return self._in_blocks(FOR_ARRAYS)

    def at_point(self, t: float, slots: Array, constants: Array) -> list[float]:
        try:
            if self._for_floats:
                return self._for_floats(float(t), slots.tolist(), constants.tolist())
        except (ArithmeticError, ValueError):  # Python's floats raise where machine code gives inf or NaN
            pass
        out = np.empty((self.size, 1))
        with np.errstate(all="ignore"):
            self._fill(np.array([t], float), slots[:, None], constants, out)
        return out[:, 0].tolist()

    def fill(self, times: Array, slots: Array, constants: Array, out: Array) -> None:
        if len(times) == 1 and len(out):  # plain floats are far quicker than arrays of one
            out[:, 0] = self.at_point(times[0], slots[:, 0], constants)
        else:
            self._fill(times, slots, constants, out)

    def on_rows(self, times: Array, slots: Array, constants: Array) -> Array:
        """For times in rows. If each row is one time, what depends on that alone is worked out once for the row."""
        out = np.empty((self.size, *times.shape))
        if self._for_floats and (times == times[:, :1]).all():  # a loop has no room for another axis
            self._fill(times[:, :1], slots.reshape(len(slots), *times.shape), constants, out)
        else:
            self._fill(
                times.ravel(), slots.reshape(len(slots), times.size), constants, out.reshape(self.size, times.size)
            )
        return out

    def _fill(self, times: Array, slots: Array, constants: Array, out: Array) -> None:
        for rows, values in zip(self._rows, self._for_arrays(times, slots, constants), strict=True):
            out[rows] = values

    @cached_property
    def on_series(self) -> "SeriesRoutine":
        return SeriesRoutine(self.outputs)


class SeriesRoutine:
    """A routine whose columns are not points, but the Taylor coefficients at one point."""

    def __init__(self, outputs: Sequence[Node]) -> None:
        values, self._rows = _blocks(outputs)
        self.size = sum(output.rows for output in outputs)
        self._prepare(values, FIRST_DEGREE)

    def _prepare(self, values: Sequence[Node], degree: int) -> None:
        self._recurrences = Recurrences(values, degree)
        self._starts = PythonRoutine(self._recurrences.starts)
        self._has_loops = any(at.length is not None or at.operation == "total" for at in self._recurrences.starts)

    def fill(self, times: Array, slots: Array, constants: Array, out: Array) -> None:
        if len(times) - 1 > self._recurrences.highest_degree:
            self._prepare(self._recurrences.outputs, len(times) - 1)
        starts: list[Any] = self._starts.at_point(times[0], slots[:, 0], constants)
        if self._has_loops:
            rows = iter(starts)
            starts = [
                next(rows) if at.length is None else np.fromiter(rows, float, at.length)[:, None]
                for at in self._starts.outputs
            ]
        time_terms, slot_terms = times.tolist(), slots.tolist()

        def of_input(_: Any, node: Node, k: int) -> Any:
            if node.length is not None:
                return slots[node.detail.entries, k, None]
            return time_terms[k] if node.operation == "time" else slot_terms[node.detail][k]

        terms = self._recurrences.expand(starts, of_input, len(times) - 1, self)
        for output, rows in zip(self._recurrences.outputs, self._rows, strict=True):
            columns = [np.broadcast_to(term, (output.rows, 1)) for term in terms[output]] if self._has_loops else []
            out[rows] = np.hstack(columns) if columns else terms[output]

    def select(self, switch: Terms, below: Any, on: Any, above: Any) -> Any:
        """The branch that holds just after the point."""
        leading = switch[0]
        for term in switch[1:]:
            leading = leading + term * (leading == 0)
        return (on_arrays() if self._has_loops else FLOATS).select(leading, below, on, above)

    def reindexed(self, node: Node, operand: Any) -> Any:
        if node.operation == "total":
            return _total(operand, node.detail[0].entries, node.length)
        return np.broadcast_to(operand, (node.operands[0].rows, 1))[node.detail.entries]

    def convolution(self, left: Terms, right: Terms, k: int, first: int, last: int) -> Any:
        return sum(map(mul, left[first : last + 1], right[k - last : k - first + 1][::-1]))
