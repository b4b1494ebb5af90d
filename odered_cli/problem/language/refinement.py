"""The right value of a constant whose own formula loses digits, as `1/sqrt(1 - v^2) - 1` does at v = 1e-6.

Both passes of a run get the same constants, so no estimate could show that loss. It is measured by evaluating the
formula again with every rounding exaggerated. Where it is large, mpmath evaluates the formula from its written numbers.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any

from odered_cli.problem.errors import Refusal
from odered_cli.problem.language import syntax as s
from odered_cli.problem.language.evaluation import COMPARISONS, NO_ARGUMENTS, Evaluator
from odered_cli.problem.language.functions import FLOATS, FUNCTIONS
from odered_cli.problem.problem import Problem

NUDGE = 2.0**-40  # relative; far above rounding, and small enough to act linearly
MOST_GROWTH = 1e3  # of a rounding, through a formula that is left to doubles
DIGITS = 700  # enough to add any two doubles exactly, and for the noise in a true zero to underflow
GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread evenly, so that no two nudges cancel
PLAIN = (s.Number, s.Name, s.Reserved, s.Negate, s.Reciprocal, s.Sum, s.Product, s.Power, s.Compare, s.Builtin, s.Apply)


class _NotPlain(Exception):
    """The tree holds an integral, a table or a loop."""


NO_PRECISE_VALUE = (_NotPlain, ArithmeticError, TypeError, ValueError)  # mpmath raises the last two off its reals


class Nudged(Evaluator):
    """Moves each value that may have been rounded. The constants in `formulas` are worked out again from them."""

    def follow(self, formulas: Mapping[str, s.Node], values: dict[str, Any]) -> None:
        """Call it once, before any evaluation. `values` may still be growing."""
        self.values = values
        self._formulas = formulas
        self._waiting = iter(formulas.items())
        self._moved: dict[str, Any] = {}
        self._count = 0

    def loses_digits(self, tree: s.Node, value: Any) -> Any:
        try:
            moved = self.value(tree)
        except _NotPlain:
            return False
        except Refusal:  # it lies within rounding of the end of a domain
            return True
        return (abs(moved - value) > MOST_GROWTH * NUDGE * abs(value)) | (moved != moved)

    def value(self, node: s.Node, arguments: Mapping[str, float] = NO_ARGUMENTS) -> Any:
        if not isinstance(node, PLAIN):
            raise _NotPlain
        result = super().value(node, arguments)
        if isinstance(node, s.Compare | s.Name | s.Negate) or (isinstance(node, s.Number) and result == node.value):
            return result
        return result * (1 + self._next_nudge())

    def _named(self, name: str) -> Any:
        if name in self._definitions and name not in self._moved:
            with suppress(_NotPlain):
                self._moved[name] = self.value(self._definitions[name])
        while name in self._formulas and name not in self._moved:  # in the file's order, so a chain needs no recursion
            own, tree = next(self._waiting)
            self._moved[own] = self._given(own)
            with suppress(_NotPlain, Refusal):
                self._moved[own] = self.value(tree)
        return self._moved[name] if name in self._moved else self._given(name)

    def _given(self, name: str) -> Any:
        value = self.values.get(name, math.nan)
        return value * (1 + self._next_nudge() * (value % 1 != 0))

    def _next_nudge(self) -> float:
        self._count += 1
        return NUDGE * (self._count * GOLDEN % 1 + 0.5)


class Refiner:
    """`values` holds the constants found so far, and `formulas` the trees of those that no caller has replaced."""

    def __init__(self, problem: Problem, formulas: Mapping[str, s.Node], values: dict[str, float]) -> None:
        self._problem = problem
        self._formulas = formulas
        self._values = values
        self._nudged = Nudged(problem.definitions, problem.functions)
        self._nudged.follow(formulas, values)
        self._waiting = iter(formulas.items())
        self._precise: dict[str, Any] = {}

    def refined(self, tree: s.Node, value: float) -> float:
        """`value` is the tree's in doubles."""
        if isinstance(tree, s.Number | s.Name) or not self._nudged.loses_digits(tree, value):
            return value
        import mpmath  # slow to import, and seldom needed

        # A formula that has a value only by the grace of rounding keeps that value.
        with mpmath.workdps(DIGITS), suppress(*NO_PRECISE_VALUE):
            if math.isfinite(precise := float(self._in_mpmath(_Mpmath(mpmath), tree, {}))):
                return precise + 0.0
        return value

    def _in_mpmath(self, m: "_Mpmath", node: s.Node, arguments: Mapping[str, Any]) -> Any:
        inner = partial(self._in_mpmath, m, arguments=arguments)
        match node:
            case s.Number(value):
                return m.number(value)
            case s.Name(name):
                return arguments[name] if name in arguments else self._named(m, name)
            case s.Reserved("pi"):
                return +m.pi
            case s.Negate(operand):
                return -inner(operand)
            case s.Reciprocal(operand):
                return 1 / inner(operand)
            case s.Sum(terms):
                return sum(map(inner, terms))
            case s.Product(factors):
                return math.prod(map(inner, factors))
            case s.Power(base, exponent):
                return inner(base) ** inner(exponent)
            case s.Compare(operator, left, right):
                return COMPARISONS[operator](float(inner(left) - inner(right)), 0)
            case s.Builtin("if", (condition, then, otherwise)):
                return inner(then if inner(condition) else otherwise)
            case s.Builtin(name, operands):
                return getattr(m, name)(*map(inner, operands))
            case s.Apply(name, operands):
                function = self._problem.functions[name]
                given = dict(zip(function.arguments, map(inner, operands), strict=True))
                return self._in_mpmath(m, function.body, given)
        raise _NotPlain

    def _named(self, m: "_Mpmath", name: str) -> Any:
        if name in self._problem.definitions and name not in self._precise:
            with suppress(_NotPlain):
                self._precise[name] = self._in_mpmath(m, self._problem.definitions[name], {})
        while name in self._formulas and name not in self._precise:
            own, tree = next(self._waiting)
            self._precise[own] = self._given(m, own)
            with suppress(*NO_PRECISE_VALUE):
                self._precise[own] = self._in_mpmath(m, tree, {})
        return self._precise[name] if name in self._precise else self._given(m, name)

    def _given(self, m: "_Mpmath", name: str) -> Any:
        """The shortest decimal of a double is what a caller typed."""
        value = self._values.get(name, math.nan)
        return m.number(Fraction(repr(float(value)))) if math.isfinite(value) else value


class _Mpmath:
    """The `m` of mpmath's real numbers."""

    def __init__(self, mpmath: Any) -> None:
        self._mpmath = mpmath
        self.pi = mpmath.pi
        self._renamed: dict[str, Callable[..., Any]] = {
            "cbrt": lambda x: mpmath.sign(x) * mpmath.cbrt(abs(x)),
            "log2": lambda x: mpmath.log(x, 2),
            "atan2": lambda y, x: mpmath.atan2(y if float(y) else 0, x),
            "airyaiprime": partial(mpmath.airyai, derivative=1),
            "airybiprime": partial(mpmath.airybi, derivative=1),
        }

    def number(self, value: Fraction) -> Any:
        return self._mpmath.mpf(value.numerator) / value.denominator

    def select(self, switch: Any, *branches: Any) -> Any:
        return self._mpmath.mpf(FLOATS.select(float(switch), *branches))

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if formula := FUNCTIONS[name].formula:
            return partial(formula, self)
        if function := self._renamed.get(name) or getattr(self._mpmath, name, None):
            return function
        raise _NotPlain
