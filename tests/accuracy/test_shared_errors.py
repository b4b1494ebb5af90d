"""Errors that both passes would share: digits lost inside the equation, and a branch that has turned unstable."""

import mpmath
import numpy as np
import pytest

from odered_cli import loads, solve
from tests.support import assert_delivers, solved

both_methods = pytest.mark.parametrize("method", ["auto", "collocation"])


@both_methods
@pytest.mark.parametrize(
    ("equations", "initial", "parameters", "at_one"),
    [
        ("x' = 1/sqrt(1 - (v*t)^2) - 1", "x: 0", "v: 1e-6", 1e-12 / 6),
        ("x' = 1/sqrt(1 - (v*t)^2) - 1", "x: 0", "v: 1e-9", 1e-18 / 6),
        ("x' = cos(v*t) - cos(2*v*t)", "x: 0", "v: 1e-9", 5e-19),
        ("x' = (sqrt(1 + v*t) - 1)^2", "x: 0", "v: 1e-18", 1e-36 / 12),
        ("x' = sqrt(2 - 2*cos(v*t))", "x: 0", "v: 1e-9", 5e-10),
        ("x' = log(1 + v*x)/v", "x: 1", "v: 1e-13", np.e),
        ("x' = (1/(y - d)^2 - 1/(y + d)^2)/d; y' = 1", "x: 0, y: 1", "d: 1e-10", 1.5),
        ("x' = 1e9*(a - b)", "x: 0", "a: 1.000000001, b: 1", 1),
    ],
)
def test_lost_digits_are_in_the_estimate(backend, method, equations, initial, parameters, at_one):
    solution = solved(equations, initial, 1, f"parameters: {{{parameters}}}", backend=backend, method=method)
    report = solution.report
    assert abs(solution(1.0)[0] - at_one) <= 3 * report["error_estimate"]["x"]
    assert report["tolerance_met"] is False and "loses digits" in report["verdict"]


@both_methods
def test_lost_digits_that_the_equation_damps_or_averages_do_not_count(method):
    options = {"backend": "compiled", "method": method}
    assert_delivers(solved("x' = -1e9*(x - cos(t)) - sin(t)", "x: 1", 10, **options), np.cos)
    wave = solved("x' = cos(t + 0.1)", "x: 0", 1500, **options)
    assert_delivers(wave, lambda t: np.sin(t + 0.1) - np.sin(0.1))


def past_the_pitchfork(rate, end):
    """Bernoulli's solution of y' = rate ((t - 1) y - y^3) from y = 1."""
    root = mpmath.sqrt(rate)
    integral = mpmath.sqrt(mpmath.pi) / (2 * root) * (mpmath.erfi((end - 1) * root) + mpmath.erfi(root))
    return float(mpmath.exp(rate * (end - 1) ** 2 / 2) / mpmath.sqrt(mpmath.exp(rate) + 2 * rate * integral))


@pytest.mark.parametrize("method", ["auto", "taylor", "collocation"])
@pytest.mark.parametrize(("rate", "level"), [(80, 1), (300, 1), (1e4, 1), (2000, 0)])
def test_a_branch_that_turns_unstable_is_owned_up_to(method, rate, level):
    equation = f"x' = {rate}*((t - 1)*(x - {level}) - (x - {level})^3)"
    solution = solved(equation, f"x: {level + 1}", 3, backend="compiled", method=method)
    report = solution.report
    assert report["tolerance_met"] is False and "unstable" in report["verdict"]
    assert abs(solution(3.0)[0] - level - past_the_pitchfork(rate, 3)) <= 3 * report["error_estimate"]["x"]


@both_methods
def test_a_passage_that_doubles_can_follow_is_delivered(method):
    solution = solved("x' = 300*((t - 1)*x - x^3)", "x: 1", 2.01, backend="compiled", method=method, rtol=1e-8)
    assert solution.report["tolerance_met"]
    assert solution(2.01)[0] == pytest.approx(past_the_pitchfork(300, 2.01), abs=1e-8)


