"""Straight-line code with shared subexpressions, its gradients and its rounding errors."""

import math
from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Any

import sympy

from odered_cli.backends.model import LEAVES, Routine
from odered_cli.symbolic.functions import BUILTINS, Expr, Select

Gradient = dict[int, int]  # slot to the step that holds the partial derivative

RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh", "coth": "tanh"}
LONGEST_CHAIN = 64  # whole powers up to this one are multiplied out
POLES = {"div": 1, "pow": 0, "tan": 0}  # the operand that can reach one
MOST_NOISE = 1e11  # epsilons, relative
_ARGUMENTS = sympy.symbols("a b")


@cache
def _slope_rule(name: str, index: int) -> Expr:
    if name == "pow":
        a, b = _ARGUMENTS
        return (b * a ** (b - 1), a**b * sympy.log(a))[index]
    return BUILTINS[name](*_ARGUMENTS[: 2 if name == "atan2" else 1]).diff(_ARGUMENTS[index])


class Tape:
    """Steps are numbered; each is an operation on earlier ones. Equal steps are stored once."""

    def __init__(self) -> None:
        self.steps: list[tuple[Any, ...]] = []
        self._numbers: dict[tuple[Any, ...], int] = {}
        self._rounding: dict[int, int] = {}
        self.zero, self.one = self.number(0.0), self.number(1.0)

    def step(self, *step: Any) -> int:
        if step not in self._numbers:
            self._numbers[step] = len(self.steps)
            self.steps.append(step)
        return self._numbers[step]

    def number(self, value: float) -> int:
        return self.step("number", repr(value))

    def add(self, a: int, b: int) -> int:
        if self.zero in (a, b):
            return a if b == self.zero else b
        for plus, minus in ((a, b), (b, a)):
            if self.steps[minus][0] == "neg":
                return self.step("sub", plus, self.steps[minus][1])
        return self.step("add", *sorted((a, b)))

    def negate(self, a: int) -> int:
        if a == self.zero:
            return a
        return self.steps[a][1] if self.steps[a][0] == "neg" else self.step("neg", a)

    def multiply(self, a: int, b: int) -> int:
        if self.zero in (a, b):
            return self.zero
        if self.one in (a, b):
            return a if b == self.one else b
        for plus, minus in ((a, b), (b, a)):
            if self.steps[minus][0] == "neg":
                return self.negate(self.multiply(plus, self.steps[minus][1]))
        return self.step("mul", *sorted((a, b)))

    def divide(self, a: int, b: int) -> int:
        return a if b == self.one else self.step("div", a, b)

    def total(self, terms: Sequence[int]) -> int:
        return reduce(self.add, terms, self.zero)

    def lowering(self, leaf: Callable[[Expr], int], switch: Callable[[Expr, int], int]) -> Callable[[Expr], int]:
        """A function from sympy expressions to steps. `leaf` places symbols; `switch` may lock a switch."""

        @cache
        def lower(expression: Expr) -> int:
            if expression.is_Symbol:
                return leaf(expression)
            if expression.is_Atom:
                return self.number(float(expression) if expression.is_extended_real else math.nan)
            if expression.is_Add:
                return self.total([lower(term) for term in expression.args])
            if expression.is_Mul or expression.is_Pow:
                return self._product(expression, lower)
            if isinstance(expression, Select):
                condition, *branches = expression.args
                return self.step("select", switch(condition, lower(condition)), *map(lower, branches))
            name = type(expression).__name__
            if name not in BUILTINS:  # sympy's ranges and the like, from a constant such as sin(1/0)
                return self.number(math.nan)
            value = self.step(RECIPROCALS.get(name, name), *map(lower, expression.args))
            return self.divide(self.one, value) if name in RECIPROCALS else value

        return lower

    def _product(self, expression: Expr, lower: Callable[[Expr], int]) -> int:
        above, below, negative = self.one, self.one, False
        for factor in sympy.Mul.make_args(expression):
            if factor.is_Rational:
                above, negative = self.multiply(above, lower(abs(factor))), bool(factor < 0)
            elif not factor.is_Pow:
                above = self.multiply(above, lower(factor))
            elif factor.exp.is_Rational and factor.exp < 0:
                below = self.multiply(below, self._power(lower(factor.base), -factor.exp, lower))
            else:
                above = self.multiply(above, self._power(lower(factor.base), factor.exp, lower))
        quotient = self.divide(above, below)
        return self.negate(quotient) if negative else quotient

    def _power(self, base: int, exponent: Expr, lower: Callable[[Expr], int]) -> int:
        if not (exponent.is_Rational and exponent.q <= 2 and exponent <= LONGEST_CHAIN):
            return self.step("pow", base, lower(exponent))
        result = self.one
        for bit in f"{exponent.p // exponent.q:b}":
            result = self.multiply(self.multiply(result, result), base if bit == "1" else self.one)
        return result if exponent.q == 1 else self.multiply(result, self.step("sqrt", base))

    def slopes(self, index: int) -> list[tuple[int, int]]:
        """Each operand of a smooth step, with the step's partial derivative in it."""
        name, *operands = self.steps[index]
        if name in LEAVES:
            return []
        a, b, minus_one = operands[0], operands[-1], self.negate(self.one)
        if name in ("add", "sub"):
            return [(a, self.one), (b, self.one if name == "add" else minus_one)]
        if name == "neg":
            return [(a, minus_one)]
        if name == "mul":
            return [(a, b), (b, a)]
        if name == "div":
            inverse = self.divide(self.one, b)
            return [(a, inverse), (b, self.negate(self.multiply(index, inverse)))]
        lower = self.lowering(lambda symbol: operands[_ARGUMENTS.index(symbol)], lambda _, value: value)
        varying = [k for k, operand in enumerate(operands) if self.steps[operand][0] not in ("number", "constant")]
        return [(operands[k], lower(_slope_rule(name, k))) for k in varying]

    def needed(self, outputs: Sequence[int]) -> list[int]:
        """The steps that the outputs rest on, in order."""
        wanted = set(outputs)
        for index in range(max(wanted, default=-1), -1, -1):
            if index in wanted and self.steps[index][0] not in LEAVES:
                wanted.update(self.steps[index][1:])
        return sorted(wanted)

    def combine(self, parts: Sequence[tuple[Gradient, int]]) -> Gradient:
        """The sum of gradients, each times its factor."""
        result: Gradient = {}
        for gradient, factor in parts:
            for slot, partial in gradient.items():
                result[slot] = self.add(result.get(slot, self.zero), self.multiply(factor, partial))
        return result

    def gradient(self, output: int, known: dict[int, Gradient], of_slot: Callable[[int], Gradient]) -> Gradient:
        for index in self.needed([output]):
            name, *operands = self.steps[index]
            if index in known:
                continue
            if name == "slot":
                known[index] = of_slot(operands[0])
            elif name == "select":
                branches = [known[operand] for operand in operands[1:]]
                known[index] = {
                    slot: self.step("select", operands[0], *(branch.get(slot, self.zero) for branch in branches))
                    for slot in sorted(set().union(*branches))
                }
            elif name in LEAVES or name == "lock" or not any(known[operand] for operand in operands):
                known[index] = {}
            else:
                known[index] = self.combine([(known[operand], slope) for operand, slope in self.slopes(index)])
        return known[output]

    def rounding(self, output: int) -> int:
        """A running bound on the output's rounding error, in units of the machine epsilon."""
        bound = self._rounding
        for index in self.needed([output]):
            name, *operands = self.steps[index]
            if index in bound:
                continue
            if name in ("number", "constant", "lock"):
                bound[index] = self.zero  # the same at every call, so no noise
            elif name == "select":
                bound[index] = self.step("select", operands[0], *(bound[operand] for operand in operands[1:]))
            elif name in LEAVES:
                bound[index] = self._magnitude(index)
            else:
                carried = [self.multiply(self._magnitude(slope), bound[at]) for at, slope in self.slopes(index)]
                if name in POLES and carried and carried[POLES[name]] != self.zero:
                    carried[POLES[name]] = self._capped(carried[POLES[name]], index)
                # A product's or a sum's own rounding is no larger than what its operands carry.
                is_covered = name in ("neg", "mul", "div") or all(part == self.zero for part in carried)
                bound[index] = self.total(carried if is_covered else [self._magnitude(index), *carried])
        return bound[output]

    def _capped(self, noise: int, index: int) -> int:
        """Next to a pole everything looks like noise, which must not excuse a step across it."""
        size = self.add(self._magnitude(index), self.one if self.steps[index][0] == "tan" else self.zero)
        cap = self.multiply(self.number(MOST_NOISE), size)
        return self.step("select", self.step("sub", noise, cap), noise, cap, cap)

    def _magnitude(self, index: int) -> int:
        name, *operands = self.steps[index]
        if name == "neg":
            return self._magnitude(operands[0])
        return self.number(abs(float(operands[0]))) if name == "number" else self.step("fabs", index)

    def routine(self, outputs: Sequence[int]) -> Routine:
        kept = {index: place for place, index in enumerate(self.needed(outputs))}
        steps = [self.steps[index] for index in kept]
        renumbered = [step if step[0] in LEAVES else (step[0], *(kept[k] for k in step[1:])) for step in steps]
        return Routine(renumbered, [kept[output] for output in outputs])
