"""How well the elements hold the solution, in units of the error that they are allowed.

The *defect* is what solving can remove: the largest weighted jump, or the residual's running integral, which is the
error that it has put into the state. The *truncation* is what only a narrower element can: the series' tail.
"""

import numpy as np

from odered_cli.arrays import EPSILON, Matrix
from odered_cli.solvers.collocation.continuity import jump_sizes, jump_weights
from odered_cli.solvers.collocation.linearise import Linearisation, on_piece
from odered_cli.solvers.collocation.moving_switches import unresolved_layer
from odered_cli.solvers.collocation.tolerances import allowed_tail
from odered_cli.solvers.collocation.window import Window, has_runaway
from odered_cli.solvers.core.chebyshev import value_at
from odered_cli.solvers.core.kernel import kernel
from odered_cli.solvers.core.solver import Solver, is_first_motion
from odered_cli.solvers.core.system import largest

HALFWAY = 0.75  # of its last value, at the middle of an element: a little more than a square root has
GOOD_GUESS = 1e-6  # a relative defect from which a later solve converges at once
TAIL = 0.1  # the error of a series, against its last two terms


@kernel
def _is_leaving_rest(solver: Solver, piece: int, column: int) -> bool:
    """Like a power of the time elapsed, and not like the integral of a pole, which rises at once."""
    dense = solver.dense
    if dense.states[piece, column] != 0 or not is_first_motion(solver.control, dense.edges[piece], dense.widths[piece]):
        return False
    return bool(abs(value_at(dense.series[piece, column], 0.0)) <= HALFWAY * abs(dense.states[piece + 1, column]))


@kernel
def measure_element(solver: Solver, window: Window, piece: int, residuals: Matrix) -> float:
    """Notes its error and truncation, and returns its defect."""
    system, dense, elements, element = solver.system, solver.dense, window.elements, piece - solver.dense.count
    integrals, defect, tail = residuals @ window.basis.running_integral, 0.0, 0.0
    for variable in range(system.variables):
        top = system.tops[variable]
        if _is_leaving_rest(solver, piece, top):
            continue
        series, allowed = dense.series[piece, top], elements.allowed[element, top]
        degree = len(series) - system.orders[variable]
        defect = max(defect, dense.widths[piece] * largest(integrals[variable]) / allowed)
        last_terms = largest(series[degree - 1 : degree + 1]) - EPSILON * largest(series)
        tail = max(tail, last_terms / allowed_tail(solver, series, allowed))
    elements.truncation[element], elements.error[element] = TAIL * tail, max(defect, TAIL * tail)
    return defect


@kernel
def measure_defects(solver: Solver, window: Window, point: Linearisation, is_held: bool, is_new: bool) -> float:
    """Of all the point's elements. Returns the largest.

    Near the window's far end the runaways are only guessed, and the elements will be solved again before they are
    accepted. So their defects count only beyond a good guess, which fades with the distance as a runaway does.
    """
    elements, nodes, worst = window.elements, point.nodes, 0.0
    guess, later_jump = 0.0 if is_new else GOOD_GUESS / solver.control.rtol, 0.0
    for piece in range(nodes.last, nodes.first - 1, -1):
        weights, element = jump_weights(solver, window, point, piece, is_held), piece - solver.dense.count
        defect = measure_element(solver, window, piece, on_piece(point.residuals, nodes, piece))
        unexcused, defect = defect, _excused(defect, guess if has_runaway(window, element) else 0.0)
        guess *= np.exp(-elements.runaway_rate[element] * solver.dense.widths[piece])
        if solver.system.equation_shifts > 0:  # a shift would carry every kink into the last element, as roughness
            guess, worst = 0.0, max(worst, unexcused)
        jump = _excused(largest(jump_sizes(solver, window, nodes.first, piece, weights) * weights), guess)
        elements.error[element] = max(elements.truncation[element], defect, jump, later_jump)
        worst, later_jump = max(worst, defect, jump), jump
        if solver.system.copies > 1:  # only a finer mesh mends this, on both sides of the edge
            layer = unresolved_layer(solver, window, piece, weights, point.magnitudes[piece - nodes.first])
            elements.error[element] = max(elements.error[element], layer)
            later_jump = max(later_jump, layer)
    return worst


@kernel
def _excused(defect: float, guess: float) -> float:
    return 0.0 if defect <= guess else defect
