"""A constant whose own formula loses digits still gets its right value."""

import numpy as np
import pytest

from odered_cli import loads, sweep
from odered_cli.problem.settings import resolve
from tests.support import text_of

KINETIC = "parameters: {v: 1e-6, g: 1/sqrt(1 - v^2) - 1}"


@pytest.mark.parametrize(
    ("formula", "extra", "wanted"),
    [
        ("2*g", KINETIC, 1e-12 + 0.75e-24),
        ("log(1 + 1e-12)", "", 1e-12 - 0.5e-24),
        ("1 - beta^2", "parameters: {beta: 0.999999999}", 2e-9 - 1e-18),
        ("b - 1", "parameters: {a: 1 + 1e-30, b: a^2}", 2e-30),
        ("f(1e-9)", "functions: {f(u): 1 - cos(u)}", 5e-19),
        ("re(exp(1e-9*i) - 1)", "", -5e-19),
        ("sin(1e15*pi)", "", 0),
        ("(-1)^(n + 1)*cbrt(-8)", "parameters: {n: 2}", 2),
    ],
)
def test_a_formula_that_cancels(formula, extra, wanted):
    (value,) = resolve(loads(text_of("x' = 1", f"x: '{formula}'", 1, extra))).initial
    assert value == pytest.approx(wanted, rel=1e-14, abs=0)


def test_a_given_value_takes_the_place_of_the_written_one():
    problem = loads(text_of("x' = g", "x: 0", 1, KINETIC))
    assert resolve(problem, {"v": 1e-9}).constants[1] == pytest.approx(5e-19, rel=1e-14, abs=0)


def test_a_sweep_gets_the_same_values():
    speeds = np.geomspace(1e-9, 0.5, 12)
    result = sweep(loads(text_of("x' = g", "x: 0", 1, KINETIC)), {"v": speeds}, backend="compiled", jobs=1)
    assert result.table()["x"] == pytest.approx(np.expm1(-np.log1p(-(speeds**2)) / 2), rel=1e-12, abs=0)
