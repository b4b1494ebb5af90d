"""Disguises that replace a part of an equation by another expression with the same value."""

from collections.abc import Callable
from typing import NamedTuple

from benchmarks.referee.case import (
    EPSILON,
    Case,
    Random,
    decades,
    digits,
    mp,
    one_of,
    rewritten,
    rounded,
    spelt,
    uniform,
)
from benchmarks.referee.shapes import random_shape


class Identity(NamedTuple):
    """An expression that equals {v}, for any real {v} of order 1."""

    kind: str
    text: str
    rounding: float = 4 * EPSILON  # the absolute error of its value in doubles, as it is typed
    doubt: float = 0.0  # how far it may be from {v} in exact arithmetic

    def of(self, argument: str) -> str:
        return f"({self.text.format(v=f'({argument})')})"


def _tame(rng: Random) -> Identity:
    texts = (
        "log(exp({v}))",
        "asinh(sinh({v}))",
        "tan(atan({v}))",
        "{v}*(sin({v})^2 + cos({v})^2)",
        "{v}*(erf({v}) + erfc({v}))",
        "max({v}, 0.3) + min({v}, 0.3) - 0.3",
        "{v}*pi*(airyai({v})*airybiprime({v}) - airyaiprime({v})*airybi({v}))",
        "{v}*gamma(3 + {v}^2)/gamma(2 + {v}^2)/(2 + {v}^2)",
        "{v}*lambertw((1 + {v}^2)*exp(1 + {v}^2))/(1 + {v}^2)",
    )
    return Identity("tame", one_of(rng, texts), 16 * EPSILON)


def _huge_or_tiny(rng: Random) -> Identity:
    """As typed, no intermediate value leaves the range of doubles."""
    huge = decades(rng, 40, 200)
    power = 2 * int(rng.integers(5, 300))
    exponent = uniform(rng, 100, 690)
    text, roundings = one_of(
        rng,
        (
            (f"{huge}*sin({{v}}/{huge})", 4),
            (f"{huge}*log1p({{v}}/{huge})", 4),
            (f"{{v}}*hypot({huge}*sin({{v}}), {huge}*cos({{v}}))/{huge}", 4),
            (f"{{v}}*sqrt({huge}*exp({{v}}))*sqrt(exp(-{{v}})/{huge})", 4),
            (f"{{v}}*(({huge} + {huge}*{{v}}^2)/{huge})^3/(1 + {{v}}^2)^3", 16),
            (f"{{v}}*((9 + sin({{v}}))/10)^{power}*exp({power}*log(10/(9 + sin({{v}}))))", 2 * power),
            (f"{{v}}*(1 + ({{v}}/4)^{power // 20 * 2 + 10})*exp(-log1p(({{v}}/4)^{power // 20 * 2 + 10}))", 4),
            (f"{{v}}*exp({exponent} + {{v}})*exp(-{exponent})*exp(-{{v}})", exponent),
            (f"{{v}}*tanh({exponent} + {{v}})", 4),
        ),
    )
    return Identity("huge or tiny", text, roundings * EPSILON)


def _cancelling(rng: Random) -> Identity:
    large = decades(rng, 1.5, 7 if rng.random() < 0.7 else 17)
    texts = (
        f"({{v}} + {large}) - {large}",
        f"{large}*log(exp({{v}}/{large}))",
        f"{large}*(exp(log1p({{v}}/{large})) - 1)",
        f"sqrt({large}^2 + 2*{large}*{{v}} + {{v}}^2) - {large}",
        f"{large}*(1/sqrt(1 - {{v}}*(2*{large} + {{v}})/({large} + {{v}})^2) - 1)",
        f"{{v}} + {large}*(sin({{v}})^2 + cos({{v}})^2 - 1)",
    )
    return Identity("cancellation", one_of(rng, texts), large * EPSILON)


def _complex(rng: Random) -> Identity:
    texts = (
        "re(({v} + i)*(1 - i*{v}))/2",
        "{v}*abs(exp(i*{v}))",
        "tan(arg(1 + i*{v}))",
        "im(sqrt((3 + i*{v})^2))",
        "16*im(log(exp(i*{v}/16)))",
        "{v}*im(sqrt(1 - (2 + {v}^2 + 0*i)))/sqrt(1 + {v}^2)",
        "{v}*im(log(-(1 + {v}^2 + 0*i)))/pi",
        f"{{v}}*re(tanh({uniform(rng, 50, 900)} + i*{{v}}))",
        f"{{v}}*im(tan({{v}} + {uniform(rng, 50, 900)}*i))",
    )
    return Identity("complex", one_of(rng, texts), 16 * EPSILON)


def _integral(rng: Random) -> Identity:
    if rng.random() < 0.4:
        texts = ("log(1 + integral(exp(q) for q in 0..{v}))", "tan(integral({v}/(1 + (q*{v})^2) for q in 0..1))")
        return Identity("integral", one_of(rng, texts), 16 * EPSILON)
    centre = uniform(rng, 0.1, 0.9)
    width = decades(rng, -5, -1)
    shape = random_shape(rng, 1 / width, may_be_rough=True)
    area = width * (shape.integral((1 - mp.mpf(centre)) / width) - shape.integral(-mp.mpf(centre) / width))
    text = f"integral({{v}}*{shape.at('q', centre, width)} for q in 0..1)/{digits(area)}"
    return Identity(f"integral of {shape.name}", text, EPSILON / width + shape.rounding, shape.doubt)


KINDS: dict[Callable[[Random], Identity], int] = {_tame: 2, _huge_or_tiny: 3, _cancelling: 3, _complex: 2, _integral: 1}


def random_identity(rng: Random) -> Identity:
    return one_of(rng, [kind for kind, weight in KINDS.items() for _ in range(weight)])(rng)


def identity_in_an_equation(case: Case, rng: Random) -> Case:
    """It is applied to one use of a variable on a right side, or to a function of t that then divides out."""
    identity = random_identity(rng)
    equations = list(case.sections["equations"])
    index = int(rng.integers(len(equations)))
    left, _, right = equations[index].partition(" = ")
    uses = []
    rewritten(right, set(case.orders), lambda *use: uses.append(use) or "")
    uses = [use for use in uses if use[1] < case.orders[use[0]]]
    if uses and "integral" not in right and rng.random() < 0.7:
        chosen = one_of(rng, uses)
        size = rounded(case.size(spelt(*chosen[:2], "")))
        disguised = f"({size}*{identity.of(f'{spelt(*chosen)}/{size}')})"
        right = rewritten(right, set(case.orders), lambda *use: disguised if use == chosen else spelt(*use))
    else:
        wave = f"(3 + sin(t/{rounded(abs(case.span) / 5)}))/4"
        right = f"({right})*{identity.of(wave)}/({wave})"
    equations[index] = f"{left} = {right}"
    return case.labelled(
        f"identity: {identity.kind}",
        sections={**case.sections, "equations": equations},
        rounding=case.rounding + identity.rounding * case.amplification,
        doubt=case.doubt + identity.doubt * case.amplification,
    )
