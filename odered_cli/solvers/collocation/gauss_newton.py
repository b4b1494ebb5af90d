"""Gauss-Newton iteration on a run of elements: linearise, measure the defects, correct, and decide when to stop.

The least squares has a residual near zero wherever the elements can hold the solution, so it converges as Newton's
method does. A defect that no correction removes is then the mesh's, and is left to the caller.
"""

import numpy as np

from odered_cli.arrays import Vector
from odered_cli.solvers.collocation.defects import GOOD_GUESS, measure_defects
from odered_cli.solvers.collocation.least_squares import Factorisation, correct, factorise
from odered_cli.solvers.collocation.linearise import Linearisation, linearise, note_time_scales, renew_residuals
from odered_cli.solvers.collocation.look_ahead import LAST_ERROR, narrowest_last
from odered_cli.solvers.collocation.moving_switches import may_move
from odered_cli.solvers.collocation.tolerances import allow_errors
from odered_cli.solvers.collocation.window import Window, has_runaway, join_groups
from odered_cli.solvers.core.kernel import kernel
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import largest, per_copy

FAILED = -1  # in place of a number of corrections
GO_ON, DONE = 0, 1  # or FAILED: what becomes of the corrections by one factorisation
NEAR = 1e-3  # from a relative defect below this, no correction changes the Jacobian or the sizes much
LEAST_KEPT_GAIN = 30.0  # of a correction, for its factorisation to be kept
MOST_RELAXATIONS = 200
RELAXATIONS_PER_MEMBER = 25  # of a group; after so many, larger groups would have been cheaper
NOISE = 100.0  # a relaxation magnifies rounding error, and may stall at a defect up to this
PATIENCE = 15  # relaxations without a gain: they may lose for as many as there are slow time scales in the window
SOLVED = 0.3  # a defect this small, in units of the tolerance, needs no further correction
LEAST_GAIN = 3.0  # a correction that cuts the defect by less has stalled
MESH_DEFECT = 1e-5  # a relative defect that stalls below this is the mesh's; above, the iteration has failed
RESOLVED_DEFECT = 10.0  # in tolerances: so much, left by a Picard iteration that has converged, is the mesh's too
UNMOVED = 0.01  # unless the defect changes by less than this share: then a minimum has been reached
MOST_CORRECTIONS = 12
FREE_CORRECTIONS = 3  # far from the solution, so many may stall
INFLATION = 1e4  # if the allowed errors grow this much, it has leapt to a runaway, beside which every error looks small
TOO_WIDE, TOO_WIDE_SHARE = 10.0, 0.01  # a truncation above both this and this share of the defect will stay


@kernel
def solve_new_element(solver: Solver, window: Window, piece: int, is_held: bool, is_resolved: bool) -> int:
    """Also notes its time scales. Stops as soon as more work on it alone would be wasted."""
    return _gauss_newton(solver, window, piece, is_held, True, is_resolved)


@kernel
def solve_elements(solver: Solver, window: Window, is_held: bool, is_resolved: bool) -> bool:
    return _gauss_newton(solver, window, solver.dense.count, is_held, False, is_resolved) != FAILED


@kernel
def _gauss_newton(solver: Solver, window: Window, first: int, is_held: bool, is_new: bool, is_resolved: bool) -> int:
    """From the piece `first` to the window's end. Returns the corrections made.

    Elements that Picard iteration has left `is_resolved` (see `resolvent`) count as corrected once already.
    """
    last, rtol, last_defect = solver.dense.known - 1, solver.control.rtol, np.inf
    ceiling = np.full(per_copy(solver.system), np.inf)
    for corrections in range(MOST_CORRECTIONS + 1):
        point = linearise(solver, window, first, last)
        if not largest(point.residuals) < np.inf:
            break
        for piece in range(first, last + 1 if corrections == 0 else first):
            if is_new or window.elements.is_weak[piece - solver.dense.count]:
                note_time_scales(solver, window, point, piece)
        allow_errors(solver, window, point)
        if _has_leapt(solver, window, ceiling, corrections):
            break
        defect = measure_defects(solver, window, point, is_held, is_new)
        has_stalled = corrections > 1 and defect > last_defect / LEAST_GAIN
        is_kept_wide = narrowest_last(window, last - solver.dense.count) > 0
        is_mesh = (
            defect * rtol < (LAST_ERROR if is_kept_wide else MESH_DEFECT)
            or abs(defect - last_defect) < UNMOVED * defect
        )
        is_settled = is_resolved and not is_new and corrections == 0 and defect <= RESOLVED_DEFECT
        is_done = is_settled or _is_done(solver, window, defect, is_new and (is_resolved or corrections > 0))
        # In the narrow elements about a switch, a first guess can pass with higher derivatives that are quite wrong.
        is_only_guessed = corrections == 0 and may_move(solver)  # and those drive a sensitivity to a singular term
        if (has_stalled and is_mesh) or (is_done and not is_only_guessed):
            return corrections
        if corrections == MOST_CORRECTIONS or (corrections > FREE_CORRECTIONS and has_stalled):
            break
        verdict = _correct_while_it_serves(solver, window, point, is_held, is_new, defect)
        if verdict != GO_ON:
            return corrections + 1 if verdict == DONE else FAILED
        last_defect = defect
    return FAILED


