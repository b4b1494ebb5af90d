"""`auto` on reductions with closed forms."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import erf, erfcx, lambertw

from tests.support import assert_delivers, solved


@pytest.mark.parametrize("eps", [1e-24, 1e-6, 0.01, 0.24, 0.75, 2, 10, -1e-9, -0.1, -0.24])
def test_linear_rate(backend, eps):
    solution = solved(f"x' = -x + {eps}*x''", "x: 1", 5, rtol=1e-12, backend=backend)
    assert_delivers(solution, lambda t: np.exp(-2 * t / (1 + np.sqrt(1 + 4 * eps))))


@pytest.mark.parametrize("eps", [0.1, 0.2, 0.24])
def test_runaway_only_a_little_faster_than_a_growing_solution(backend, eps):
    solution = solved(f"x' = x + {eps}*x''", "x: 1", 5, backend=backend)
    assert_delivers(solution, lambda t: np.exp(2 * t / (1 + np.sqrt(1 - 4 * eps))))


@pytest.mark.parametrize("to", [5, -3])
@pytest.mark.parametrize("r", [1e-20, 1e-3, 0.3, 0.36, -0.5, -1, -2])
def test_lambert_rate(backend, r, to):
    solution = solved(f"x' = -x(t - {r})", "x: 1", to, rtol=1e-11, backend=backend)
    assert_delivers(solution, lambda t: np.exp(lambertw(-r).real / r * t))


@pytest.mark.parametrize("eps", [1e-12, 1e-3, 0.1, 0.2, -1e-3, -0.3])
def test_pais_uhlenbeck_slow_mode(backend, eps):
    solution = solved(f"x'' = -x - {eps}*x''''", "x: 1, x': 0", 30, backend=backend)
    assert_delivers(solution, lambda t: np.cos(t * np.sqrt(2 / (1 + np.sqrt(1 - 4 * eps)))))


def _pulse_response(t, centre, width, tau):
    """x' = exp(-((t - centre)/width)^2) + tau x'', by Dirac's integral over the future (the past for tau < 0)."""
    u = (t - centre) / width
    lag = width / (2 * abs(tau))
    z = np.sign(tau) * u + lag
    with np.errstate(all="ignore"):
        tail = np.where(z > 0, erfcx(z) * np.exp(-u * u), np.exp(lag * (2 * z - lag)) * (1 - erf(z)))
    return width * np.sqrt(np.pi) / 2 * (erf(u) + np.sign(tau) * tail)


@pytest.mark.parametrize(
    ("centre", "width", "tau"),
    [
        (10, 1, 1),
        (10, 0.001, 0.3),
        (10, 0.01, 1e-6),
        (16.5, 0.05, 0.3),
        (10, 0.1, -0.3),
        (-1, 0.05, -0.5),
        (0, 1, -0.5),
    ],
)
def test_a_pulse_acts_early_with_a_runaway_and_late_with_inertia(backend, centre, width, tau):
    solution = solved(f"x' = exp(-((t - {centre})/{width})^2) + {tau}*x''", "x: 0", 16, backend=backend)
    assert_delivers(
        solution, lambda t: _pulse_response(t, centre, width, tau) - _pulse_response(0.0, centre, width, tau)
    )


@pytest.mark.parametrize("tau", [0.3, 1e-3, 1e-8, 1e-20])
def test_preacceleration_before_a_step(backend, tau):
    solution = solved(f"x'' = step(t - 2) + {tau}*x'''", "x: 0, x': 0", 4, backend=backend)
    velocity = lambda t: np.maximum(t - 2, 0) + tau * (np.exp(np.minimum(t - 2, 0) / tau) - np.exp(-2 / tau))  # noqa: E731
    assert_delivers(solution, velocity, "x'")


@pytest.mark.parametrize("tau", [0.3, 1e-5])
def test_lag_after_a_step(backend, tau):
    solution = solved(f"x' = step(t - 2) - {tau}*x''", "x: 0", 4, backend=backend)
    assert_delivers(solution, lambda t: np.maximum(t - 2, 0) + tau * np.expm1(-np.maximum(t - 2, 0) / tau))


@pytest.mark.parametrize("tau", [0.1, 1e-4])
def test_a_switch_in_the_state_moves_with_the_preacceleration(backend, tau):
    """A field that begins at x = 1: the charge enters it at the time when its pre-accelerated path gets there."""
    entry = 1.0
    for _ in range(100):
        entry = (1 - tau**2 * (1 - np.exp(-entry / tau))) / (1 - tau * np.exp(-entry / tau))
    solution = solved(f"x'' = step(x - 1) + {tau}*x'''", "x: 0, x': 1", 3, backend=backend)
    before = lambda t: np.exp(np.minimum(t - entry, 0) / tau) - np.exp(-entry / tau)  # noqa: E731
    assert_delivers(solution, lambda t: 1 + np.maximum(t - entry, 0) + tau * before(t), "x'")


def test_runaway_and_decaying_modes_together(backend):
    solution = solved("x' = -x + 0.3*x''; y' = x - y - 0.1*y''", "x: 1, y: 0", 5, backend=backend)
    a, b = 2 / (1 + np.sqrt(2.2)), 2 / (1 + np.sqrt(0.6))
    assert_delivers(solution, lambda t: (np.exp(-a * t) - np.exp(-b * t)) / (1 - a + 0.1 * a * a), "y")


def test_a_fast_mode_that_only_the_coupling_makes(backend):
    solution = solved("x' = -x + 0.1*y''; y' = -y - 0.1*x''", "x: 1, y: 0", 8, backend=backend)
    assert_delivers(solution, lambda t: np.exp(-2 * t / (1 + np.sqrt(1 - 0.4j))).real)


def test_a_singular_term_that_changes_sign_along_the_orbit(backend):
    equation = "x' = cos(t) - x + sin(t) + 0.01*(t - 3)*(x'' + sin(t))"
    assert_delivers(solved(equation, "x: 0", 6, backend=backend), np.sin)


def test_a_neutral_term(backend):
    rate = -1.0
    for _ in range(200):
        rate = -1 + 0.2 * rate * np.exp(-0.1 * rate)
    assert_delivers(solved("x' = -x + 0.2*x'(t - 0.1)", "x: 1", 5, backend=backend), lambda t: np.exp(rate * t))


def test_a_proportional_delay_needs_no_history(backend):
    solution = solved("x' = exp(t/2)*x(t/2)", "x: 1", 4, backend=backend)
    assert_delivers(solution, np.exp)


def test_an_implicit_delay(backend):
    """x = t/2 + 1 solves it, with a light-cone delay r = x(t - r)/10."""
    extra = "delays: {r: x(t - r)/10}"
    solution = solved("x' = 1/2 + (x(t - r) - (t/2 + 1)/1.05)/3", "x: 1", 4, extra, backend=backend)
    assert_delivers(solution, lambda t: t / 2 + 1)


def test_a_component_that_cancels_by_symmetry_does_not_stall_the_run(backend):
    equations = "x'' = -x + 0.01*x'''; y'' = 0.1*x + 0.2*x - 0.3*cos(0*y + y^2)*x + 0.01*y'''"
    solution = solved(equations, "x: 1, x': 0, y: 0, y': 0", 10, backend=backend)
    assert solution.success and solution.report["steps"]["accepted"] < 100
    assert abs(solution(10.0)[1]) < 1e-13


def test_a_forcing_that_ends_with_the_run(backend):
    solution = solved("x' = sqrt(1.5 - t) + 1e-3*x''", "x: 0", 1, backend=backend)
    dirac = lambda t: quad(lambda s: np.exp(-s) * -2 / 3 * (1.5 - t - 1e-3 * s) ** 1.5, 0, 60, epsabs=1e-13)[0]  # noqa: E731
    assert solution(1.0)[0] == pytest.approx(dirac(1) - dirac(0), rel=1e-10)


def test_the_cost_does_not_grow_as_tau_shrinks():
    kepler = "x'' = -x/(x^2 + y^2)^1.5 + {0}*x'''; y'' = -y/(x^2 + y^2)^1.5 + {0}*y'''"
    steps = [
        solved(kepler.format(tau), "x: 1, x': 0, y: 0, y': 0.8", 5, estimate=False).report["steps"]["accepted"]
        for tau in (1e-3, 1e-12, 1e-24)
    ]
    assert max(steps[1:]) <= steps[0] + 2


def test_a_nonlinear_runaway_against_the_full_equation_run_backward(backend):
    solution = solved("x'' = -sin(x) + 0.2*x'''", "x: 2, x': 0", 8, rtol=1e-12, backend=backend)
    end = [solution(8.0, derivative=k)[0] for k in range(3)]
    back = solve_ivp(
        lambda t, u: [u[1], u[2], (u[2] + np.sin(u[0])) / 0.2], (8, 0), end, "DOP853", rtol=1e-13, atol=1e-14
    )
    assert back.y[:2, -1] == pytest.approx([2, 0], abs=1e-10)


@pytest.mark.parametrize(
    ("equation", "initial", "earliest", "latest"),
    [
        ("x' = -x(t - 0.45)", "x: 1", 0, 0),
        ("x' = -x(t - 0.37)", "x: 1", 0, 0),
        ("x' = -x - 0.3*x''", "x: 1", 0, 0),
        ("x' = x + 0.3*x''", "x: 1", 0, 0),
        ("x'' = -x - 0.3*x''''", "x: 1, x': 0", 0, 0),
        ("x' = -x(t - 0.1 - 0.05*t)", "x: 1", 5, 7),
        ("x' = -(1 + t/2)*x - 0.1*x''", "x: 1", 2.5, 4),
        ("x' = x*(1 - x(t - 0.6))", "x: 0.05", 3, 7),
    ],
)
def test_merged_modes_are_a_failure_with_its_time(backend, equation, initial, earliest, latest):
    report = solved(equation, initial, 10, backend=backend).report
    assert report["status"] == "no_convergence" and "modes merge" in report["message"]
    assert earliest <= report["t_end"] <= latest


@pytest.mark.parametrize("tau", [0.02, 1e-6])
def test_a_fall_into_a_charge_fails_before_it_lands(backend, tau):
    report = solved(f"x'' = -1/x^2 + {tau}*x'''", "x: 1, x': 0", 2, backend=backend).report
    assert report["status"] == "no_convergence"
    assert 0.5 < report["t_end"] < np.pi / 8**0.5 + 0.01


def test_a_fast_oscillation_struck_by_a_pulse_is_owned_up(backend):
    """The pulse leaves a ripple of about exp(-25/4), and no solution is slow on both sides of it."""
    report = solved("x' = exp(-(t - 8)^2) - x'''/25", "x: 0", 16, backend=backend).report
    assert report["tolerance_met"] is False and "asymptotic floor" in report["verdict"]
    assert 1e-4 < report["error_estimate"]["x"] < 3e-2


@pytest.mark.parametrize("tau", [0.1, 1e-7, 1e-24])
def test_a_brief_kick_from_rest(backend, tau):
    solution = solved(f"x'' = if(1 < t < 1.001, 1000, 0) + {tau}*x'''", "x: 0, x': 0", 3, backend=backend)
    missed = 1000 * tau * (np.exp(-1 / tau) - np.exp(-1.001 / tau))  # the pre-acceleration before the start
    assert solution(3.0, derivative=1)[0] == pytest.approx(1 - missed, rel=1e-10)
    assert solution.report["tolerance_met"]


@pytest.mark.parametrize("r", [0.2, -0.2, -0.01])
@pytest.mark.parametrize("centre", [3, -0.5])
def test_a_pulse_through_a_delay_or_an_advance(backend, r, centre):
    """The forcing is that which makes a bump solve the equation."""
    extra = f"definitions: {{bump: sin(t) + exp(-4*(t - {centre})^2)}}"
    start = f"x: exp(-4*({centre})^2)"
    solution = solved(f"x' = bump' + bump(t - {r}) - x(t - {r})", start, 6, extra, backend=backend)
    assert_delivers(solution, lambda t: np.sin(t) + np.exp(-4 * (t - centre) ** 2))


@pytest.mark.parametrize(("tau", "max_step"), [(0.1, 0.01), (2, 0.1)])
def test_a_small_max_step_leaves_room_to_look_ahead(backend, tau, max_step):
    solution = solved(f"x' = -x + {tau}*x''", "x: 1", 2, max_step=max_step, backend=backend)
    assert_delivers(solution, lambda t: np.exp(-2 * t / (1 + np.sqrt(1 + 4 * tau))))


@pytest.mark.parametrize("rate", [1, 1.5])
def test_a_force_that_grows_almost_as_fast_as_the_runaway(backend, rate):
    solution = solved(f"x' = exp({rate}*t) + 0.5*x''", "x: 0", 2, backend=backend)
    assert_delivers(solution, lambda t: np.expm1(rate * t) / rate / (1 - rate / 2))


def test_a_force_that_outgrows_the_runaway_has_no_reduction(backend):
    assert solved("x' = exp(3*t) + 0.5*x''", "x: 0", 2, backend=backend).report["status"] == "no_convergence"


@pytest.mark.parametrize("rate", [15, 50])
def test_a_slow_mode_of_one_variable_faster_than_the_runaway_of_another(backend, rate):
    solution = solved(f"x' = -x + 0.1*x''; y' = -{rate}*y + 0.001*y''", "x: 1, y: 1", 3, backend=backend)
    assert_delivers(solution, lambda t: np.exp(-2 * t / (1 + np.sqrt(1.4))))
    assert_delivers(solution, lambda t: np.exp(-2 * rate * t / (1 + np.sqrt(1 + 0.004 * rate))), "y")


def test_delays_of_very_different_lengths(backend):
    solution = solved("x' = -x(t - 0.3); y' = -100*y(t - 0.001)", "x: 1, y: 1", 0.3, backend=backend)
    assert_delivers(solution, lambda t: np.exp(lambertw(-0.1).real / 0.001 * t), "y")


def test_a_stiff_variable_beside_a_runaway(backend):
    solution = solved("x' = -x + 0.1*x''; y' = -1000*(y - x)", "x: 1, y: 1", 3, backend=backend)
    rate = 2 / (1 + np.sqrt(1.4))
    assert_delivers(solution, lambda t: (1000 * np.exp(-rate * t) - rate * np.exp(-1000 * t)) / (1000 - rate), "y")
