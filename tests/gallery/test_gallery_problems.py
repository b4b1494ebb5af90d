"""Each problem of the gallery against a closed form, a published value or an independent method."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import constants
from scipy.integrate import quad_vec, solve_ivp
from scipy.optimize import brentq, newton
from scipy.special import lambertw

from odered_cli import check, load, loads, solve
from odered_cli.examples import example_path, example_paths, example_title
from odered_cli.explain.explanation import explain
from odered_cli.reduce.reduced_file import as_yaml
from odered_cli.reduce.reduction import reduce_problem
from odered_cli.solution import Solution
from tests.gallery.gallery_references import (
    TIGHT,
    Array,
    method_of_steps,
    quadratic_friedmann,
    retarded_charges,
    shoot_backward,
)

GUIDE = Path(__file__).resolve().parents[2] / "docs" / "gallery.md"
WITH_THE_PAPERS_SETTINGS = {"paper_linear", "paper_delay"}
CORNERS = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])


@cache
def solved(name: str) -> Solution:
    """The run that the file asks for, with its error estimate."""
    return solve(load(example_path(name)), backend="numpy")


def solved_with(name: str, **options: Any) -> Solution:
    return solve(load(example_path(name)), backend="numpy", estimate=False, **options)


def times_of(solution: Solution, spare: float = 0) -> Array:
    return np.linspace(solution.t_start, solution.t_end - spare, 201)


def assert_near(found: Array, expected: Array, rtol: float = 1e-10) -> None:
    """Within `rtol` of each column's largest value, as odered's tolerance is meant."""
    scale = np.abs(expected).max(axis=0)
    assert_allclose(found / scale, expected / scale, rtol=0, atol=rtol)


def assert_matches_shooting(
    solution: Solution, full: Callable[[float, Array], Array], initial: list[float], tau: float, rtol: float = 1e-10
) -> None:
    """odered's last point is only the first guess: the reference is fixed by `full` and `initial`."""
    order, t = solution.problem.orders[0], times_of(solution, spare=25 * tau)
    guess = np.concatenate([solution(solution.t_end, derivative) for derivative in range(order + 1)])
    reference = shoot_backward(full, np.array(initial), solution.t_end, guess)
    assert_near(np.hstack([solution(t, derivative) for derivative in range(order)]), reference(t), rtol)


def lorentz_dirac_jerk(u: Array, a: Array, force: Array, tau: float) -> Array:
    """u'' from the spatial parts of the four-velocity, its derivative and the four-force."""
    return (a - force) / tau + (a @ a - (u @ a) ** 2 / (1 + u @ u)) * u


@pytest.mark.parametrize("name", example_paths())
def test_meets_its_tolerance_or_says_why_not(name: str) -> None:
    solution = solved(name)
    assert solution.success
    assert solution.report["tolerance_met"] is (name not in WITH_THE_PAPERS_SETTINGS)
    assert ("fails --strict" in example_path(name).read_text()) is (name in WITH_THE_PAPERS_SETTINGS)
    assert solution.report["derived_tolerance_met"] is ("the run warns" not in example_path(name).read_text())


@pytest.mark.parametrize("name", example_paths())
def test_is_explained_with_its_starting_equation(name: str) -> None:
    problem = load(example_path(name))
    text = explain(problem)
    assert ("Starting equation" in text) is (problem.kind == "reduction")
    assert "not shown" not in text


@pytest.mark.parametrize("name", example_paths())
def test_has_a_title_a_source_and_a_row_in_the_guide(name: str) -> None:
    assert example_title(example_path(name))
    assert "\n# Source: " in example_path(name).read_text()
    assert f"| [`{name}`](../problems/{name}.yaml) |" in GUIDE.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("paper_linear", {"a0": 2, "eps": -0.05, "x0": 3}),
        ("paper_delay", {"a": 0.5, "r": 0.4, "x0": 3}),
        ("magnetic_field", {"tau": 0.3, "omega": -0.5, "v0": 2}),
        ("preacceleration", {"tau": 0.3, "t0": -1}),
        ("preacceleration", {"tau": 1e-3}),
        ("pais_uhlenbeck", {"eps": 0.02, "omega": 2, "x0": 0.5, "v0": 1}),
    ],
)
def test_exact_stays_right_with_other_parameters(name: str, parameters: dict[str, float]) -> None:
    problem = load(example_path(name))
    verdict = check(problem, exact=True, threshold=1e-8, parameters=parameters, method="auto", atol=0, backend="numpy")
    assert verdict.passed, verdict.message


