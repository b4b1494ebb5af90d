import numpy as np
import pytest
from scipy.special import erfc

from odered_cli import check, loads
from odered_cli.checks import scipy_stepper
from tests.checks.check_problems import lorenz, oscillator, oscillator_rows, problem, result_of, scattering, spoiled
from tests.support import text_of


def backward(subject, rows=None, **options):
    return result_of("backward", subject, rows, **options)


@pytest.mark.parametrize("tau", [0.0, 1e-24, 1e-7, 0.02, 0.5])
def test_the_true_reduction_passes_at_any_tau(tau):
    for rows in (None, oscillator_rows(tau)):
        result = backward(oscillator(tau), rows)
        assert result.status == "passed"
        assert result.details == {"integrator": "Radau" if 0 < tau < 1e-3 else "DOP853", "legs": 1}


@pytest.mark.parametrize("count", [2, 11])
def test_coarse_rows_lose_no_accuracy(count):
    assert backward(oscillator(0.5), oscillator_rows(0.5, count), threshold=1e-9).status == "passed"


@pytest.mark.parametrize("tau", [1e-7, 0.02])
@pytest.mark.parametrize("row", [1, 250, 500])
def test_one_spoiled_row_fails(tau, row):
    result = backward(oscillator(tau), spoiled(oscillator_rows(tau), "x'", row, 1e-4))
    assert result.status == "failed"
    if row < 500:
        assert (result.t, result.column) == (pytest.approx(row / 50), "x'")


def test_the_error_is_the_papers_measure_away_from_zeros():
    rows = oscillator_rows(0.02)
    value = rows["x"][157]
    result = backward(oscillator(0.02), spoiled(rows, "x", 157, 1e-3))
    assert result.largest_error == pytest.approx(1e-3 / (abs(value) + abs(value + 1e-3)), rel=1e-5)


def test_a_drift_and_a_wrong_parameter_fail():
    rows = oscillator_rows(0.02)
    assert backward(oscillator(0.02), spoiled(rows, "x", slice(None), 1e-6 * rows["t"])).status == "failed"
    assert backward(oscillator(0.02), rows, parameters={"tau": 0.02001}).status == "failed"


def test_a_truncated_iteration_fails():
    assert backward(oscillator(0.02), accuracy=0, maxiter=1).status == "failed"


def test_derivative_columns_are_used():
    rows = oscillator_rows(0.1, derivatives=2)
    assert backward(oscillator(0.1), rows).status == "passed"
    assert backward(oscillator(0.1), spoiled(rows, "x''", -1, 1e-3)).status == "failed"


def test_a_runaway_fails_although_it_solves_the_equation():
    t, (slow, fast) = np.linspace(0, 5, 501), sorted(np.roots([0.1, -1, -1]))
    rows = {"t": t, "x": np.exp(slow * t) + 1e-4 * np.exp(fast * (t - 5))}
    assert backward(problem("x' = -x + 0.1*x''", "x: 1"), rows).status == "failed"


def test_rows_that_end_before_a_pulse_pass_with_their_preacceleration():
    tau, t = 0.5, np.linspace(0, 3, 31)
    ahead = np.exp((t - 4) / tau + 1 / (4 * tau**2)) * erfc(t - 4 + 1 / (2 * tau))
    x = np.sqrt(np.pi) / 2 * (erfc(4 - t) + ahead)
    subject = problem("x' = exp(-(t - 4)^2) + 0.5*x''", "x: 0", "to: 3")
    assert backward(subject, {"t": t, "x": x - x[0]}, threshold=1e-8).status == "passed"


def test_chaotic_scattering():
    subject, rows = scattering()
    assert backward(subject, rows).status == backward(subject).status == "passed"
    assert backward(subject, spoiled(rows, "y", 100, 1e-4)).status == "failed"


def test_strong_chaos_is_retraced_in_legs():
    subject, rows = lorenz(201, 8)
    result = backward(subject, rows)
    assert result.status == "passed" and result.details["legs"] > 1
    assert backward(subject, spoiled(rows, "z", 77, 0.01)).status == "failed"


