"""Choosing which of the elements that fall short to divide, and where."""

from odered_cli.solvers.collocation.window import Window, begins_at_flip, length_of, longest_length, split_element
from odered_cli.solvers.core.kernel import kernel
from odered_cli.solvers.core.solver import Solver, shortest_step

SPLIT_NEAR_WORST = 0.2  # an element that cannot hold the solution spoils its neighbours less than this
SLIVER = 0.1  # of the width of a neighbour that falls short too
LAYER_WIDTH = 40.0  # in runaway times, over which it fades below rounding
SPILLED = 1e-4  # an element whose truncation is below this share of its error has that error from a neighbour


@kernel
def refine(solver: Solver, window: Window) -> bool:
    """Divides the worst elements. False if one of them cannot be divided."""
    dense = solver.dense
    errors = window.elements.error[: length_of(solver)]
    limit = max(1.0, SPLIT_NEAR_WORST * errors.max())
    is_chosen = errors >= limit
    for element in range(len(errors)):
        is_chosen[element] = is_chosen[element] and not _is_blameless(solver, window, element, limit)
    for element in range(len(is_chosen) - 1, -1, -1):
        piece = dense.count + element
        if is_chosen[element]:
            is_too_narrow = dense.widths[piece] / 2 < shortest_step(solver.control, dense.edges[piece + 1])
            if is_too_narrow or length_of(solver) >= longest_length(window):
                return False
            split_element(solver, window, piece, _division(solver, window, piece))
    return True


@kernel
def _is_blameless(solver: Solver, window: Window, element: int, limit: float) -> bool:
    """Whether this is a smooth sliver in a run of elements that all fall short.

    The least squares spreads a jump that it cannot remove evenly over the slivers beside it. Halving those would only
    share the same error among more of them, until each seemed to meet the tolerance.
    """
    errors = window.elements.error[: length_of(solver)]
    widths = solver.dense.widths[solver.dense.count : solver.dense.known]
    if window.elements.truncation[element] > SPILLED * errors[element]:
        return False
    first = element
    while first > 0 and errors[first - 1] >= limit:
        first -= 1
    last = element
    while last + 1 < len(errors) and errors[last + 1] >= limit:
        last += 1
    return bool(widths[element] < SLIVER * widths[first : last + 1].max())


@kernel
def _division(solver: Solver, window: Window, piece: int) -> float:
    """The middle, or else the start of the boundary layer in which a runaway leads up to a switch."""
    dense = solver.dense
    element = piece - dense.count
    stop = dense.edges[piece + 1]
    if piece + 1 < dense.known and begins_at_flip(window, element + 1):
        layer = LAYER_WIDTH / window.elements.runaway_rate[element]
        if shortest_step(solver.control, stop) < layer < dense.widths[piece] / 2:
            return stop - layer
    return dense.edges[piece] + dense.widths[piece] / 2
