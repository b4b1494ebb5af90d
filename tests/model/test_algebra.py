"""Expressions that a careless rewrite spoils, each against a closed form, and the rewrites that must stay."""

import cmath
import math

import numpy as np
import pytest

from tests.model.routines import evaluated
from tests.model.test_random_expressions import PATHS, as_parameter, routines_of
from tests.support import assert_delivers, solved


def along_each_path(text, point, backend="numpy"):
    """With x' = y' = z' = 1 in the primes."""
    nodes, constants = routines_of([text])
    slots = [[value] for value in (*point, 1, 1, 1, 0, 0, 0, 0)]
    real, imaginary = evaluated(nodes, [0], slots, constants, backend).reshape(2, -1)
    return dict(zip(PATHS, map(complex, real, imaginary), strict=True))


AS_TYPED = [
    ("((1 + cos(x))/2)^2000", (0.01, 0, 0), math.cos(0.005) ** 4000),
    ("(x/2e30)^11", (4e30, 0, 0), 2048),
    ("1e9/(1 + (x/1e9)^40)", (1e9, 0, 0), 5e8),
    ("(x/z)*(y/z)*z*z/1e200", (1e100, 1e200, 1e150), 1e100),
    ("x/z*y*y*z/y", (1e200, 1e50, 1e250), 1e250),
    ("-(-x/0.001)/1000", (3, 0, 0), 3),
    ("1 + airyai(x) + airyaiprime(x)", (1e9, 0, 0), 1),
    ("z*x*y", (1e200, 1e200, 1e-300), 1e100),
    ("x/y/z", (1e300, 1e200, 1e200), 1e-100),
    ("x*exp(z)*exp(z + 1)", (1e-300, 0, 400), 1e-300 * math.exp(400) * math.exp(401)),
    ("x*exp(z)*y*exp(z + 1)", (1e-200, 1e-200, 400), (1e-200 * math.exp(400)) ** 2 * math.e),
    ("(x - y) + 1e-20", (1, 1, 0), 1e-20),
    ("(x - 1) + 1e-20", (1, 0, 0), 1e-20),
    ("(x - y) + 1e-20 + (z - x)", (1, 1, 1), 1e-20),
    ("acos(x/49) + acos(y/z) + 1e-20", (49, 49, 49), 1e-20),
    ("sqrt(x^2 - y^2) + sqrt(y^2 - x^2) + 1", (0.1, 0.1, 0), 1),
    ("norm([x, y, z])", (2e200, 3e200, 6e200), 7e200),
    ("norm([x, i*y])", (3e-200, 4e-200, 0), 5e-200),
    ("(x + i*x)/(y - i*y)", (1e200, 1e200, 0), 1j),
    ("tanh(x + i)", (400, 0, 0), 1),
    ("tan(1 - i*x)", (800, 0, 0), -1j),
    ("re(sqrt(x + i*y))", (-4, 1e-30, 0), 2.5e-31),
]
ON_THE_CUT = [
    ("sqrt(1 - (x + y*i))", (4, 0, 0), math.sqrt(3) * 1j),
    ("sqrt(-(x + y*i))", (4, 0, 0), 2j),
    ("sqrt(conj(x + y*i))", (-4, 0, 0), 2j),
    ("sqrt(1/(x + y*i))", (-4, 0, 0), 0.5j),
    ("(x + y*i)^-0.5", (-4, 0, 0), -0.5j),
    ("(x + 0*i)^(1/3)", (-8, 0, 0), 2 * cmath.exp(1j * math.pi / 3)),
    ("x^(0.5 + 0*i)", (-4, 0, 0), 2j),
    ("log(conj(sqrt(x + y*i)^2))", (-1, 0, 0), math.pi * 1j),
    ("sqrt(x*exp(-i*pi))", (4, 0, 0), 2j),
    ("atan2(x*y, x)", (-1, 0, 0), math.pi),
    ("atan2(y, x*y) + 1", (-1, 0, 0), 1),
]


@pytest.mark.parametrize(("text", "point", "wanted"), AS_TYPED + ON_THE_CUT)
def test_a_value_is_the_same_in_an_equation_and_a_parameter(backend, text, point, wanted):
    assert along_each_path(text, point, backend)["value"] == pytest.approx(wanted, rel=1e-11, abs=0)
    assert as_parameter(text, point) == pytest.approx(wanted, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("text", "point", "value", "slope"),
    [
        ("x + 1e-20*y - x", (1, 1, 0), 1e-20, 1e-20),
        ("x*y*z + 1e-20 - z*y*x", (0.1, 0.7, 0.3), 1e-20, 0),
        ("2*(x + 1) - 2", (1e-30, 0, 0), 2e-30, 2),
        ("x*y*sin(z)*z/x", (0, 2, math.pi), 2 * math.pi * math.sin(math.pi), -2 * math.pi),
        ("3*y*x^2*z/x", (0, 2, 5), 0, 30),
        ("exp(x)*exp(1 - x)", (1000, 0, 0), math.e, 0),
        ("y*exp(x)*z*exp(-x)", (1000, 2, 3), 6, 5),
        ("exp(-(sqrt(x^2 + y^2)/z)^2)", (0, 0, 2), 1, 0),
        ("(abs(x + i*y)/z)^2", (0, 0, 2), 0, 0),
        ("norm([x, y, z])^2*x/norm([x, y, z]) + 1", (0, 0, 0), 1, None),
        ("1/x^12", (1e-15, 0, 0), 1e180, -12e195),
        ("tanh(x)", (30, 0, 0), 1, 4 * math.exp(-60)),
    ],
)
def test_what_the_typed_order_would_lose_is_kept(text, point, value, slope):
    found = along_each_path(text, point)
    assert found["value"] == pytest.approx(value, rel=1e-12, abs=0)
    assert slope is None or found["prime"] == pytest.approx(slope, rel=1e-12, abs=0)


def test_a_mass_of_zero_cancels():
    solution = solved("x'*m = -2*m*k*x", "x: 1", 1, "parameters: {m: 0, k: 1.5}")
    assert_delivers(solution, lambda t: np.exp(-3 * t))


@pytest.mark.parametrize("method", ["auto", "dop853", "collocation"])
def test_a_cancelled_factor_that_passes_through_zero(method):
    solution = solved("x' = -2*(t - 1)*k*x/(t - 1)", "x: 1", 2, "parameters: {k: 1.5}", method=method)
    assert_delivers(solution, lambda t: np.exp(-3 * t))
