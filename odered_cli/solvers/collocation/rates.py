"""The equation's time scales, from its Jacobian with the coefficients frozen."""

from typing import Any

import numpy as np

from odered_cli.solvers.arithmetic import largest, product
from odered_cli.solvers.kernel import Array, Indices, kernel
from odered_cli.solvers.system import System

NEUTRAL = 0.05  # a fast mode that grows or decays by less than this in a radian counts as oscillating
NEGLIGIBLE_MODE = 1e-5  # of the slowest; a repeated zero eigenvalue is blurred this much by rounding
POWER_STEPS = 8


@kernel
def fast_times(system: System, partials: Array) -> Any:
    """One over each fast mode's rate, from the derivatives at or above the reduced order alone."""
    variables, surplus = len(system.orders), 0
    for entry in range(len(partials)):
        slot = system.slots[system.partials[entry, 1]]
        if partials[entry] != 0:
            surplus = max(surplus, slot[1] - system.orders[slot[0]])
    times: Any = np.zeros(0, np.complex128)
    if surplus == 0:
        return times
    mass, blocks, has_mass = np.eye(variables), np.zeros((variables, variables * surplus)), False
    for entry in range(len(partials)):
        equation, slot = system.partials[entry, 0], system.slots[system.partials[entry, 1]]
        above = slot[1] - system.orders[slot[0]]
        if above == 0:
            mass[equation, slot[0]] -= partials[entry]
            has_mass = True
        elif 0 < above <= surplus:
            blocks[equation, (above - 1) * variables + slot[0]] += partials[entry]
    if has_mass and np.linalg.det(mass) != 0:
        blocks = np.ascontiguousarray(np.linalg.solve(mass, blocks))
    companion = np.zeros((variables * surplus, variables * surplus), np.complex128)
    for column in range(len(companion)):
        for row in range(variables):
            companion[row, column] = blocks[row, column]
        if column + variables < len(companion):
            companion[column + variables, column] = 1.0
    if not largest(blocks.ravel()) < np.inf:
        return times
    times = np.diag(companion).copy()
    if np.count_nonzero(companion) > np.count_nonzero(times):
        times = np.linalg.eigvals(companion)
    return times[np.abs(times) > NEGLIGIBLE_MODE * np.abs(times).max()]


@kernel
def own_fast_times(system: System, full_orders: Indices, magnitudes: Array) -> Array:
    """Each variable's fast time by its own equation: 0 if it has no singular term, infinite if that cannot tell."""
    times = np.zeros(len(system.orders))
    for entry in range(len(magnitudes)):
        variable, order = system.slots[system.partials[entry, 1], 0], system.slots[system.partials[entry, 1], 1]
        if system.partials[entry, 0] == variable and order > system.orders[variable]:
            times[variable] = max(times[variable], magnitudes[entry] ** (1 / (order - system.orders[variable])))
    for variable in range(len(times)):
        if times[variable] == 0 and (full_orders[variable] > system.orders[variable] or system.equation_shifts > 0):
            times[variable] = np.inf
    return times


@kernel
def slow_rate(system: System, magnitudes: Array) -> float:
    """A bound on the rates of the starting equation that does not depend on the units, by power iteration."""
    matrix = np.zeros((system.columns, system.columns))
    for column in range(1, system.columns):
        if system.slots[column, 1] > 0:
            matrix[column, column - 1] = 1.0
    for entry in range(len(magnitudes)):
        slot = system.slots[system.partials[entry, 1]]
        if slot[4] == 0:
            matrix[slot[3], system.tops[system.partials[entry, 0]]] += magnitudes[entry]
    vector, rate = np.ones((1, system.columns)), 1.0
    for step in range(POWER_STEPS):
        vector = product(vector, matrix)
        growth = largest(vector[0])
        if not 0 < growth < np.inf:
            return 0.0
        vector = vector / growth
        if 2 * step >= POWER_STEPS:
            rate *= growth ** (2 / POWER_STEPS)
    return rate
