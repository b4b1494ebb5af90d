"""A reduction feels what acted before its start and what comes after its end, as far as its fast modes reach."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erfc, lambertw

from tests.solvers.pushes import Pushed, delayed, exactly
from tests.support import assert_delivers, solved


@pytest.mark.parametrize("delays_back", [2.33, 7.1])
def test_a_step_several_delays_before_the_start(delays_back, backend):
    time = -0.3 * delays_back
    solution = solved("x' = -x(t - 0.3) + step(t - c)", "x: 1", 1, f"parameters: {{c: {time}}}", backend=backend)
    assert_delivers(solution, exactly(lambda: delayed(0.3, [(time, 1, 0)])))


@pytest.mark.parametrize(
    ("force", "pushes"),
    [
        ("max(t + 0.25, 0)", [(-0.25, 1, 1)]),
        ("if(-0.25 < t < -0.249, 1000, 0)", [(-0.25, 1000, 0), (-0.249, -1000, 0)]),
        ("f(t)", [(-0.5, 5, 1), (-0.3, -10, 1), (-0.1, 5, 1)]),
    ],
)
def test_kinks_boxes_and_knots_before_the_start(force, pushes):
    table = "tables: {f: {x: [-9, -0.5, -0.3, -0.1, 9], y: [0, 0, 1, 0, 0]}}" * ("f(" in force[:2])
    solution = solved(f"x' = -x(t - 0.1) + {force}", "x: 1", 0.5, table)
    assert_delivers(solution, exactly(lambda: delayed(0.1, pushes)))


def test_a_smooth_pulse_before_the_start():
    """Its response is its integral against that of an impulse, which is the slope of a step's."""

    def impulse(elapsed):
        n = np.arange(int(elapsed / 0.2) + 1)
        return np.sum((-1.0) ** n * (elapsed - 0.2 * n) ** n / np.cumprod(np.maximum(n, 1.0)))

    def forced(t):
        echoes = t - 0.2 * np.arange(12)
        inside = echoes[abs(echoes + 0.5) < 0.08]
        return quad(
            lambda s: impulse(t - s) * 30 * np.exp(-(((s + 0.5) / 0.01) ** 2)),
            -0.58,
            -0.42,
            points=inside,
            epsabs=1e-13,
        )[0]

    solution = solved("x' = -x(t - 0.2) + 30*exp(-((t + 0.5)/0.01)^2)", "x: 1", 0.5)
    wanted = (1 - forced(0)) * np.exp(lambertw(-0.2).real / 0.2 * 0.5) + forced(0.5)
    assert solution.report["tolerance_met"] is True
    assert solution.table([0.5])["x"][0] == pytest.approx(wanted, abs=1e-10)


@pytest.mark.parametrize("time", [-0.15, 0.1])
def test_a_decaying_mode_beside_a_runaway(time):
    solution = solved("x' = -x + 0.0025*x''' + step(t - c)", "x: 1", 1, f"parameters: {{c: {time}}}")
    assert_delivers(solution, exactly(lambda: Pushed([-0.0025, 0, 1, 1], [1]).solution([(time, 1)])))


def test_a_layer_on_both_sides_that_leaves_no_lasting_change():
    solution = solved("x' = -x + 1e-16*x''' + step(t - 1)", "x: 1", 2)
    assert_delivers(solution, exactly(lambda: Pushed([-1e-16, 0, 1, 1], [1]).solution([(1, 1)])))


@pytest.mark.parametrize("delay", [1e-3, 1e-4])
@pytest.mark.parametrize("direction", [1, -1])
def test_the_echo_of_a_short_shift_lies_before_the_first_node(delay, direction):
    """Run backward, the delay is an advance."""
    exact = exactly(lambda: delayed(delay, [(1, 1, 0)]))
    start, end = (0, 2)[::direction]
    initial = f"x: {float(exact([start])[0])!r}"
    assert_delivers(solved(f"x' = -x(t - {delay}) + step(t - 1)", initial, end, start=start), exact)


def test_an_advance_feels_a_step_past_the_end():
    exact = exactly(lambda: delayed(0.3, [(-0.7, 1, 0)]))
    solution = solved("x' = x(t + 0.3) - step(0.7 - t)", f"x: {float(exact([1])[0])!r}", 0, start=-1)
    assert_delivers(solution, lambda t: exact(-t))


def test_a_push_that_cannot_be_followed_is_owned_up_to():
    """It would leave the fast oscillation of y ringing, of which the reduction is to hold none."""
    solution = solved("x' = -x(t - 0.1) + y + step(t + 0.15); y' = -y - 0.0001*y'''", "x: 1, y: 0", 0.3)
    times = np.linspace(0, 0.3, 31)
    error = np.abs(solution.table(times)["x"] - exactly(lambda: delayed(0.1, [(-0.15, 1, 0)]))(times)).max()
    assert solution.report["tolerance_met"] is False
    assert 1e-6 < error <= solution.report["error_estimate"]["x"]


def test_a_neutral_advance_remembers_for_many_advances():
    """Each advance keeps nine tenths of a jump, so one that is a hundred of them past the end still counts."""
    solution = solved("x' = 0.9*x'(t + 0.01) + step(t - 1.2033)", "x: 1", 0.2, max_step=0.06, backend="compiled")
    echoes = np.arange(400)
    wanted = 1 + np.diff(np.maximum(np.array([[0], [0.2]]) + 0.01 * echoes - 1.2033, 0) @ 0.9**echoes)[0]
    error = abs(solution.table([0.2])["x"][0] - wanted)
    assert error <= max(solution.report["error_estimate"]["x"], 1e-10)


def test_a_wide_pulse_behind_a_decaying_mode_and_a_runaway():
    """Each mode answers the pulse with its residue times an error function."""
    polynomial = np.poly1d([-0.002, 0, 1, 1])
    runaway, slow, decaying = sorted(polynomial.roots, reverse=True)

    def forced(t):
        def answer(rate, side):
            argument = side * ((t + 0.8) / 0.15 + 0.075 * rate)
            size = np.exp(rate * (t + 0.8) + (0.075 * rate) ** 2) * 0.075 * np.sqrt(np.pi)
            return side * size * erfc(-argument) / polynomial.deriv()(rate)

        return answer(slow, 1) + answer(decaying, 1) + answer(runaway, -1)

    solution = solved("x' = -x + 0.002*x''' + exp(-((t + 0.8)/0.15)^2)", "x: 0.2", 0.5)
    assert_delivers(solution, lambda t: (0.2 - forced(0)) * np.exp(slow * t) + forced(t))
