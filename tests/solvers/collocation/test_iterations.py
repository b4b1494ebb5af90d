"""Solving elements: Picard iteration, Gauss-Newton, mesh refinement, a new element, and the past before the start."""

import numpy as np
import pytest
from scipy.special import lambertw

from odered_cli.solvers.collocation.extension import add_element
from odered_cli.solvers.collocation.gauss_newton import solve_elements
from odered_cli.solvers.collocation.mesh import solve_window
from odered_cli.solvers.collocation.picard import picard_iteration
from odered_cli.solvers.collocation.start import prepare
from odered_cli.solvers.collocation.window import move_edges, new_window, split_element
from odered_cli.solvers.core.outcome import Outcome
from tests.solvers.parts import distance, piece_of, slow_rate_of, solver_of, window_on

pytestmark = pytest.mark.usefixtures("quiet_floats")


@pytest.mark.parametrize("tau", [0, 1e-20, 1e-4])
def test_picard_iteration_finds_the_slow_solution_on_a_wide_element(tau):
    solver = solver_of(f"x' = -x + {tau}*x''")
    picard_iteration(solver, window_on(solver, [0, 0.5], np.zeros_like)[0], 0, False, False)
    assert distance(solver, 0, lambda t: np.exp(slow_rate_of(tau) * t)) < 1e-10


def test_where_picard_iteration_diverges_it_leaves_a_sane_guess():
    solver = solver_of("x' = -x + 3*x''")
    picard_iteration(solver, window_on(solver, [0, 0.5], np.zeros_like)[0], 0, False, False)
    assert distance(solver, 0, lambda t: np.exp(slow_rate_of(3) * t)) < 0.5


def test_gauss_newton_solves_a_nonlinear_runaway_from_a_poor_guess():
    solver = solver_of("x' = -x^2 + 0.05*(x'' - 2*x^3)")
    window, _ = window_on(solver, np.linspace(0, 3, 7), lambda t: -0.7 * np.exp(-t))
    assert solve_elements(solver, window, False, False)
    assert max(distance(solver, piece, lambda t: 1 / (1 + t)) for piece in range(3)) < 1e-10


def test_gauss_newton_fails_where_the_equation_has_no_value():
    solver = solver_of("x' = sqrt(1 - t)")
    assert not solve_elements(solver, window_on(solver, [0, 2], np.cos)[0], False, False)


def test_splitting_and_moving_edges_leave_the_solution_alone():
    solver = solver_of("x'' = -x + 0.1*x'''", "x: 1, x': 0")
    window, _ = window_on(solver, [0, 1, 2], lambda t: 12 * t * t)
    split_element(solver, window, 0, 0.4)
    move_edges(solver, window, 1, 2, -0.1)
    assert solver.dense.edges[: solver.dense.known + 1].tolist() == [0, 0.4, 0.9, 2]
    assert max(distance(solver, piece, lambda t: 1 + t**4) for piece in range(3)) < 1e-11


def test_the_mesh_is_halved_only_where_it_falls_short():
    solver = solver_of("x' = 1/(t + 0.05)", "x: 0")
    assert solve_window(solver, window_on(solver, [0, 2, 4], lambda t: 1 / (t + 0.05))[0])
    widths = solver.dense.widths[: solver.dense.known]
    assert widths[0] <= 0.125 and widths[-1] == 2 and len(widths) < 10
    assert max(distance(solver, piece, lambda t: np.log1p(20 * t)) for piece in range(len(widths))) < 1e-9


def test_a_window_that_cannot_be_solved_is_left_as_it_was():
    solver = solver_of("x' = 1/(t - 1.3)^2")
    assert not solve_window(solver, window_on(solver, [0, 1, 2], np.cos)[0])
    assert solver.dense.edges[: solver.dense.known + 1].tolist() == [0, 1, 2]
    assert distance(solver, 1, lambda t: 1 + np.sin(t)) < 1e-13


def test_a_new_element_shrinks_until_it_holds_the_solution():
    solver = solver_of("x' = cos(30*t)", "x: 1")
    solver.step = 5.0
    assert add_element(solver, new_window(solver)) == Outcome.RUNNING
    assert 0.05 < solver.dense.widths[0] < 0.5 and distance(solver, 0, lambda t: 1 + np.sin(30 * t) / 30) < 1e-10


@pytest.mark.parametrize(
    ("equation", "rate"), [("x' = -x - 0.1*x''", slow_rate_of(-0.1)), ("x' = -x(t - 0.2)", lambertw(-0.2).real / 0.2)]
)
def test_a_decaying_mode_gets_a_past_that_is_the_slow_solution(equation, rate):
    solver = solver_of(equation)
    start = prepare(solver, lambda other: pytest.fail("the jet is enough"), {})
    last = solver.dense.count - 1
    assert start.watches_modes and start.error_floor < 1e-12
    assert solver.dense.edges[0] < solver.dense.edges[last + 1] == 0
    assert piece_of(solver, last).deriv()(0) == pytest.approx(rate, rel=1e-11)
    assert distance(solver, 0, lambda t: np.exp(rate * t)) < 1e-12


def test_a_runaway_needs_no_past_and_merged_modes_have_none():
    runaway, merged = solver_of("x' = -x + 0.1*x''"), solver_of("x' = -x - 0.3*x''")
    assert prepare(runaway, None, {}).outcome == Outcome.PAUSED and runaway.dense.count == 0
    assert prepare(merged, None, {}).outcome == Outcome.MODES_MERGE
