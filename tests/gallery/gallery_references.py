"""Reference solutions for the gallery, by methods that share nothing with odered's."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy.integrate import OdeSolution, solve_ivp
from scipy.interpolate import make_interp_spline

Array = NDArray[np.float64]
Curve = Callable[[Array], Array]

TIGHT = {"method": "DOP853", "rtol": 3e-14, "atol": 1e-14, "dense_output": True}


def shoot_backward(full: Callable[[float, Array], Array], initial: Array, end: float, guess: Array) -> Curve:
    """The solution of a full equation that starts from the reduced state `initial` and does not run away.

    Runaways die out backward in time, so this integrates from `end` and adjusts the reduced state there until the
    start is hit. `guess` is a full state at `end`, the reduced part first. The rest of it is not adjusted: its error
    fades as exp(-(end - t)/tau), so the last 25 tau are not to be used.
    """
    size = len(initial)

    def path(last: Array) -> OdeSolution:
        return solve_ivp(full, (end, 0), last, **TIGHT).sol

    last, nudge = np.array(guess), 1e-8
    current = path(last)
    columns = [path(last + nudge * unit)(0) - current(0) for unit in np.eye(len(last))[:size]]
    jacobian = np.transpose(columns)[:size] / nudge
    for _ in range(8):
        miss = current(0)[:size] - initial
        if np.abs(miss).max() < 1e-12 * np.abs(jacobian).max() ** 0.5:
            return lambda t: current(t)[:size].T
        last[:size] -= np.linalg.solve(jacobian, miss)
        current = path(last)
    raise AssertionError(f"the shooting misses the initial state by {miss}")


def method_of_steps(
    slope: Callable[[Array, Array], Array], history: Callable[[float], Array], delay: float, end: float
) -> OdeSolution:
    """Solves x' = slope(x, x(t - delay)) from t = 0, as one ODE for each stretch of the delay's length."""
    edges, pieces = [0.0], [history]
    while edges[-1] < end:
        start, past = edges[-1], pieces[-1]
        stretch = solve_ivp(
            lambda t, x, past=past: slope(x, past(t - delay)), (start, start + delay), past(start), **TIGHT
        )
        edges.append(start + delay)
        pieces.append(stretch.sol)
    return OdeSolution(edges, pieces[1:])


def retarded_charges(masses: Array, positions: Array, velocities: Array, c: float, end: float) -> Curve:
    """The paths in space of two unit charges in each other's Lienard-Wiechert fields, given their state at t = 0.

    Picard's iteration on whole paths, held as splines. They begin many light crossings before t = 0, so that what is
    assumed about still earlier times has died out.
    """
    t = np.linspace(-end, end, 801)
    accelerations = np.zeros((len(t), 2, 3))

    def dot(a: Array, b: Array) -> Array:
        return np.sum(a * b, axis=-1, keepdims=True)

    for _ in range(100):
        twice = make_interp_spline(t, accelerations, k=7).antiderivative(2)

        def path(s: Array, order: int = 0, twice: Callable[..., Array] = twice) -> Array:
            drift = velocities - twice(0, 1)
            line = [positions - twice(0) + drift * s[:, None, None], drift, 0]
            return twice(s, order) + line[order]

        previous, accelerations = accelerations, np.empty_like(accelerations)
        for charge, source in (0, 1), (1, 0):
            here, velocity, then = path(t)[:, charge], path(t, 1)[:, charge], t
            for _ in range(20):  # each round gains a factor of v/c
                ray = here - path(then)[:, source]
                distance = np.sqrt(dot(ray, ray))
                then = np.maximum(t - distance[:, 0] / c, t[0])
            n, beta, beta_dot = ray / distance, path(then, 1)[:, source] / c, path(then, 2)[:, source] / c
            near = (n - beta) * (1 - dot(beta, beta)) / distance**2
            far = np.cross(n, np.cross(n - beta, beta_dot)) / (c * distance)
            electric = (near + far) / (1 - dot(n, beta)) ** 3
            force = electric + np.cross(velocity / c, np.cross(n, electric))
            inertia = masses[charge] / np.sqrt(1 - dot(velocity, velocity) / c**2)
            accelerations[:, charge] = (force - velocity * dot(velocity, force) / c**2) / inertia
        if np.abs(accelerations - previous)[t >= 0].max() < 1e-13:
            return path
    raise AssertionError("Picard's iteration does not settle")


def quadratic_friedmann(mass: float, constant: float, order: int) -> Polynomial:
    """H^2 for dust under R + R^2/(6 mass^2), as a series in 1/mass^2 whose terms are polynomials in z = rho/3.

    With y = H^2 and D = d/d(log a) = -3 z d/dz, the equation is y = z + constant/3 - (y DDy + 3 y Dy - Dy^2/4)/mass^2.
    """
    z = Polynomial([0, 1])

    def d(y: Polynomial) -> Polynomial:
        return -3 * z * y.deriv()

    terms = [z + constant / 3]
    for _ in range(order):
        pairs = zip(terms, reversed(terms), strict=True)
        terms.append(-sum(p * d(d(q)) + 3 * p * d(q) - d(p) * d(q) / 4 for p, q in pairs) / mass**2)
    return sum(terms[1:], terms[0])
