"""Truncated Taylor series as a kind of number, so that a routine can be run on them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from odered_cli.solvers.kernel import Array


class Series:
    __array_ufunc__ = None  # a NumPy scalar on the left must defer to the reflected operators

    def __init__(self, terms: Array) -> None:
        self.terms = terms

    def __neg__(self) -> Series:
        return Series(-self.terms)

    def __add__(self, other: Any) -> Series:
        return Series(self.terms + terms_of(other, len(self.terms)))

    def __sub__(self, other: Any) -> Series:
        return self + -other

    def __rsub__(self, other: Any) -> Series:
        return -self + other

    def __mul__(self, other: Any) -> Series:
        if isinstance(other, Series):
            return Series(np.convolve(self.terms, other.terms)[: len(self.terms)])
        return Series(self.terms * other)

    def __truediv__(self, other: Any) -> Series:
        return other.__rtruediv__(self) if isinstance(other, Series) else Series(self.terms / other)

    def __rtruediv__(self, other: Any) -> Series:
        quotient = terms_of(other, len(self.terms)).copy()
        for k in range(len(quotient)):
            quotient[k] = (quotient[k] - self.terms[k:0:-1] @ quotient[:k]) / self.terms[0]
        return Series(quotient)

    __radd__, __rmul__ = __add__, __mul__

    def rate(self) -> Series:
        """s d/ds, which keeps the length."""
        return Series(self.terms * np.arange(len(self.terms)))


def terms_of(value: Any, count: int) -> Array:
    if isinstance(value, Series):
        return value.terms
    terms = np.zeros(count)
    terms[0] = value
    return terms


def _integral(value: float, rate: Series) -> Series:
    terms = rate.terms / np.maximum(np.arange(len(rate.terms)), 1)
    terms[0] = value
    return Series(terms)


def _exponential(value: Any, rate: Any) -> Any:
    """The terms of y with y(0) = value and dy = y dx, given the terms of x's rate. They may be complex."""
    terms = np.zeros(len(rate), np.result_type(value, rate))
    terms[0] = value
    for k in range(1, len(terms)):
        terms[k] = rate[k:0:-1] @ terms[:k] / k
    return terms


def _exp(x: Series) -> Series:
    return Series(_exponential(np.exp(x.terms[0]), x.rate().terms))


def _circle(x: Series) -> Any:
    return _exponential(np.exp(1j * x.terms[0]), 1j * x.rate().terms)


def _power(x: Series, exponent: float, value: float) -> Series:
    return Series(_exponential(value, (x.rate() / x).terms * exponent))


def _sqrt(x: Series) -> Series:
    return _power(x, 0.5, np.sqrt(x.terms[0]))


def _with_value(series: Series, value: float) -> Series:
    return Series(np.append(value, series.terms[1:]))


def _tanh(x: Series) -> Series:
    side = math.copysign(1.0, x.terms[0])
    return _with_value(side * 2 / (1 + _exp(-2 * side * x)), np.tanh(x.terms[0]))


def _from_slope(function: Callable[[Any], Any], slope: Callable[[Series], Series]) -> Callable[[Series], Series]:
    return lambda x: _integral(function(x.terms[0]), slope(x) * x.rate())


UNARY: dict[str, Callable[[Series], Series]] = {
    "sqrt": _sqrt,
    "cbrt": lambda x: _power(x, 1 / 3, np.cbrt(x.terms[0])),
    "exp": _exp,
    "expm1": lambda x: _with_value(_exp(x), np.expm1(x.terms[0])),
    "sin": lambda x: Series(_circle(x).imag),
    "cos": lambda x: Series(_circle(x).real),
    "tan": lambda x: UNARY["sin"](x) / UNARY["cos"](x),
    "sinh": lambda x: _with_value((_exp(x) - _exp(-x)) / 2, np.sinh(x.terms[0])),
    "cosh": lambda x: (_exp(x) + _exp(-x)) / 2,
    "tanh": _tanh,
    "log": _from_slope(np.log, lambda x: 1 / x),
    "log1p": _from_slope(np.log1p, lambda x: 1 / (1 + x)),
    "asin": _from_slope(np.arcsin, lambda x: 1 / _sqrt(1 - x * x)),
    "acos": _from_slope(np.arccos, lambda x: -1 / _sqrt(1 - x * x)),
    "atan": _from_slope(np.arctan, lambda x: 1 / (1 + x * x)),
    "asinh": _from_slope(np.arcsinh, lambda x: 1 / _sqrt(x * x + 1)),
    "acosh": _from_slope(np.arccosh, lambda x: 1 / _sqrt(x * x - 1)),
    "atanh": _from_slope(np.arctanh, lambda x: 1 / (1 - x * x)),
    "erf": _from_slope(math.erf, lambda x: 2 / math.sqrt(math.pi) * _exp(-x * x)),
    "erfc": _from_slope(math.erfc, lambda x: -2 / math.sqrt(math.pi) * _exp(-x * x)),
    "fabs": lambda x: x * np.sign(x.terms[0]),
}


def functions(count: int) -> dict[str, Callable[..., Any]]:
    """Every function that a routine may call, on series of `count` terms and on plain numbers."""

    def lifted(function: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *values: function(*(Series(terms_of(value, count)) for value in values))

    def power(base: Series, exponent: Series) -> Series:
        value = np.power(base.terms[0], exponent.terms[0])
        if exponent.terms[1:].any():
            return Series(_exponential(value, (exponent * UNARY["log"](base)).rate().terms))
        if exponent.terms[0].is_integer() and 0 <= exponent.terms[0] < count:  # the base may be zero
            return math.prod([base] * int(exponent.terms[0]), start=Series(terms_of(1.0, count)))
        return _power(base, exponent.terms[0], value)

    def atan2(y: Series, x: Series) -> Series:
        return _integral(np.arctan2(y.terms[0], x.terms[0]), (x * y.rate() - y * x.rate()) / (x * x + y * y))

    def select(switch: Series, below: Series, on: Series, above: Series) -> Series:
        """The branch that holds just after the point."""
        leading = next((term for term in switch.terms if term != 0), 0.0)
        return below if leading < 0 else above if leading > 0 else on

    table: dict[str, Callable[..., Any]] = {
        **UNARY,
        "pow": power,
        "atan2": atan2,
        "select": select,
        "lock": lambda side, switch: switch,
    }
    return {name: lifted(function) for name, function in table.items()}