def test_abraham_lorentz_matches_shooting() -> None:
    def full(_: float, state: Array) -> Array:
        rays = complex(*state[:2]) - CORNERS
        force = np.sum(rays / np.abs(rays) ** 3)
        return np.concatenate([state[2:], (state[4:] - [force.real, force.imag]) / 0.02])

    # The orbit magnifies the reference's own error too.
    assert_matches_shooting(solved("abraham_lorentz"), full, [-2.9, 0.7, 2.58, -1.26], tau=0.02, rtol=1e-9)


def test_abraham_lorentz_bounces_slows_and_escapes() -> None:
    solution = solved("abraham_lorentz")
    t = np.linspace(0, solution.t_end, 1000)
    speed = solution.table(t)["speed"]
    is_slowest = (speed[1:-1] < speed[:-2]) & (speed[1:-1] < speed[2:])
    bounces = solution(t[1:-1][is_slowest & (speed[1:-1] < speed[0] / 3)])
    assert len(bounces) == 3
    assert np.abs(bounces).max() < 1
    assert speed[-1] / speed[0] == pytest.approx(0.83, abs=0.005)
    assert [event["name"] for event in solution.report["events"]] == ["escape"]


def test_abraham_lorentz_has_the_same_orbit_by_the_papers_method() -> None:
    solution = solved_with("abraham_lorentz", method="dop853")
    t = np.linspace(0, 5.8, 201)
    assert solution.report["status"] == "stopped_by_event"
    assert_allclose(solution(t), solved("abraham_lorentz")(t), atol=0.1)


def test_paper_linear_gives_the_papers_table() -> None:
    table = [0.400084, 0.160067, 0.0640403, 0.0256215, 0.0102507]
    assert_allclose(solved("paper_linear")([1, 2, 3, 4, 5])[:, 0], table, rtol=3e-6)


def test_paper_delay_gives_the_papers_table() -> None:
    solution = solved("paper_delay")
    rows = [1, 2, 7, 12, 13]
    assert_allclose(solution.steps[rows], [0.1, 0.397345, 2.08563, 4.48039, 5], rtol=5e-6)
    table = [0.849485, 0.523003, 0.0333008, 0.000669746, 0.000286944]
    assert_allclose(solution(solution.steps[rows])[:, 0], table, rtol=5e-6)
    assert solution.report["iterations"] == {"min": 46, "max": 48}


@pytest.mark.parametrize(
    ("name", "rate"), [("paper_linear", (1 - np.sqrt(1.4)) / 0.2), ("paper_delay", lambertw(-0.3).real / 0.3)]
)
def test_the_papers_examples_are_delivered_by_auto(name: str, rate: float) -> None:
    solution = solved_with(name, method="auto")
    t = times_of(solution)
    assert_near(solution(t)[:, 0], np.exp(rate * t), 2e-10)


def test_magnetic_field_matches_the_slow_root() -> None:
    solution = solved("magnetic_field")
    t, root = times_of(solution), min(np.roots([0.1, -1, -1j]), key=abs)
    position = np.expm1(root * t) / root
    assert_near(solution(t), np.column_stack([position.real, position.imag]))


def test_preacceleration_matches_diracs_integral() -> None:
    solution = solved("preacceleration")

    def acceleration(t: Array) -> Array:
        return quad_vec(lambda s: np.exp(-s - (t + 0.5 * s) ** 2) / np.sqrt(np.pi), 0, 40, epsrel=1e-13)[0]

    t = times_of(solution)
    table = solution.table(t)
    assert_near(table["acceleration"], acceleration(t), 1e-9)
    early = solution.table(-3.0)
    assert early["acceleration"] > 50 * early["force"]


