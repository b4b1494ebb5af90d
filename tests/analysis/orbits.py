"""Random orbits whose largest Lyapunov exponent is known, from their integrals of motion or from the literature."""

from typing import NamedTuple

import numpy as np
from scipy.special import lambertw

from odered_cli import loads, lyapunov
from tests.support import text_of


class Orbit(NamedTuple):
    equations: str
    initial: str
    parameters: dict
    end: float
    exponents: tuple  # the leading ones, as far as they are known
    extra: str = ""
    doubt: float = 0.0  # of a published exponent


def spectrum_of(orbit, **options):
    values = ", ".join(f"{name}: {float(value)!r}" for name, value in orbit.parameters.items())
    extra = f"parameters: {{{values}}}\n{orbit.extra}" if values else orbit.extra
    return lyapunov(loads(text_of(orbit.equations, orbit.initial, repr(float(orbit.end)), extra)), **options)


def between(random, low, high):
    """Evenly in the logarithm."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def pendulum(random):
    rate, amplitude = between(random, 1e-9, 1e9), between(random, 1e-3, 3.1)
    end = between(random, 3, 3000) / rate
    return Orbit("x'' = -w^2*sin(x)", "x: a, x': 0", {"w": rate, "a": amplitude}, end, (0, 0))


def near_separatrix(random):
    """It swings or goes round."""
    speed = 2 + random.choice([-1, 1]) * between(random, 1e-9, 0.1)
    return Orbit("x'' = -sin(x)", "x: 0, x': v", {"v": speed}, between(random, 20, 2000), (0, 0))


def kepler(random):
    radius, mass = between(random, 1e-10, 1e11), between(random, 1e-2, 1e20)
    speed = np.sqrt(mass / radius * (1 - between(random, 1e-3, 0.95)))
    end = between(random, 3, 1000) * np.sqrt(radius**3 / mass)
    equations = "x'' = -m*x/(x^2 + y^2)^(3/2); y'' = -m*y/(x^2 + y^2)^(3/2)"
    return Orbit(equations, "x: r, x': 0, y: 0, y': v", {"m": mass, "r": radius, "v": speed}, end, (0,) * 4)


def duffing(random):
    parameters = {"k": random.choice([-1, 0, 1]), "a": between(random, 0.03, 10)}
    return Orbit("x'' = k*x - x^3", "x: a, x': 0", parameters, between(random, 20, 2000), (0, 0))


def toda(random):
    """The integrable lattice of three particles, whose orbits fill tori."""
    equations = "x'' = exp(z - x) - exp(x - y); y'' = exp(x - y) - exp(y - z); z'' = exp(y - z) - exp(z - x)"
    parameters = {"a": between(random, 0.03, 3), "v": between(random, 0.03, 3)}
    return Orbit(equations, "x: a, x': 0, y: 0, y': v, z: 0, z': 0", parameters, between(random, 10, 1000), (0,) * 6)


HENON_HEILES = "x'' = -x - 2*x*y; y'' = -y - x^2 + y^2"


def henon_heiles_torus(random):
    """The energy is below 1/24, where chaos fills no visible part of the section."""
    parameters = dict(zip("abc", random.uniform(-0.15, 0.15, 3), strict=True))
    return Orbit(HENON_HEILES, "x: 0, x': a, y: b, y': c", parameters, between(random, 10, 3000), (0,) * 4)


def limit_cycle(random):
    parameters = {"mu": between(random, 0.01, 10), "a": between(random, 1e-3, 4)}
    return Orbit("x'' = mu*(1 - x^2)*x' - x", "x: a, x': 0", parameters, between(random, 30, 1000), (0,))


def periodic_rossler(random):
    parameters = {"c": random.choice([2.5, 3.5, 4.0]), "a": random.uniform(1, 4)}
    equations = "x' = -y - z; y' = x + 0.2*y; z' = 0.2 + z*(x - c)"
    return Orbit(equations, "x: a, y: 0, z: 0", parameters, between(random, 30, 3000), (0,))


def fixed_point(random):
    damping = between(random, 0.01, 1.9)
    parameters = {"g": damping, "a": random.uniform(0.1, 3.1)}
    return Orbit("x'' = -sin(x) - g*x'", "x: a, x': 0", parameters, between(random, 10, 1000), (-damping / 2,) * 2)


def power_law(random):
    """Tangents grow or shrink as a power of the time since some earlier moment."""
    parameters = {"p": random.choice([-1, 1]) * between(random, 0.3, 30), "a": between(random, 0.01, 300)}
    return Orbit("x' = p*x/(t + a)", "x: 1", parameters, between(random, 1, 1000), (0,))


def delayed_cycle(random):
    """Mackey and Glass's equation has a stable cycle at these delays."""
    parameters = {"r": random.uniform(6, 15), "a": random.uniform(0.3, 1.3)}
    equation = "x' = 0.2*x(t - r)/(1 + x(t - r)^10) - 0.1*x"
    return Orbit(equation, "", parameters, between(random, 200, 10_000), (0,), "history: {x: a}")


