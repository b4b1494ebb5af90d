"""The settings of many points at once, to the last digit as `resolve` gives each."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from odered_cli.arrays import Array, Flags
from odered_cli.problem import limits
from odered_cli.problem.components.evaluation import LoopEvaluator
from odered_cli.problem.errors import InputError
from odered_cli.problem.language import syntax as s
from odered_cli.problem.language.dependencies import may_follow, nodes_behind
from odered_cli.problem.language.evaluation import NO_ARGUMENTS
from odered_cli.problem.language.functions import FLOATS
from odered_cli.problem.language.refinement import Nudged
from odered_cli.problem.language.traversal import children
from odered_cli.problem.problem import Problem, Settings
from odered_cli.problem.settings import given_options, resolve

_COMBINING = s.Negate | s.Product | s.Sum | s.Power | s.Builtin | s.Compare | s.Apply
_ON_ARRAYS = _COMBINING | s.Number | s.Name | s.Reserved | s.Reciprocal
_OPTIONS_OF_A_POINT = {"to", "every"}  # the points of a batch share all others


class ManySettings(NamedTuple):
    """A row for each point."""

    constants: Array
    initial: Array  # NaN takes the history's value
    ends: Array
    is_usual: Flags  # the point is valid, and runs the same way in time as the file


class SettingsOfPoints:
    def __init__(
        self, problem: Problem, varied: Mapping[str, int], fixed: Mapping[str, float], options: Mapping[str, Any]
    ) -> None:
        """`varied` gives each name's place in a point. Raises InputError if the file's own values are not valid."""
        self._problem, self._varied, self._fixed, self._options = problem, varied, fixed, options
        self.shared: Settings = resolve(problem, fixed, **options)
        given = {*varied, *fixed}
        self._constants, self._initial, self._numbers = (
            {name: tree for name, tree in trees.items() if self._follows(tree, name in taken)}
            for trees, taken in (
                (problem.constants, given),
                (problem.initial, given),
                (problem.options, given_options(options)),
            )
        )
        trees = [*self._constants.values(), *self._initial.values(), *self._numbers.values()]
        self._is_on_arrays = all(isinstance(node, _ON_ARRAYS) for node in nodes_behind(problem, trees))
        self.shares_options = self._numbers.keys() <= _OPTIONS_OF_A_POINT
        self.shares_end = "to" not in self._numbers

    @np.errstate(all="ignore")
    def at(self, points: Array) -> ManySettings:
        shared, count = self.shared, len(points)
        constants, initial = (np.tile(np.array(row, float), (count, 1)) for row in (shared.constants, shared.initial))
        many = ManySettings(constants, initial, np.full(count, shared.end), np.ones(count, bool))
        if self._is_on_arrays:
            self._evaluate(points, many)
        else:
            self._resolve_each(points, many, range(count))
        many.is_usual[np.sign(many.ends - shared.start) != np.sign(shared.end - shared.start)] = False
        return many

    def _follows(self, tree: s.Node, is_given: bool) -> bool:
        """A loop gives many values, of which the others may follow though one is given."""
        return (not is_given or isinstance(tree, s.Spread)) and may_follow(self._problem, [tree], self._varied)

    def _evaluate(self, points: Array, many: ManySettings) -> None:
        problem, shared = self._problem, self.shared
        evaluator = _ArrayEvaluator(problem)
        known: dict[str, Any] = evaluator.values
        varied = {name: points[:, place] for name, place in self._varied.items()}
        known |= dict(zip(problem.constants, shared.constants, strict=True))
        known |= {name: values for name, values in varied.items() if name in problem.constants}

        loses_digits = np.zeros(len(points), bool)
        nudged = _NudgedArrays(problem)
        given = {*varied, *self._fixed}
        nudged.follow({name: tree for name, tree in problem.constants.items() if name not in given}, known)

        def checked(tree: s.Node) -> Any:
            many.is_usual[:] &= np.isfinite(values := evaluator.value(tree))
            loses_digits[:] |= nudged.loses_digits(tree, values)
            return values

        for place, name in enumerate(problem.constants):
            if name in self._constants or name in varied:
                many.constants[:, place] = known[name] = (
                    varied[name] if name in varied else checked(self._constants[name])
                )
        for place, name in enumerate(problem.state_names):
            if name in self._initial or name in varied:
                many.initial[:, place] = varied[name] if name in varied else checked(self._initial[name])
        numbers = {"to": shared.end, "every": shared.every} | {
            key: checked(tree) for key, tree in self._numbers.items()
        }
        many.ends[:] = numbers["to"]
        span, every = np.abs(many.ends - shared.start), np.inf if numbers["every"] is None else numbers["every"]
        many.is_usual[:] &= np.isfinite(span) & (every > 0) & (every >= span / limits.ROWS)
        self._resolve_each(points, many, np.flatnonzero(loses_digits & many.is_usual).tolist())

    def _resolve_each(self, points: Array, many: ManySettings, rows: Iterable[int]) -> None:
        """For loops and integrals, which cost more than the calls do, and for formulas that must be refined."""
        for row in rows:
            point = points[row].tolist()
            values = {**self._fixed, **{name: point[place] for name, place in self._varied.items()}}
            try:
                own = resolve(self._problem, values, **self._options)
            except InputError:
                many.is_usual[row] = False
            else:
                many.constants[row], many.initial[row], many.ends[row] = own.constants, own.initial, own.end


class _ArrayEvaluator(LoopEvaluator):
    """NaN where a single number would be refused. Functions are Python's, whose last digits NumPy's may not have."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.definitions, problem.constants)
        self._functions = problem.functions

    def value(self, node: s.Node, arguments: Mapping[str, float] = NO_ARGUMENTS) -> Any:
        if not isinstance(node, _COMBINING):
            return super().value(node, arguments)
        parts = [self.value(child, arguments) for child in children(node)]
        is_choice = isinstance(node, s.Builtin) and node.name == "if"
        result = self._combined(node, parts)
        is_sound = reduce(np.logical_and, map(np.isfinite, [result, *(parts[:1] if is_choice else parts)]))
        return np.where(is_sound, result, np.nan)

    def _combined(self, node: s.Node, parts: list[Any]) -> Any:
        match node:
            case s.Sum():
                return _at_each(lambda *terms: sum(terms), parts)  # which newer Pythons compensate
            case s.Power():
                return _at_each(math.pow, parts)
            case s.Builtin(name) if name != "if":
                return _at_each(getattr(FLOATS, name), parts)
            case s.Apply(name):
                function = self._functions[name]
                return self.value(function.body, dict(zip(function.arguments, parts, strict=True)))
        return self._of_loop(node, parts)


class _NudgedArrays(Nudged, _ArrayEvaluator):
    pass


def _at_each(function: Callable[..., float], parts: list[Any]) -> Array:
    def or_nan(*values: float) -> float:
        with suppress(ArithmeticError, ValueError):
            return function(*values)
        return math.nan

    columns = [column.tolist() for column in np.broadcast_arrays(*map(np.atleast_1d, parts))]
    with suppress(ArithmeticError, ValueError):
        return np.array(list(map(function, *columns)), float)
    return np.array(list(map(or_nan, *columns)), float)
