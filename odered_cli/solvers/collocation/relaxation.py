"""Picard iteration on the whole window: each element in turn starts from the state that the last one ends in, and
takes its runaways from the next one's left edge. Gauss-Newton judges the result, and goes on from it if need be.
"""

import numpy as np

from odered_cli.arrays import Array3
from odered_cli.solvers.collocation.linearise import Nodes, evaluate_rights, fill_nodes, new_nodes, on_piece
from odered_cli.solvers.collocation.picard import CONVERGED, MOST_ITERATIONS, refit
from odered_cli.solvers.collocation.resolvent import Resolvents, may_have_resolvents, resolvents_at
from odered_cli.solvers.collocation.window import Window, length_of, publish, start_from_state
from odered_cli.solvers.core.kernel import kernel
from odered_cli.solvers.core.solver import Solver

LEAST_GAIN = 0.3  # a pass that cuts the change to no less than this fraction is slower than a factorisation
FREE_PASSES = 3  # these may gain less, while a change crosses the window


@kernel
def relax_window(solver: Solver, window: Window) -> bool:
    """Returns whether it has converged. The window stays as it was unless that brings it nearer to a solution."""
    dense, elements, length = solver.dense, window.elements, length_of(solver)
    if not may_have_resolvents(solver) or elements.needs_past[:length].any():
        return False
    if elements.corrections[:length].max() > 0:  # what it could not solve alone, it will not solve together
        return False
    nodes = new_nodes(solver, window, dense.count, dense.known - 1)
    fill_nodes(solver, window, nodes)
    resolvents = resolvents_at(solver, window, nodes)
    if len(resolvents.strengths) == 0:
        return False
    saved, first, last, first_moved = elements.unknowns[:length].copy(), np.inf, np.inf, dense.count
    for iteration in range(MOST_ITERATIONS):
        change, start, first_moved = 0.0, max(first_moved - 1, dense.count), dense.known
        for piece in range(start, dense.known):  # those before have converged, and so have their neighbours
            change = np.maximum(change, _iterate(solver, window, nodes, resolvents, piece, saved))
            first_moved = first_moved if change < CONVERGED else min(first_moved, piece)
        gain = change / last if iteration > 0 else 1.0
        if change * min(gain, 1.0) < CONVERGED:
            return True
        first, last = change if iteration == 0 else first, change
        if not (gain < LEAST_GAIN or (iteration < FREE_PASSES and change < np.inf)):
            break
    if not last < LEAST_GAIN * first:
        elements.unknowns[:length] = saved
        for piece in range(dense.count, dense.known):
            publish(solver, window, piece)
    return False


@kernel
def _iterate(solver: Solver, window: Window, nodes: Nodes, resolvents: Resolvents, piece: int, saved: Array3) -> float:
    """The change counts against the `saved` sizes, which an iteration that diverges cannot inflate."""
    system, element, count = solver.system, piece - solver.dense.count, len(window.basis.fractions)
    own = Nodes(
        piece,
        piece,
        nodes.times[element * count : (element + 1) * count],
        on_piece(nodes.slots, nodes, piece),
        nodes.offsets,
    )
    unknowns, rights = window.elements.unknowns[element], np.empty((system.variables, count))
    for variable in range(system.variables):
        start_from_state(solver, window, piece, variable)
    fill_nodes(solver, window, own)
    evaluate_rights(solver, own, rights)
    change = refit(solver, window, piece, rights, np.empty(unknowns.shape), saved[element], resolvents, element)[1]
    publish(solver, window, piece)
    return change
