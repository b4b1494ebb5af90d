"""The sensitivities of reductions to switches that move, against differentiated closed forms."""

import pytest

from tests.solvers.pushes import Pushed, delayed, slope_in
from tests.support import assert_delivers, solved


@pytest.mark.parametrize(("tau", "time"), [(0.02, 2.05), (0.1, 1.001), (1e-8, 1.001), (-0.02, -0.05), (-1e-5, 1.001)])
def test_the_time_of_a_step_inside_the_run_or_just_outside(tau, time, backend):
    extra = f"parameters: {{tau: {tau}, c: {time}}}"
    solution = solved(
        "x'' = -x + tau*x''' + step(t - c)", "x: 1, x': 0", 2, extra, sensitivities=["c"], backend=backend
    )
    exact = slope_in(lambda c: Pushed([-tau, 1, 0, 1], [1, 0]).solution([(c, 1)]), time, derivative=1)
    assert_delivers(solution, exact, "d(x')/d(c)")


def test_a_layer_that_is_too_faint_to_matter_to_the_solution():
    """The row at the switch lies within it."""
    solution = solved("v' = 1e-9*step(t - c) + 1e-6*v''", "v: 1", 2, "parameters: {c: 1}", sensitivities=["c"])
    assert solution.table([1 - 1e-6])["d(v)/d(c)"][0] == pytest.approx(-1e-9 * 0.36787944117, rel=1e-7)


@pytest.mark.parametrize("tau", [0.05, 1e-7, -1e-10])
def test_the_edge_of_a_slab_and_the_fast_time(tau):
    def through(edge=1, tau=tau):
        return Pushed([-tau, 1, 0, 0.01], [0, 1]).through_levels([(edge, 1), (2, -1)], [1, 1.73])

    equation, extra = "x'' = -x/100 + if(L < x < 2, 1, 0) + tau*x'''", f"parameters: {{tau: {tau}, L: 1}}"
    solution = solved(equation, "x: 0, x': 1", 2.5, extra, sensitivities=["L", "tau"])
    assert_delivers(solution, slope_in(through, 1), "d(x)/d(L)")
    assert_delivers(solution, slope_in(lambda own: through(tau=own), tau), "d(x)/d(tau)")


def test_a_switch_on_the_velocity_whose_layer_takes_away_most_of_its_slope():
    def through(level):
        return Pushed([-0.01, 1, 0, 0.01], [-100, 1]).through_levels([(level, -0.9)], [1.0], derivative=1)

    equation = "x'' = -x/100 - 0.9*step(x' - L) + 0.01*x'''"
    solution = solved(equation, "x: -100, x': 1", 2, "parameters: {L: 2}", sensitivities=["L"])
    assert_delivers(solution, slope_in(through, 2, derivative=1), "d(x')/d(L)")


@pytest.mark.parametrize("time", [-0.15, 0.2001])
def test_a_step_in_a_delay_reduction(time):
    solution = solved("x' = -x(t - 0.1) + step(t - c)", "x: 1", 0.6, f"parameters: {{c: {time}}}", sensitivities=["c"])
    assert_delivers(solution, slope_in(lambda c: delayed(0.1, [(c, 1, 0)]), time), "d(x)/d(c)")


def test_switches_past_the_end_that_move_apart_are_owned_up_to():
    equation = "x'' = -x + 0.02*x''' + step(t - c) + step(t - 1.05)"
    solution = solved(equation, "x: 1, x': 0", 1, "parameters: {c: 1.05}", sensitivities=["c"])
    assert solution.report["tolerance_met"] is False
