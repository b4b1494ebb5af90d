"""Picard iteration on one element: put the polynomial into the right side, and integrate that from the known state.

It is the paper's iteration on a better polynomial, and needs no Jacobian. It contracts while the singular term times
the norm of differentiation on the element is below 1, and then solves the element outright. Beyond that, `resolvent`
may take over the singular term. Otherwise the best iterate is Gauss-Newton's first guess.
"""

from typing import NamedTuple

import numpy as np

from odered_cli.arrays import EPSILON, TINY, Matrix, Vector
from odered_cli.solvers.collocation.defects import TAIL
from odered_cli.solvers.collocation.linearise import Nodes, evaluate_rights, fill_nodes, new_nodes
from odered_cli.solvers.collocation.resolvent import (
    Resolvents,
    may_have_resolvents,
    no_resolvents,
    resolve,
    resolvents_at,
)
from odered_cli.solvers.collocation.window import Window, fit_variable, publish
from odered_cli.solvers.core.features import may_hide_features
from odered_cli.solvers.core.kernel import inlined_kernel, kernel
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import largest, per_copy

MOST_ITERATIONS = 40
LEAST_GAIN = 0.7  # each must cut the change to this fraction
WIDEST_WEAK = 12.0  # in slow time scales: iteration k gains k over this, so the first few may lose
CONVERGED = 0.03  # in units of the tolerance
ROUNDING = 4 * EPSILON / CONVERGED
EARLY_ITERATIONS, FAR_TOO_WIDE = 3, 10.0  # so few show a truncation this large, which no further work would mend
LAG = 1e-3  # a later copy may change this much more than the first, whose changes drive it
SURGE = 1e4  # growth within one element


class Iterate(NamedTuple):
    has_converged: bool
    truncation: float  # as in `defects`, roughly, if that has shown the element to be far too wide; else 0
    nodes: Nodes
    rights: Matrix  # there, to which the element was last fitted
    is_resolved: bool  # it had resolvents, so its tail is as smooth as Gauss-Newton would leave it


@kernel
def picard_iteration(solver: Solver, window: Window, piece: int, may_be_weak: bool, may_give_up: bool) -> Iterate:
    system, nodes = solver.system, new_nodes(solver, window, piece, piece)
    unknowns = window.elements.unknowns[piece - solver.dense.count]
    best, before, rights = unknowns.copy(), unknowns.copy(), np.empty((system.variables, len(nodes.times)))
    least, last, last_change, truncation = np.inf, np.inf, np.inf, np.inf
    resolvents = no_resolvents()
    for iteration in range(MOST_ITERATIONS):
        fill_nodes(solver, window, nodes)
        evaluate_rights(solver, nodes, rights)
        if iteration == 0 and may_hide_features(solver) and window.single_additions == 0:
            _note_surges(solver, window, piece, rights)
        if iteration == 0 and not may_be_weak and may_have_resolvents(solver):
            resolvents = resolvents_at(solver, window, nodes)
        change, loose, lead = refit(solver, window, piece, rights, before, best, resolvents, 0)
        if iteration < EARLY_ITERATIONS and may_give_up and truncation > FAR_TOO_WIDE:
            truncation = min(truncation, _truncation(solver, window, piece))
            if iteration > 0 and FAR_TOO_WIDE < truncation < np.inf and not largest(window.surges) > 0:
                window.tails_may_be_noise = True
                return Iterate(False, truncation, nodes, rights, False)
        # The next change is foreseen from the last gain. One that has stopped falling is a column's noise.
        gain = change / last_change if iteration > 0 else 1.0
        has_converged = loose < 1 and (change * min(gain, 1.0) < CONVERGED or (loose < CONVERGED and gain > LEAST_GAIN))
        if has_converged or system.equation_shifts > 0:
            publish(solver, window, piece)
        if has_converged:
            return Iterate(True, 0.0, nodes, rights, len(resolvents.strengths) > 0)
        is_gaining = lead < LEAST_GAIN * least or (may_be_weak and lead * iteration < WIDEST_WEAK * last)
        if lead < least:
            best, before, least = before, best, lead
        if not is_gaining:
            break
        last, last_change = lead, change
    unknowns[:] = best
    publish(solver, window, piece)
    window.tails_may_be_noise = _truncation(solver, window, piece) > 1
    return Iterate(False, 0.0, nodes, rights, len(resolvents.strengths) > 0)


@inlined_kernel
def refit(
    solver: Solver,
    window: Window,
    piece: int,
    rights: Matrix,
    before: Matrix,
    best: Matrix,
    resolvents: Resolvents,
    element: int,
) -> tuple[float, float, float]:
    """The change three ways: by the variables' own sizes; by all that they are allowed; and that, with later copies
    of a variational system discounted.
    """
    unknowns, strict, loose, lead = window.elements.unknowns[piece - solver.dense.count], 0.0, 0.0, 0.0
    for variable in range(solver.system.variables):
        before[variable], leads = unknowns[variable], variable < per_copy(solver.system)
        fit_variable(solver, window, piece, variable, rights[variable])
        own, allowed = _allowed(solver, window, piece, variable, best[variable] if leads else unknowns[variable])
        row = element * solver.system.variables + variable
        if len(resolvents.strengths) > 0 and resolvents.strengths[row] > 0:
            moved = resolve(solver, window, piece, resolvents, row, before[variable])
        else:
            order = solver.system.orders[variable]
            moved = largest(unknowns[variable, order:] - before[variable, order:])
        strict, loose = max(strict, moved / own), np.maximum(loose, moved / allowed)
        lead = np.maximum(lead, moved / allowed * (1.0 if leads else LAG))
    return strict, loose, lead


@kernel
def _truncation(solver: Solver, window: Window, piece: int) -> float:
    basis, unknowns, worst = window.basis, window.elements.unknowns[piece - solver.dense.count], 0.0
    for variable in range(solver.system.variables):
        order, terms = solver.system.orders[variable], unknowns.shape[1]
        tail = largest(unknowns[variable, -2:]) * abs(basis.series[basis.kind[variable], order - 1, -1, terms - order])
        worst = max(worst, TAIL * tail / _allowed(solver, window, piece, variable, unknowns[variable])[1])
    return worst


@inlined_kernel
def _allowed(solver: Solver, window: Window, piece: int, variable: int, unknowns: Vector) -> tuple[float, float]:
    """In the unknowns: by the tolerance and their own size, and with what the last element allowed besides."""
    system, control, below = solver.system, solver.control, solver.system.orders[variable] - 1
    scale = (solver.dense.widths[piece] / 2) ** below
    own = (control.rtol + ROUNDING) * largest(unknowns[below:]) + control.atol * scale + TINY
    return own, max(own, window.elements.allowed[piece - solver.dense.count, system.tops[variable]] * scale)


@kernel
def _note_surges(solver: Solver, window: Window, piece: int, tops: Matrix) -> None:
    """The foot of a pulse climbs hundreds of decades. It needs accuracy only on the scale of the crest to come."""
    width, element = solver.dense.widths[piece], piece - solver.dense.count
    overhang = solver.dense.edges[piece + 1] - solver.control.end
    runaway_rate = window.elements.runaway_rate[element - 1] if element > 0 else np.inf
    if overhang > 0 and np.exp(-runaway_rate * overhang) < solver.control.rtol:
        return  # the run never feels that crest
    for variable in range(solver.system.variables):
        size = width * abs(tops[variable, -1])
        at_rest = max(abs(solver.dense.states[piece, solver.system.tops[variable]]), width * abs(tops[variable, 0]))
        window.surges[variable] = size if SURGE * at_rest < size < np.inf else 0.0
