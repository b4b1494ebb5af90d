"""Sensitivities through impacts, switches and the jumps that delays carry, against differentiated closed forms."""

import numpy as np
import pytest

from odered_cli import InputError
from tests.run.test_jumps import bouncing, echo, radiating
from tests.run.test_sensitivities import slope
from tests.support import assert_delivers, solved


@pytest.mark.parametrize("method", ["auto", "dop853", "collocation"])
def test_through_impacts(method, backend):
    extra = "events: {floor: {when: y - f, direction: falling, set: {y': -e*y'}}}\nparameters: {e: 0.8, g: 1, f: 0}"
    options = {"sensitivities": ["e", "g", "y", "f"], "method": method, "backend": backend}
    solution = solved("y'' = -g", "y: 1, y': 0", 9, extra, **options)
    assert_delivers(solution, slope(lambda e, t: bouncing(t, e=e), 0.8), "d(y)/d(e)")
    assert_delivers(solution, slope(lambda g, t: bouncing(t, g=g), 1), "d(y)/d(g)")
    assert_delivers(solution, slope(lambda y, t: bouncing(t, height=y), 1), "d(y)/d(initial y)")
    assert_delivers(solution, slope(lambda f, t: f + bouncing(t, height=1 - f), 0), "d(y)/d(f)")


def test_through_impacts_backward():
    extra = "events: {floor: {when: y, direction: falling, set: {y': -e*y'}}}\nparameters: {e: 0.8}"
    solution = solved("y'' = -1", "y: 1, y': 0", -7, extra, sensitivities=["e", "y"])
    assert_delivers(solution, slope(lambda e, t: bouncing(-t, e=e), 0.8), "d(y)/d(e)")
    assert_delivers(solution, slope(lambda y, t: bouncing(-t, height=y), 1), "d(y)/d(initial y)")


@pytest.mark.parametrize("when", ["t - a", "step(t - a) - 0.5"])
def test_the_time_of_a_kick_that_depends_on_it(when):
    extra = f"events: {{kick: {{when: {when}, set: {{x: x^2 + t}}}}}}\nparameters: {{a: 0.701}}"
    solution = solved("x' = -x", "x: 1", 2, extra, sensitivities=["a"])
    exact = slope(lambda a, t: np.where(t > 0.701, (np.exp(-2 * a) + a) * np.exp(a - t), np.exp(-t)), 0.701)
    assert_delivers(solution, exact, "d(x)/d(a)")


