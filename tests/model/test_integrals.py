"""Distributed delays, against characteristic roots and against equivalent equations with no integral."""

import mpmath
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from odered_cli import InputError, loads, solve
from tests.support import assert_delivers, solved


def by_steps(rate, history, start, step, to):
    """The method of steps, by SciPy. `rate` gets the state, and a function that reads the past."""
    pieces, state = [], start

    def past(t):
        return history(t) if t < 0 or not pieces else pieces[min(int(t / step), len(pieces) - 1)](t)[0]

    for k in range(round(to / step)):
        span = k * step, (k + 1) * step
        found = solve_ivp(
            lambda t, y: rate(t, y, past),
            span,
            state,
            "DOP853",
            rtol=3e-14,
            atol=1e-15,
            max_step=0.05,
            dense_output=True,
        )
        pieces.append(found.sol)
        state = found.y[:, -1]
    return np.vectorize(lambda t: past(t) if t > 0 else start[0], otypes=[float])


@pytest.mark.parametrize(
    ("kernel", "ends", "function", "points"),
    [
        ("1 - u/r", "0..r", lambda u: 1 - u / 0.4, [0, 0.4]),
        ("1 - |u|/r", "-r..r", lambda u: 1 - abs(u) / 0.4, [-0.4, 0, 0.4]),
        ("-20*exp(-50*u)", "r..0", lambda u: 20 * mpmath.exp(-50 * u), [0, 0.4]),
        ("k(u)", "0..r", lambda u: min(10 * u, (0.4 - u) / 0.3), [0, 0.1, 0.4]),
    ],
)
def test_the_reduction_is_the_slow_root(kernel, ends, function, points, backend):
    extra = "parameters: {r: 0.4}\ntables: {k: {x: [0, 0.1, 0.4], y: [0, 1, 0]}}"
    solution = solved(f"x' = -integral(({kernel})*x(t - u) for u in {ends})", "x: 1", 3, extra, backend=backend)
    rate = mpmath.findroot(lambda s: s + mpmath.quad(lambda u: function(u) * mpmath.exp(-s * u), points), -0.2)
    assert solution.report["kind"] == "reduction"
    assert_delivers(solution, lambda t: np.exp(float(rate) * t))


@pytest.mark.parametrize(
    ("method", "backend", "to"), [("auto", "compiled", 6), ("collocation", "compiled", 6), ("auto", "numpy", 1.1)]
)
@pytest.mark.parametrize("integral", ["x(u) for u in t - 1..t", "x(t - u) for u in 0..1"])
def test_a_moving_average_with_a_jump_at_the_start(integral, method, backend, to):
    solution = solved(f"x' = -integral({integral})", "x: 2", to, "history: {x: 1}", method=method, backend=backend)
    assert solution.report["kind"] == "delay"
    assert_delivers(solution, by_steps(lambda t, y, past: [-y[1], y[0] - past(t - 1)], lambda t: 1, [2, 1], 1, 6))


def test_a_kernel_beside_a_discrete_delay():
    def rate(t, y, past):
        return [-y[1] - past(t - 0.75) / 2, -y[1] + np.exp(-0.5) * past(t - 0.5) - np.exp(-1.5) * past(t - 1.5)]

    equation = "x' = -integral(exp(-u)*x(t - u) for u in 0.5..1.5) - x(t - 0.75)/2"
    solution = solved(equation, "", 5, "history: {x: 1}", backend="compiled")
    assert_delivers(solution, by_steps(rate, lambda t: 1, [1, np.exp(-0.5) - np.exp(-1.5)], 0.25, 5))


@pytest.mark.parametrize("to", [5, -5])
def test_memory_of_the_whole_run(to):
    solution = solved("x' = -integral(x(u) for u in 0..t)", "", to, "history: {x: 1}", backend="compiled")
    assert_delivers(solution, np.cos)


@pytest.mark.parametrize("extra", ["", "solver: {quadrature: 2}", "solver: {quadrature: 64}"])
def test_the_nodes_that_it_starts_with_do_not_matter(extra):
    solution = solved("x' = integral(cos(u) for u in 0..100 + t)", "x: 0", 1, extra)
    assert_delivers(solution, lambda t: np.cos(100) - np.cos(100 + t))


@pytest.mark.parametrize("size", [2, 10])
def test_in_a_rule_and_with_complex_values(size):
    text = f"""
        variables: {{z: complex[{size}]}}
        parameters: {{w[j]: integral(2*u*(1 + j/10) for u in 0..1)}}
        equations: [z[j]' = i*w[j]*integral(z[j](t - u) for u in 0..0.2)]
        initial: {{z: 1}}
        time: {{to: 1}}"""
    rate = mpmath.findroot(lambda s: s - 1.1j * (1 - mpmath.exp(-0.2 * s)) / s, 0.2j)
    assert solve(loads(text), backend="compiled")(1.0)[1] == pytest.approx(np.exp(complex(rate)), abs=1e-9)


def test_a_constant_integral():
    solution = solved("x' = 0", "x: integral(integral(u - v for v in 0..u) for u in 0..1)", 1)
    assert solution(1.0)[0] == pytest.approx(1 / 6, abs=1e-12)
    assert solved("x' = 0", "x: integral(1/sqrt(u) for u in 0..1)", 1)(1.0)[0] == pytest.approx(2, abs=1e-12)
    with pytest.raises(InputError, match=":4: .*does not converge"):
        solved("x' = 0", "x: integral(1/u for u in 0..1)", 1)


@pytest.mark.parametrize(
    ("right", "words"),
    [
        ("integral(x(t - u))", "one variable and its range"),
        ("integral(x(t - u) for u in 0)", "a range is expected"),
        ("integral(x(t - u) for u in 0..1) + u", "unknown name `u`"),
        ("integral(integral(integral(a*b*c for a in 0..1) for b in 0..1) for c in 0..1)", "nested more than 2"),
    ],
)
def test_a_mistake(right, words):
    with pytest.raises(InputError, match=f":3: .*{words}"):
        solved(f"x' = {right}", "x: 1", 1)


def test_a_name_in_its_own_range_is_the_outer_one():
    solution = solved("x' = integral(r*x for r in 1..r + 2)", "x: 1", 0.5, "parameters: {r: 1}")
    assert solution(0.5)[0] == pytest.approx(np.exp(2), rel=1e-10)
