"""Switches that depend on the state, in reductions whose boundary layers range from wide to far too thin to resolve."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.solvers.pushes import Pushed, exactly
from tests.support import assert_delivers, solved

FAST_TIMES = [0.1, 1e-3, 1e-6, 1e-9, 1e-11, 1e-14, -0.05, -1e-9]


def oscillator(tau, initial=(0, 1)):
    """For x'' = -x/100 + force + tau x'''."""
    return Pushed([-tau, 1, 0, 0.01], initial)


def through_slab(tau):
    return oscillator(tau).through_levels([(1, 1), (2, -1)], [1, 1.7])


@pytest.mark.parametrize("tau", FAST_TIMES)
def test_a_particle_crosses_a_slab(tau, backend):
    equation = "x'' = -x/100 + if(1 < x < 2, 1, 0) + tau*x'''"
    solution = solved(equation, "x: 0, x': 1", 4, f"parameters: {{tau: {tau}}}", backend=backend)
    assert_delivers(solution, exactly(lambda: through_slab(tau), 1), "x'")


def test_it_crosses_backward_in_time():
    solution = solved("x'' = -x/100 + if(1 < x < 2, 1, 0) - 1e-7*x'''", "x: 0, x': -1", -4)
    assert_delivers(solution, lambda t: exactly(lambda: through_slab(1e-7))(-t))


@pytest.mark.parametrize("tau", [0.03, 1e-9])
def test_several_slabs_of_which_one_is_thin(tau):
    force = "if(1 < x < 2, 1, 0) - if(2.5 < x < 3, 0.7, 0) + if(4 < x < 4.001, 30, 0)"
    crossings = [(1, 1), (2, -1), (2.5, -0.7), (3, 0.7), (4, 30), (4.001, -30)]
    exact = exactly(lambda: oscillator(tau).through_levels(crossings, [1, 1.73, 2.02, 2.33, 3, 3.001]), 1)
    solution = solved(f"x'' = -x/100 + {force} + tau*x'''", "x: 0, x': 1", 5, f"parameters: {{tau: {tau}}}")
    assert_delivers(solution, exact, "x'")


@pytest.mark.parametrize("tau", [0.01, 1e-8])
@pytest.mark.parametrize("height", [3, -0.9])
def test_a_switch_on_the_velocity_which_the_layer_itself_changes(tau, height):
    equation = f"x'' = -x/100 + {height}*step(x' - 2) + tau*x'''"
    solution = solved(equation, "x: -100, x': 1", 2, f"parameters: {{tau: {tau}}}")
    exact = exactly(lambda: oscillator(tau, (-100, 1)).through_levels([(2, height)], [1.0], derivative=1), 1)
    assert_delivers(solution, exact, "x'")


def test_a_slab_that_is_oblique_to_the_axes():
    """The motion along the normal (0.6, 0.8) is that of one dimension."""
    force = "if(1 < 0.6*x + 0.8*y < 2, 1, 0)"
    equations = f"x'' = -x/100 + 0.6*{force} + 1e-8*x'''; y'' = -y/100 + 0.8*{force} + 1e-8*y'''"
    solution = solved(equations, "x: 0, x': 1.4, y: 0, y': 0.2", 4)
    along_normal = exactly(lambda: through_slab(1e-8))
    along_slab = exactly(lambda: oscillator(1e-8).solution([]))
    assert_delivers(solution, lambda t: 0.6 * along_normal(t) + 0.8 * along_slab(t))


def test_switches_that_coincide():
    """Three hat functions have a corner at each whole x. The first-order reduction is off by tau^2 at each."""
    knots = np.arange(-1.0, 14.0)
    forces = np.where((knots >= 0) & (knots <= 12), -np.sin(knots) / 5, 0.0)

    def reduced(_, state):
        """The second column is x' - tau * force, which has no jump in its slope."""
        force = np.interp(state[0], knots, forces)
        return [state[1] + 1e-6 * force, force]

    start = [0.2, 1 - 1e-6 * np.interp(0.2, knots, forces)]
    wanted = solve_ivp(reduced, (0, 4), start, "DOP853", rtol=1e-13, atol=1e-13).y[0, -1]
    solution = solved("x'' = -sum(sin(j)*max(0, 1 - abs(x - j)) for j in 0..12)/5 + 1e-6*x'''", "x: 0.2, x': 1", 4)
    assert solution.report["tolerance_met"] is True
    assert solution.table([4])["x"][0] == pytest.approx(wanted, abs=1e-9)
