"""The jump of an angle is found, held and carried into the sensitivities. Each expected value is a closed form."""

import numpy as np
import pytest

from odered_cli import loads, solve
from odered_cli.model.build import model_of
from tests.support import assert_delivers, solved, text_of

PI = np.pi


def wrapped(angle):
    return (angle + PI) % (2 * PI) - PI


def circling(right, w, to, start=1, **options):
    """x' = right, with z = start exp(i w t)."""
    text = f"""
variables: {{z: complex, x: real}}
parameters: {{w: {w}}}
equations: ["z' = i*w*z", "x' = {right}"]
initial: {{z: {start}, x: 0}}
time: {{to: {to}}}
"""
    return solve(loads(text), **{"backend": "numpy", **options})


def at_end(solution, column):
    return solution.table([solution.t_end])[column][0]


# Each with its integral over the angle a, from 0 to a, for an a between -pi and pi.
OF_THE_ANGLE = {
    "arg(z)": (lambda a: a, lambda a: a**2 / 2),
    "im(log(2*z))^3": (lambda a: a**3, lambda a: a**4 / 4),
    "im(sqrt(z))": (lambda a: np.sin(a / 2), lambda a: 2 - 2 * np.cos(a / 2)),
    "im(z^0.3)": (lambda a: np.sin(0.3 * a), lambda a: (1 - np.cos(0.3 * a)) / 0.3),
}


@pytest.mark.parametrize(("w", "to"), [(1, 5), (-1.5, 7), (1, -5)])
@pytest.mark.parametrize("right", OF_THE_ANGLE)
def test_a_sensitivity_across_the_cut(backend, right, w, to):
    """These right sides are odd in the angle, so whole turns add nothing: x = G(w t)/w."""
    function, integral = OF_THE_ANGLE[right]
    solution, angle = circling(right, w, to, sensitivities=["w"], backend=backend), wrapped(w * to)
    assert solution.report["tolerance_met"] is True
    assert at_end(solution, "x") == pytest.approx(integral(angle) / w, abs=2e-9)
    assert at_end(solution, "d(x)/d(w)") == pytest.approx(function(angle) * to / w - integral(angle) / w**2, abs=2e-8)


@pytest.mark.parametrize("w", [1, -1])
def test_a_start_on_the_cut(w):
    solution = circling("arg(z)", w, 2, start=-1, sensitivities=["w"])
    assert at_end(solution, "x") == pytest.approx(w * (2 - 2 * PI), abs=1e-9)
    assert at_end(solution, "d(x)/d(w)") == pytest.approx(2, abs=1e-9)


@pytest.mark.parametrize(
    ("right", "before", "after"),
    [
        ("atan2(0, c - t)", 0, PI),
        ("atan2(0, t^2 - c^2)", PI, 0),
        ("atan2(t - c, 0)", -PI / 2, PI / 2),
        ("atan2(c - t, -1) + atan(c - t)", PI, -PI),
    ],
)
def test_a_jump_at_a_time_that_a_parameter_sets(right, before, after):
    solution = solved(f"x' = {right}", "x: 0", 3, "parameters: {c: 1.1}", sensitivities=["c"])
    assert at_end(solution, "x") == pytest.approx(1.1 * before + 1.9 * after, abs=1e-9)
    assert at_end(solution, "d(x)/d(c)") == pytest.approx(before - after, abs=1e-9)


def test_a_point_that_keeps_to_the_real_axis():
    solution = solved("x' = atan2(y, cos(t)); y' = -y", "x: 0, y: 0", 6)
    assert_delivers(solution, lambda t: PI * np.clip(t - PI / 2, 0, PI))


def test_a_prime_gives_an_angles_rate_across_the_cut():
    extra = "definitions: {a: 'atan2(sin(t^2), cos(t^2))'}"
    assert_delivers(solved("x' = a' + a''", "x: 0", 4, extra), lambda t: t**2 + 2 * t)


@pytest.mark.parametrize(
    ("right", "outputs"), [("sin(a) + cos(2*(a - t) + 1)", ""), ("-x", "outputs: {o: a}"), ("atan2(y, 2)", "")]
)
def test_an_angle_that_cannot_make_a_right_side_jump_is_no_switch(right, outputs):
    extra = f"definitions: {{a: 'atan2(y, x)'}}\n{outputs}"
    assert model_of(loads(text_of(f"x' = {right}; y' = x", "x: 1, y: 0", 1, extra))).layout.switches == 0


def test_a_reduction_across_the_cut():
    """x' = f + r x'' has x' = the integral of f(t + r s) exp(-s) over s > 0, and f jumps from pi to -pi at t = 2."""
    solution = solved("x' = atan2(2 - t, -1) + atan(2 - t) + x''/20", "x: 0", 4)
    assert_delivers(solution, lambda t: PI * (2 - abs(t - 2)) - PI / 10 * np.exp(20 * np.minimum(t - 2, 0)))
