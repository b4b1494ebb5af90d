"""The same jobs in other solvers. Each function prepares one and returns a call that runs it and gives its error."""

import contextlib
import tempfile
import warnings
from collections.abc import Callable
from math import sqrt

import numpy as np
from scipy.integrate import solve_ivp

from benchmarks.problems import ARENSTORF_START, MACKEY_GLASS_END, MU, PERIOD

Job = Callable[[], float]


def _arenstorf_slopes(x, y, u, v):  # type: ignore[no-untyped-def]  # floats, or heyoka's expressions
    earth, moon = (1 - MU) * ((x + MU) ** 2 + y**2) ** -1.5, MU * ((x - 1 + MU) ** 2 + y**2) ** -1.5
    return [u, v, x + 2 * v - earth * (x + MU) - moon * (x - 1 + MU), y - 2 * u - earth * y - moon * y]


def scipy_arenstorf() -> Job:
    def job() -> float:
        result = solve_ivp(
            lambda _, z: _arenstorf_slopes(*z.tolist()), (0, PERIOD), ARENSTORF_START, "DOP853", rtol=1e-12, atol=1e-12
        )
        return float(np.abs(result.y[:, -1] - ARENSTORF_START).max())

    return job


def heyoka_arenstorf() -> Job:
    import heyoka

    state = heyoka.make_vars("x", "y", "u", "v")
    stepper = heyoka.taylor_adaptive(
        list(zip(state, _arenstorf_slopes(*state), strict=True)), ARENSTORF_START, tol=1e-12
    )

    def job() -> float:
        stepper.time, stepper.state[:] = 0.0, ARENSTORF_START
        stepper.propagate_until(PERIOD)
        return float(np.abs(stepper.state - ARENSTORF_START).max())

    return job


def jitcdde_mackey_glass() -> Job:
    from jitcdde import jitcdde, t, y

    solver = jitcdde([0.2 * y(0, t - 17) / (1 + y(0, t - 17) ** 10) - 0.1 * y(0)], max_delay=17, verbose=False)
    # It builds with setuptools, which would otherwise take the present folder for the project to build.
    with tempfile.TemporaryDirectory() as empty, contextlib.chdir(empty), warnings.catch_warnings(action="ignore"):
        solver.compile_C()

    def job() -> float:
        solver.purge_past()
        solver.constant_past([1.2])
        solver.set_integration_parameters(rtol=1e-10, atol=1e-10, min_step=1e-13)
        with warnings.catch_warnings(action="ignore"):
            solver.adjust_diff(1e-9)
            return abs(solver.integrate(300.0)[0] - MACKEY_GLASS_END)

    return job


def scipy_four_charges_backward(end: list[float]) -> Job:
    """One pass of the full equation from the true last state: x, y, x', y', x'', y''."""

    def slopes(_: float, z: np.ndarray) -> list[float]:
        x, y, u, v, a, b = z.tolist()
        fx = fy = 0.0
        for dx, dy in ((x - 1, y - 1), (x - 1, y + 1), (x + 1, y - 1), (x + 1, y + 1)):
            square = dx * dx + dy * dy
            fx, fy = fx + dx / (square * sqrt(square)), fy + dy / (square * sqrt(square))
        return [u, v, a, b, (a - fx) / 0.02, (b - fy) / 0.02]

    def job() -> float:
        start = solve_ivp(slopes, (6, 0), end, "DOP853", rtol=1e-10, atol=1e-10).y[:2, -1]
        return float(np.abs(start - [-6, 0.8]).max())

    return job
