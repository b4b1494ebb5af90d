"""The error that each state column may have on each element. It also weighs the least squares, so it is never zero.

    allowed = atol + rtol * size + rounding error

A column's size is its own on the element. For a column that is at rest, or about to leave it, that is 0 and says
nothing. So a size is also borrowed from later elements and from whatever drives the column.
"""

import numpy as np

from odered_cli.arrays import EPSILON, TINY, Matrix, Vector
from odered_cli.model.tables import UNSHIFTED
from odered_cli.solvers.collocation.linearise import Linearisation, on_piece
from odered_cli.solvers.collocation.look_ahead import LAST_WIDTH
from odered_cli.solvers.collocation.window import Window
from odered_cli.solvers.core.coupling import FEW_VARIABLES
from odered_cli.solvers.core.kernel import kernel
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import System, largest, per_copy

ROUNDING = 8 * EPSILON  # of a solved element, relative to its size
FROM_LATER = 0.01  # of a later element's size: what is at rest before a push needs no relative accuracy
FROM_DRIVER = 0.5  # of the error that one column's allowance feeds into another anyway
# Of the error that will reach a column in the end. Ahead of a front in a chain, the columns fall by hundreds of
# decades, which the iteration between groups would follow a link at a time.
FROM_AFAR = 1e-12
FROM_NEIGHBOURS = 0.03  # of what the other columns of its copy are allowed, in the shared proportions
LONGEST_FADE = 10.0  # in one element, as a power of 1/e; steeper weights would spoil the least squares


@kernel
def allow_errors(solver: Solver, window: Window, point: Linearisation) -> None:
    system, control, dense, elements, nodes = solver.system, solver.control, solver.dense, window.elements, point.nodes
    later, floors = np.zeros(system.columns), np.empty(system.variables)
    for piece in range(nodes.last, nodes.first - 1, -1):
        element, width = piece - dense.count, dense.widths[piece]
        allowed, rate = elements.allowed[element], elements.slow_rate[element]
        noise = on_piece(point.noise, nodes, piece)
        memory = width / (1 + width * rate)  # how long an error in a slope keeps adding up
        later *= np.exp(-rate * width)
        if dense.edges[piece + 1] > control.end:  # what lies past the end sets a scale only through a runaway
            later *= np.exp(-min(elements.runaway_rate[element] * width, LONGEST_FADE))
        for variable in range(system.variables):
            floors[variable] = largest(noise[variable])
        if system.equation_shifts > 0:
            _add_shifts_rounding(solver, point, piece, floors)
        floors *= EPSILON * _magnification(solver)
        allow_by_sizes(solver, window, piece, floors, later)
        if element > 0 and _inherits_defect(solver, window, piece):
            allowed[:] = np.maximum(allowed, elements.allowed[element - 1])
        _borrow_from_drivers(system, allowed, point.magnitudes[piece - nodes.first], FROM_DRIVER * memory)
        if per_copy(system) > FEW_VARIABLES and rate > 0:
            eventual = allowed * FROM_AFAR
            _borrow_from_drivers(system, eventual, point.magnitudes[piece - nodes.first], 1 / rate)
            allowed[:] = np.maximum(allowed, eventual)
        allowed += TINY
        if system.copies > 1:
            _borrow_within_copies(system, elements.allowed[element : element + 1])


@kernel
def _add_shifts_rounding(solver: Solver, point: Linearisation, piece: int, floors: Vector) -> None:
    """In epsilons. A shifted value is read at a rounded time, and is taken to change by its size over the element."""
    table, slots = solver.system.partials, on_piece(point.nodes.slots, point.nodes, piece)
    magnitudes = point.magnitudes[piece - point.nodes.first]
    lateness = abs(solver.dense.edges[piece]) / solver.dense.widths[piece]
    for entry in range(len(magnitudes)):
        if table.shift[entry] != UNSHIFTED:
            floors[table.equation[entry]] += lateness * magnitudes[entry] * largest(slots[table.slot[entry]])


@kernel
def _magnification(solver: Solver) -> float:
    """Of rounding error, where a reduction's neutral term reads a top derivative off a series (Markov's inequality)."""
    is_neutral = solver.system.history_orders == 0 and solver.system.shifts.is_neutral.any()
    return float(solver.dense.series.shape[2] ** 2) if is_neutral else 1.0


