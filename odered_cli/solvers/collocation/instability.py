"""Counting the growth of a mode that the elements do not follow.

An element far wider than a mode's time scale leaves that mode out, as it does a runaway. That is right while the mode
decays. But if a slow mode grows, as past a pitchfork or a Hopf point, the true solution leaves the branch, while both
passes stay on it. The same happens where a variable has come to rest within the tolerance. So the frozen rates of such
modes are integrated, and a deviation too small for the reference to see, grown by so much, becomes the error floor.
"""

import numpy as np

from odered_cli.arrays import EPSILON, TINY, Array3, Flags, Integers, Matrix, Vector
from odered_cli.model.tables import UNLOCKED, UNSHIFTED
from odered_cli.solvers.collocation.linearise import Nodes, fill_nodes, new_nodes
from odered_cli.solvers.collocation.window import Window
from odered_cli.solvers.core.features import AT_REST
from odered_cli.solvers.core.kernel import in_python, kernel
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import largest, linearised_at, per_copy

UNRESOLVED = 20.0  # rate times width; a polynomial of 18 terms follows a mode up to about here
UNSEEN = 0.01  # of the tolerance: the reference pass would see a larger deviation
POINTS = 6  # in an element, at which a growing mode is sought
MOST_COLUMNS = 200  # with more, eigenvalues would take longer than the element, so only the diagonal is watched
RATE_ROUNDING = 1e3 * EPSILON  # of the largest rate
HIGHEST_FLOOR = 1e100  # the error is then unknown, and must only stay finite


@kernel
def count_unseen_growth(solver: Solver, window: Window) -> None:
    """For the window's first element, as it is accepted."""
    system, dense, piece = solver.system, solver.dense, solver.dense.count
    columns = system.columns // system.copies
    for column in range(columns if largest(window.peaks) == 0 else 0):  # another method may have begun the pass
        window.peaks[column] = largest(dense.states[: piece + 1, column])
        window.sides[column] = np.sign(dense.states[0, column] - dense.states[piece, column])
    is_resting, has_moved, shares = _resting_columns(solver, window, piece), np.zeros(columns, bool), np.empty(columns)
    for column in range(columns):
        size = largest(dense.series[piece, column])
        window.peaks[column] = max(window.peaks[column], size)
        shares[column] = (size + TINY) / (window.peaks[column] + TINY)
        if not is_resting[column]:
            window.sides[column] = np.sign(dense.states[piece, column] - dense.states[piece + 1, column])
    for variable in range(per_copy(system)):
        stop = system.tops[variable] + 1
        first = stop - system.orders[variable]
        has_moved[first:stop] = window.peaks[first:stop].max() > TINY / EPSILON
    if is_resting.any() or window.elements.slow_rate[0] * dense.widths[piece] > UNRESOLVED:
        _integrate_rates(solver, window, has_moved, is_resting, shares)


