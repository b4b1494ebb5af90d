"""A right side that jumps with no switch stops a run whose sensitivities would miss the jump, and no other."""

import numpy as np
import pytest

from odered_cli import loads, lyapunov
from tests.support import assert_delivers, solved, text_of

W = 1.3
PARAMETERS = f"parameters: {{w: {W}}}\n"
ADVICE = "Write the jump with `sign`, `step` or `if`"


@pytest.mark.parametrize("method", ["auto", "collocation"])
@pytest.mark.parametrize(
    ("equation", "initial", "name", "time"),
    [
        ("x'' = -w*x/abs(x)", "x: 1, x': 0", "w", np.sqrt(2 / W)),
        ("x'' = -w*x/sqrt(x^2)", "x: 1, x': 0", "x", np.sqrt(2 / W)),
        ("x' = sin(w*t + 1)/abs(sin(w*t + 1))", "x: 0", "w", (np.pi - 1) / W),
        ("x' = atan(1/(t - w))", "x: 0", "w", W),
        ("x' = cos(atan2(0, t - w))", "x: 0", "w", W),
        ("x' = 1.5 - atan(tan(x))/2", "x: 0", "x", -2 * np.log(1 - np.pi / 6)),
    ],
)
def test_a_moving_jump_stops_the_run_there(equation, initial, name, time, method):
    solution = solved(equation, initial, 3, PARAMETERS, sensitivities=[name], method=method)
    assert not solution.success
    assert ADVICE in solution.report["message"]
    assert solution.t_end == pytest.approx(time, rel=1e-7)


def test_it_stops_the_tangents_too(backend):
    result = lyapunov(loads(text_of("x' = 1.5 - atan(tan(x))/2", "x: 0", 100, PARAMETERS)), backend=backend)
    assert ADVICE in result.report["message"]


def test_the_solution_alone_crosses_it():
    solution = solved("x' = cos(atan2(0, t - w))", "x: 0", 3, PARAMETERS, rtol=1e-6)
    assert solution(3.0) == pytest.approx(3 - 2 * W, abs=1e-5)


def test_a_jump_that_stays_in_its_place_is_crossed():
    solution = solved("x' = w*cos(atan2(0, t - 1.1))", "x: 0", 3, PARAMETERS, sensitivities=["w"], rtol=1e-6)
    assert solution.success
    assert solution.table([3.0])["d(x)/d(w)"] == pytest.approx(0.8, abs=1e-5)


@pytest.mark.parametrize(
    ("right", "exact"),
    [
        ("tanh((t - w)/1e-7)", lambda t: -1 - np.tanh((t - W) / 1e-7)),
        ("tanh(30*step(t - w) - 9)", lambda t: (np.tanh(-9) - 1) * (t > W)),
    ],
)
def test_a_steep_front_and_a_switch_inside_a_steep_function_are_crossed(right, exact):
    solution = solved(f"x' = {right}", "x: 0", 3, PARAMETERS, sensitivities=["w"], method="collocation", rtol=1e-6)
    assert_delivers(solution, exact, "d(x)/d(w)")


@pytest.mark.parametrize(
    ("equation", "initial", "extra"),
    [
        ("x' = 2 + tanh(30*x)", "x: -1", "events: {reset: {when: x - w, set: {x: -1}}}"),
        ("x' = -tanh(30*x(t - w))", "x: 1", "history: {x: -1}"),
        ("x'' = -w*x/abs(x)", "x: 1, x': 0", "events: {hit: {when: x, stop: true}}"),
    ],
)
def test_the_jumps_of_events_and_delays_are_not_blamed(equation, initial, extra):
    solution = solved(equation, initial, 2, PARAMETERS + extra, sensitivities=["w"])
    assert solution.success
    assert solution.report["tolerance_met"] is True
