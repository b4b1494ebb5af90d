"""No feature between the nodes goes unseen, however it is written."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import airy, beta, erf, rgamma

from odered_cli.solvers.core.features import is_clear
from tests.solvers.parts import holding, solver_of
from tests.support import assert_delivers, solved

NESTED = "functions: {f(a): a*(2 - a), g(a): f(f(f(f(a))))}"
# Each is a function of u, with its area and what else the file needs.
SHAPES = {
    "soft core": ("1/hypot(u, 1)^14", beta(0.5, 6.5), ""),
    "Bessel": ("besselk(0, sqrt(1 + u^2))", np.pi / np.e, ""),
    "Airy": ("airyai(hypot(u, 1))", quad(lambda u: airy(np.hypot(u, 1))[0], -20, 20, epsrel=1e-13)[0], ""),
    "gamma": ("1/gamma(1 + min(u^2, 100))", None, ""),
    "two fronts": ("tanh(u + 2) - tanh(u - 2)", 8, ""),
    "two Fermi functions": ("1/(1 + exp(u - 3)) - 1/(1 + exp(u + 3))", 6, ""),
    "high power of a parabola": ("(1 - (u/1e4)^2)^20000", 1e4 * beta(0.5, 20001), ""),
    "hat of roots": ("hypot(u + 2, 1) + hypot(u - 2, 1) - 2*hypot(u, 1)", None, ""),
    "nested products": ("1 - g(g(g((u/7e3)^2)))", 7e3 * beta(0.5, 2**12 + 1), NESTED),
    "condition": ("if(exp(-u^2) > 0.5, 1, 0)", 2 * np.sqrt(np.log(2)), ""),
}
BY_QUADRATURE = {
    "gamma": lambda u: rgamma(1 + min(u * u, 100)),
    "hat of roots": lambda u: np.hypot(u + 2, 1) + np.hypot(u - 2, 1) - 2 * np.hypot(u, 1),
}


@pytest.mark.parametrize("method", ["auto", "collocation"])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_pulse_of_any_shape_is_found(shape, method):
    pulse, area, extra = SHAPES[shape]
    if area is None:
        area = quad(BY_QUADRATURE[shape], -6283, 3717, points=[-300, -10, 0, 10, 300], limit=500)[0]
    extra += "\ndefinitions: {u: (t - 6.283)/1e-3}"
    solution = solved(f"x' = 1 + {pulse}", "x: 0", 10, extra, method=method, backend="compiled", rtol=1e-9)
    assert solution(10.0)[0] == pytest.approx(10 + 1e-3 * area, abs=1e-8)
    assert solution.report["tolerance_met"]


@pytest.mark.parametrize("singular", ["", "+ 1e-9*x'''"])
def test_a_soft_barrier_slows_a_particle(backend, singular):
    force = "0.3*12*(x - 6.283)*0.01^12/hypot(x - 6.283, 0.01)^14"
    lag = 0.01 * quad(lambda u: (1 - 0.6 / (1 + u * u) ** 6) ** -0.5 - 1, -30, 30, points=[0])[0]
    solution = solved(f"x'' = {force} {singular}", "x: 0, x': 1", 10, backend=backend, rtol=1e-7)
    assert solution(10.0)[0] == pytest.approx(10 - lag, abs=2e-6)


@pytest.mark.parametrize("method", ["auto", "collocation"])
def test_the_echo_of_a_pulse_is_found(backend, method):
    equation = "x' = -2*(t - 1.3)/0.01^2*exp(-((t - 1.3)/0.01)^2) + x(t - 5) - 1"
    solution = solved(equation, "", 10, "history: {x: 1}", backend=backend, method=method)
    pulse, echo = (lambda t: np.exp(-(((t - 1.3) / 0.01) ** 2))), (lambda t: 1 + erf((t - 6.3) / 0.01))
    assert_delivers(solution, lambda t: 1 + pulse(t) + 0.005 * np.sqrt(np.pi) * echo(t))


def test_a_faint_pulse_on_a_wave_is_found_in_a_reduction(backend):
    equation = "x' = cos(t) + 0.1*sin(t) + 1e-4/hypot((t - 2.345)/1e-3, 1)^14 + 0.1*x''"
    solution = solved(equation, "x: 0", 6, backend=backend)
    kick = 1e-7 * beta(0.5, 6.5) * -np.expm1(-2.345 / 0.1)
    assert solution(6.0)[0] == pytest.approx(np.sin(6) + kick, abs=1e-10)


def test_a_pulse_in_a_history_or_a_delay_is_found(backend):
    history = "history: {x: '1/hypot((t + 0.6283)/1e-4, 1)^14'}"
    solution = solved("x' = 1 + x(t - 1)", "x: 1", 1, history, backend=backend)
    assert solution(1.0)[0] == pytest.approx(2 + 1e-4 * beta(0.5, 6.5), abs=2e-10)
    delay = "x' = 1 + t - 5 - x(t - 5 - 1/hypot((t - 0.6283)/1e-4, 1)^14)"
    solution = solved(delay, "", 1, "history: {x: t}", backend=backend)
    assert solution(1.0)[0] == pytest.approx(1 + 1e-4 * beta(0.5, 6.5), abs=2e-10)


@pytest.mark.parametrize("width", [1e-3, 1e-5, 1e-8])
def test_a_narrow_branch_is_not_read_off_a_long_step(backend, width):
    solution = solved(f"x' = max(0, 1 - ((t - 3.137)/{width})^2)/{width}", "x: 1", 7, backend=backend, rtol=1e-6)
    assert solution.report["tolerance_met"] and solution(7.0)[0] == pytest.approx(7 / 3, rel=1e-6)


def test_a_barrier_is_found_far_from_the_variables_zero():
    equations = "x' = 1; y' = 1 + 1e3/hypot((x - 1e7 - 6.283)/1e-3, 1)^14"
    solution = solved(equations, "x: 1e7, y: 0", 10, backend="compiled", rtol=1e-4)
    assert solution(10.0)[1] == pytest.approx(10 + beta(0.5, 6.5), rel=1e-4)


@pytest.mark.parametrize(
    ("method", "right", "start", "area"),
    [
        *((method, "exp(-t/1e-23)/1e-23", 0, 1) for method in ("auto", "collocation")),
        *((method, "exp(-(t/1e-18)^2)/1e-18", -1, np.sqrt(np.pi)) for method in ("auto", "collocation")),
        ("auto", "if(0 < t < 1e-20, 1e20, 0)", 0, 1),
    ],
)
def test_a_column_at_rest_is_not_excused_a_feature_at_t_zero(method, right, start, area):
    solution = solved(f"x' = {right}", "x: 0", 1.1, start=start, method=method, backend="compiled")
    assert solution.report["tolerance_met"] and solution(1.1)[0] == pytest.approx(area, rel=1e-10)


def test_an_event_on_a_pulse_is_found(backend):
    events = "events: {flash: {when: '1/hypot((t - 6.283)/1e-6, 1)^14 - 2^-7'}}"
    found = solved("x' = 1", "x: 0", 10, events, backend=backend).report["events"]
    assert [event["t"] for event in found] == pytest.approx([6.283 - 1e-6, 6.283 + 1e-6], abs=1e-12)


def test_a_sensitivity_to_a_height_of_zero_sees_the_pulse(backend):
    equation = "x' = 1 + a/hypot((t - 6.283)/1e-3, 1)^14"
    solution = solved(equation, "x: 0", 10, "parameters: {a: 0}", backend=backend, sensitivities=["a"], atol=1e-12)
    assert solution.sensitivity("a", 10.0)[0] == pytest.approx(1e-3 * beta(0.5, 6.5), rel=1e-8)


def test_a_difference_that_stays_small_hides_nothing():
    """Plain interval arithmetic would find a pole in it, as in 1 - v^2 on every step of a fast orbit."""
    solver = holding(solver_of("x' = 1/(1.0001 - x^2 - cos(t)^2)"), np.array([0.0, 2.0]), np.sin)
    assert is_clear(solver, 0, 0.0, 2.0, np.full(1, 1e-6))