@kernel
def _correct_while_it_serves(
    solver: Solver, window: Window, point: Linearisation, is_held: bool, is_new: bool, defect: float
) -> int:
    """With one factorisation, and one Jacobian."""
    kept, is_near = factorise(solver, window, point, is_held), defect * solver.control.rtol < NEAR
    if len(kept.rows) == 0:
        return FAILED
    if len(kept.band.groups.starts) > 2:
        return _relax(solver, window, kept, is_held, is_new, defect)
    if solver.system.copies > 1:  # the later copies must answer the first one's correction
        correct(solver, window, kept)
        renew_residuals(solver, window, point)
    before = np.inf
    while defect < before / LEAST_KEPT_GAIN:
        correct(solver, window, kept)
        if not is_near:
            break
        before, defect = defect, _renewed_defect(solver, window, point, is_held, is_new)
        if _is_done(solver, window, defect, is_new):
            return DONE
    return GO_ON


@kernel
def _relax(solver: Solver, window: Window, kept: Factorisation, is_held: bool, is_new: bool, defect: float) -> int:
    """The iteration between groups. From afar it stops once the Jacobian and the sizes are worth renewing."""
    rtol, least, least_at = solver.control.rtol, defect, 0
    is_near = defect * rtol < NEAR
    for relaxation in range(1, MOST_RELAXATIONS):
        correct(solver, window, kept)
        before, defect = defect, _renewed_defect(solver, window, kept.band.point, is_held, is_new)
        if relaxation == RELAXATIONS_PER_MEMBER * window.group_size:
            join_groups(solver, window)
        has_arrived = abs(defect - before) < UNMOVED * defect and defect < LEAST_GAIN * least
        if defect < least / LEAST_GAIN:
            least, least_at = defect, relaxation
        is_stuck = relaxation - least_at > PATIENCE or not defect < np.inf
        if is_near and _is_done(solver, window, defect, is_new):
            return DONE
        if is_near and (is_stuck or has_arrived) and defect < NOISE:  # which no finer mesh would remove
            first, stop = kept.band.point.nodes.first - solver.dense.count, solver.dense.known - solver.dense.count
            window.elements.error[first:stop] = window.elements.truncation[first:stop]
            return DONE
        if has_arrived or (not is_near and defect * rtol < NEAR**2):
            return GO_ON
        if is_stuck:
            break
    return FAILED


@kernel
def _renewed_defect(solver: Solver, window: Window, point: Linearisation, is_held: bool, is_new: bool) -> float:
    renew_residuals(solver, window, point)
    return measure_defects(solver, window, point, is_held, is_new) if largest(point.residuals) < np.inf else np.inf


@kernel
def _has_leapt(solver: Solver, window: Window, ceiling: Vector, corrections: int) -> bool:
    """Sets the ceiling on the last element's allowed errors before the first correction, and tests it after each."""
    last, elements = solver.dense.known - 1, window.elements
    allowed = elements.allowed[last - solver.dense.count][solver.system.tops[: len(ceiling)]]
    if corrections == 0:
        ceiling[:] = allowed * INFLATION
    return largest(allowed / ceiling) > 1


@kernel
def _is_done(solver: Solver, window: Window, defect: float, is_new: bool) -> bool:
    """A new element with a runaway is solved again with the whole window, and one that is too wide is tried again."""
    element = solver.dense.known - 1 - solver.dense.count
    is_too_wide = window.elements.truncation[element] > max(TOO_WIDE, TOO_WIDE_SHARE * defect)
    is_enough = defect * solver.control.rtol <= GOOD_GUESS and (has_runaway(window, element) or is_too_wide)
    return defect <= SOLVED or (is_new and is_enough)