def delayed_fixed_point(random):
    delay = random.uniform(0.2, 1.5)
    parameters = {"r": delay, "a": random.uniform(0.1, 2)}
    exponent = lambertw(-delay).real / delay
    return Orbit("x' = -sin(x(t - r))", "", parameters, between(random, 20, 300), (exponent,), "history: {x: a}")


def reduced_pendulum(random):
    """The equation has a Lagrangian, so its reduction conserves an energy."""
    parameters = {"b": between(random, 1e-8, 1e-3), "a": between(random, 0.03, 2)}
    return Orbit("x'' = -sin(x) - b*x''''", "x: a, x': 0", parameters, between(random, 10, 300), (0, 0))


def radiating_pendulum(random):
    tau = between(random, 1e-3, 0.1)
    exponent = min(np.roots([tau, -1, 0, -1]), key=abs).real
    parameters = {"tau": tau, "a": between(random, 0.03, 2)}
    return Orbit("x'' = -sin(x) + tau*x'''", "x: a, x': 0", parameters, between(random, 10, 1000), (exponent,) * 2)


def spent_chaos(random):
    """Lorenz's attractor, until a fall of the Rayleigh number makes the origin stable."""
    end = between(random, 100, 1000)
    equations = "x' = 10*(y - x); y' = x*(if(t < s, 28, 0) - z) - y; z' = x*y - 8/3*z"
    return Orbit(equations, "x: 1, y: 1, z: 20", {"s": end * random.uniform(0.2, 0.95)}, end, (-1,))


def unstable_equilibrium(random):
    """An oscillator moves beside it, and is driven by it."""
    rate = between(random, 0.1, 10)
    parameters = {"k": rate**2, "a": random.uniform(0, 1)}
    equations = "x'' = k*sin(x); y'' = -y + x"
    return Orbit(equations, "x: 0, x': 0, y: a, y': 0", parameters, between(random, 3, 300) / rate, (rate,))


def exponential_growth(random):
    rate = between(random, 1e-6, 1e6)
    parameters = {"k": rate, "w": rate * between(random, 0.1, 10), "a": between(random, 1e-9, 1e9)}
    equations = "x' = k*x - w*y; y' = w*x + k*y"
    return Orbit(equations, "x: a, y: 0", parameters, between(random, 1, 300) / rate, (rate, rate))


# Unless another source is named, the exponents are those of Sprott, Chaos and Time-Series Analysis (2003).
def lorenz(random):
    equations = "x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8/3*z"
    end = between(random, 100, 1000)
    return Orbit(equations, "x: a, y: 1, z: 20", {"a": random.uniform(1, 10)}, end, (0.9056, 0, -14.5723))


def rossler(random):
    equations = "x' = -y - z; y' = x + 0.2*y; z' = 0.2 + z*(x - 5.7)"
    end = between(random, 1000, 10_000)
    return Orbit(equations, "x: a, y: 0, z: 0", {"a": random.uniform(-9, -3)}, end, (0.0714, 0, -5.3943), doubt=3e-4)


def henon_heiles(random):
    """In the chaotic sea at the energy 1/8, where an orbit may linger near the tori for thousands of time units."""
    x = random.uniform(0.4989, 0.4991)
    parameters = {"a": x, "v": np.sqrt(1 / 4 - x**2)}
    end = between(random, 10_000, 100_000)
    return Orbit(HENON_HEILES, "x: a, x': 0, y: 0, y': v", parameters, end, (0.045, 0, 0, -0.045), doubt=1e-3)


def mackey_glass(random):
    """The exponents are JiTCDDE's, as in `benchmarks.analysis`."""
    equation, end = "x' = 0.2*x(t - 17)/(1 + x(t - 17)^10) - 0.1*x", between(random, 15_000, 50_000)
    return Orbit(equation, "", {"a": random.uniform(0.5, 1.3)}, end, (0.0052, 0, -0.0388), "history: {x: a}", 1e-4)


def forced_duffing(random):
    """Ueda's oscillator."""
    parameters = {"a": random.uniform(2.4, 2.6)}
    equation, end = "x'' = -0.05*x' - x^3 + 7.5*sin(t)", between(random, 1000, 5000)
    return Orbit(equation, "x: a, x': 0", parameters, end, (0.1034, -0.1534), doubt=1e-3)


REGULAR = (
    pendulum,
    near_separatrix,
    kepler,
    duffing,
    toda,
    henon_heiles_torus,
    limit_cycle,
    periodic_rossler,
    fixed_point,
    power_law,
    delayed_cycle,
    delayed_fixed_point,
    reduced_pendulum,
    radiating_pendulum,
    spent_chaos,
)
UNSTABLE = (unstable_equilibrium, exponential_growth)
CHAOTIC = (lorenz, rossler, henon_heiles, mackey_glass, forced_duffing)


def misses(orbit, spectrum):
    """How many uncertainties each known exponent is from the one found."""
    count = min(len(orbit.exponents), len(spectrum.exponents))
    distances = np.abs(spectrum.exponents[:count] - orbit.exponents[:count])
    return distances / np.hypot(spectrum.uncertainties[:count], orbit.doubt)
