"""The equation at the nodes of a run of elements: its residuals, their Jacobian, and its time scales."""

from typing import NamedTuple

import numpy as np

from odered_cli.arrays import EPSILON, Matrix, Vector
from odered_cli.model.tables import UNLOCKED
from odered_cli.solvers.collocation.basis import Basis
from odered_cli.solvers.collocation.window import Window
from odered_cli.solvers.core.disturbance import lost_at
from odered_cli.solvers.core.kernel import inlined_kernel, kernel
from odered_cli.solvers.core.products import scaled_product
from odered_cli.solvers.core.shifted_errors import lost_through_shifts
from odered_cli.solvers.core.shifts import fill_shifted
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import evaluate_many, largest, linearised_at
from odered_cli.solvers.modes.time_scales import fast_modes, slow_rate


class Nodes(NamedTuple):
    """A column for each node of the pieces `first` to `last`, one piece after the other."""

    first: int
    last: int
    times: Vector
    slots: Matrix
    offsets: Matrix


class Linearisation(NamedTuple):
    nodes: Nodes
    residuals: Matrix  # of each equation: the right side less the left
    noise: Matrix
    partials: Matrix
    magnitudes: Matrix  # element, entry: each partial's largest size


@inlined_kernel
def on_piece(values: Matrix, nodes: Nodes, piece: int) -> Matrix:
    count = len(nodes.times) // (nodes.last + 1 - nodes.first)
    return values[:, (piece - nodes.first) * count : (piece + 1 - nodes.first) * count]


@inlined_kernel
def _derivative_at_nodes(basis: Basis, unknowns: Matrix, rate: float, variable: int, order: int, out: Vector) -> None:
    """The first `order` functions are powers that it wipes out."""
    scaled_product(unknowns[variable, order:], basis.nodal[basis.kind[variable], order, order:], rate**order, out)


@kernel
def new_nodes(solver: Solver, window: Window, first: int, last: int) -> Nodes:
    """With only the times, and each switch locked on its element's side."""
    system, dense, count = solver.system, solver.dense, len(window.basis.fractions)
    times = np.empty((last + 1 - first) * count)
    slots = np.zeros((system.slot_count, len(times)))
    for piece in range(first, last + 1):
        at, locks = (piece - first) * count, window.elements.locks[piece - dense.count]
        times[at : at + count] = dense.edges[piece] + dense.widths[piece] * window.basis.fractions
        slots[system.slot_count - system.switches :, at : at + count] = locks[:, None]
    return Nodes(first, last, times, slots, np.zeros((system.shift_count, len(times))))


@kernel
def fill_nodes(solver: Solver, window: Window, nodes: Nodes) -> None:
    """The slots that the equations read. Shifted values come from the dense output."""
    system, table, count = solver.system, solver.system.slots, len(window.basis.fractions)
    for piece in range(nodes.first, nodes.last + 1):
        at, basis = (piece - nodes.first) * count, window.basis
        unknowns, rate = window.elements.unknowns[piece - solver.dense.count], 2.0 / solver.dense.widths[piece]
        slots, variables, orders = nodes.slots[:, at : at + count], table.variable, table.order
        for slot in system.unshifted_reads:
            _derivative_at_nodes(basis, unknowns, rate, variables[slot], orders[slot], slots[slot])
    if system.equation_shifts > 0:
        nodes.offsets[:] = fill_shifted(solver, nodes.times, nodes.slots, system.equation_shifts)


@inlined_kernel
def evaluate_rights(solver: Solver, nodes: Nodes, out: Matrix) -> None:
    evaluate_many(solver.system.rights, nodes.times, nodes.slots, solver.constants, out)
    if solver.is_disturbed:
        _disturb(solver, nodes, out)


@kernel
def _disturb(solver: Solver, nodes: Nodes, rights: Matrix) -> Matrix:
    """Adds the right sides' lost digits to them, and returns those. A stiff equation then damps them as it should."""
    errors = lost_at(solver, nodes.times, nodes.slots)
    _zero_unless_finite(errors)
    rights += errors
    return errors


@kernel
def subtract_left_sides(solver: Solver, window: Window, piece: int, rights: Matrix) -> None:
    """Turns an element's right sides into its residuals."""
    unknowns, rate = window.elements.unknowns[piece - solver.dense.count], 2.0 / solver.dense.widths[piece]
    left = np.empty(rights.shape[1])
    for variable in range(solver.system.variables):
        _derivative_at_nodes(window.basis, unknowns, rate, variable, solver.system.orders[variable], left)
        rights[variable] -= left


@kernel
def linearise(solver: Solver, window: Window, first: int, last: int) -> Linearisation:
    system, nodes = solver.system, new_nodes(solver, window, first, last)
    fill_nodes(solver, window, nodes)
    values = linearised_at(system, nodes.times, nodes.slots, solver.constants)
    if system.switches > 0 and not largest(values.rights) < np.inf:
        nodes.slots[system.slot_count - system.switches :] = UNLOCKED  # sqrt(max(x, 0)) has no value past its switch
        values = linearised_at(system, nodes.times, nodes.slots, solver.constants)
    if solver.is_disturbed:
        values.noise[:] = values.noise + np.abs(_disturb(solver, nodes, values.rights)) / EPSILON
    elif system.history_orders > 0 and system.rights_with_lost_shifts.size > 0:
        values.noise[:] = values.noise + np.abs(lost_through_shifts(solver, nodes.times, nodes.slots)) / EPSILON
    _zero_unless_finite(values.noise)  # the slope of sqrt(v^2) at rest is not a number; only the residual must be exact
    _zero_unless_finite(values.partials)
    magnitudes = np.empty((last + 1 - first, len(values.partials)))
    for piece in range(first, last + 1):
        subtract_left_sides(solver, window, piece, on_piece(values.rights, nodes, piece))
        partials = on_piece(values.partials, nodes, piece)
        for entry in range(len(partials)):
            magnitudes[piece - first, entry] = largest(partials[entry])
    return Linearisation(nodes, values.rights, values.noise, values.partials, magnitudes)


@kernel
def renew_residuals(solver: Solver, window: Window, point: Linearisation) -> None:
    """After a correction. The Jacobian stays as it was."""
    nodes = point.nodes
    fill_nodes(solver, window, nodes)
    evaluate_rights(solver, nodes, point.residuals)
    for piece in range(nodes.first, nodes.last + 1):
        subtract_left_sides(solver, window, piece, on_piece(point.residuals, nodes, piece))


@kernel
def _zero_unless_finite(values: Matrix) -> None:
    if len(values) > 0 and not largest(values) < np.inf:
        values[:] = np.where(np.isfinite(values), values, 0.0)


@kernel
def note_time_scales(solver: Solver, window: Window, point: Linearisation, piece: int) -> None:
    """With the coefficients frozen at the element's middle."""
    elements, nodes, element = window.elements, point.nodes, piece - solver.dense.count
    count = len(window.basis.fractions)
    middle = (piece + 1 - nodes.first) * count - count // 2
    fast = fast_modes(solver.system, point.partials[:, middle].copy(), on_piece(nodes.offsets, nodes, piece))
    elements.slow_rate[element] = slow_rate(solver.system, point.magnitudes[piece - nodes.first])
    elements.fast_time[element], elements.runaway_rate[element] = fast.time, fast.runaway_rate
    elements.needs_past[element], elements.advance[element] = fast.needs_past, fast.advance
    elements.delay[element] = fast.delay