@pytest.mark.parametrize(("end", "is_met"), [(-0.01, True), (2, False)])
def test_a_slow_passage_through_a_hopf_point(end, is_met):
    equations = "x' = 1e4*((t - x^2 - y^2)*x - y) + 1; y' = 1e4*((t - x^2 - y^2)*y + x)"
    report = solved(equations, "x: 0, y: 0", end, start=-1, backend="compiled").report
    assert report["tolerance_met"] is is_met


@both_methods
@pytest.mark.parametrize(
    ("equation", "extra", "end", "at_end"),
    [
        ("x' = 50*(exp(-((t - 1)/0.001)^2)/0.001/sqrt(pi) - 1)*(x - 1)", "", 1.01, 1 + np.exp(-0.5)),
        ("x' = 100*(t - 1)*(x(t - 1e-9) - 1)", "history: {x: 2}", 2, 2),
        ("x' = 200*(t - 1)*abs(x - 1)", "", 2, 2),
        ("x' = 200*(t - 1)*max(x - 1, 0)", "", 2, 2),
    ],
)
def test_a_deviation_below_the_last_digit_that_grows_back_is_owned_up_to(method, equation, extra, end, at_end):
    solution = solved(equation, "x: 2", end, extra, backend="compiled", method=method, rtol=1e-6)
    report = solution.report
    assert report["tolerance_met"] is False
    assert abs(solution(end)[0] - at_end) <= 3 * report["error_estimate"]["x"]


def test_a_runaway_that_is_a_straight_line_is_not_taken_for_the_reduction():
    """In v, the runaway of x = sinh(v) is linear in t, and the kick tempts the window onto it."""
    equation = "x' = -x + 0.0163*x'' + 833*exp(-((t - 1.86)/5.86e-5)^2)"
    text = f'variables: [v]\ndefinitions: {{x: 2.42*sinh(v)}}\nequations: ["{equation}"]\n'
    solution = solve(loads(text + "initial: {v: 0.4}\ntime: {to: 3.32}"), rtol=1e-7, backend="compiled")
    assert not solution.report["tolerance_met"] or abs(solution(3.32)[0]) < 0.4


def test_a_stiff_reference_is_not_held_back_by_its_disturbance():
    equation = "x' = -2.67e7*(x - sin((t - 83000)/1.01 + 1)) + cos((t - 83000)/1.01 + 1)/1.01"
    solution = solved(equation, "x: sin(1)", 83008, start=83000, rtol=1e-5, max_steps=2000, backend="compiled")
    assert_delivers(solution, lambda t: np.sin((t - 83000) / 1.01 + 1))


def test_a_reference_follows_the_answer_into_stiffness_that_noise_hides():
    equation = "x' = -2e6*(1e8*log(exp(x/1e8)) - sin(t + 1)) + cos(t + 1)"
    solution = solved(equation, "x: sin(1)", 6, rtol=1e-5, max_steps=2000, backend="compiled")
    assert solution.report["tolerance_met"] and solution(6.0)[0] == pytest.approx(np.sin(7), abs=1e-5)


def test_a_distant_clock_does_not_loosen_the_steps_that_read_a_history(backend):
    """The history solves the equation, whose delay depends on the state."""
    exact = "definitions: {s: sin(t - 1e6), y: '2 + s'}\nhistory: {x: y}"
    equation = "x' = y' + tanh(y(t - y^2/4) - 2) - tanh(x(t - x^2/4) - 2)"
    solution = solved(equation, "", 1e6 + 5, exact, start=1e6, rtol=1e-7, backend=backend)
    assert_delivers(solution, lambda t: 2 + np.sin(t - 1e6))


def test_chaos_is_not_blamed_on_a_few_lost_digits():
    equations = "x' = 10*(y - x); y' = x*(28 - z) - y; z' = (x*y + 1e5) - 1e5*cos(1e-9*z) - 8*z/3"
    assert "chaotic" in solved(equations, "x: 1, y: 1, z: 1", 60, backend="compiled").report["verdict"]


def test_an_unstable_variable_that_is_exactly_zero_stays_so(backend):
    solution = solved("x' = -1e6*(x - cos(t)) - sin(t); y' = 1e3*x*y", "x: 1, y: 0", 1, backend=backend)
    assert_delivers(solution, np.cos)