@kernel
def _resting_columns(solver: Solver, window: Window, piece: int) -> Flags:
    """The columns of the variables that hardly move over an element, but are not and have not always been 0."""
    system = solver.system
    is_resting = np.zeros(system.columns // system.copies, bool)
    for variable in range(per_copy(system)):
        stop = system.tops[variable] + 1
        series = solver.dense.series[piece, stop - system.orders[variable]]
        peak = max(window.peaks[stop - system.orders[variable]], abs(series[0]))
        is_still = largest(series[1:]) <= AT_REST * solver.control.rtol * peak
        is_resting[stop - system.orders[variable] : stop] = is_still and peak > TINY / EPSILON
    return is_resting


@kernel
def _displacement(solver: Solver, window: Window, piece: int, column: int) -> float:
    """A visible deviation of a resting column, on the side that it came from, since a kink may lie where it rests."""
    size = AT_REST * solver.control.rtol * abs(solver.dense.series[piece, column, 0]) + TINY
    return -size if window.sides[column] < 0 else size


@kernel
def _partials_beside(solver: Solver, window: Window, nodes: Nodes, is_resting: Flags) -> Matrix:
    """The Jacobian at the nodes, with each resting column displaced, and each switch on its own side."""
    system = solver.system
    fill_nodes(solver, window, nodes)
    for slot in range(system.equation_slots):
        column = system.slots.column[slot]
        is_state = system.slots.surplus[slot] == 0 and system.slots.shift[slot] >= UNSHIFTED
        if is_state and column < len(is_resting) and is_resting[column]:
            nodes.slots[slot] += _displacement(solver, window, nodes.first, column)
    nodes.slots[system.slot_count - system.switches :] = UNLOCKED
    partials = linearised_at(system, nodes.times, nodes.slots, solver.constants).partials
    partials[:] = np.where(np.isfinite(partials), partials, 0.0)
    return partials


@kernel
def _integrate_rates(solver: Solver, window: Window, has_moved: Flags, is_resting: Flags, shares: Vector) -> None:
    """`shares` are the columns' present sizes against their largest. Only a mode that grows needs all the nodes."""
    piece = solver.dense.count
    nodes = new_nodes(solver, window, piece, piece)
    partials = _partials_beside(solver, window, nodes, is_resting)
    chosen = np.arange(POINTS) * (len(nodes.times) - 1) // (POINTS - 1)
    found = _rates_at(solver, partials, chosen.copy(), has_moved, is_resting, shares)
    if not (found[:, 0].max() > 0 or window.unseen_deviation > 0):
        return
    found = _rates_at(solver, partials, np.arange(len(nodes.times)).copy(), has_moved, is_resting, shares)
    start = solver.dense.edges[piece]
    for node in range(len(found)):
        stop = start + solver.dense.widths[piece] * window.basis.root_weights[node] ** 2
        stop = max(min(stop, solver.control.end), start)
        _grow(solver, window, found[node, 0], found[node, 1], start, stop)
        start = stop


@kernel
def _rates_at(
    solver: Solver, partials: Matrix, chosen: Integers, has_moved: Flags, is_resting: Flags, shares: Vector
) -> Matrix:
    """At the chosen nodes, as `_fastest_growth` gives them. A shifted value counts as a present one."""
    system, piece, table = solver.system, solver.dense.count, solver.system.partials
    is_whole = len(shares) <= MOST_COLUMNS
    # The frozen equation is masses @ z' = matrices @ z. Without `is_whole`, each holds only its diagonal.
    matrices = np.zeros((len(chosen), len(shares), len(shares) if is_whole else 1))
    masses = np.zeros(matrices.shape)
    for column in range(len(shares)):
        masses[:, column, column if is_whole else 0] = 1.0
        if is_whole and system.state.order[column] > 0:
            matrices[:, column - 1, column] = 1.0
    for entry in range(len(table.slot)):
        row, column = system.tops[table.equation[entry]], table.column[entry]
        if row < len(shares) and table.surplus[entry] < 2 and (is_whole or row == column):
            target = matrices if table.surplus[entry] == 0 else masses
            sign = 1.0 if table.surplus[entry] == 0 else -1.0
            target[:, row, column if is_whole else 0] += sign * partials[entry][chosen]
    found = np.empty((len(chosen), 2))
    _fastest_growth(matrices, masses, has_moved, is_resting, shares, solver.dense.widths[piece], found)
    return found


@kernel
def _grow(solver: Solver, window: Window, rate: float, share: float, start: float, stop: float) -> None:
    if rate > 0:
        seed = max(UNSEEN * solver.control.rtol, EPSILON) * share
        window.unseen_deviation = max(window.unseen_deviation, seed)
    if window.unseen_deviation > 0:
        window.unseen_deviation = min(np.exp(np.log(window.unseen_deviation) + rate * (stop - start)), HIGHEST_FLOOR)
    if window.unseen_deviation > max(solver.control.rtol, solver.error_floor):
        solver.error_floor = window.unseen_deviation
        solver.unstable_since = min(solver.unstable_since, start)


@in_python
def _fastest_growth(
    matrices: Array3, masses: Array3, has_moved: Flags, is_resting: Flags, shares: Vector, width: float, out: Matrix
) -> None:
    """At each point, the largest real part among the rates that are not followed, and the share of that mode.

    A variable that has always been 0 stays so whatever its rate, and is left out.
    """
    out[:] = -np.inf, 1.0
    if matrices.shape[2] < len(shares):
        rates = matrices[:, :, 0] / masses[:, :, 0]
        rates = np.where(has_moved & (is_resting | (np.abs(rates) * width > UNRESOLVED)), rates, -np.inf)
        out[:, 0], out[:, 1] = rates.max(axis=1), shares[rates.argmax(axis=1)]
    elif np.isfinite(matrices).all() and (np.linalg.det(masses) != 0).all():
        matrices[:] = np.linalg.solve(masses, matrices)
        _note_fastest(matrices, has_moved, shares, UNRESOLVED / width, out)
        _note_fastest(matrices, is_resting, shares, 0.0, out)
    out[:, 0] = np.where(np.isfinite(out[:, 0]), out[:, 0], 0.0)


def _note_fastest(matrices: Array3, chosen: Flags, shares: Vector, least_rate: float, out: Matrix) -> None:
    """Of the modes of the chosen columns. A mode's share is theirs, weighted by how much each takes part in it."""
    if not chosen.any():
        return
    matrices = matrices[:, chosen][:, :, chosen]
    rates = np.linalg.eigvals(matrices)
    rounding = RATE_ROUNDING * np.abs(rates).max(axis=1, keepdims=True)
    growth = np.where(np.abs(rates) > least_rate, rates.real - rounding, -np.inf).max(axis=1)
    for point in np.flatnonzero(growth > out[:, 0]):
        out[point, 0] = growth[point]
        if growth[point] > 0:
            own_rates, right = np.linalg.eig(matrices[point])
            mode = np.argmax(np.where(np.abs(own_rates) > least_rate, own_rates.real, -np.inf))
            participation = np.abs(right[:, mode] * np.linalg.pinv(right)[mode]) + TINY
            out[point, 1] = participation @ shares[chosen] / participation.sum()
