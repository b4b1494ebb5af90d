"""The built-in functions. One row here is all that the parser, the model, both back ends and `reduce` know of one.

A row's formulas are written for any kind of number. Their first argument, `m`, supplies the other functions for that
kind, and `m.select(g, below, on, above)`, which picks a branch by the sign of g.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial, reduce
from typing import Any, NamedTuple

Formula = Callable[..., Any]
HALF = Fraction(1, 2)
AIRY_TAIL = 1e3  # Ai and its slope have underflowed here, and far beyond it SciPy gives NaN


class Builtin(NamedTuple):
    """A function with no `formula` and no `in_scipy` is the one of that name in `math`, in C, and in NumPy or SciPy."""

    slopes: tuple[Formula, ...] = ()  # in each argument, from (m, the value, the arguments); else by the formula
    formula: Formula | None = None  # from (m, the arguments)
    arguments: int | None = 1  # None for two or more
    aliases: tuple[str, ...] = ()
    in_scipy: str | Formula | None = None  # its name in `scipy.special`, or its value from (that module, the arguments)
    orders: int = 0  # its first arguments, which must be constants; `slopes` are in the others
    # For its range: it is monotone in each argument, except at these turning points, poles and ends of its domain.
    turns: tuple[float, ...] = ()
    # Or, for a wave, from (m, the arguments): a range of this width about there has no pole and at most one turn.
    span: Formula | None = None
    bound: float = math.inf  # on a wave's size


def _smooth(slope: Formula, *aliases: str, **shape: Any) -> Builtin:
    return Builtin((slope,), aliases=aliases, **shape)


def _special(in_scipy: str | Formula, slope: Formula, orders: int = 0, **shape: Any) -> Builtin:
    return Builtin((slope,), arguments=orders + 1, in_scipy=in_scipy, orders=orders, **shape)


def _under_half_a_period(*_: Any) -> int:
    """The turning points of a sine are pi apart, and those of a Bessel function more than 3."""
    return 3


def _airy_span(m: Any, x: Any) -> Any:
    """To the right of 0 they are monotone. To the left their turning points are pi / sqrt(-x) apart."""
    return m.select(x, 2 / m.sqrt(1 - x), 2, 2 + 2 * x)


def _gamma_span(m: Any, *arguments: Any) -> Any:
    """Less than the distance to the nearest pole, which lie at 0 and the negative whole numbers."""
    x = arguments[-1]
    return m.select(x, m.abs(m.sin(m.pi * x)) / m.pi, 0, x)


def _decaying_airy(special: Any, x: Any) -> Any:
    return special.airy(on_arrays().minimum(x, AIRY_TAIL))


def _lambertw(special: Any, x: Any) -> Any:
    """The principal branch, where it is real."""
    value = special.lambertw(x)
    return on_arrays().where(value.imag == 0, value.real, math.nan)


# Each slope is a form that is regular wherever the function is (DLMF 10.6, 10.29, 15.5, 16.3 and 19.5). The ones that
# come from the functions' differential equations would be 0/0 at x = 0.
SPECIAL_FUNCTIONS = {
    "besselj": _special(
        "jv", lambda m, _, n, x: (m.besselj(n - 1, x) - m.besselj(n + 1, x)) / 2, 1, span=_under_half_a_period
    ),
    "bessely": _special(
        "yv",
        lambda m, _, n, x: (m.bessely(n - 1, x) - m.bessely(n + 1, x)) / 2,
        1,
        span=lambda m, n, x: m.min(3, 2 * m.abs(x)),
    ),
    "besseli": _special("iv", lambda m, _, n, x: (m.besseli(n - 1, x) + m.besseli(n + 1, x)) / 2, 1, turns=(0,)),
    "besselk": _special("kv", lambda m, _, n, x: -(m.besselk(n - 1, x) + m.besselk(n + 1, x)) / 2, 1, turns=(0,)),
    "airyai": _special(
        lambda special, x: _decaying_airy(special, x)[0], lambda m, _, x: m.airyaiprime(x), span=_airy_span
    ),
    "airyaiprime": _special(
        lambda special, x: _decaying_airy(special, x)[1], lambda m, _, x: x * m.airyai(x), span=_airy_span
    ),
    "airybi": _special(lambda special, x: special.airy(x)[2], lambda m, _, x: m.airybiprime(x), span=_airy_span),
    "airybiprime": _special(lambda special, x: special.airy(x)[3], lambda m, _, x: x * m.airybi(x), span=_airy_span),
    "gamma": _special("gamma", lambda m, y, x: y * m.polygamma(0, x), span=_gamma_span),
    "polygamma": _special("polygamma", lambda m, _, n, x: m.polygamma(n + 1, x), 1, span=_gamma_span),
    "lambertw": _special(_lambertw, lambda m, y, x: m.exp(-y) / (1 + y), turns=(math.nextafter(-1 / math.e, 0),)),
    "ellipk": _special("ellipk", lambda m, _, x: m.pi / 8 * m.hyp2f1(3 * HALF, 3 * HALF, 2, x), turns=(1,)),
    "ellipe": _special("ellipe", lambda m, _, x: -m.pi / 8 * m.hyp2f1(HALF, 3 * HALF, 2, x), turns=(1,)),
    "hyp0f1": _special(
        "hyp0f1", lambda m, _, b, x: m.hyp0f1(b + 1, x) / b, 1, span=lambda m, b, x: 2 * m.sqrt(1 + m.abs(x))
    ),
    "hyp2f1": _special(
        "hyp2f1",
        lambda m, _, a, b, c, x: a * b / c * m.hyp2f1(a + 1, b + 1, c + 1, x),
        3,
        span=lambda m, a, b, c, x: m.abs(1 - x) / (1 + m.abs(a) + m.abs(b)),
    ),
    "sinc": Builtin(formula=lambda m, x: m.hyp0f1(3 * HALF, -x * x / 4)),  # sin(x)/x
}
# No slope holds a square that may overflow, or a difference that cancels in a tail, as 1 - tanh^2 would. One that may
# itself be out of range is a tuple of factors: see `model.derivatives.slope_factors`.
FUNCTIONS = {
    "sqrt": _smooth(lambda m, y, x: 1 / (2 * y), turns=(0,)),
    "cbrt": _smooth(lambda m, y, x: 1 / (3 * y * y)),
    "exp": _smooth(lambda m, y, x: y),
    "expm1": _smooth(lambda m, y, x: m.exp(x)),
    "log": _smooth(lambda m, y, x: 1 / x, "ln", turns=(0,)),
    "log1p": _smooth(lambda m, y, x: 1 / (1 + x), turns=(-1,)),
    "log10": _smooth(lambda m, y, x: 1 / (x * m.log(10)), turns=(0,)),
    "log2": _smooth(lambda m, y, x: 1 / (x * m.log(2)), turns=(0,)),
    "sin": _smooth(lambda m, y, x: m.cos(x), span=_under_half_a_period, bound=1),
    "cos": _smooth(lambda m, y, x: -m.sin(x), span=_under_half_a_period, bound=1),
    "tan": _smooth(lambda m, y, x: 1 + y * y, span=lambda m, x: 2 * m.abs(m.cos(x))),
    "cot": Builtin(formula=lambda m, x: m.cos(x) / m.sin(x)),
    "sec": Builtin(formula=lambda m, x: 1 / m.cos(x)),
    "csc": Builtin(formula=lambda m, x: 1 / m.sin(x), aliases=("cosec",)),
    "asin": _smooth(lambda m, y, x: 1 / m.sqrt(1 - x * x), "arcsin", turns=(-1, 1)),
    "acos": _smooth(lambda m, y, x: -1 / m.sqrt(1 - x * x), "arccos", turns=(-1, 1)),
    "atan": _smooth(lambda m, y, x: (1 / m.hypot(x, 1),) * 2, "arctan"),
    "atan2": Builtin(
        (
            lambda m, _, y, x: (1 / m.hypot(x, y), x / m.hypot(x, y)),
            lambda m, _, y, x: (1 / m.hypot(x, y), -y / m.hypot(x, y)),
        ),
        arguments=2,
        aliases=("arctan2",),
    ),
    "sinh": _smooth(lambda m, y, x: m.cosh(x)),
    "cosh": _smooth(lambda m, y, x: m.sinh(x), turns=(0,)),
    "tanh": _smooth(lambda m, y, x: (m.sech(x),) * 2),
    "coth": Builtin(formula=lambda m, x: 1 / m.tanh(x)),
    # Their slopes are given so that a far tail is 0, and not infinity over infinity.
    "sech": Builtin((lambda m, y, x: -y * m.tanh(x),), lambda m, x: 1 / m.cosh(x)),
    "csch": Builtin((lambda m, y, x: -y / m.tanh(x),), lambda m, x: 1 / m.sinh(x)),
    "asinh": _smooth(lambda m, y, x: 1 / m.hypot(x, 1), "arcsinh", "arsinh"),
    "acosh": _smooth(lambda m, y, x: 1 / (m.sqrt(x - 1) * m.sqrt(x + 1)), "arccosh", "arcosh", turns=(1,)),
    "atanh": _smooth(lambda m, y, x: 1 / (1 - x * x), "arctanh", "artanh", turns=(-1, 1)),
    "erf": _smooth(lambda m, y, x: 2 / m.sqrt(m.pi) * m.exp(-x * x)),
    "erfc": _smooth(lambda m, y, x: -2 / m.sqrt(m.pi) * m.exp(-x * x)),
    "hypot": Builtin((lambda m, r, x, y: x / r, lambda m, r, x, y: y / r), arguments=2, turns=(0,)),
    "abs": Builtin(formula=lambda m, x: m.select(x, -x, x, x), aliases=("fabs",)),
    "sign": Builtin(formula=lambda m, x: m.select(x, -1, 0, 1), aliases=("sgn",)),
    "step": Builtin(formula=lambda m, x: m.select(x, 0, 1, 1), aliases=("heaviside", "Heaviside")),
    "min": Builtin(formula=lambda m, *all: reduce(lambda a, b: m.select(a - b, a, a, b), all), arguments=None),
    "max": Builtin(formula=lambda m, *all: reduce(lambda a, b: m.select(a - b, b, a, a), all), arguments=None),
    **SPECIAL_FUNCTIONS,
}
ALIASES = {alias: name for name, row in FUNCTIONS.items() for alias in row.aliases}

# Whether a comparison holds when left - right is below, on and above zero.
TRUTH = {
    "<": (True, False, False),
    "<=": (True, True, False),
    ">": (False, False, True),
    ">=": (False, True, True),
    "==": (False, True, False),
    "!=": (True, False, True),
}


class _Floats:
    """The `m` of Python's floats. Outside its domain a function raises, as those of `math` do."""

    pi = math.pi

    @staticmethod
    def select(switch: float, below: float, on: float, above: float) -> float:
        return below if switch < 0 else above if switch > 0 else on if switch == 0 else math.nan

    @staticmethod
    def atan2(y: float, x: float) -> float:
        """Adding 0 takes the sign from a zero, so the angle on the cut is pi however the zero came about."""
        return math.atan2(y + 0.0, x + 0.0)

    def __getattr__(self, name: str) -> Callable[..., float]:
        formula = FUNCTIONS[name].formula
        if FUNCTIONS[name].in_scipy:
            return partial(self._special, name)
        return getattr(math, name) if formula is None else lambda *values: self._by_formula(formula, values)

    def _special(self, name: str, *values: float) -> float:
        if math.isfinite(value := float(_from_scipy(name, *values))):
            return value
        raise ValueError(f"{name} has no finite real value")

    def _by_formula(self, formula: Formula, values: tuple[float, ...]) -> float:
        try:
            return float(formula(self, *values))
        except OverflowError:  # only a divisor can, as in 1/cosh(1000)
            return 0.0


FLOATS = _Floats()


class _Arrays:
    """The `m` of NumPy's arrays. Outside its domain a function gives NaN."""

    pi = math.pi

    def __init__(self) -> None:
        import numpy

        self._numpy = numpy

    def select(self, switch: Any, below: Any, on: Any, above: Any) -> Any:
        where = self._numpy.where
        return where(switch < 0, below, where(switch > 0, above, where(switch == 0, on, math.nan)))

    def atan2(self, y: Any, x: Any) -> Any:
        return self._numpy.arctan2(y + 0.0, x + 0.0)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if name in FUNCTIONS and (formula := FUNCTIONS[name].formula):
            return partial(formula, self)
        return getattr(self._numpy, name, None) or partial(_from_scipy, name)


def _from_scipy(name: str, *values: Any) -> Any:
    import scipy.special  # slow to import, and seldom needed

    own = FUNCTIONS[name].in_scipy or name
    values = tuple(float(value) if isinstance(value, Fraction) else value for value in values)
    return getattr(scipy.special, own)(*values) if isinstance(own, str) else own(scipy.special, *values)


on_arrays = cache(_Arrays)
