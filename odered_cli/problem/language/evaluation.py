"""The floating-point value of a constant tree."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from odered_cli.problem.errors import Refusal
from odered_cli.problem.language import syntax as s
from odered_cli.problem.language.functions import FLOATS, FUNCTIONS
from odered_cli.problem.language.printing import show
from odered_cli.problem.problem import Function
from odered_cli.problem.wording import quote

COMPARISONS: dict[str, Callable[..., bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
TRIAL_PLACES = 32  # in the range of an integral that has failed
NO_ARGUMENTS: Mapping[str, float] = {}


class MissingValue(Exception):
    """The tree uses a constant whose own fault has been reported already."""


class Evaluator:
    """Evaluates trees over `values`, which the caller fills with each constant in turn."""

    def __init__(self, definitions: Mapping[str, s.Node], functions: Mapping[str, Function]) -> None:
        self.values: dict[str, float] = {}
        self._definitions = definitions
        self._functions = functions

    def value(self, node: s.Node, arguments: Mapping[str, float] = NO_ARGUMENTS) -> float:
        if type(node) is s.Number:
            return node.value.numerator / node.value.denominator
        match node:
            case s.Name():
                return arguments[node.name] if node.name in arguments else self._named(node.name)
            case s.Negate():
                return 0.0 - self.value(node.operand, arguments)  # never -0.0
            case s.Product():
                result = 1.0
                for factor in node.factors:
                    if not isinstance(factor, s.Reciprocal):
                        result *= self.value(factor, arguments)
                    elif divisor := self.value(factor.operand, arguments):
                        result /= divisor
                    else:
                        raise division_by_zero(node)
                return finite(node, result)
            case s.Sum():
                return finite(node, sum([self.value(term, arguments) for term in node.terms]))
            case s.Power():
                return power(node, self.value(node.base, arguments), self.value(node.exponent, arguments))
            case s.Reserved("pi"):
                return math.pi
            case s.Builtin("if", (condition, then, otherwise)):
                return self.value(then if self.value(condition, arguments) else otherwise, arguments)
            case s.Builtin():
                return builtin(node, [self.value(argument, arguments) for argument in node.arguments])
            case s.Compare():
                return COMPARISONS[node.operator](self.value(node.left, arguments), self.value(node.right, arguments))
            case s.Apply():
                function = self._functions[node.name]
                given = [self.value(argument, arguments) for argument in node.arguments]
                return self.value(function.body, dict(zip(function.arguments, given, strict=True)))
            case s.Lookup(table, operand):
                low, high = table.ends
                if not low <= (argument := self.value(operand, arguments)) <= high:
                    raise Refusal(f"{table.outside}, at {argument:.15g}", "Extend the table, or change the argument.")
                return table(float(argument))
            case s.Local(name):
                return arguments[f"for {name}"]
            case s.Integral():
                return self._integral(node, arguments)
            case s.Derivative():
                return 0.0
        raise Refusal(f"{quote(show(node))} is not a constant", "Use numbers and parameters.")

    def _integral(self, node: s.Integral, arguments: Mapping[str, float]) -> Any:
        from odered_cli.problem.integrals.constants import Scope, constant_integral  # it needs NumPy

        value = constant_integral(Scope(self.value, self._functions), node, arguments)
        if all(map(math.isfinite, getattr(value, "flat", [value]))):
            return value
        low, high = (self.value(end, arguments) for end in (node.low, node.high))
        for k in range(TRIAL_PLACES):  # a place where the integrand has no value has its own refusal
            self.value(node.body, {**arguments, f"for {node.name}": low + (high - low) * (k + 0.5) / TRIAL_PLACES})
        fix = "Remove its singularity, or write the integrand in a form that loses fewer digits."
        raise Refusal(f"{quote(show(node))} does not converge", fix)

    def _named(self, name: str) -> float:
        if name not in self.values:
            if name not in self._definitions:
                raise MissingValue(name)
            self.values[name] = self.value(self._definitions[name])
        return self.values[name]


def division_by_zero(node: s.Node) -> Refusal:
    return Refusal(f"{quote(show(node))} divides by zero", "Change the values so that the divisor is not 0.")


def too_large(node: s.Node) -> Refusal:
    return Refusal(f"{quote(show(node))} is too large for floating point", "Keep it below 1e308: choose other units.")


def finite(node: s.Node, value: float) -> float:
    if not math.isfinite(value):
        raise too_large(node)
    return value


def power(node: s.Node, base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except OverflowError:
        raise too_large(node) from None
    except ValueError:
        if base == 0:
            raise division_by_zero(node) from None
        cause = f"{quote(show(node))} is not real: it raises {base:g} to the power {exponent:g}"
        raise Refusal(cause, "Make the base positive. For a real cube root use `cbrt`.") from None


def builtin(node: s.Builtin, arguments: Sequence[float]) -> float:
    try:
        return finite(node, getattr(FLOATS, node.name)(*arguments))
    except OverflowError:
        raise too_large(node) from None
    except (ValueError, ZeroDivisionError):
        value = arguments[FUNCTIONS[node.name].orders]
        cause = f"{quote(show(node))} has no real value: {value:g} is outside the domain of {node.name}"
        raise Refusal(cause, "Change the values that it uses.") from None
