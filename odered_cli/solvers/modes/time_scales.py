"""The time scales of the frozen equation, cheaply enough for every element.

Let u be the variables' derivatives of the reduced order. On a fast mode the lower derivatives are negligible, which
leaves  M u = B_1 u' + B_2 u'' + ...  So one over the rate, the mode's *fast time*, is an eigenvalue of the companion
matrix of M^-1 B_k. A shift adds modes whose time scale is the shift: they run away if it looks ahead, and else decay.
"""

from typing import NamedTuple

import numpy as np

from odered_cli.arrays import Array4, Matrix, Vector
from odered_cli.solvers.core.kernel import in_python, inlined_kernel, kernel
from odered_cli.solvers.core.system import System, largest

NEUTRAL = 0.05  # a fast mode that grows or decays by less than this in a radian counts as oscillating
NEGLIGIBLE_MODE = 1e-5  # of a cluster's slowest; rounding blurs a repeated zero eigenvalue, as of a projector, so much
POWER_STEPS = 8  # the first half lets the vector settle


class FastTimes(NamedTuple):
    """Complex numbers, of which the zeros stand for no mode."""

    real: Vector
    imaginary: Vector


class FastModes(NamedTuple):
    time: float  # of the slowest; 0 if there is none
    runaway_rate: float  # of the slowest that grows; infinite if there is none
    decays: bool
    oscillates: bool
    needs_past: bool  # a higher derivative adds a mode that does not grow, so its value must carry over from the past
    advance: float  # the farthest that a shift looks ahead
    delay: float  # and behind


@inlined_kernel
def growth_sign(real: float, imaginary: float) -> float:
    """Of a rate, or of one over it: 1 for a runaway, -1 for a decay, 0 for an oscillation."""
    return np.sign(real) * (abs(real) > NEUTRAL * np.hypot(real, imaginary))


@kernel
def fast_modes(system: System, partials: Vector, offsets: Matrix) -> FastModes:
    """`offsets` may have several points, of which the farthest counts."""
    times, time, runaway_rate, decays, oscillates = fast_times(system, partials), 0.0, np.inf, False, False
    for mode in range(len(times.real)):
        real, size = times.real[mode], np.hypot(times.real[mode], times.imaginary[mode])
        if size > 0:
            sign, time = growth_sign(real, times.imaginary[mode]), max(time, size)
            runaway_rate = min(runaway_rate, real / size / size if sign > 0 else np.inf)
            decays, oscillates = decays or sign < 0, oscillates or sign == 0
    needs_past, advance, delay = decays or oscillates, 0.0, 0.0
    for shift in range(system.equation_shifts if system.history_orders == 0 else 0):  # a history fixes all modes
        if system.shifts.implicit_slot[shift] < 0:
            time, advance = max(time, largest(offsets[shift])), max(advance, offsets[shift].max())
            delay = max(delay, -offsets[shift].min())
    if advance > 0:
        runaway_rate = min(runaway_rate, _fading_per_advance(system, partials, offsets) / advance)
    return FastModes(time, runaway_rate, bool(decays or delay > 0), bool(oscillates), bool(needs_past), advance, delay)


@kernel
def _fading_per_advance(system: System, partials: Vector, offsets: Matrix) -> float:
    """As a power of 1/e. A neutral term passes a jump back times its coefficient, which may fade more slowly than 1/e.

    Only a switch or a pulse past the window's end could be missed so.
    """
    if system.switches == 0 and not system.equation_has_features:
        return 1.0
    table, strengths = system.partials, np.zeros(system.variables)
    for entry in system.singular_entries:
        shift = table.shift[entry]
        if shift >= 0 and table.surplus[entry] == 1 and offsets[shift].max() > 0:
            strengths[table.equation[entry]] += abs(partials[entry])
    strength = largest(strengths)
    return -np.log(strength) if 1 / np.e < strength < 1 else 1.0


