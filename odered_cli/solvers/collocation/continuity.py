"""The continuity conditions between an element and the one before it.

A jump in the state is an error as it stands. A jump J in a higher derivative is an impulse in the equation: through a
term b x^(k+1) it moves the state by b J. It is weighed by that, and so counts for nothing as the singular term
vanishes. The polynomials are then as free of one another as those of a one-step method.
"""

import numpy as np

from odered_cli.arrays import Matrix, Vector
from odered_cli.solvers.collocation.linearise import Linearisation
from odered_cli.solvers.collocation.moving_switches import add_motion
from odered_cli.solvers.collocation.window import Window, has_runaway
from odered_cli.solvers.core.dense_output import value_in
from odered_cli.solvers.core.kernel import kernel
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.modes.time_scales import own_fast_times, own_runaways


@kernel
def jump_weights(solver: Solver, window: Window, point: Linearisation, piece: int, is_held: bool) -> Matrix:
    """By variable and order of derivative: what makes the jumps at a left edge errors, in units of the tolerance.

    The first piece's higher derivatives join the past only if it `is_held`.
    """
    system, first, table = solver.system, point.nodes.first, solver.system.partials
    rate, allowed = 2.0 / solver.dense.widths[piece], window.elements.allowed[piece - solver.dense.count]
    weights = np.zeros((system.variables, window.basis.right.shape[1]))
    for entry in system.singular_entries[: len(system.singular_entries) if piece > first or is_held else 0]:
        variable = table.variable[entry]
        weight = point.magnitudes[piece - first, entry] / allowed[system.tops[table.equation[entry]]]
        for order in range(table.order[entry] - 1, system.orders[variable] - 1, -1):
            weights[variable, order] = max(weights[variable, order], weight)
            weight *= rate
    if (piece > first or is_held) and has_runaway(window, piece - solver.dense.count):
        if system.switches > 0:
            _weigh_by_layers(solver, weights, own_fast_times(system, point.magnitudes[piece - first]), allowed)
        is_after_jet = system.equation_has_features and solver.dense.edges[piece] == solver.control.origin
        if piece == solver.dense.count and (system.switches > 0 or is_after_jet):
            _leave_runaways_open(solver, weights, own_runaways(system, point.partials[:, 0].copy()))
    for column in range(system.columns):
        weights[system.state.variable[column], system.state.order[column]] = 1 / allowed[column]
    return weights


@kernel
def _weigh_by_layers(solver: Solver, weights: Matrix, fast_times: Vector, allowed: Vector) -> None:
    """A layer on both sides of a switch may leave no lasting change, and yet move the state within it by tau J."""
    system = solver.system
    for variable in range(system.variables):
        weight = 1 / allowed[system.tops[variable]]
        for order in range(
            system.orders[variable], system.full_orders[variable] if fast_times[variable] < np.inf else 0
        ):
            weight *= fast_times[variable]
            weights[variable, order] = max(weights[variable, order], weight)


@kernel
def _leave_runaways_open(solver: Solver, weights: Matrix, runaways: Vector) -> None:
    """The accepted past may not have known of a push ahead. So it holds only as many derivatives as it must."""
    for variable in range(solver.system.variables):
        weights[variable, solver.system.full_orders[variable] - int(runaways[variable]) :] = 0.0


@kernel
def jump_sizes(solver: Solver, window: Window, first: int, piece: int, weights: Matrix) -> Matrix:
    """Likewise. The past before the piece `first` is read only where a jump from it has weight."""
    system, dense, basis, unknowns = solver.system, solver.dense, window.basis, window.elements.unknowns
    element, rate, sizes = piece - dense.count, 2.0 / dense.widths[piece], np.zeros(weights.shape)
    for variable in range(system.variables):
        top, reduced = system.tops[variable], system.orders[variable]
        for order in range(system.full_orders[variable]):
            before = 0.0
            if order < reduced:
                before = dense.states[piece, top - reduced + 1 + order]
            elif piece > first:
                before = float(unknowns[element - 1, variable] @ basis.right[basis.kind[variable], order])
                before *= (2.0 / dense.widths[piece - 1]) ** order
            elif weights[variable, order] > 0:
                before = value_in(dense, piece - 1, top, order - reduced + 1, dense.edges[piece], 0.0)
            sizes[variable, order] = unknowns[element, variable, order] * rate**order - before
    if system.copies > 1:
        add_motion(solver, window, piece, sizes)
    return sizes