def test_rows_too_far_apart_for_the_damping_give_no_verdict():
    t = np.linspace(0, 100, 4)
    result = backward(problem("x' = 1 - x", "x: 0", "to: 100"), {"t": t, "x": -np.expm1(-t)})
    assert result.status == "inconclusive" and "too far apart" in result.note


@pytest.mark.parametrize(
    "equations, initial",
    [
        ("x'' = -x + y/2 + 0.01*x'''; y' = x - y", "x: 1, x': 0, y: 0"),
        ("x' = -x + 0.05*x'' + 0.02*x''^3; y' = x'", "x: 1, y: 0"),
        ("x'' = -x + 0.02*(x''' + y'''); y'' = -2*y + 0.02*(x''' + y''')", "x: 1, x': 0, y: 0, y': 0"),
        ("x' = -x + 0.02*y''; y' = x - 2*y", "x: 1, y: 0"),
        ("x'' = if(1 < t < 1.001, 1000, 0) - x + 0.1*x'''; y' = 0", "x: 0, x': 0, y: 0"),
        ("x' = -x + 0.1*x''; y' = (1 + x)^2 - 1 - 2*x - x^2", "x: 1, y: 0"),
    ],
    ids=["mixed orders", "nonlinear", "shared term", "borrowed term", "brief push", "zero but for rounding"],
)
def test_awkward_equations_pass(equations, initial):
    assert backward(problem(equations, initial, "to: 4", variables="x, y")).status == "passed"


def test_si_units_from_rest():
    # Under a constant force the radiation reaction vanishes, and the motion is hyperbolic.
    subject = problem(
        "g^3*v' = a + tau*(g^4*v'' + 3*g^6*v*v'^2/c^2)",
        "v: 0",
        "to: 1e-8",
        "parameters: {a: 1.7e17, c: 3e8, tau: 6.3e-24}\ndefinitions: {g: 1/sqrt(1 - v^2/c^2)}",
        "v",
    )
    t = np.linspace(0, 1e-8, 101)
    rows = {"t": t, "v": 1.7e17 * t / np.hypot(1, 1.7e17 * t / 3e8)}
    assert backward(subject, rows).status == "passed"
    assert backward(subject, spoiled(rows, "v", 50, 3e4)).status == "failed"


def test_a_decaying_mode_is_a_runaway_of_a_run_into_the_past():
    t, slow = np.linspace(0, -3, 61), max(np.roots([0.1, 1, 1]))
    subject = problem("x' = -x - 0.1*x''", "x: 1", "to: -3")
    assert backward(subject, {"t": t, "x": np.exp(slow * t)}).status == "passed"


@pytest.mark.parametrize(
    "subject, reason",
    [
        (problem("x' = -x(t - 0.1)", "x: 1"), "shifted arguments"),
        (problem("x' = -x(t - 1)", "x: 1", extra="history: {x: 1}"), "delay equation"),
        (problem("x' = -x - 0.1*x''", "x: 1"), "decays"),
        (problem("x'' = -x - 0.01*x''''", "x: 1, x': 0"), "oscillates"),
        (problem("x' = -x + 0.1*x''", "x: 1", "to: -2"), "runaways grow"),
        (problem("x' = -1e6*(x - cos(t))", "x: 1"), "strongly damped"),
    ],
)
def test_where_it_means_nothing_it_says_why_and_the_residual_decides(subject, reason):
    verdict = check(subject, backend="numpy")
    result = verdict.results["backward"]
    assert result.status == "skipped" and reason in result.note and "--residual" in result.note
    assert verdict.passed


def test_the_work_is_bounded(monkeypatch):
    monkeypatch.setattr(scipy_stepper, "MOST_WORK", 1e5)
    result = backward(oscillator(0.02))
    assert result.status == "inconclusive" and "limit on work" in result.note


def test_exact_rows_are_not_blamed_for_the_integrators_error():
    assert backward(oscillator(0.5), oscillator_rows(0.5), threshold=1e-15).status == "inconclusive"


def test_a_narrow_pulse_is_not_stepped_over_on_the_way_back():
    kicked = loads(text_of("x'' = -x + 1e3/hypot((t - 1.0033)/1e-3, 1)^14", "x: 1, x': 0", 2))
    assert backward(kicked).status == "passed"
