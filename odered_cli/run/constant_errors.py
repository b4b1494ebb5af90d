"""The rounding error that the constants carry into a run. Both passes are given the same numbers, so they share it.

A parameter that is written as a number is off by half its last digit at most. One that has a formula may have lost
many more, as `1/sqrt(1 - v^2) - 1` does, and `model.rounding` bounds that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odered_cli.arrays import EPSILON, Array, Indices
from odered_cli.backends.python_code import PythonRoutine
from odered_cli.model.build import model_of
from odered_cli.model.graph import Node, behind, entries_of
from odered_cli.model.rounding import error_bounds
from odered_cli.model.tables import integers
from odered_cli.model.variational import moved_by
from odered_cli.problem.language import syntax
from odered_cli.problem.language.dependencies import nodes_behind
from odered_cli.problem.problem import Problem
from odered_cli.problem.settings import follow_their_formulas
from odered_cli.run.plans import is_rounded


class _Formulas(NamedTuple):
    places: Indices  # of the constants that they give
    routine: PythonRoutine  # their values and then their bounds, from the constants followed by their errors


def constant_errors(problem: Problem, constants: Array, wanted: Indices) -> Array:
    """In epsilons, for each constant. Only the formulas behind the `wanted` places are looked into."""
    errors = np.abs(constants) * is_rounded(constants) / 2
    known = problem.memo.setdefault("formulas of constants", {})
    if (key := wanted.tobytes()) not in known:
        known[key] = _formulas(problem, wanted, len(constants))
    places, routine = known[key]
    if not len(places):
        return errors
    is_followed = follow_their_formulas(problem, constants.tolist(), places.tolist())
    for _ in places:  # each round settles one more link of the longest chain of parameters
        values, bounds = np.reshape(routine.at_point(0.0, constants[:0], np.append(constants, errors)), (2, -1))
        # The model may have combined exactly what the parameter's own evaluation has rounded.
        bounds = np.nan_to_num(bounds + np.abs(values - constants[places]) / EPSILON)
        renewed = np.where(is_followed, bounds, errors[places])
        if np.array_equal(renewed, errors[places]):
            break
        errors[places] = renewed
    return errors


def constants_behind(nodes: Sequence[Node]) -> Indices:
    leaves = [entries_of(at.detail) for at in behind(nodes) if at.operation == "constant"]
    return np.unique(np.concatenate([integers([]), *leaves]))


def _formulas(problem: Problem, wanted: Indices, count: int) -> _Formulas:
    trees, model = [*problem.constants.values()], model_of(problem)
    formulas: dict[int, Node] = {}
    waiting = wanted.tolist()
    while waiting:
        place = waiting.pop()
        if place < len(trees) and place not in formulas and _has_plain_formula(problem, trees[place]):
            formulas[place] = model.in_slots(trees[place])
            waiting += constants_behind([formulas[place]]).tolist()
    bound_of = error_bounds(lambda leaf: leaf.graph.node(leaf.operation, detail=moved_by(leaf.detail, count)))
    return _Formulas(integers([*formulas]), PythonRoutine([*formulas.values(), *map(bound_of, formulas.values())]))


def _has_plain_formula(problem: Problem, tree: syntax.Node) -> bool:
    """An integral is not among them, since its own quadrature has already held it to rounding."""
    is_number = isinstance(tree.operand if isinstance(tree, syntax.Negate) else tree, syntax.Number)
    return not is_number and not any(isinstance(at, syntax.Integral) for at in nodes_behind(problem, [tree]))
