"""Arithmetic on the trees of a number's real and imaginary parts. A part that is plainly zero is dropped."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import partial, reduce
from typing import NamedTuple

from odered_cli.problem.language import syntax as s

ZERO, ONE, TWO = (s.Number(Fraction(k)) for k in range(3))
LONGEST_POWER = 64  # a whole power up to this one is multiplied out, so that it is smooth at 0
COMPLEX_FUNCTIONS = ("sqrt", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "abs")


class Parts(NamedTuple):
    re: s.Node
    im: s.Node = ZERO

    def mapped(self, linear: Callable[[s.Node], s.Node]) -> "Parts":
        return Parts(*(ZERO if part == ZERO else linear(part) for part in self))


def number(value: int) -> s.Node:
    return s.Number(Fraction(value)) if value >= 0 else s.Negate(s.Number(Fraction(-value)))


def minus(tree: s.Node) -> s.Node:
    return tree if tree == ZERO else tree.operand if isinstance(tree, s.Negate) else s.Negate(tree)


def plus(*terms: s.Node) -> s.Node:
    kept = tuple(term for term in terms if term != ZERO)
    return s.Sum(kept) if len(kept) > 1 else kept[0] if kept else ZERO


def times(a: s.Node, b: s.Node) -> s.Node:
    if a == ZERO or b == ZERO:
        return ZERO
    if a == ONE or b == ONE:
        return b if a == ONE else a
    return s.Product((*a.factors, b) if isinstance(a, s.Product) else (a, b))


def over(a: s.Node, b: s.Node) -> s.Node:
    if a == ZERO and b != ZERO:
        return ZERO
    return s.Product((*(a.factors if isinstance(a, s.Product) else (a,)), s.Reciprocal(b)))


def call(name: str, *arguments: s.Node) -> s.Node:
    """A sine or cosine of whole quarter turns is exact, as in an equation, so that exp(-i*pi) lies on the cut."""
    turns = rational(arguments[0], pi=Fraction(1)) if name in ("sin", "cos") else None
    if turns and (2 * turns).denominator == 1 and rational(arguments[0], pi=Fraction(2)) == 2 * turns:
        return number((0, 1, 0, -1)[(int(2 * turns) + (name == "cos")) % 4])
    return s.Builtin(name, arguments)


def added(terms: Iterable[Parts]) -> Parts:
    listed = list(terms)
    return Parts(plus(*(term.re for term in listed)), plus(*(term.im for term in listed)))


def rational(tree: s.Node, pi: Fraction | None = None) -> Fraction | None:
    """The value of a product of written numbers, in which `pi` may stand for one."""
    match tree:
        case s.Number(value):
            return value
        case s.Reserved("pi"):
            return pi
        case s.Negate(operand) if (inner := rational(operand, pi)) is not None:
            return -inner
        case s.Reciprocal(operand) if inner := rational(operand, pi):
            return 1 / inner
        case s.Product(factors):
            values = [own for factor in factors if (own := rational(factor, pi)) is not None]
            return math.prod(values, start=Fraction(1)) if len(values) == len(factors) else None
    return None


def squared_size(z: Parts) -> s.Node:
    return plus(*z.mapped(lambda part: s.Power(part, TWO)))


def size_of(numbers: Iterable[Parts]) -> s.Node:
    """The root of the sum of their squared sizes, with no square that could overflow."""
    legs = [part for z in numbers for part in z if part != ZERO]
    return reduce(partial(call, "hypot"), legs + [ZERO] * (2 - len(legs)))


class Arithmetic:
    """`shared` gives a short tree for one that is about to be used twice, so that products do not grow as 2^n."""

    def __init__(self, shared: Callable[[s.Node], s.Node]) -> None:
        self._shared = shared

    def product(self, z: Parts, w: Parts) -> Parts:
        a, b = z if w.im == ZERO else z.mapped(self._shared)
        c, d = w if z.im == ZERO else w.mapped(self._shared)
        return Parts(plus(times(a, c), minus(times(b, d))), plus(times(a, d), times(b, c)))

    def quotient(self, z: Parts, w: Parts) -> Parts:
        if w.im == ZERO:
            return Parts(over(z.re, w.re), ZERO if z.im == ZERO else over(z.im, w.re))
        if w.re == ZERO:
            return self.quotient(Parts(z.im, minus(z.re)), Parts(w.im))
        w = w.mapped(self._shared)
        size = self._shared(call("hypot", *w))  # its square may be out of range
        turn = self.quotient(Parts(w.re, minus(w.im)), Parts(size))
        return self.quotient(self.product(z, turn), Parts(size))

    def power(self, z: Parts, w: Parts) -> Parts:
        """The principal value, also where both imaginary parts are plainly zero."""
        if w.im != ZERO:
            return self.function("exp", self.product(w, self.function("log", z)))
        count = rational(w.re)
        if count is not None and count.denominator == 1 and z.im == ZERO:
            return Parts(s.Power(z.re, w.re))
        z = z.mapped(self._shared)
        if count is None or count.denominator > 2 or abs(count) > LONGEST_POWER:
            return self._polar(s.Power(call("hypot", *z), w.re), times(w.re, call("atan2", z.im, z.re)))
        base = z if count.denominator == 1 else self.function("sqrt", z)
        base = (base if count >= 0 else self.quotient(Parts(ONE), base)).mapped(self._shared)
        result = Parts(ONE)
        for bit in f"{abs(count.numerator):b}":
            result = self.product(self.product(result, result), base if bit == "1" else Parts(ONE))
        return result

    def function(self, name: str, z: Parts) -> Parts:
        """One of `COMPLEX_FUNCTIONS`."""
        x, y = z = z.mapped(self._shared)
        match name:
            case "abs":
                return Parts(call("hypot", x, y))
            case "sqrt":
                return self._root(x, y)
            case "tanh":
                return self._tanh(x, y)
            case "tan":  # -i tanh(i z)
                turned = self._tanh(minus(y), x)
                return Parts(turned.im, minus(turned.re))
            case "exp":
                return self._polar(ONE if x == ZERO else call("exp", x), y)
            case "log":
                return Parts(call("log", call("hypot", x, y)), call("atan2", y, x))
            case "sin":
                return Parts(times(call("sin", x), call("cosh", y)), times(call("cos", x), call("sinh", y)))
            case "cos":
                return Parts(times(call("cos", x), call("cosh", y)), minus(times(call("sin", x), call("sinh", y))))
            case "sinh":
                return Parts(times(call("sinh", x), call("cos", y)), times(call("cosh", x), call("sin", y)))
        return Parts(times(call("cosh", x), call("cos", y)), times(call("sinh", x), call("sin", y)))

    def _root(self, x: s.Node, y: s.Node) -> Parts:
        """With the angle a of x + i y, the root is sqrt|z| (cos(a/2) + i sin(a/2)).

        Next to the cut that cosine is small, and the rounding of a would swamp it. So it is written as
        (cos(a/2) (1 + cos a) + sin(a/2) sin a)/2, with cos a and sin a from the angle pi - a, which is small there.
        """
        size = self._shared(call("sqrt", call("hypot", x, y)))
        half = self._shared(over(call("atan2", y, x), TWO))
        from_cut = self._shared(call("atan2", y, minus(x)))
        along = times(call("cos", half), plus(ONE, minus(call("cos", from_cut))))
        across = times(call("sin", half), call("sin", from_cut))
        return Parts(over(times(size, plus(along, across)), TWO), times(size, call("sin", half)))

    def _tanh(self, x: s.Node, y: s.Node) -> Parts:
        """(sinh x cosh x + i sin y cos y)/(sinh^2 x + cos^2 y), divided through by cosh^2 x so that none overflows."""
        tanh, sech = (self._shared(call(name, x)) for name in ("tanh", "sech"))
        sine, cosine = (self._shared(times(call(name, y), sech)) for name in ("sin", "cos"))
        below = self._shared(squared_size(Parts(tanh, cosine)))
        return Parts(over(tanh, below), over(times(sine, cosine), below))

    def _polar(self, size: s.Node, angle: s.Node) -> Parts:
        size, angle = self._shared(size), self._shared(angle)
        return Parts(times(size, call("cos", angle)), times(size, call("sin", angle)))