def test_hydrogen_spiral_matches_the_first_order_reduction() -> None:
    solution, bohr = solved("hydrogen_spiral"), 5.2917721e-11
    unit_of_time = solution.t_end / (20 * np.pi)
    assert unit_of_time == pytest.approx(constants.value("atomic unit of time"), rel=1e-7, abs=0)
    tau = 2 * constants.alpha**3 / 3

    def slope(_: float, state: Array) -> Array:
        x, v, r = state[:2], state[2:], np.hypot(*state[:2])
        return np.concatenate([v, -(x + tau * (v - 3 * x * (x @ v) / r**2)) / r**3])

    t = np.linspace(0, 20 * np.pi, 201)
    table = solution.table(times_of(solution))
    reference = solve_ivp(slope, t[[0, -1]], [1, 0, -2 * tau, 1], **TIGHT).sol(t)
    assert_near(np.column_stack([table["x"], table["y"]]) / bohr, reference[:2].T, 1e-9)
    assert_near(1 - (table["radius"] / bohr) ** 3, 6 * tau * t, 1e-5)


def test_synchrotron_matches_shooting() -> None:
    def full(_: float, state: Array) -> Array:
        u, a = state[:2], state[2:]
        return np.concatenate([a, lorentz_dirac_jerk(u, a, np.array([u[1], -u[0]]), 0.01)])

    solution, end = solved("synchrotron"), 4.0  # the part in which the motion is ultrarelativistic
    reference = shoot_backward(full, np.array([5, 0]), end, np.concatenate([solution(end, 1), solution(end, 2)]))
    t = np.linspace(0, end - 0.25, 201)
    assert_near(solution(t, 1), reference(t))


def test_crossed_field_matches_shooting() -> None:
    def full(_: float, state: Array) -> Array:
        u, a = state[:2], state[2:]
        force = np.sqrt(1 + u @ u) * np.array([1, 0, 0]) + np.cross([u[0], 0, u[1]], [0, 1, 0])
        return np.concatenate([a, lorentz_dirac_jerk(u, a, force[::2], 0.05)])

    assert_matches_shooting(solved("crossed_field"), full, [0, -3], tau=0.05)


def test_two_charges_match_picard_iteration() -> None:
    solution = solved("two_charges")
    positions, velocities = np.array([[-4, 1, 0], [2, -0.5, 0]]), np.array([[1, 0, 0], [-0.5, 0, 0]])
    reference = retarded_charges(np.array([1, 2]), positions, velocities, c=30, end=solution.t_end)
    t = times_of(solution)
    assert_near(solution(t), reference(t)[:, :, :2].reshape(-1, 4))


def test_ikeda_follows_the_orbit_that_leaves_the_unstable_state() -> None:
    growth = lambertw(2 * 0.2 * np.exp(0.2)).real / 0.2 - 1
    orbit = method_of_steps(
        lambda x, past: 2 * np.sin(past) - x, lambda t: np.array([1e-3 * np.exp(growth * t)]), delay=0.2, end=18
    )
    start = brentq(lambda t: orbit(t)[0] - 0.1, 0, 8, xtol=1e-14)
    t = times_of(solved("ikeda"))
    assert_near(solved("ikeda")(t), orbit(start + t).T)


def test_quadratic_gravity_matches_its_series() -> None:
    solution, hubble_squared = solved("quadratic_gravity"), quadratic_friedmann(mass=50, constant=0.1, order=10)
    t = times_of(solution)
    reference = solve_ivp(lambda _, a: a * np.sqrt(hubble_squared(a**-3)), t[[0, -1]], [1], **TIGHT).sol
    assert_near(solution(t), reference(t).T)


def test_quadratic_gravity_with_radiation_only_rescales_newtons_constant() -> None:
    """Radiation leaves R = 4 Lambda, so Einstein's solution holds with rho divided by 1 + R/(3 M^2)."""
    solution = solved_with("quadratic_gravity", parameters={"w": 1 / 3})
    t, rate, ratio = times_of(solution), 2 * np.sqrt(0.1 / 3), np.sqrt(3 / (1 + 0.4 / (3 * 50**2)) / 0.1)
    assert_near(solution(t)[:, 0], np.sqrt(ratio * np.sinh(rate * t + np.arcsinh(1 / ratio))))


