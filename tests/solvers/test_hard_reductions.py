"""Reductions near their limit, under fast forcing, with shifts both ways, and in any arrangement."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import newton
from scipy.special import lambertw

from odered_cli import loads, solve
from tests.accuracy.draws import draw, judge
from tests.accuracy.shifted_draws import FAMILIES, draw_shifted
from tests.solvers.parts import slow_pair_of
from tests.support import assert_delivers, solved


@pytest.mark.parametrize("r", [0.366, 0.3675, 0.3678])
def test_a_delay_just_below_its_limit(backend, r):
    solution = solved(f"x' = -x(t - {r})", "x: 1", 5, backend=backend)
    assert_delivers(solution, lambda t: np.exp(lambertw(-r).real / r * t))
    assert solution.report["error_estimate"]["x"] < 1e-13


@pytest.mark.parametrize("eps", [0.24, 0.249])
def test_pais_uhlenbeck_just_below_its_limit(backend, eps):
    solution = solved(f"x'' = -x - {eps}*x''''", "x: 1, x': 0", 30, backend=backend)
    assert_delivers(solution, lambda t: np.cos(t * np.sqrt(2 / (1 + np.sqrt(1 - 4 * eps)))))
    assert solution.report["error_estimate"]["x"] < 5e-12


FORCED = {
    "-x - 0.1*x''": lambda s: s + 1 + 0.1 * s * s,
    "-x(t - 0.2)": lambda s: s + np.exp(-0.2 * s),
    "x''": lambda s: s - s * s,
    "-x - 0.01*x'''": lambda s: s + 1 + 0.01 * s**3,
}
NEAR_RESONANCE = ("-x - 0.01*x'''", 12)  # its fast mode has the frequency 10, and grows twelvefold over the run


def forced(singular, frequency):
    response, rate = 1 / FORCED[singular](1j * frequency), newton(FORCED[singular], -0.1, tol=1e-15)
    solution = solved(f"x' = cos({frequency}*t) + {singular}", "x: 1", 5, backend="compiled")
    return solution, lambda t: (response * np.exp(1j * frequency * t)).real + (1 - response.real) * np.exp(rate * t)


@pytest.mark.parametrize("case", [case for case in product(FORCED, [12, 30, 100]) if case != NEAR_RESONANCE], ids=str)
def test_a_forcing_faster_than_the_fast_mode(case):
    assert_delivers(*forced(*case))


def test_a_forcing_near_a_growing_fast_oscillation_is_estimated_truly():
    solution, exact = forced(*NEAR_RESONANCE)
    times = np.linspace(0, 5, 501)
    error = np.abs(solution(times)[:, 0] - exact(times)).max()
    assert error / 3 <= solution.report["error_estimate"]["x"] < 1e-9
    assert error <= 1e-10 or solution.report["tolerance_met"] is False


def test_a_fast_forcing_for_longer_than_the_start_looks_ahead(backend):
    response, rate = 1 / (1 - 900 + 8100), np.sqrt(2 / (1 + np.sqrt(0.96)))
    solution = solved("x'' = -x + cos(30*t) - 0.01*x''''", "x: 1, x': 0", 25, rtol=1e-8, backend=backend)
    assert_delivers(solution, lambda t: response * np.cos(30 * t) + (1 - response) * np.cos(rate * t))


def test_ringing_struck_under_a_fast_forcing_is_still_owned_up():
    report = solved("x' = cos(30*t) + exp(-(t - 40)^2) - x'''/25", "x: 0", 90, backend="compiled").report
    assert report["tolerance_met"] is False and 1e-4 < report["error_estimate"]["x"] < 3e-2


@pytest.mark.parametrize("seed", [85, 305, 525, 987])
def test_an_advance_beside_a_delay_needs_a_wide_last_element(seed):
    assert judge(draw(seed), backend="compiled").verdict == "delivered"


@pytest.mark.parametrize("seed", [108, 614, 31216, 33702])
def test_a_runaway_beside_a_delay_needs_one_too(seed):
    assert judge(draw(seed), backend="compiled").verdict == "delivered"


@pytest.mark.parametrize(
    "seed", [*range(3 * len(FAMILIES)), 135, 1_000_431, 1_000_639]
)  # the last have many breakpoints
def test_random_shifts_are_delivered(seed):
    assert judge(draw_shifted(seed), backend="compiled").verdict == "delivered"


def test_a_ringing_of_its_own_errors_is_tightened_away():
    assert judge(draw(806), backend="compiled").verdict == "delivered"


def test_fast_oscillations_whose_frequencies_are_thirteen_decades_apart():
    assert judge(draw(3_000_110), backend="compiled").verdict != "silently wrong"


@pytest.mark.parametrize("r", [0.3, 1e-3, 1e-20])
@pytest.mark.parametrize(
    ("equation", "characteristic"),
    [
        ("0 = x'' - r*x''' + x", lambda s, r: s * s - r * s**3 + 1),
        ("r*x''' = x'' + x", lambda s, r: s * s - r * s**3 + 1),
        ("(x' - x'(t - r))/r = -x", lambda s, r: -s * np.expm1(-r * s) / r + 1),
        ("-x = (x'(t + r) - x'(t - r))/(2*r)", lambda s, r: s * np.sinh(r * s) / r + 1),
        ("(x - 2*x(t - r) + x(t - 2*r))/r^2 = -x", lambda s, r: (np.expm1(-r * s) / r) ** 2 + 1),
    ],
)
def test_any_arrangement(equation, characteristic, r):
    text = f"variables: [x]\nparameters: {{r: {r}}}\nequations:\n  - {equation}\n"
    text += "order: {x: 2}\ninitial: {x: 1, x': 0}\ntime: {to: 5}"
    assert_delivers(solve(loads(text), backend="compiled"), slow_pair_of(lambda s: characteristic(s, r)))


@pytest.mark.parametrize("r", [0.33, 0.4, 0.45])
def test_a_second_difference_whose_fast_modes_never_fade(r):
    text = f"variables: [x]\nequations:\n  - (x - 2*x(t - {r}) + x(t - 2*{r}))/{r}^2 = -x\n"
    text += "order: {x: 2}\ninitial: {x: 1, x': 0}\ntime: {to: 5}"
    solution = solve(loads(text), backend="compiled", max_steps=100)
    assert_delivers(solution, slow_pair_of(lambda s: (np.expm1(-r * s) / r) ** 2 + 1))


SECOND_DIFFERENCE = """
variables: [x]
parameters: {r: 1}
equations:
  - (x - 2*x(t - r) + x(t - 2*r))/r^2 = -x
