"""The verdict on the motion, and the uncertainties behind it, on orbits whose nature is known."""

import numpy as np
import pytest

from odered_cli import loads, lyapunov
from tests.analysis import orbits
from tests.support import text_of

LORENZ = "x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z"


def spectrum_of(equations, initial, to, extra="", **options):
    return lyapunov(loads(text_of(equations, initial, to, extra)), backend="compiled", **options)


def drawn(family, seed):
    orbit = family(np.random.default_rng(seed))
    return orbit, orbits.spectrum_of(orbit, backend="compiled")


@pytest.mark.parametrize("to", [30, 300, 3000])
def test_a_pendulum_is_not_chaotic(to):
    spectrum = spectrum_of("x'' = -sin(x)", "x: 0.1, x': 0", to)
    assert spectrum.motion == "undecided" and "undecided" in spectrum.report["verdict"]
    assert (np.abs(spectrum.exponents) <= 1.5 * spectrum.uncertainties).all()
    assert (spectrum.uncertainties < 3 / to).all()


@pytest.mark.parametrize("family", orbits.REGULAR)
def test_regular_orbits(family):
    for seed in (1, 2):
        orbit, spectrum = drawn(family, seed)
        assert spectrum.motion in ("undecided", "stable" if orbit.exponents[0] < 0 else "undecided")
        assert orbits.misses(orbit, spectrum).max() < 3


@pytest.mark.parametrize("family", [orbits.lorenz, orbits.rossler, orbits.mackey_glass, orbits.forced_duffing])
def test_chaotic_orbits(family):
    """Each machine rounds its way to another orbit, so the margin is wide."""
    orbit, spectrum = drawn(family, 4)
    assert spectrum.motion == "chaotic" and "is positive" in spectrum.report["verdict"]
    assert orbits.misses(orbit, spectrum).max() < 5


def test_chaos_beside_a_constant_a_clock_a_decay_and_a_conserved_sum():
    others = "; a' = 0; b' = 1; c' = -c; p' = x*a; q' = -x*a"
    assert spectrum_of(LORENZ + others, "x: 1, y: 1, z: 20, a: 1, b: 0, c: 1, p: 0, q: 1", 300).motion == "chaotic"


@pytest.mark.parametrize(
    ("equations", "initial", "to", "rate"),
    [
        ("x' = x", "x: 1", 3, 1),
        ("x' = x", "x: 1", 300, 1),
        ("x' = x + cos(t)", "x: -0.5", 20, 1),
        ("x'' = x", "x: 1, x': -1", 100, 1),
        ("x'' = sin(x)", "x: 0, x': 0", 100, 1),
        (LORENZ, "x: 0, y: 0, z: 0", 20, (np.sqrt(1201) - 11) / 2),
        ("x'' = sin(x); y'' = -2*y + x", "x: 0, x': 0, y: 1, y': 0", 100, 1),
        ("x'' = -x + sin(x - y); y'' = -y + sin(y - x)", "x: 1, x': 0, y: 1, y': 0", 100, 1),
    ],
    ids=[
        "brief growth",
        "growth",
        "linear cycle",
        "stable manifold",
        "inverted pendulum",
        "origin",
        "driving",
        "in phase",
    ],
)
def test_instability_is_not_chaos(equations, initial, to, rate):
    spectrum = spectrum_of(equations, initial, to)
    assert spectrum.motion == "unstable" and "chao" not in spectrum.report["verdict"]
    assert spectrum.exponents[0] == pytest.approx(rate, abs=3 * spectrum.uncertainties[0])


def test_an_equation_that_is_linear_between_its_switches_can_be_chaotic():
    """Linz and Sprott's jerk equation, in small units."""
    spectrum = spectrum_of("x''' = -0.6*x'' - x' + abs(x) - 1e-9", "x: 0, x': 0, x'': 0", 3000)
    assert spectrum.motion == "chaotic"


def test_an_unstable_cycle_is_not_called_chaotic():
    equations = "x' = -9*y + x*(x^2 + y^2 - 1); y' = 9*x + y*(x^2 + y^2 - 1)"
    assert spectrum_of(equations, "x: 1, y: 0", 10).motion == "chaotic_or_unstable"


@pytest.mark.parametrize(
    ("equation", "initial", "to"),
    [("x' = x*(1 - x)", "x: 1e-30", 30), ("x'' = -sin(x)", "x: 0, x': 2 - 1e-14", 9)],
    ids=["leaving", "nearing"],
)
def test_a_passage_by_an_unstable_state_decides_nothing(equation, initial, to):
    spectrum = spectrum_of(equation, initial, to, transient=to / 2)
    assert spectrum.motion == "undecided"
    assert spectrum.uncertainties[0] >= spectrum.exponents[0] > 0.9
    assert any("on its way" in warning for warning in spectrum.warnings)


def test_chaos_that_ends_late_in_the_run_decides_nothing():
    spectrum = spectrum_of(LORENZ.replace("28", "if(t < 270, 28, 0)"), "x: 1, y: 1, z: 20", 300)
    assert spectrum.motion == "undecided" and any("drift" in warning for warning in spectrum.warnings)


def test_a_high_power_of_a_distant_clock_is_not_exponential():
    spectrum = spectrum_of("x' = 100*x/(t + 1000)", "x: 1", 1000)
    assert spectrum.motion == "undecided"
    assert spectrum.uncertainties[0] == pytest.approx(spectrum.exponents[0], rel=0.05)


def test_a_power_beside_an_exponential_is_covered():
    """Critical damping has the tangents exp(-t) and t exp(-t)."""
    spectrum = spectrum_of("x'' = -x - 2*x'", "x: 1, x': 0", 100)
    assert spectrum.motion == "stable"
    assert (np.abs(spectrum.exponents + 1) < 1.5 * spectrum.uncertainties).all()
    assert (spectrum.uncertainties < 0.05).all()
