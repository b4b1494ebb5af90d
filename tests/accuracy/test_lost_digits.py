"""Digits lost where a slope does not show them, outside the right sides, and beyond the range of doubles."""

import numpy as np
import pytest

from tests.support import assert_delivers, solved

both_methods = pytest.mark.parametrize("method", ["auto", "collocation"])
CLOCK = "x' = 1", "x: 1"
SLIGHT_T_SQUARED = "(1 - cos(1e-9*t))*2e18"
IMPLICIT_DELAY = "1 + 1e16*(exp(1e-17*(t - y(t - r))) - 1)"  # 10/9, where y = t


def assert_owns_up(solution, at_end):
    report = solution.report
    assert solution.success and report["tolerance_met"] is False
    assert abs(solution(solution.t_end)[0] - at_end) <= 3 * report["error_estimate"]["x"]


@both_methods
@pytest.mark.parametrize(
    ("right", "at_two"),
    [
        ("1 + 1e17*(max(1, 1 + 1e-17*(1 + t)) - 1)", 6),
        ("2 + sign(cos(1e-9*(1 + t)) - 1)", 2),
        ("if(cosh(1e-9*(1 + t)) > 1, 3, 1)", 6),
        ("cos(1e17*(exp(1e-17*(1 + t)) - 1))", np.sin(3) - np.sin(1)),
        (f"exp(-({SLIGHT_T_SQUARED}/1e3)^3)", 2 - 2**7 / 7e9),
        ("1 + exp(-2000 - t)^(1/2000)", 2 + 2000 * (np.exp(-1) - np.exp(-1.001))),
        ("1 + 1/sqrt(1 + (1e100*(1 + t))^4)^0.001", 2 + 10**-0.2 * (3**0.998 - 1) / 0.998),
        ("1 + sinh(400 + t)/sqrt(1 + sinh(400 + t)^2)", 4),
        ("1 + exp(-750 - t)*cosh(709 - t)*2e18", 2 + 1e18 * np.exp(-41) * (1 - np.exp(-4)) / 2),
        ("1 + erfc(40)^0.001", 2.40207),
    ],
)
def test_a_loss_in_a_right_side_is_owned_up_to(method, right, at_two):
    assert_owns_up(solved(f"x' = {right}", "x: 0", 2, method=method), at_two)


@both_methods
@pytest.mark.parametrize(
    ("equations", "initial", "extra", "at_two"),
    [
        ("x' = x(t - 2)", "", "history: {x: 1 + (cosh(1e-9*t) - 1)*1e10}", 3 + 4e-8 / 3),
        ("x' = 1e-12*x(t - 2)", "", "history: {x: 1 + (cosh(1e-9*(t - 1)) - 1)*2e10}", 1 + 1e-8),
        ("x' = x(t - 2)", "", "history: {x: (1 - cos(1e-5*(t - 1)))/(1e-5*(t - 1))^2}", 1.5),
        ("x' = y(t - r); y' = 1", "x: 0", f"delays: {{r: 1 + {SLIGHT_T_SQUARED}/20}}\nhistory: {{y: t}}", -2 / 15),
        ("x' = y(t - r); y' = 1", "x: 0", f"delays: {{r: {IMPLICIT_DELAY}}}\nhistory: {{y: t}}", -2 / 9),
        ("x' = 0", "x: 1", 'events: {e: {when: t - 1, set: {x: "1 + (1 - cos(1e-7*t))*1e14"}}}', 1.5),
        ("x' = -25*(x - 1)", "x: 2", 'events: {e: {when: t - 1.999, set: {x: "1 + (x - 1)*exp(50)"}}}', 2),
    ],
)
def test_a_loss_in_another_formula_is_owned_up_to(backend, method, equations, initial, extra, at_two):
    assert_owns_up(solved(equations, initial, 2, extra, backend=backend, method=method, max_steps=500), at_two)


