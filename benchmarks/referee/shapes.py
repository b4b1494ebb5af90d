"""Pulses of width and height about 1, as they might be typed, with their values and integrals in closed form."""

from collections.abc import Callable
from typing import NamedTuple

from scipy.special import betainc

from benchmarks.referee.case import EPSILON, Random, Real, mp, number, one_of, uniform

FAR = 1000  # beyond this, exp(-exp(s)) is 0 to any precision, and mpmath would take long to say so
NARROWEST_POWER = 1e-4  # of its range; a narrower power of a parabola has too many of its digits lost in 1 - s^2/n


class Shape(NamedTuple):
    name: str
    text: str  # of {s}
    value: Callable[[Real], Real]
    integral: Callable[[Real], Real]  # any antiderivative that stays of order 1
    rounding: float = EPSILON  # of the text's value in doubles
    doubt: float = 0.0  # of the integral

    def at(self, argument: str, centre: float, width: float) -> str:
        return f"({self.text.format(s=f'(({argument} - {number(centre)})/{number(width)})')})"


def _gaussian(name: str, text: str) -> Shape:
    return Shape(name, text, lambda s: mp.exp(-s * s), lambda s: mp.sqrt(mp.pi) / 2 * mp.erf(s))


def _soft_core(power: int) -> Shape:
    exponent = mp.mpf(1) / power
    return Shape(
        "soft core",
        f"(1 + {{s}}^{power})^(-1 - 1/{power})",
        lambda s: (1 + s**power) ** (-1 - exponent),
        lambda s: s / (1 + s**power) ** exponent,
    )


def _two_fronts(half_width: float) -> Shape:
    return Shape(
        "two fronts",
        f"(tanh({{s}} + {half_width}) - tanh({{s}} - {half_width}))/2",
        lambda s: (mp.tanh(s + half_width) - mp.tanh(s - half_width)) / 2,
        lambda s: mp.log(mp.cosh(s + half_width) / mp.cosh(s - half_width)) / 2,
    )


def _wave_packet(wavenumber: float) -> Shape:
    half = mp.mpf(wavenumber) / 2
    return Shape(
        "wave packet",
        f"exp(-{{s}}^2)*cos({wavenumber}*{{s}})",
        lambda s: mp.exp(-s * s) * mp.cos(wavenumber * s),
        lambda s: mp.sqrt(mp.pi) / 2 * mp.exp(-half * half) * mp.erf(mp.mpc(_within(s, 13), half)).real,
    )


def _high_powers(reach: float) -> list[Shape]:
    """Their integrals are incomplete beta functions, for which mpmath is too slow at such orders."""
    root = int(3 * reach) + 3
    power = root**2

    def integral(s: Real, square: Real, order: Real) -> Real:
        return mp.sign(s) * root / 2 * mp.beta(0.5, order) * betainc(0.5, float(order), float(min(square, 1)))

    parabola = Shape(
        "power of a parabola",
        f"(1 - ({{s}}/{root})^2)^{power}",
        lambda s: (1 - s * s / power) ** power,
        lambda s: integral(s, s * s / power, power + 1),
    )
    cosine = Shape(
        "power of a cosine",
        f"((1 + cos(2*{{s}}/{root}))/2)^{power}",
        lambda s: mp.cos(s / root) ** (2 * power),
        lambda s: integral(s, mp.sin(s / root) ** 2, power + 0.5),
    )
    return [shape._replace(rounding=power * EPSILON, doubt=1e-14) for shape in (parabola, cosine)]


def _within(s: Real, bound: float) -> Real:
    return mp.mpf(max(-bound, min(bound, s)))


def _sech_squared(text: str) -> Shape:
    return Shape("sech^2", text, lambda s: mp.sech(s) ** 2, mp.tanh)


SMOOTH = (
    _gaussian("Gaussian", "exp(-{s}^2)"),
    _gaussian("Gaussian as a power", "0.25^({s}^2/log(4))"),
    _gaussian("Bessel pulse", "sqrt(2*(1 + {s}^2)/pi)*exp(1)*besselk(0.5, 1 + {s}^2)"),
    _sech_squared("sech({s})^2"),
    _sech_squared("1 - tanh({s})^2"),
    Shape("Lorentzian", "1/(1 + {s}^2)", lambda s: 1 / (1 + s * s), mp.atan),
    Shape("complex pole", "im(1/({s} - i))", lambda s: 1 / (1 + s * s), mp.atan),
    Shape("cosine of an angle", "cos(atan({s}))^3", lambda s: (1 + s * s) ** -1.5, lambda s: s / mp.hypot(1, s)),
    Shape("hypotenuse", "1/hypot(1, {s})^3", lambda s: (1 + s * s) ** -1.5, lambda s: s / mp.hypot(1, s)),
    Shape(
        "logarithm",
        "log1p(1/(1 + {s}^2))",
        lambda s: mp.log1p(1 / (1 + s * s)),
        lambda s: s * mp.log1p(1 / (1 + s * s)) + mp.sqrt(8) * mp.atan(s / mp.sqrt(2)) - 2 * mp.atan(s),
    ),
)
# These have kinks or jumps, or overflow on the way to a value of 0, so that they cannot be differentiated as typed.
ROUGH = (
    Shape("tent", "max(0, 1 - abs({s}))", lambda s: max(0, 1 - abs(s)), lambda s: _tent_area(_within(s, 1))),
    Shape("box", "if(-1 < {s} < 1, 1, 0)", lambda s: mp.mpf(abs(s) < 1), lambda s: _within(s, 1)),
    Shape("cusp", "exp(-sqrt({s}^2))", lambda s: mp.exp(-abs(s)), lambda s: -mp.sign(s) * mp.expm1(-abs(s))),
    Shape(
        "Gumbel",
        "exp({s} - exp({s}))",
        lambda s: mp.exp(_within(s, FAR) - mp.exp(_within(s, FAR))),
        lambda s: -mp.exp(-mp.exp(_within(s, FAR))),
    ),
)


def _tent_area(s: Real) -> Real:
    return s - s * abs(s) / 2


def random_shape(rng: Random, reach: float, may_be_rough: bool) -> Shape:
    """`reach` is the largest |s| at which it will be needed."""
    shapes = [*SMOOTH, _soft_core(2), _soft_core(2 * int(rng.integers(2, 6)))]
    shapes += [_two_fronts(uniform(rng, 0.5, 3)), _wave_packet(uniform(rng, 0.5, 4))]
    shapes += _high_powers(reach) if reach * NARROWEST_POWER < 1 else []
    shapes += ROUGH if may_be_rough else []
    return one_of(rng, shapes)
