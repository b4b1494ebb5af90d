import numpy as np
import pytest
from scipy.special import lambertw

from odered_cli import check
from tests.checks.check_problems import lorenz, oscillator, oscillator_rows, problem, result_of, spoiled


def residual(subject, rows=None, **options):
    return result_of("residual", subject, rows, **options)


@pytest.mark.parametrize("count", [3, 41, 20_001])
def test_good_rows_pass_however_many(count):
    assert residual(oscillator(0.02), oscillator_rows(0.02, count)).status == "passed"


def test_rows_rounded_by_a_spreadsheet_pass():
    rows = {name: np.round(values, 8) for name, values in oscillator_rows(0.1).items()}
    assert check(oscillator(0.1), rows, backend="numpy").passed


@pytest.mark.parametrize("count", [101, 20_001])
@pytest.mark.parametrize("column", ["x", "x'"])
def test_one_spoiled_row_fails_at_its_time(count, column):
    result = residual(oscillator(0.02), spoiled(oscillator_rows(0.02, count), column, count // 2, 1e-4))
    assert result.status == "failed" and result.t == pytest.approx(5, abs=0.11)


@pytest.mark.parametrize("unit", [1e-20, 1.0, 1e15])
def test_a_wrong_rate_shows_as_its_share_of_the_terms_in_any_units(unit):
    t = np.linspace(0, 1 / unit, 501)
    subject = problem(f"x' = {unit}*x", f"x: {unit}", f"to: {1 / unit}")
    result = residual(subject, {"t": t, "x": unit * np.exp(1.001 * unit * t)})
    # The terms are the left side, the right side, and the right side's one part.
    assert result.status == "failed" and result.largest_error == pytest.approx(0.001 / 3, rel=0.01)


def test_wrong_rows_that_are_too_coarse_give_no_verdict():
    result = residual(oscillator(0.02, 100), oscillator_rows(0.03, 21, 100))
    assert result.status == "inconclusive" and "too coarse" in result.note


def test_a_chaotic_orbit_from_another_solver_is_never_blamed_for_its_spacing():
    subject, rows = lorenz(16_001, 40)
    for stride, status in [(1, "passed"), (32, "inconclusive"), (400, "inconclusive")]:
        assert residual(subject, {name: values[::stride] for name, values in rows.items()}).status == status


def test_a_delay_equation_with_kinks_between_the_rows():
    subject, t = problem("x' = -x(t - 1)", "x: 1", "to: 3", "history: {x: 0}"), np.linspace(0, 3, 101)
    rows = {"t": t, "x": 1 - np.maximum(t - 1, 0) + np.maximum(t - 2, 0) ** 2 / 2}
    assert residual(subject, rows).status == residual(subject).status == "passed"
    assert residual(subject, spoiled(rows, "x", 50, 1e-4)).status == "failed"


def test_a_delay_reduction():
    subject, t = problem("x' = -x(t - 0.3)", "x: 1"), np.linspace(0, 5, 501)
    rate = lambertw(-0.3).real / 0.3
    assert residual(subject, {"t": t, "x": np.exp(rate * t)}).status == "passed"
    assert residual(subject, {"t": t, "x": np.exp(1.0001 * rate * t)}).status == "failed"


@pytest.mark.parametrize(
    "subject",
    [
        problem("x' = x + x'(t - 1)", "x: 1", "to: 3", "history: {x: 1}"),
        problem("x' = if(t < 2, 0, -x)", "x: 1"),
        problem("x' = -x(t - x^2/10)", "x: 1", "to: 1", "history: {x: 1}"),
        problem("x' = -x(t - r)", "x: 1", "to: 1", "delays: {r: 0.5 + x(t - r)/10}\nhistory: {x: 1 - t}"),
        problem("x'' = -x", "x: 0, x': 1", "to: -5"),
    ],
    ids=["neutral", "switch", "state-dependent", "implicit", "into the past"],
)
def test_fresh_runs_pass(subject):
    assert residual(subject).status == "passed"


def test_the_bias_of_the_papers_iteration_is_seen():
    # Against the closed form, this run is off by about 1e-5.
    extra = "exact: {x: exp((5 - sqrt(35))*t)}\ntolerances: {atol: 1e-10, accuracy: 1e-8}\nsolver: {first_step: 0.1}"
    verdict = check(problem("x' = -x + 0.1*x''", "x: 1", extra=extra), method="dop853", backend="numpy")
    assert {result.status for result in verdict.results.values()} == {"failed"}


def test_rows_outside_the_equations_domain_fail():
    t = np.linspace(0, 1, 101)
    rows = spoiled({"t": t, "x": (1 + t / 2) ** 2}, "x", 50, -10)
    assert check(problem("x' = sqrt(x)", "x: 1", "to: 1"), rows, backend="numpy").status == "failed"


def test_rows_are_judged_even_if_odered_cannot_solve_the_problem():
    subject, rows = oscillator(0.1), oscillator_rows(0.1, derivatives=2)
    for given, status in [(rows, "passed"), (spoiled(rows, "x", 200, 1e-4), "failed")]:
        results = check(subject, given, max_steps=1, max_step=0.01, backend="numpy").results
        assert results["backward"].status == results["residual"].status == status
