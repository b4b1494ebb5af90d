"""Enright and Hayashi's test set, and other delays that vanish."""

import numpy as np
import pytest

from odered_cli import loads, solve
from tests.solvers.enright_hayashi import CASES
from tests.support import assert_delivers, solved, text_of


@pytest.mark.parametrize("name", CASES)
def test_each_is_delivered_at_the_default_tolerance(name):
    solution = solve(loads(CASES[name].text), backend="compiled")
    times = np.linspace(solution.t_start, solution.t_end, 501)
    wanted = CASES[name].exact(times)
    assert solution.report["status"] == "completed" and solution.report["tolerance_met"] is True
    assert np.abs(solution(times)[:, 0] - wanted).max() <= 1e-10 * np.abs(wanted).max()


@pytest.mark.parametrize("method", ["dop853", "collocation"])
@pytest.mark.parametrize("name", ["B2", "D1", "E2", "F1", "F2", "F3", "G2", "H2"])
def test_either_method_follows_the_breakpoints(backend, name, method):
    solution = solve(loads(CASES[name].text), backend=backend, method=method, estimate=False)
    times = np.linspace(solution.t_start, solution.t_end, 101)
    assert solution.success and solution.report["steps"]["accepted"] < 100
    assert solution(times)[:, 0] == pytest.approx(CASES[name].exact(times), abs=1e-8)


def test_a_neutral_jump_that_never_fades_is_followed_by_collocation(backend):
    """The slope is 1 and -1 in turn."""
    solution = solved("x' = -x'(t - 0.7)", "", 30, "history: {x: -t}", method="collocation", backend=backend)
    assert_delivers(solution, lambda t: 0.7 - np.abs(t % 1.4 - 0.7))


def test_breakpoints_that_pile_up_where_the_run_ends(backend):
    solution = solved("u' = u'(2*t - 0.5)", "", 0.5, "history: {u: exp(-t^2)}", start=0.25, backend=backend)
    assert solution.report["tolerance_met"] and solution(0.5)[0] == pytest.approx(2 * np.exp(-1 / 16) - 1, rel=1e-10)


def test_a_strong_neutral_term_through_a_vanishing_delay(backend):
    equation = "x' = 0.8*x'(t/2) + cos(t) - 0.8*cos(t/2)"
    assert_delivers(solved(equation, "", 3, "history: {x: sin(t)}", backend=backend), np.sin)


@pytest.mark.parametrize("speed", [0.95, 0.99, -0.999])
def test_a_light_cone_delay_near_the_speed_of_light(backend, speed):
    extra = f"delays: {{r: abs(x + 1 - x(t - r))}}\nhistory: {{x: {speed}*t}}"
    solution = solved(f"x' = {speed} + (r - 1/(1 - {speed}))/1000", "", 3, extra, backend=backend)
    assert_delivers(solution, lambda t: speed * t)


def test_a_light_cone_delay_finds_no_false_root_beyond_a_breakpoint():
    """Whether a step lands on one hangs on the last digits, so a hundred neighbouring speeds are tried."""
    extra = "parameters: {v: 0}\ndelays: {r: abs(x + 1 - x(t - r))}\nhistory: {x: v*t}"
    problem = loads(text_of("x' = v + (r - 1/(1 - v))/1000", "", 3, extra))
    for speed in -0.999 * (1 + np.finfo(float).eps * np.arange(100)):
        assert_delivers(solve(problem, parameters={"v": speed}, backend="compiled"), lambda t, v=speed: v * t)


def test_a_self_force_near_the_speed_of_light(backend):
    extra = "delays: {r: sqrt(1e-4 + (x - x(t - r))^2)}"
    solution = solved("x' = 0.99 + (r - 0.01/sqrt(1 - 0.99^2))/10", "x: 0", 3, extra, backend=backend)
    assert_delivers(solution, lambda t: 0.99 * t)
