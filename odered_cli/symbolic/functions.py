"""The file's built-in functions as sympy expressions."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import sympy

Expr = Any  # sympy ships no types


class Select(sympy.Function):
    """`Select(g, below, on, above)` picks a branch by the sign of g. Every switch is written this way."""

    @classmethod
    def eval(cls, switch: Expr, below: Expr, on: Expr, above: Expr) -> Expr:
        if below == on == above:
            return on
        if switch.is_Rational:
            return below if switch < 0 else above if switch > 0 else on
        return None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        switch, *branches = self.args
        return Select(switch, *(branch.diff(symbol) for branch in branches))

    @property
    def may_jump(self) -> bool:
        """False where the branches plainly meet at the switch, as those of abs, min and max do."""
        switch, below, _, above = self.args
        return not any((above - below - factor * switch).expand(deep=False) == 0 for factor in (1, -1, 2, -2))


class cbrt(sympy.Function):
    """The real cube root; sympy's own is complex below zero."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 / (3 * self**2)


class expm1(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.exp(self.args[0])


class log1p(sympy.Function):
    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 / (1 + self.args[0])


# Whether a comparison holds when left - right is below, on and above zero.
TRUTH = {
    "<": (True, False, False),
    "<=": (True, True, False),
    ">": (False, False, True),
    ">=": (False, True, True),
    "==": (False, True, False),
    "!=": (True, False, True),
}

_AS_IN_SYMPY = "sqrt exp log sin cos tan cot sec csc asin acos atan atan2 sinh cosh tanh coth sech csch"

BUILTINS: dict[str, Callable[..., Expr]] = {
    **{name: getattr(sympy, name) for name in f"{_AS_IN_SYMPY} asinh acosh atanh erf erfc".split()},
    "cbrt": cbrt,
    "expm1": expm1,
    "log1p": log1p,
    "log10": lambda x: sympy.log(x) / sympy.log(10),
    "log2": lambda x: sympy.log(x) / sympy.log(2),
    "hypot": lambda *sides: sympy.sqrt(sum(side**2 for side in sides)),
    "abs": lambda x: Select(x, -x, x, x),
    "sign": lambda x: Select(x, -1, 0, 1),
    "step": lambda x: Select(x, 0, 1, 1),
    "min": lambda *values: reduce(lambda a, b: Select(a - b, a, a, b), values),
    "max": lambda *values: reduce(lambda a, b: Select(a - b, b, a, a), values),
}
