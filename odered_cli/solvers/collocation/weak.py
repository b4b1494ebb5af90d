"""Elements on which the singular terms are weak. Picard iteration solves them alone, with no Jacobian and no matrix.

Differentiating a polynomial of n terms on a width h magnifies it by up to D = n^2 / h (Markov's inequality). The *gain*
of an equation is the sum of |b| D^k over its singular terms b u^(k), where u is a reduced-order derivative. If every
gain is below 1, and every shift shorter than 1 / D, then by Rouche's theorem no fast mode has a rate below D. Such a
mode dies out within a three-hundredth of the element, which can neither hold it nor pass it on to its neighbours.

Convergence alone would not show that: a solution at rest converges at once, however strong its singular term is.
"""

import numpy as np

from odered_cli.arrays import TINY, Matrix
from odered_cli.solvers.collocation.defects import measure_element
from odered_cli.solvers.collocation.linearise import Nodes, linearise, subtract_left_sides
from odered_cli.solvers.collocation.picard import Iterate
from odered_cli.solvers.collocation.tolerances import allow_by_sizes, allow_errors
from odered_cli.solvers.collocation.window import Window
from odered_cli.solvers.core.kernel import kernel
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import largest, values_of
from odered_cli.solvers.modes.time_scales import slow_rate


@kernel
def joins_smoothly(solver: Solver, window: Window, piece: int) -> bool:
    """Whether nothing at the left edge calls for a continuity condition above the state."""
    elements, element = window.elements, piece - solver.dense.count
    if solver.system.history_orders > 0:
        return False
    if element == 0:  # a switch just before the start may have left a decaying mode
        return piece == 0 and (solver.is_prepared or solver.system.switches == 0)
    return keeps_locks(window, element) and (elements.is_weak[element - 1] or not elements.needs_past[element - 1])


@kernel
def keeps_locks(window: Window, element: int) -> bool:
    return element == 0 or bool((window.elements.locks[element] == window.elements.locks[element - 1]).all())


@kernel
def is_weak(solver: Solver, window: Window, nodes: Nodes) -> bool:
    """Each variable counts in its own size, so that the gains do not depend on the units."""
    system, dense, table, piece = solver.system, solver.dense, solver.system.partials, nodes.first
    magnification, gains = dense.series.shape[2] ** 2 / dense.widths[piece], np.zeros(system.variables)
    for shift in range(system.equation_shifts):
        if system.shifts.implicit_slot[shift] < 0 and not magnification * largest(nodes.offsets[shift]) < 1:
            return False
    partials = values_of(system.singular, nodes.times, nodes.slots, solver.constants)
    for row in range(len(partials)):
        entry = system.singular_entries[row]
        equation, variable, surplus = table.equation[entry], table.variable[entry], table.surplus[entry]
        gain = largest(partials[row]) * magnification ** (surplus - 1) if surplus > 0 else 0.0
        if variable != equation and gain > 0:
            own, other = dense.series[piece, system.tops[equation]], dense.series[piece, system.tops[variable]]
            gain *= (largest(other) + TINY) / (largest(own) + TINY)
        gains[equation] += gain * np.e if table.shift[entry] >= 0 else gain
    return largest(gains) < 1


@kernel
def measure_weak(solver: Solver, window: Window, piece: int, iterate: Iterate) -> None:
    """By the columns' own sizes. Only if that fails twice running is the Jacobian asked what they may borrow."""
    system, elements, element = solver.system, window.elements, piece - solver.dense.count
    subtract_left_sides(solver, window, piece, iterate.rights)
    allow_by_sizes(solver, window, piece, np.zeros(system.variables), np.zeros(system.columns))
    elements.allowed[element] += TINY
    measure_element(solver, window, piece, iterate.rights)
    if elements.error[element] > 1 and window.tails_may_be_noise:
        _measure_with_borrowing(solver, window, piece, iterate.rights)
    else:
        window.tails_may_be_noise = elements.error[element] > 1


@kernel
def _measure_with_borrowing(solver: Solver, window: Window, piece: int, residuals: Matrix) -> None:
    point = linearise(solver, window, piece, piece)
    window.elements.slow_rate[piece - solver.dense.count] = slow_rate(solver.system, point.magnitudes[0])
    allow_errors(solver, window, point)
    measure_element(solver, window, piece, residuals)