def test_pais_uhlenbeck_keeps_the_slow_mode() -> None:
    solution = solved("pais_uhlenbeck")
    t, slow = times_of(solution), np.abs(np.roots([0.1, 0, 1, 0, 1])).min()
    assert_near(solution(t)[:, 0], np.cos(slow * t))


def test_mackey_glass_matches_the_method_of_steps() -> None:
    reference = method_of_steps(
        lambda x, past: 0.2 * past / (1 + past**10) - 0.1 * x, lambda _: np.array([1.2]), delay=17, end=300
    )
    t = times_of(solved("mackey_glass"))
    assert_near(solved("mackey_glass")(t), reference(t).T)


def di_piazza_velocity(phases: Array, tau: float) -> Array:
    """The Landau-Lifshitz four-velocity in the gallery's pulse, by two quadratures over the phase."""
    rho = 10 + np.sqrt(99)

    def field(phi: Array) -> Array:
        return 5 * np.exp(-((phi / 4) ** 2) + 1j * phi) * (1j - phi / 8)

    def integrands(phi: float, sums: Array) -> list[complex]:
        return [tau * rho * abs(field(phi)) ** 2, sums[0] * field(phi)]

    h, push = solve_ivp(integrands, (-12, phases[-1] + 1), [1 + 0j, 0j], **TIGHT).sol(phases)
    across, light_front = -(push + tau * rho * (field(phases) - field(-12))) / h.real, rho / h.real
    other = (1 + np.abs(across) ** 2) / light_front
    return np.column_stack([(other + light_front) / 2, across.real, across.imag, (other - light_front) / 2])


def test_laser_pulse_reduces_to_di_piazzas_solution() -> None:
    first_order = loads(as_yaml(reduce_problem(load(example_path("laser_pulse")), "tau")))
    solution = solve(first_order, backend="numpy")
    found = solution.variables(times_of(solution))
    assert_near(found["u"], di_piazza_velocity(found["phi"], 1e-4), 1e-9)


def test_laser_pulse_leaves_di_piazzas_solution_at_second_order() -> None:
    gaps = []
    for tau in (1e-5, 5e-6):
        solution = solved_with("laser_pulse", parameters={"tau": tau})
        found = solution.variables(times_of(solution))
        gaps.append(np.abs(found["u"] - di_piazza_velocity(found["phi"], tau)).max())
    assert gaps[0] < 1e-4
    assert gaps[0] / gaps[1] == pytest.approx(4, rel=0.05)


def test_radiating_bunch_damps_its_centre_alone() -> None:
    solution, ring = solved("radiating_bunch"), np.exp(2j * np.pi * np.arange(5) / 5)
    t, rates = times_of(solution), sorted(np.roots([5 * 0.01, -1, 0, -1]), key=abs)[:2]
    centre = np.exp(np.outer(t, rates)) @ np.linalg.solve([[1, 1], rates], [2, 1.5j])

    def about_centre(_: float, state: Array) -> Array:
        rays = state[:5, None] - state[:5]
        return np.concatenate([state[5:], 0.2 * (rays / (np.abs(rays) + np.eye(5)) ** 3).sum(axis=1) - state[:5]])

    expected = centre[:, None] + solve_ivp(about_centre, t[[0, -1]], [*ring, *(0.6j * ring)], **TIGHT).sol(t)[:5].T
    assert_allclose(solution(t) @ [1, 1j], expected, rtol=0, atol=3e-10)


@pytest.mark.parametrize("e", [0.3, 0.6])
def test_binary_inspiral_follows_peters_rates(e: float) -> None:
    """Over one orbit, from apocentre to apocentre. What is left is of the relative size of the change itself."""
    c, period = 30, 2 * np.pi
    solution = solved_with("binary_inspiral", parameters={"c": c, "e0": e}, end=period, rtol=1e-12)
    table, scale = solution.table(np.array([0, period])), period / 4 / c**5
    shrinking = -64 / 5 * scale * (1 + 73 / 24 * e**2 + 37 / 96 * e**4) / (1 - e**2) ** 3.5
    rounding = -304 / 15 * scale * e * (1 + 121 / 304 * e**2) / (1 - e**2) ** 2.5
    assert np.diff(table["semi_major_axis"]) == pytest.approx(shrinking, rel=1e-4, abs=0)
    assert np.diff(table["eccentricity"]) == pytest.approx(rounding, rel=1e-4, abs=0)