@kernel
def fast_times(system: System, partials: Vector) -> FastTimes:
    """Those of the modes that higher derivatives add."""
    table, coupling, most, is_coupled = system.partials, system.coupling, 0, False
    for entry in system.singular_entries:
        if partials[entry] != 0 and table.surplus[entry] > 0:
            most = max(most, table.surplus[entry] - 1)
            is_coupled = is_coupled or table.variable[entry] != table.equation[entry]
    blocks, width = (coupling.clusters, coupling.largest_cluster) if is_coupled else (system.variables, 1)
    times = FastTimes(np.zeros(blocks * width * most), np.zeros(blocks * width * most))
    if most == 0 or not largest(partials) < np.inf:
        return times
    factors = np.zeros((most + 1, blocks, width, width))  # 1 - M, then the B_k, for each cluster
    for entry in system.singular_entries:
        if table.surplus[entry] > 0 and partials[entry] != 0:
            equation, factor = table.equation[entry], factors[table.surplus[entry] - 1]
            if is_coupled:
                row, column = coupling.place[equation], coupling.place[table.variable[entry]]
                factor[coupling.cluster[equation], row, column] += partials[entry]
            else:
                factor[equation, 0, 0] += partials[entry]
    if is_coupled or most > 2:
        _companion_eigenvalues(factors, times.real, times.imaginary)
    else:
        _quadratic_roots(factors[:, :, 0, 0], times)
    return times


@kernel
def _quadratic_roots(factors: Matrix, times: FastTimes) -> None:
    """For variables that each have their own singular terms: M time^2 = B_1 time + B_2."""
    variables = factors.shape[1]
    for variable in range(variables):
        mass = 1.0 if factors[0, variable] == 1 else 1 - factors[0, variable]
        half = factors[1, variable] / mass / 2
        if len(factors) == 2:
            times.real[variable] = 2 * half
            continue
        square = half * half + factors[2, variable] / mass
        real, imaginary = np.sqrt(max(square, 0.0)), np.sqrt(max(-square, 0.0))
        times.real[variable], times.real[variables + variable] = half + real, half - real
        times.imaginary[variable], times.imaginary[variables + variable] = imaginary, -imaginary


@in_python
def _companion_eigenvalues(factors: Array4, real: Vector, imaginary: Vector) -> None:
    _, blocks, width, _ = factors.shape
    companions = np.tile(np.eye(len(real) // blocks, k=-width), (blocks, 1, 1))
    masses, companions[:, :width] = np.eye(width) - factors[0], np.concatenate(list(factors[1:]), axis=2)
    if factors[0].any():
        is_regular = np.linalg.det(masses) != 0
        companions[is_regular, :width] = np.linalg.solve(masses[is_regular], companions[is_regular, :width])
    if np.isfinite(companions).all():
        times = np.linalg.eigvals(companions)
        times = np.where(np.abs(times) > NEGLIGIBLE_MODE * np.abs(times).max(axis=1, keepdims=True), times, 0.0).ravel()
        real[:], imaginary[:] = times.real, times.imag


@kernel
def own_runaways(system: System, partials: Vector) -> Vector:
    """How many runaways each variable's higher derivatives add; none if singular terms join the variables."""
    counts = np.zeros(system.variables)
    if system.coupling.largest_cluster > 1:
        return counts
    times = fast_times(system, partials)
    each = len(times.real) // system.variables
    for mode in range(len(times.real)):
        if growth_sign(times.real[mode], times.imaginary[mode]) > 0:
            counts[mode // each if each > 2 else mode % system.variables] += 1
    return counts


@kernel
def own_fast_times(system: System, magnitudes: Vector) -> Vector:
    """Each variable's fast time by its own equation: 0 if it has no singular term, infinite if that cannot tell."""
    table, times = system.partials, np.zeros(system.variables)
    for entry in range(len(magnitudes)):
        variable = table.variable[entry]
        if table.equation[entry] == variable and table.surplus[entry] > 1:
            times[variable] = max(times[variable], magnitudes[entry] ** (1 / (table.surplus[entry] - 1)))
    for variable in range(len(times)):
        is_singular = system.full_orders[variable] > system.orders[variable] or system.equation_shifts > 0
        if times[variable] == 0 and is_singular:
            times[variable] = np.inf
    return times


@kernel
def slow_rate(system: System, magnitudes: Vector) -> float:
    """A bound on the rates of the starting equation that does not depend on the units.

    It is the Perron root of the matrix of the sizes of its partial derivatives, by power iteration.
    """
    table, vector, image, rate = system.partials, np.full(system.columns, 1.0), np.empty(system.columns), 1.0
    for step in range(POWER_STEPS):
        image[:-1] = np.where(system.state.order[1:] > 0, vector[1:], 0.0)
        image[-1] = 0.0
        for entry in range(len(magnitudes)):
            if table.surplus[entry] == 0:
                image[system.tops[table.equation[entry]]] += vector[table.column[entry]] * magnitudes[entry]
        growth = largest(image)
        if not 0 < growth < np.inf:
            return 0.0
        vector[:] = image / growth
        if 2 * step >= POWER_STEPS:
            rate *= growth ** (2 / POWER_STEPS)
    return rate
