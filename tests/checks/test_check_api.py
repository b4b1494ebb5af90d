import numpy as np
import pandas
import pytest

from odered_cli import InputError, check, solve
from tests.checks.check_problems import oscillator, oscillator_rows, problem, result_of


def test_exact_compares_derivatives_too_in_either_direction():
    for end in (5, -5):
        subject, t = problem("x'' = -x", "x: 0, x': 1", f"to: {end}", "exact: {x: sin(t)}"), np.linspace(0, end, 11)
        assert result_of("exact", subject).status == "passed"
        result = result_of("exact", subject, {"t": t, "x": np.sin(t), "x'": np.cos(1.001 * t)})
        assert (result.status, result.column) == ("failed", "x'")


def test_exact_says_what_it_leaves_out():
    subject = problem("x' = -x; y' = x", "x: 1, y: 0", extra="exact: {y: (t - t*exp(-t))/t}", variables="x, y")
    result = result_of("exact", subject)
    assert result.status == "passed" and "no formula for x" in result.note and "no finite value at 1 " in result.note


def test_a_closed_form_with_no_values_gives_no_verdict():
    assert result_of("exact", problem("x' = 0", "x: 1", extra="exact: {x: sqrt(-1 - t)}")).status == "inconclusive"


def test_another_solution_of_the_equation_fails_by_its_start():
    rows = {name: values * (1 if name == "t" else 1.001) for name, values in oscillator_rows(0.1).items()}
    verdict = check(oscillator(0.1), rows, backward=True, backend="numpy")
    assert not verdict and verdict.results["backward"].status == "passed"
    assert "starts with x = 1.001, the problem with 1." in verdict.results["initial"].note


@pytest.mark.parametrize("factor, status", [(1, "passed"), (1.001, "failed")])
def test_rows_that_begin_late_must_lead_back_to_the_initial_values(factor, status):
    rows = {name: values[100:] * (1 if name == "t" else factor) for name, values in oscillator_rows(0.1).items()}
    assert check(oscillator(0.1), rows, backend="numpy").status == status


def test_a_solution_brings_its_own_parameters_unless_others_are_given():
    subject = oscillator(0.1)
    solution = solve(subject, parameters={"tau": 0.2}, backend="numpy")
    assert check(subject, solution, backend="numpy").passed
    assert check(subject, solution, parameters={"tau": 0.1}, backend="numpy").status == "failed"


def test_a_data_frame_is_left_as_it_was():
    frame = pandas.DataFrame({**oscillator_rows(0.1), "label": "orbit"})
    before = frame.copy()
    assert check(oscillator(0.1), frame, backend="numpy").passed and frame.equals(before)


@pytest.mark.parametrize("rows", [[1, 2], {}, {"t": [0, 1], "x": [1], "x'": [0, 0]}, {"t": ["a", "b"]}])
def test_what_is_no_table_is_refused(rows):
    with pytest.raises(InputError, match="trajectory"):
        check(oscillator(0.1), rows)


@pytest.mark.parametrize("threshold", [0, -1, 1, float("nan"), "tight"])
def test_a_threshold_that_decides_nothing_is_refused(threshold):
    with pytest.raises(InputError, match="between 0 and 1"):
        check(oscillator(0.1), threshold=threshold)


def test_later_growth_does_not_hide_a_wrong_start():
    t = np.linspace(0, 30, 301)
    verdict = check(problem("x' = x", "x: 1", "to: 30"), {"t": t, "x": 1.001 * np.exp(t)}, backend="numpy")
    assert verdict.results["initial"].largest_error > 1e-4 and verdict.status == "failed"