def test_lang_kobayashi_matches_the_method_of_steps() -> None:
    def slope(now: Array, past: Array) -> Array:
        field, n = now[0], now[1].real
        feedback = 0.03 * np.exp(-1j) * past[0]
        return np.array([(1 + 4j) * n * field + feedback, (1 - n - (1 + 2 * n) * abs(field) ** 2) / 100])

    reference = method_of_steps(slope, lambda _: np.array([1 + 0j, 0]), delay=40, end=400)
    t = times_of(solved("lang_kobayashi"))
    assert_near(solved("lang_kobayashi")(t), reference(t).T, 2e-10)


@pytest.mark.parametrize(
    ("name", "columns", "settable"),
    [
        ("abraham_lorentz", "x x' y y' speed", "tau"),
        ("arenstorf", "x x' y y'", "mu"),
        ("crossed_field", "ux uz light_front", "tau E"),
        ("hydrogen_spiral", "x x' y y' radius", "e m c epsilon0 a0 k tau period"),
        ("magnetic_field", "x x' y y' speed", "tau omega v0 p turn decay"),
        ("synchrotron", "x x' y y' energy", "tau omega"),
        ("two_charges", "x1 x1' y1 y1' x2 x2' y2 y2' distance", "c k m1 m2"),
    ],
)
def test_released_names_are_kept(name: str, columns: str, settable: str) -> None:
    problem = load(example_path(name))
    assert [*problem.state_names, *problem.outputs] == columns.split()
    assert set(problem.constants) - problem.sizes == set(settable.split())


def test_extended_charge_matches_its_slow_roots() -> None:
    def characteristic(rate: complex) -> complex:
        memory = quad_vec(lambda w: 12 * w * (1 - w) ** 2 * (2 + w) * np.exp(-0.4 * rate * w), 0, 1, epsrel=1e-14)[0]
        return rate**2 * (1 + 0.25 * memory / 2.4) + 1

    solution, rate = solved("extended_charge"), newton(characteristic, 0.9j, tol=1e-14)
    t = times_of(solution)
    assert_near(solution(t)[:, 0], ((1 + 1j * rate.real / rate.imag) * np.exp(rate * t)).real)


def test_arenstorf_closes() -> None:
    solution = solved("arenstorf")
    assert_allclose(solution(solution.t_end), [0.994, 0], rtol=0, atol=1e-8)
    assert_allclose(solution(solution.t_end, 1), [0, -2.00158510637908252], rtol=0, atol=2e-8)


def test_radiating_duffing_and_its_section() -> None:
    def full(t: float, state: Array) -> Array:
        x, v, a = state
        return np.array([v, a, (a - x + x**3 - 0.3 * np.cos(1.2 * t)) / 0.15])

    solution = solved("radiating_duffing")
    assert_matches_shooting(solution, full, [1, 0], 0.15)
    assert_allclose([event["t"] for event in solution.report["events"]], np.array([2, 4]) * np.pi / 1.2)


def test_bouncing_ball_from_impact_to_impact() -> None:
    t, y, v, impacts = 0.5, 0.5, 3.1, []
    for _ in range(9):
        flight = brentq(lambda s: y + v * s - s * s / 2 - 0.9 * np.sin(t + s), 5, 7.5, xtol=1e-15)  # noqa: B023
        t, y, v = t + flight, 0.9 * np.sin(t + flight), 1.6 * 0.9 * np.cos(t + flight) - 0.6 * (v - flight)
        impacts.append([t, v])
    found = [[event["t"], event["after"]["y'"]] for event in solved("bouncing_ball").report["events"]]
    assert_near(np.array(found), np.array(impacts))