order: {x: 2}
initial: {x: 1, x': 0}
time: {to: 5}
"""


def test_the_reference_of_a_neutral_reduction_is_better_than_the_answer():
    """Its residual's rounding is about 1e-11. If a series' tail may be as large, a verdict hangs on the last digit."""
    problem = loads(SECOND_DIFFERENCE)
    times = np.linspace(0, 5, 501)
    for r in np.linspace(0.35, 0.5, 16):
        solution = solve(problem, parameters={"r": r}, backend="compiled", max_steps=100)
        exact = slow_pair_of(lambda s, r=r: (np.expm1(-r * s) / r) ** 2 + 1)
        assert_delivers(solution, exact)
        assert solution.report["error_estimate"]["x"] < 2 * np.abs(solution(times)[:, 0] - exact(times)).max() + 1e-12


def test_a_neutral_reduction_does_not_narrow_for_the_error_that_it_inherits():
    """This tolerance is about all that rounding allows, and need not be met. The run must still reach its end."""
    problem = loads(SECOND_DIFFERENCE)
    for r in np.linspace(0.36, 0.44, 9):
        solution = solve(problem, parameters={"r": r}, backend="compiled", rtol=1e-11, max_steps=100)
        assert solution.success and solution.report["error_estimate"]["x"] < 1e-10


def test_a_shift_in_one_equation_loosens_no_other():
    """The pulse is so narrow that the rounding of t counts in it. It must not count twice."""
    pulse = "(1 + ((t - 1.3)/6e-7)^8)^(-1 - 1/8)/6e-7"
    solution = solved(f"x' = -x(t - 1e-10) + 0.02*x''; w' = {pulse}", "x: 1, w: 1", 2, rtol=1e-6, backend="compiled")
    assert solution.report["tolerance_met"] and solution(2)[1] == pytest.approx(3, rel=1e-6)


@pytest.mark.parametrize(
    ("equation", "start", "exact"),
    [
        ("-x = x'", "initial: {x: 1}", lambda t: np.exp(-t)),
        ("(x' + 1)^2 - x'^2 = 1 - 2*x", "initial: {x: 1}", lambda t: np.exp(-t)),
        ("0 = x' + x(t - 1)/exp(1)", "history: {x: exp(-t)}", lambda t: np.exp(-t)),
        ("x'(t - 0.2) = -x", "initial: {x: 1}", lambda t: np.exp(-lambertw(0.2).real / 0.2 * t)),
        ("0 = x' + x'^3/10 - cos(t) - cos(t)^3/10", "initial: {x: 0}", np.sin),
    ],
)
def test_the_derivative_on_the_right_shifted_or_nonlinear(backend, equation, start, exact):
    text = f"variables: [x]\nequations:\n  - {equation}\n{start}\ntime: {{to: 3}}"
    assert_delivers(solve(loads(text), backend=backend), exact)


@pytest.mark.parametrize("centre", [1, 8, 15])
def test_a_strike_near_either_end_is_owned_up_too(centre):
    report = solved(f"x' = exp(-(t - {centre})^2) - x'''/25", "x: 0", 16, backend="compiled").report
    assert report["tolerance_met"] is False and report["error_estimate"]["x"] > 1e-5
