"""Problems with known solutions, and rows made from those solutions without odered."""

import numpy as np
from scipy.integrate import solve_ivp

from odered_cli import check, loads


def problem(equations, initial, time="to: 5", extra="", variables="x"):
    listed = "".join(f"  - {equation}\n" for equation in equations.split(";"))
    return loads(f"variables: [{variables}]\nequations:\n{listed}initial: {{{initial}}}\ntime: {{{time}}}\n{extra}")


def result_of(name, subject, rows=None, **options):
    return check(subject, rows, backend="numpy", **{name: True}, **options).results[name]


def oscillator(tau, end=10):
    return problem("x'' = -x + tau*x'''", "x: 1, x': 0", f"to: {end}", f"parameters: {{tau: {tau!r}}}")


def oscillator_rows(tau, count=501, end=10, derivatives=1):
    """The slow solution of x'' = -x + tau x''', from the characteristic equation's complex root."""
    root = 1j
    for _ in range(50):
        root -= (tau * root**3 - root**2 - 1) / (3 * tau * root**2 - 2 * root)
    t = np.linspace(0, end, count)
    mode = (1 + 1j * root.real / root.imag) * np.exp(root * t)
    return {"t": t, **{"x" + "'" * k: (root**k * mode).real for k in range(derivatives + 1)}}


def scattering(tau=0.02, count=301):
    """A bouncing orbit among four charges. SciPy makes it backward, with a run-in that lets the runaway die."""

    def field(x, y):
        parts = [np.array([x - a, y - b]) / np.hypot(x - a, y - b) ** 3 for a in (1, -1) for b in (1, -1)]
        return sum(parts)

    def full(t, z):
        return [*z[2:], *((z[4:] - field(*z[:2])) / tau)]

    t = np.linspace(0, 6, count)
    last = [0.3, 0.1, 0.9, 0.7, 0, 0]
    x, y, u, v = solve_ivp(full, (7, 0), last, "DOP853", t[::-1], rtol=1e-13, atol=1e-14).y[:4, ::-1].tolist()
    functions = (
        "functions:\n  one(u, v): u/(u^2 + v^2)^(3/2)\n"
        "  four(u, v): one(u - 1, v - 1) + one(u - 1, v + 1) + one(u + 1, v - 1) + one(u + 1, v + 1)\n"
        f"parameters: {{tau: {tau}}}"
    )
    equations = "x'' = four(x, y) + tau*x'''; y'' = four(y, x) + tau*y'''"
    subject = problem(equations, f"x: {x[0]}, y: {y[0]}, x': {u[0]}, y': {v[0]}", "to: 6", functions, "x, y")
    return subject, {"t": t, "x": np.array(x), "x'": np.array(u), "y": np.array(y), "y'": np.array(v)}


def lorenz(count, end):
    """Chaotic enough that any two solvers part ways before the end."""

    def flow(t, s):
        return [10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 * s[2] / 3]

    t = np.linspace(0, end, count)
    states = solve_ivp(flow, (0, end), [-6, -7, 22], "DOP853", t, rtol=1e-11, atol=1e-11).y
    equations = "x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8*z/3"
    subject = problem(equations, "x: -6, y: -7, z: 22", f"to: {end}", variables="x, y, z")
    return subject, {"t": t, **dict(zip("xyz", states, strict=True))}


def spoiled(rows, column, where, amount):
    changed = {name: values.copy() for name, values in rows.items()}
    changed[column][where] += amount
    return changed
