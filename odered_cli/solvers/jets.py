"""The reduction at one point, from Taylor coefficients: those above a degree are zero, and Newton finds the rest.

The unknowns are derivatives with time measured in a `unit` near the fast time scale, which keeps them in range.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from odered_cli.solvers import series
from odered_cli.solvers.kernel import EPSILON, TINY, Array
from odered_cli.solvers.lookup import SHIFT_SWEEPS
from odered_cli.solvers.series import Series, terms_of
from odered_cli.solvers.system import IMPLICIT, UNSHIFTED, System

DEGREES = (2, 4, 6, 8, 10, 12, 14, 17, 20, 24, 28, 34, 40, 48, 58, 70, 84, 100, 120, 140, 155)  # 170! overflows
MOST_UNKNOWNS = 1500
NEWTON_STEPS = 12
DIVERGED = 1e4  # times the least difference so far: the series is asymptotic, and past its best


class Jet(NamedTuple):
    best: Array  # variable, order: derivatives in the unit of time
    rival: Array  # that of a neighbouring degree, which differs by about as much as `best` is wrong
    doubt: float  # their relative difference


def slow_jet(system: System, t: float, state: Array, unit: float) -> Jet | None:
    """Raises the degree until the derivatives settle, or begin to diverge. None if Newton never succeeds."""
    width = int(system.slots[:, 1].max()) + 2
    guess = np.zeros((len(system.orders), width))
    guess[system.slots[: len(state), 0], system.slots[: len(state), 1]] = state * unit ** system.slots[: len(state), 1]
    jets: list[Array] = []
    result = None
    with np.errstate(all="ignore"):
        for degree in DEGREES:
            if degree + width > 170 or (len(jets) > 2 and degree * len(system.orders) > MOST_UNKNOWNS):
                break
            solved = _solve(system, t, unit, np.pad(guess, ((0, 0), (0, degree + width - guess.shape[1]))), degree)
            if solved is None:
                break
            jets.append(guess := solved)
            if len(jets) < 3:
                continue
            doubt, rival = max(
                ((_difference(system, jets[-2], other, width), k) for k, other in enumerate(jets[-3::2]))
            )
            if result is None or doubt < result.doubt:
                result = Jet(jets[-2], jets[-3::2][rival], doubt)
            if doubt < 4 * EPSILON or doubt > DIVERGED * result.doubt:
                break
    return result


def _difference(system: System, one: Array, other: Array, width: int) -> float:
    differences = np.abs(one[:, :width] - other[:, :width]).max(axis=1)
    sizes = [np.abs(row[order - 1 : width]).max() for row, order in zip(one, system.orders, strict=True)]
    return float(np.max(differences / (np.array(sizes) + TINY)))


def _solve(system: System, t: float, unit: float, jet: Array, degree: int) -> Array | None:
    width, last = jet.shape[1] - degree, np.inf
    for _ in range(NEWTON_STEPS):
        residuals, jacobian = _linearise(system, t, unit, jet, degree)
        if not (np.isfinite(residuals).all() and np.isfinite(jacobian).all()):
            return None
        try:
            change = np.linalg.solve(jacobian, residuals.ravel()).reshape(residuals.shape)
        except np.linalg.LinAlgError:
            return None
        before = jet.copy()
        for variable, order in enumerate(system.orders):
            jet[variable, order : order + degree] += change[variable]
        moved = _difference(system, jet, before, width)
        if moved < 4 * EPSILON or last / 2 < moved < 1e-6:
            return jet
        last = moved
    return None


def _linearise(system: System, t: float, unit: float, jet: Array, degree: int) -> tuple[Array, Array]:
    """The first `degree` derivatives of each equation's residual, and their Jacobian in the unknown derivatives."""
    variables, factorials = len(system.orders), np.array([float(math.factorial(k)) for k in range(jet.shape[1])])
    time = Series(np.append([t, unit], np.zeros(degree - 2)))
    slots, powers = _slots(system, time, unit, jet, factorials)
    values = system.linearised.using(series.functions(degree))(time, slots, system.constants)
    residuals = np.empty((variables, degree))
    for variable, order in enumerate(system.orders):
        right = terms_of(values[variable], degree) * factorials[:degree] * unit**order
        residuals[variable] = right - jet[variable, order : order + degree]
    jacobian = np.eye(variables * degree).reshape(variables, degree, variables, degree)
    lag = np.subtract.outer(np.arange(degree), np.arange(degree))
    for (equation, slot), partial in zip(system.partials.tolist(), values[2 * variables :], strict=True):
        variable, order, shift = system.slots[slot, :3]
        terms = terms_of(partial, degree) * unit ** float(system.orders[equation] - order)
        block = factorials[:degree, None] * (np.where(lag >= 0, terms[lag], 0.0) @ powers[shift].T)
        surplus = order - system.orders[variable]  # column j of the block belongs to unknown j + surplus
        if surplus < degree:
            block = block[:, max(-surplus, 0) : degree - surplus]
            jacobian[equation, :, variable, max(surplus, 0) :] -= block
    return residuals, jacobian.reshape(variables * degree, -1)


def _slots(
    system: System, time: Series, unit: float, jet: Array, factorials: Array
) -> tuple[list[Any], dict[int, Array]]:
    """The slots as series, and for each shift the series of (s + shift)^j / j!, which carry a jet there."""
    degree, length = len(time.terms), jet.shape[1]
    powers = dict.fromkeys([UNSHIFTED, *range(system.equation_shifts)], np.eye(length, degree) / factorials[:, None])
    shifts_routine = system.shifts.using(series.functions(degree))
    slots: list[Any] = [0.0] * len(system.slots)
    offsets = np.zeros((system.equation_shifts, degree))
    for sweep in range(SHIFT_SWEEPS // 4):
        for slot, (variable, order, shift) in enumerate(system.slots[: system.equation_slots, :3].tolist()):
            if shift != IMPLICIT:
                slots[slot] = Series(jet[variable, order:] @ powers[shift][: length - order] / unit**order)
        if system.equation_shifts == 0 or (sweep > 0 and not system.shifts_are_nested):
            break
        values = shifts_routine(time, slots, system.constants)[: system.equation_shifts]
        before, offsets = offsets, np.array([terms_of(value, degree) for value in values])
        if sweep > 0 and not np.abs(offsets - before).max() > 4 * EPSILON * np.abs(offsets).max():
            break
        for shift, offset in enumerate(offsets):
            if system.shift_table[shift, 0] >= 0:
                slots[system.shift_table[shift, 0]] = Series(offset)
            else:
                powers[shift] = _scaled_powers(Series(offset / unit + np.eye(degree)[1]), length)
    else:
        slots = [math.nan] * len(slots)
    return slots, powers


def _scaled_powers(base: Series, count: int) -> Array:
    rows = [Series(terms_of(1.0, len(base.terms)))]
    for j in range(1, count):
        rows.append(rows[-1] * base / j)
    return np.array([row.terms for row in rows])
