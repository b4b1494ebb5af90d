"""Each failure's message, on a problem of that cause and on one that only looks like it."""

import numpy as np
import pytest

from odered_cli import loads, solve
from tests.support import solved, text_of

NEUTRAL = "history: {x: 1 - t}"
CAUSES = {
    "ceases to exist": ("x' = -x'(x - 2)", "", NEUTRAL),
    "sliding along a switch": ("x' = -sign(x)", "x: 1", ""),
    "a pole: the divisor `1 - t`": ("x' = 1/(1 - t)", "x: 1", ""),
    "no removable 0/0": ("x'' = -2*x'/t - x", "x: 1, x': 1", ""),
    "`x^2` (line 3) blows up": ("x' = x^2", "x: 1", ""),
    "is not a real number": ("x' = -sqrt(x) - 1", "x: 1", ""),
    "lies ahead of t": ("x' = x'(2*t - 1)", "", "history: {x: exp(-t^2)}"),
    "modes merge": ("x' = -x(t - 0.37)", "x: 1", ""),
    "no regular reduction was found": ("x' = exp(3*t) + 0.5*x''", "x: 0", ""),
}
LOOKALIKES = {
    "a delayed time passes a jump": ("x' = 1 + x'(x - 2)/4", "", NEUTRAL),
    "a switch is crossed": ("x' = -sign(x)/2 - 1", "x: 1", ""),
    "a divisor reaches zero with its numerator": ("x' = sin(1 - t)/(1 - t)", "x: 1", ""),
    "a regular singular point": ("x'' = -2*x'/t - x", "x: 1, x': 0", ""),
    "growth levels off": ("x' = x^2/(1 + x^2/1e12)", "x: 1", ""),
    "a root's argument touches zero": ("x' = sqrt((t - 1)^2)", "x: 1", ""),
    "a delay touches zero": ("x' = -x(t - (t - 1)^2)", "", "history: {x: 1}"),
    "modes nearly merge": ("x' = -x(t - 0.3678)", "x: 1", ""),
    "a force grows almost as fast as the runaway": ("x' = exp(1.5*t) + 0.5*x''", "x: 0", ""),
}


@pytest.mark.parametrize("words", CAUSES)
def test_the_cause_is_named_and_no_other(backend, words):
    equation, initial, extra = CAUSES[words]
    solution = solved(equation, initial, 2, extra, backend=backend)
    assert not solution.success
    assert [cause for cause in CAUSES if cause in solution.report["message"]] == [words]


@pytest.mark.parametrize("name", LOOKALIKES)
def test_what_only_looks_like_it_is_solved(backend, name):
    equation, initial, extra = LOOKALIKES[name]
    report = solved(equation, initial, 2, extra, rtol=1e-8, backend=backend).report
    assert report["status"] == "completed" and report["tolerance_met"]


@pytest.mark.parametrize("tau", [0.01, 1e-9])
@pytest.mark.parametrize(
    ("force", "words"),
    [
        ("1/(1 - t)", "a pole: the divisor `1 - t`"),
        ("x^2", "blows up"),
        ("sqrt(1 - t)", "not a real number"),
        ("-sign(x)", "sliding"),
    ],
)
def test_a_reduction_names_what_it_feels_ahead(force, words, tau):
    assert words in solved(f"x' = {force} + {tau}*x''", "x: 1", 2, backend="compiled").report["message"]


@pytest.mark.parametrize("tau", [0.01, 1e-9])
def test_no_row_is_written_that_a_pole_ahead_would_spoil(tau):
    """Ten runaway times before the pole, its influence is still 5e-5. The last digit must not matter."""
    problem = loads(text_of("x' = 1/(1 - t) + tau*x''", "x: 1", 2, "parameters: {tau: 1}"))
    for nudge in 1 + np.finfo(float).eps * np.arange(4):
        report = solve(problem, parameters={"tau": tau * nudge}, backend="compiled", estimate=False).report
        assert "a pole" in report["message"] and report["t_end"] < 1 - 10 * tau


@pytest.mark.parametrize("initial", ["x: 0", "x: 1"])
def test_a_pole_at_the_start_is_not_taken_for_a_removable_point(backend, initial):
    report = solved("x' = 1/t", initial, 2, backend=backend).report
    assert report["status"] == "not_finite" and report["t_end"] == 0 and "a pole" in report["message"]
