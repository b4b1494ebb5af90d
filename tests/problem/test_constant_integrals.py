"""Integrals in parameters and initial values, against closed forms."""

from math import atan, cos, e, erf, exp, gamma, log, pi, sin, sqrt

import numpy as np
import pytest
from scipy import special

from odered_cli import InputError, loads
from odered_cli.problem.settings import resolve
from tests.support import text_of

TABLES = "tables: {f: {x: [0, 40, 41, 42, 100], y: [0, 0, 1, 0, 0]}}\nfunctions: {g(a, b): exp(-(a/b)^2)}"


def value_of(integral, extra=TABLES):
    return resolve(loads(text_of("x' = -x", f"x: integral({integral})", 1, extra))).initial[0]


@pytest.mark.parametrize(
    ("integral", "exact"),
    [
        ("exp(-((u - 37)/0.05)^2) for u in 0..100", 0.05 * sqrt(pi)),
        ("g(u - 37.1, 1e-7) for u in 100..0", -1e-7 * sqrt(pi)),
        ("exp(-u/4.14e-21) for u in 0..1", 4.14e-21),
        ("exp(u*1e20) for u in -1..0", 1e-20),
        ("1 + 1e-3*g(u - 0.37, 1e-5) for u in 0..1", 1 + 1e-8 * sqrt(pi)),
        ("1 + exp(-1e9*u) + sech(1e6*(1 - u)) for u in 0..1", 1 + 1e-9 + pi / 2e6),
        ("1/(1 + ((u - 3)/1e-6)^2) for u in 0..10", 1e-6 * (atan(7e6) + atan(3e6))),
        ("1/(1 + ((u - 3)/1e-4)^40) for u in 0..10", 2e-4 * (pi / 40) / sin(pi / 40)),
        ("exp(2000*(cos(u - 2) - 1)) for u in 0..2*pi", 2 * pi * special.i0e(2000)),
        ("cos(u - 1)^20000 for u in 0..pi", pi * exp(sum(log(1 - 0.5 / k) for k in range(1, 10001)))),
        ("tanh(1e7*(u - 0.3)) - tanh(1e7*(u - 0.3001)) for u in 0..1", 2e-4),
        ("besselk(0, 1e3*|u - 0.3|) for u in 0..1", pi * 1e-3),
        ("step(1e-4 - (u - 7)^2) for u in 0..100", 0.02),
        ("if(|u - 7| < 0.01, u, 0) for u in 0..100", 0.14),
        ("max(0, 1 - (100*(u - 7))^2) for u in 0..100", 4 / 300),
        ("|sin(u)| for u in 0..100*pi", 200),
        ("f(u) for u in 0..100", 1),
        ("f(u^2)*u for u in 0..10", 0.5),
        ("cos(1000*u)^2 for u in 0..1", 0.5 + sin(2000) / 4000),
        ("u^-0.9 for u in 0..1", 10),
        ("log(u)*log(1 - u) for u in 0..1", 2 - pi**2 / 6),
        ("1/sqrt(1 - u^2) for u in -1..1", pi),
        ("1/sqrt(2*(cos(u) - cos(1))) for u in 0..1", special.ellipk(sin(0.5) ** 2)),
        ("(1 - u)^-0.4 for u in 0..1", 1 / 0.6),
        ("log((u - 0.3)^2) for u in 0..1", 0.6 * log(0.3) + 1.4 * log(0.7) - 2),
        ("1/cbrt(u) for u in -1..8", 4.5),
        ("1/sqrt(|u|) for u in -1..4", 6),
        ("1/sqrt(u) + g(u - 0.6, 1e-5) for u in 0..1", 2 + 1e-5 * sqrt(pi)),
        ("1/sqrt(1 - u) + g(u - 0.6, 1e-5) for u in 0..1", 2 + 1e-5 * sqrt(pi)),
        ("(1 - cos(u))/u^2 for u in 0..1", special.sici(1)[0] - 1 + cos(1)),
        ("sin(u)/u for u in -1..1", 2 * special.sici(1)[0]),
        ("u^2.5*exp(-u) for u in 0..1e6", gamma(3.5)),
        ("u^3/(exp(u) - 1) for u in 0..1000", pi**4 / 15),
        ("1/u for u in 1e-30..1", 30 * log(10)),
        ("1/u for u in 0..0", 0),
        ("integral(exp(v) for v in 0..u) for u in 0..1", e - 2),
        ("integral(|u - v| for v in 0..1) for u in 0..1", 1 / 3),
        ("integral(exp(-1e6*((u - 0.3)^2 + (v - 0.7)^2)) for v in 0..1) for u in 0..1", pi * 1e-6),
        ("integral(g(u - v, 0.01) for v in 0..1) for u in 0..1", 0.01 * sqrt(pi) * erf(100) - 1e-4),
    ],
)
def test_its_value(integral, exact):
    assert value_of(integral) == pytest.approx(exact, rel=3e-12, abs=0)


def test_a_table_with_many_knots():
    generator = np.random.default_rng(1)
    x, y = np.sort(generator.uniform(0, 1, 2000)).tolist(), generator.uniform(0, 1, 2000).tolist()
    area = value_of(f"f(u) for u in {x[0]}..{x[-1]}", f"tables: {{f: {{x: {x}, y: {y}}}}}")
    assert area == pytest.approx(np.trapezoid(y, x), rel=1e-13)


def test_each_entry_of_an_array_has_its_own_line():
    text = """
        variables:
          x: real[40]
        equations: [x' = -x]
        initial:
          x[j]: integral(exp(-((u - 1 - j)/0.001)^2)*u for u in 0..50)
        time: {to: 1}"""
    assert resolve(loads(text)).initial == pytest.approx(1e-3 * sqrt(pi) * (1 + np.arange(40)), rel=1e-12)


@pytest.mark.parametrize(
    ("integral", "words"),
    [
        ("1/u for u in 0..1", "does not converge"),
        ("1/(u - 0.3) for u in 0..1", "does not converge"),
        ("1/(1 - u)^1.5 for u in 0..1", "does not converge"),
        ("1 + 1e-20/(u - 0.3)^2 for u in 0..1", "does not converge"),
        ("sqrt((u - 0.3)^2 - 1e-8) for u in 0..1", "does not converge"),
        ("sqrt(u) for u in -1..1", "outside the domain of sqrt"),
        ("f(u) for u in 0..110", "outside its range"),
    ],
)
def test_one_with_no_value_is_refused(integral, words):
    with pytest.raises(InputError, match=f":4: .*{words}"):
        value_of(integral)