@kernel
def _inherits_defect(solver: Solver, window: Window, piece: int) -> bool:
    """A neutral term hands on the error of the element before, as a defect that no narrower element removes.

    Below a few delays an element must not narrow for that, since it would pick up fast modes that may never fade.
    """
    delay = window.elements.delay[piece - solver.dense.count]
    return bool(_magnification(solver) > 1 and solver.dense.widths[piece] < LAST_WIDTH * delay)


@kernel
def allowed_tail(solver: Solver, series: Vector, allowed: float) -> float:
    """The part of a column's allowed error that its series' tail may take.

    Magnified rounding shows in the residual, but the fit smooths it out of the tail. If the tail could take that share
    too, no tolerance below it would narrow an element, and the reference would be no better than the answer.
    """
    by_size = solver.control.atol + (solver.control.rtol + ROUNDING) * largest(series)
    return max(allowed / _magnification(solver), min(allowed, by_size))


@kernel
def allow_by_sizes(solver: Solver, window: Window, piece: int, floors: Vector, later: Vector) -> None:
    """`floors` are the right sides' rounding errors. `later` holds the columns' later sizes, and takes in their own."""
    system, control, dense = solver.system, solver.control, solver.dense
    allowed, width = window.elements.allowed[piece - dense.count], dense.widths[piece]
    for variable in range(system.variables):
        floor, surge = floors[variable], window.surges[variable]
        for column in range(system.tops[variable], system.tops[variable] - system.orders[variable], -1):
            size, floor = largest(dense.series[piece, column]), floor * width
            later[column] = max(size, later[column])
            rounding = floor + ROUNDING * max(size, largest(dense.series[max(piece - 1, 0), column]))
            allowed[column] = control.atol + control.rtol * max(size, FROM_LATER * later[column]) + rounding + surge
            surge *= width


@kernel
def share_between_copies(system: System, allowed: Matrix) -> None:
    """For a factorisation that serves all copies. Where one of them is at rest, another must give the proportions."""
    columns = system.columns // system.copies
    shared = np.zeros((len(allowed), columns))
    for copy in range(system.copies):
        own = allowed[:, copy * columns : (copy + 1) * columns]
        size = largest(own)
        if size > TINY / EPSILON:
            shared[:] = np.maximum(shared, own / size)
    if largest(shared) > 0:
        allowed[:, :columns] = np.maximum(shared, TINY)


@kernel
def _borrow_within_copies(system: System, allowed: Matrix) -> None:
    """The shared factorisation spreads a copy's rounding over all its columns, also one that should stay at zero."""
    columns, shared = system.columns // system.copies, allowed.copy()
    share_between_copies(system, shared)
    for copy in range(system.copies):
        own = allowed[0, copy * columns : (copy + 1) * columns]
        own[:] = np.maximum(own, FROM_NEIGHBOURS * largest(own / shared[0, :columns]) * shared[0, :columns])


@kernel
def _borrow_from_drivers(system: System, allowed: Vector, magnitudes: Vector, time: float) -> None:
    """Goes to and fro while some allowance more than doubles, since a chain passes it on one link at a time."""
    table, own = system.partials, per_copy(system)
    for turn in range(system.columns):
        has_grown = False
        for column in range(system.columns - 1, 0, -1):
            if system.state.order[column] > 0:
                allowed[column - 1] = max(allowed[column - 1], time * allowed[column])
        for place in range(len(magnitudes)):
            entry = system.coupling.entries[place if turn % 2 == 0 else len(magnitudes) - 1 - place]
            top, fed = system.tops[table.equation[entry]], time * magnitudes[entry] * allowed[table.column[entry]]
            if table.surplus[entry] > 0:
                # Within a copy, a high derivative only wakes a column that is still at rest. A sensitivity that it
                # drives can be no better than it is, and may be nothing but its noise.
                is_source = table.variable[entry] < own <= table.equation[entry]
                fed = fed / time ** table.surplus[entry] if is_source or allowed[top] == 0 else 0.0
            if fed > allowed[top]:
                has_grown = has_grown or fed > 2 * allowed[top]
                for column in range(top, top - system.orders[table.equation[entry]], -1):
                    allowed[column], fed = max(allowed[column], fed), fed * time
        if not has_grown:
            return
