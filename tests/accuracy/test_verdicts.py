"""What odered says when the tolerance is hard or impossible to have."""

import numpy as np
import pytest
from scipy.optimize import newton

from tests.support import assert_delivers, solved

KEPLER = "x'' = -x/(x^2 + y^2)^1.5; y'' = -y/(x^2 + y^2)^1.5"
LORENZ = "x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z"


def test_auto_tightens_its_steps_until_the_global_error_is_met(backend):
    solution = solved(KEPLER, "x: 0.2, x': 0, y: 0, y': 3", 300, rtol=1e-7, backend=backend)
    anomaly = lambda t: newton(lambda e: e - 0.8 * np.sin(e) - t, t + 0.68 * np.sign(np.sin(t)), tol=1e-13)  # noqa: E731
    assert_delivers(solution, lambda t: np.cos(anomaly(t)) - 0.8)
    assert solution.report["passes"] > 1


def test_chaos_is_named(backend):
    report = solved(LORENZ, "x: 1, y: 1, z: 1", 60, backend=backend).report
    assert report["status"] == "completed" and report["tolerance_met"] is False
    assert "chaotic" in report["verdict"] and report["error_estimate"]["x"] > 1e-3


def test_rounding_is_named(backend):
    solution = solved("x' = -x + 0.1*x''", "x: 1", 5, rtol=1e-17, backend=backend)
    assert solution.report["tolerance_met"] is False and "rounding" in solution.report["verdict"]
    assert solution(5.0)[0] == pytest.approx(np.exp(-10 / (1 + np.sqrt(1.4))), rel=1e-13)


def test_no_estimate_is_null():
    report = solved("x' = -x", "x: 1", 1, estimate=False).report
    assert report["error_estimate"] is None and report["tolerance_met"] is None


def test_a_failed_run_never_claims_the_tolerance():
    assert solved("x' = -x(t - 0.45)", "x: 1", 5).report["tolerance_met"] is not True


def test_an_absolute_tolerance_alone(backend):
    assert_delivers(
        solved("x'' = -x + 1e-14*x'''", "x: 1e3, x': 0", 9, rtol=0, atol=1e-6, backend=backend),
        lambda t: 1e3 * np.cos(t),
    )