def test_a_term_that_a_sum_over_an_array_absorbs_is_owned_up_to(backend):
    extra = "parameters: {a: [1, 1e-17, -1]}"
    assert_owns_up(solved("x' = 1 + 1e17*sum(a*(1 + t))", "x: 0", 2, extra, backend=backend), 6)


@both_methods
@pytest.mark.parametrize(
    ("right", "exact"),
    [
        ("1 + 1/(1 + exp(1000 + t)) + exp(-1000 - t) + 1/cosh(400 + t)^2", lambda t: t),
        ("1 + sqrt(exp(-2000*(1 + t))) + atan(exp(800 + t)) + exp(-exp(800 + t))", lambda t: (1 + np.pi / 2) * t),
        ("1 + (x*max(t - 5, 0))^0.001", lambda t: t),
        ("sign(sin(pi*t))", lambda t: 1 - abs(1 - t)),
        ("if(exp(x) + 1e-4 < 2, 1, 0)", lambda t: np.minimum(t, np.log(1.9999))),
        ("step(t - 0.1 - 1e-5)", lambda t: np.maximum(t - 0.10001, 0)),
    ],
)
def test_far_tails_exact_zeros_and_crossings_lose_nothing(method, right, exact):
    assert_delivers(solved(f"x' = {right}", "x: 0", 2, method=method), exact)


@pytest.mark.parametrize(
    ("output", "error"),
    [
        ("1 + (cos(1e-9*x) - 1)*(cosh(1e-9*x) - 1)*1e35", 81 / 40),
        ("2 + sign(cos(1e-9*x) - 1)", 1),
        ("cos(1e17*(exp(1e-17*x) - 1))", 1 - np.cos(3)),
        ("exp(-2000*x^2)^(1/4000)", np.exp(-0.5)),
    ],
)
def test_a_loss_in_an_output_is_owned_up_to(output, error):
    report = solved(*CLOCK, 2, f'outputs: {{y: "{output}"}}').report
    assert report["derived_tolerance_met"] is False and error <= 3 * report["derived_error_estimate"]["y"]


def test_a_loss_in_the_history_counts_in_an_output():
    extra = f"history: {{x: 1, y: 1 + {SLIGHT_T_SQUARED}}}\noutputs: {{past: y(t - 2)}}"
    report = solved("x' = -x(t - 1); y' = 0", "", 1, extra).report
    assert report["derived_tolerance_met"] is False and report["derived_error_estimate"]["past"] >= 4


def test_rows_on_jumps_and_far_tails_in_outputs_lose_nothing():
    extra = "outputs: {wave: sign(sin(pi*t)), late: step(x - 1.3), tail: 1/(1 + exp(1000*x)), bell: exp(-1000*x)}"
    assert solved(*CLOCK, 4, extra, at=[0.3, 0.5, 1, 2, 3, 4]).report["derived_tolerance_met"] is True


def test_an_output_that_sits_on_its_switch_loses_nothing():
    extra = 'parameters: {m: 1.1}\noutputs: {full: step(x - 1), chosen: "if(m == 1.1, x, 0)"}'
    assert solved("x' = if(x < 1, 1, 0)", "x: 0", 3, extra).report["derived_tolerance_met"] is True


def test_an_event_whose_signal_has_lost_its_sign_is_named():
    report = solved(*CLOCK, 2, "events: {half: (cos(1e-9*x) - 1)*1e18 + 2}").report
    assert report["derived_tolerance_met"] is False and "signal of the event half" in report["derived_verdict"]


def test_a_flag_that_an_event_toggles_stays_exact():
    extra = 'events: {flip: {when: sin(pi*(t + 0.5)), set: {s: "1 - s"}}}'
    solution = solved("x' = if(s > 0, 1, 0); s' = 0", "x: 0, s: 1", 2, extra)
    assert_delivers(solution, lambda t: np.minimum(t, 0.5) + np.maximum(t - 1.5, 0))