@pytest.mark.parametrize("s", [0.1, 1e-20, -0.1])
def test_through_the_resets_of_a_reduction(s):
    def exact(s, level, t):
        rate = 2 / (1 + np.sqrt(1 + 4 * s))
        period = -np.log(level) / rate
        return np.exp(-rate * (t - t // period.real * period))

    extra = f"events: {{reset: {{when: x - h, set: {{x: 1}}}}}}\nparameters: {{s: {s}, h: 0.5}}"
    solution = solved("x' = -x + s*x''", "x: 1", 2.5, extra, sensitivities=["s", "h"])
    assert_delivers(solution, slope(lambda s, t: exact(s, 0.5, t), s), "d(x)/d(s)")
    assert_delivers(solution, slope(lambda h, t: exact(s, h, t), 0.5), "d(x)/d(h)")


@pytest.mark.parametrize("tau", [0.1, 1e-20])
def test_a_radiating_oscillator_at_a_wall(tau):
    root = radiating(tau)
    change = root**2 / (2 - 3 * tau * root)

    def exact(t):
        wave = np.exp(root * t)
        return (
            (-0.9) ** (root.imag * t // np.pi)
            * ((t * change * wave).imag - wave.imag * change.imag / root.imag)
            / root.imag
        )

    extra = f"events: {{wall: {{when: x, direction: falling, set: {{x': -0.9*x'}}}}}}\nparameters: {{tau: {tau}}}"
    assert_delivers(solved("x'' = -x + tau*x'''", "x: 0, x': 1", 8, extra, sensitivities=["tau"]), exact, "d(x)/d(tau)")


@pytest.mark.parametrize("method", ["auto", "collocation"])
def test_switches_in_time_even_where_they_coincide(method):
    equation, extra = "x' = -x + step(t - a) + 2*step(t - b) + 4*step(t - 1.001)", "parameters: {a: 1.001, b: 1.001}"
    solution = solved(equation, "x: 0", 3, extra, sensitivities=["a", "b"], method=method)
    assert_delivers(solution, lambda t: -1.0 * (t > 1.001) * np.exp(1.001 - t), "d(x)/d(a)")
    assert_delivers(solution, lambda t: -2.0 * (t > 1.001) * np.exp(1.001 - t), "d(x)/d(b)")


@pytest.mark.parametrize("method", ["auto", "collocation"])
def test_a_switch_on_the_state(method, backend):
    def exact(k, t, height=1):
        quarter = np.sqrt(2 * height / k + 0j)
        turns = (t + quarter.real) // (2 * quarter.real)
        return (-1) ** turns * (height - k / 2 * (t - 2 * turns * quarter) ** 2)

    options = {"sensitivities": ["k", "x"], "method": method, "backend": backend}
    solution = solved("x'' = -k*sign(x)", "x: 1, x': 0", 10, "parameters: {k: 1.5}", **options)
    assert_delivers(solution, slope(exact, 1.5), "d(x)/d(k)")
    assert_delivers(solution, slope(lambda x, t: exact(1.5, t, x), 1), "d(x)/d(initial x)")


def test_a_sliding_switch_still_ends_the_run():
    solution = solved("x' = -k*sign(x)", "x: 1", 3, "parameters: {k: 1}", sensitivities=["k"])
    assert "chatters" in solution.report["message"] and solution.t_end == pytest.approx(1)


@pytest.mark.parametrize("method", ["auto", "collocation"])
def test_a_delay_that_meets_a_jump_at_the_start(method):
    solution = solved(
        "x' = -x(t - r)", "x: 3", 4, "delays: {r: 0.701}\nhistory: {x: 1}", sensitivities=["r"], method=method
    )
    assert_delivers(solution, slope(lambda r, t: echo(t + r, r=r) + 2 * echo(t, r=r), 0.701), "d(x)/d(r)")


def test_the_same_when_the_caller_sets_the_initial_value():
    extra = "delays: {r: 0.701}\nhistory: {x: 0}"
    solution = solved("x' = -x(t - r)", "", 4, extra, sensitivities=["r"], parameters={"x": 1})
    assert_delivers(solution, slope(lambda r, t: echo(t, r=r), 0.701), "d(x)/d(r)")


def test_a_jump_in_the_history_that_moves():
    """The history acts as a force that sets in at t = 1 - a and ends at 1."""
    extra = "parameters: {a: 0.301}\nhistory: {x: step(t + a)}"
    solution = solved("x' = -x(t - 1)", "", 4, extra, sensitivities=["a"])
    assert_delivers(solution, lambda t: -echo(t - 0.699), "d(x)/d(a)")


def test_a_kick_and_its_echoes():
    extra = (
        "parameters: {a: 0.401}\ndelays: {r: 0.703}\nhistory: {x: 0}\nevents: {kick: {when: t - a, set: {x: x + 1}}}"
    )
    solution = solved("x' = -x(t - r)", "", 4, extra, sensitivities=["a", "r"])
    assert_delivers(solution, slope(lambda a, t: echo(t - a, r=0.703), 0.401), "d(x)/d(a)")
    assert_delivers(solution, slope(lambda r, t: echo(t - 0.401, r=r), 0.703), "d(x)/d(r)")


def test_a_neutral_term_passes_its_jumps_on():
    def exact(r, t):
        return sum(np.where(t >= n * r.real, 0.5**n * np.sin(t - n * r), 0) for n in range(9))

    solution = solved("x' = cos(t) + x'(t - r)/2", "", 4, "delays: {r: 0.701}\nhistory: {x: 0}", sensitivities=["r"])
    assert_delivers(solution, slope(exact, 0.701), "d(x)/d(r)")


def test_a_relay_on_a_delayed_value():
    def exact(r, t):
        """It falls until t = 1 + r, and then swings between -r and r."""
        turns = np.maximum((t - 1 + r.real) // (2 * r.real), 0)
        return (-1) ** turns * (1 + 2 * turns * r - t)

    solution = solved("x' = -sign(x(t - r))", "", 6, "delays: {r: 0.701}\nhistory: {x: 1}", sensitivities=["r"])
    assert_delivers(solution, slope(exact, 0.701), "d(x)/d(r)")


@pytest.mark.parametrize("tau", [0.1, 1e-8, 1e-20, -1e-8, -1e-20])
def test_the_layer_at_a_fixed_switch_whether_resolved_or_not(tau):
    solution = solved("v' = step(t - 1) + tau*v''", "v: 0", 2, f"parameters: {{tau: {tau}}}", sensitivities=["tau"])
    felt_at_start = (1 + 1 / tau) * np.exp(-1 / tau) if tau > 0 else 0
    assert solution.table([2])["d(v)/d(tau)"] == pytest.approx(1 - felt_at_start, abs=1e-10)


def test_a_layer_behind_a_mass_term():
    equations = "u' = t + step(t - 1) + v'/2 + tau*u''; v' = u'/2"
    solution = solved(equations, "u: 0, v: 0", 2, "parameters: {tau: 1e-20}", sensitivities=["tau"])
    table = solution.table([2])
    assert (table["d(u)/d(tau)"][0], table["d(v)/d(tau)"][0]) == pytest.approx((16 / 3, 8 / 3))


def test_a_charge_that_enters_a_field(backend):
    """To first order in tau, it gains the speed tau*E at the edge, which it reaches at t = L/v."""
    extra, names = "parameters: {tau: 1e-20, E: 3, L: 1.001}", ["tau", "L", "x'"]
    solution = solved("x'' = E*step(x - L) + tau*x'''", "x: 0, x': 1", 2, extra, sensitivities=names, backend=backend)
    assert_delivers(solution, lambda t: 3 * np.maximum(t - 1.001, 0), "d(x)/d(tau)")
    assert_delivers(solution, lambda t: -3 * np.maximum(t - 1.001, 0), "d(x)/d(L)")
    assert_delivers(solution, lambda t: t + 3.003 * np.maximum(t - 1.001, 0), "d(x)/d(initial x')")


@pytest.mark.parametrize(
    ("force", "tau", "name"),
    [
        ("step(t - a) + step(t - 1)", 0.1, "a"),
        ("step(t - a) + x''(t - 0.01)/2", 0, "a"),
        ("step(x' - 2)", 1e-20, "tau"),
    ],
)
def test_a_layer_that_cannot_be_followed_ends_the_run(force, tau, name):
    extra = f"parameters: {{tau: {tau}, a: 1}}"
    solution = solved(f"x'' = 1 + {force} + tau*x'''", "x: 0, x': 1", 2, extra, sensitivities=[name])
    assert "jumps at a switch that moves" in solution.report["message"]
    assert solution.t_end == pytest.approx(1)


TABLE = "tables: {f: {x: [-9, 0.5, 9], y: [0, 1, 0], interpolation: linear}}"


@pytest.mark.parametrize(
    ("equation", "extra", "cause"),
    [
        ("x' = abs(t - 1) - a*x'''", "", "gives impulses to the high derivatives"),
        ("x' = (f(t - a))'", TABLE, "a table's highest derivative jumps"),
        ("x' = x(t - 1 - step(t - a))", "history: {x: t}", "a delay jumps at a switch"),
        (
            "x' = integral(x(t - u) for u in 0..a)",
            "history: {x: t}\nevents: {k: {when: x, set: {x: 1}}}",
            "an integral",
        ),
    ],
)
def test_refusals(equation, extra, cause):
    with pytest.raises(InputError, match=cause):
        solved(equation, "x: 1", 2, extra + "\nparameters: {a: 1}", sensitivities=["a"])


def test_a_neutral_delay_that_depends_on_the_state_agrees_with_differences():
    def run(b, **options):
        extra = f"parameters: {{b: {b}}}\ndelays: {{r: 1 + b*x}}\nhistory: {{x: cos(t)}}"
        return solved("x' = -x + 0.3*x'(t - r)", "", 4, extra, **options).table([1.5, 2.5, 4])

    differences = (run(0.1001, estimate=False)["x"] - run(0.0999, estimate=False)["x"]) / 2e-4
    assert run(0.1, sensitivities=["b"])["d(x)/d(b)"] == pytest.approx(differences, abs=1e-6)


def test_a_delay_that_jumps_with_the_past_ends_the_run():
    extra = "parameters: {b: 0.1}\ndelays: {r: 1 + b*x(t - r)}\nhistory: {x: 1}"
    solution = solved("x' = -x(t - r)", "x: 0.8", 3, extra, sensitivities=["b"])
    assert "a delay jumps with the past" in solution.report["message"]


def test_an_event_whose_signal_jumps_at_a_switch_moves_with_it():
    """The clock is reset at t = pi/w."""
    extra = "parameters: {w: 1}\nevents: {reset: {when: 'if(y > 0, 1, -1)', direction: falling, set: {x: 0}}}"
    solution = solved("y' = w*z; z' = -w*y; x' = 1", "y: 0, z: 1, x: 0", 4, extra, sensitivities=["w"])
    assert solution.table([4])["d(x)/d(w)"][0] == pytest.approx(np.pi, abs=1e-9)


@pytest.mark.parametrize("signal", ["y + max(c - t, 0)", "y - max(c - t, 0)"])
def test_a_switch_that_comes_to_rest_on_zero_as_another_flips(signal):
    equations = f"x' = step(t - c)*step({signal}); y' = 0"
    solution = solved(equations, "x: 0, y: 0", 3, "parameters: {c: 1.3}", sensitivities=["c"])
    assert_delivers(solution, lambda t: np.maximum(t - 1.3, 0), "x")
    assert_delivers(solution, lambda t: -1.0 * (t > 1.3), "d(x)/d(c)")
