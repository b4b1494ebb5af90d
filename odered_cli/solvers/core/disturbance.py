"""Disturbing the reference pass, so that its distance from the answer shows the rounding that both passes share.

`model.lost_digits` gives the error of each right side. An explicit step is too short to make much of it, so its
integral over the step is added afterwards, and the later steps carry it on. Collocation, whose elements may be stiff,
adds it to the right sides themselves, from the first element on which it counts.
"""

import numpy as np

from odered_cli.arrays import EPSILON, TINY, Matrix, Vector
from odered_cli.solvers.core.dense_output import value_in
from odered_cli.solvers.core.kernel import kernel
from odered_cli.solvers.core.shifted_errors import ORDINARY, lost_through_shifts
from odered_cli.solvers.core.shifts import all_slots
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import largest, values_of

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
FRACTIONS, WEIGHTS = (_NODES + 1) / 2, _WEIGHTS / 2
KEPT_OFF = 8.0  # in the reference's tolerances: its steps then still follow the deviation from an equilibrium
LAST_APPROACH = 1e3  # times that; no explicit step closes in by more
RANDOM_MODULUS = 1009  # a prime, whose quadratic residues are odd or even as if by chance
SLOWING = 0.9  # of the slope, over a step; a column that only drifts keeps more


@kernel
def lost_at(solver: Solver, times: Vector, slots: Matrix) -> Matrix:
    """The error of each right side, with that of the shifted values which it reads."""
    errors = values_of(solver.system.lost_digits, times, slots, solver.constants)
    if solver.system.rights_with_lost_shifts.size > 0:
        errors += lost_through_shifts(solver, times, slots)
    return errors


@kernel
def lost_in(solver: Solver, piece: int) -> Vector:
    """For each variable, the integral of its right side's lost digits over a piece; 0 where that does not count.

    It also adds them to the solver's sum.
    """
    system, dense = solver.system, solver.dense
    width = dense.edges[piece + 1] - dense.edges[piece]
    times = dense.edges[piece] + width * FRACTIONS
    errors = lost_at(solver, times, all_slots(solver, times, piece, piece))
    lost = (errors @ WEIGHTS) * width
    for variable in range(system.variables):
        size = largest(dense.series[piece, system.tops[variable]])
        if ORDINARY * size < abs(lost[variable]) < np.inf:
            solver.lost += abs(lost[variable]) / (size + abs(lost[variable]))
        else:
            lost[variable] = 0.0
    return lost


@kernel
def disturb_step(solver: Solver, piece: int, slopes: Vector) -> bool:
    """Disturbs an explicit step that has these slopes at its end. Returns whether its end has moved."""
    has_moved = _keep_off_equilibrium(solver, piece, slopes)
    lost = lost_in(solver, piece)
    if largest(lost) == 0:
        return has_moved
    solver.is_disturbed = True
    system, dense = solver.system, solver.dense
    width = dense.edges[piece + 1] - dense.edges[piece]
    _shake_last_digits(solver, piece)
    for variable in range(system.variables):
        top, change = system.tops[variable], lost[variable]
        for below in range(system.orders[variable]):
            dense.states[piece + 1, top - below] += change
            dense.series[piece, top - below, :2] += change / 2 * dense.widths[piece] / width
            change *= width / (below + 2)
    return True


@kernel
def _shake_last_digits(solver: Solver, piece: int) -> None:
    """Moves each column that has changed by its last digit, up or down at random with a fixed seed.

    Where a difference magnifies the state's own rounding, both passes wander at random, and may end up close by chance.
    This makes the reference wander several times as far as the answer.
    """
    states = solver.dense.states
    for column in range(solver.system.columns):
        count = (solver.accepted + RANDOM_MODULUS // 3 * (column + 1)) % RANDOM_MODULUS
        draw = count * count % RANDOM_MODULUS
        if states[piece + 1, column] != states[piece, column]:
            states[piece + 1, column] *= 1 + EPSILON if draw % 2 == 0 else 1 - EPSILON


@kernel
def _keep_off_equilibrium(solver: Solver, piece: int, slopes: Vector) -> bool:
    """Moves a column back a little if it is about to settle on an equilibrium. Returns whether one was.

    The true solution never gets there, and leaves again if the equilibrium turns unstable, however briefly, and even
    if only on the side that it came from. A pass that had lost sight of the deviation would stay.
    """
    dense, has_moved = solver.dense, False
    for column in range(len(slopes)):
        end = dense.states[piece + 1, column]
        approach = end - dense.states[piece, column]
        distance = KEPT_OFF * ((solver.control.rtol + EPSILON / 2) * abs(end) + TINY)
        variable = solver.system.state.variable[column]
        reads_solution = solver.system.coupling.first_entry[variable] < solver.system.coupling.first_entry[variable + 1]
        if not (reads_solution and 0 < abs(approach) < LAST_APPROACH * distance):
            continue
        first_slope = value_in(dense, piece, column, 1, dense.edges[piece], 0.0)
        if abs(slopes[column]) < SLOWING * abs(first_slope):
            dense.states[piece + 1, column] -= np.copysign(distance, first_slope)
            has_moved = True
    return has_moved
