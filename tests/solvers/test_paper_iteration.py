"""The paper's method, against the tables of arXiv physics/9810015 and the closed forms of its iterates."""

import numpy as np
import pytest
from scipy.special import lambertw

from tests.support import solved

PAPER = {"method": "dop853", "rtol": 1e-10, "atol": 1e-10, "accuracy": 1e-8, "first_step": 0.1, "max_step": 1}


def test_the_delay_table_step_for_step(backend):
    solution = solved("x' = -x(t - 0.3)", "x: 1", 5, backend=backend, **PAPER)
    times = [
        0,
        0.1,
        0.397345,
        0.704736,
        1.02387,
        1.35798,
        1.7106,
        2.08563,
        2.48743,
        2.92103,
        3.39243,
        3.90905,
        4.48039,
        5,
    ]
    values = [1, 0.849485, 0.523003, 0.316763, 0.188211, 0.109132, 0.0613964, 0.0333008, 0.0172902, 0.00852357]
    assert solution.steps == pytest.approx(times, abs=6e-6)
    assert solution(solution.steps)[:, 0] == pytest.approx(
        [*values, 0.00395061, 0.00170085, 0.000669746, 0.000286944], rel=5e-6
    )
    assert solution.report["iterations"] == {"min": 46, "max": 48}


def test_the_linear_table(backend):
    solution = solved("x' = -x + 0.1*x''", "x: 1", 5, backend=backend, **PAPER)
    assert solution([1, 2, 3, 4, 5])[:, 0] == pytest.approx(
        [0.400084, 0.160067, 0.0640403, 0.0256215, 0.0102507], rel=6e-6
    )


@pytest.mark.parametrize("method", ["dop853", "dopri5"])
def test_the_estimate_includes_the_bias(backend, method):
    solution = solved(
        "x' = -x(t - 0.1)", "x: 1", 5, backend=backend, **{**PAPER, "method": method, "rtol": 1e-7, "atol": 1e-9}
    )
    times = np.linspace(0, 5, 501)
    error = np.abs(solution(times)[:, 0] - np.exp(lambertw(-0.1).real / 0.1 * times)).max()
    assert solution.report["error_estimate"]["x"] == pytest.approx(error, rel=0.01)


@pytest.mark.parametrize(("maxiter", "rate"), [(0, 1), (1, 1 - 0.01), (2, 1 - 0.01 + 2e-4)])
def test_a_fixed_number_of_iterations_gives_that_order(backend, maxiter, rate):
    solution = solved("x' = -x + 0.01*x''", "x: 1", 1, accuracy=0, maxiter=maxiter, max_step=0.05, backend=backend)
    assert -np.log(solution(1.0)[0]) == pytest.approx(rate, abs=0.01**maxiter / 25 if maxiter else 1e-9)
    assert solution.report["iterations"] == {"min": maxiter, "max": maxiter}
    assert solution.report["method"] == "dop853" and solution.report["verdict"].startswith("cost of stopping")


def test_the_starting_equation_may_be_given(backend):
    solution = solved("x' = -x + 0.1*x''", "x: 1", 1, "zeroth_order: [x' = 2]", accuracy=0, maxiter=0, backend=backend)
    assert solution(1.0)[0] == pytest.approx(3)


def test_a_right_side_that_changes_with_the_iteration(backend):
    solution = solved(
        "x' = iteration^2", "x: 0", 1, method="dopri5", accuracy=0, maxiter=3, estimate=False, backend=backend
    )
    assert solution(1.0)[0] == pytest.approx(9)


def test_backward_in_time(backend):
    solution = solved("x' = -x + 0.01*x''", "x: 1", -2, method="dop853", backend=backend)
    assert solution(-2.0)[0] == pytest.approx(np.exp(4 / (1 + np.sqrt(1.04))), rel=1e-8)


def test_no_convergence_says_where_and_what_to_try(backend):
    report = solved("x' = -x + 0.1*x''", "x: 1", 5, backend=backend, maxiter=5, **PAPER).report
    assert report["status"] == "no_convergence"
    assert "t = 0" in report["message"] and "--method auto" in report["message"]
