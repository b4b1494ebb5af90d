"""Solving the whole window, and halving the elements that fall short."""

from typing import NamedTuple

import numpy as np

from odered_cli.arrays import Array3, Vector
from odered_cli.solvers.collocation.defects import GOOD_GUESS
from odered_cli.solvers.collocation.echoes import divide_at_echoes
from odered_cli.solvers.collocation.features import mark_missed_features
from odered_cli.solvers.collocation.gauss_newton import solve_elements
from odered_cli.solvers.collocation.look_ahead import LAST_ERROR, far_end_influence, narrowest_last
from odered_cli.solvers.collocation.refinement import refine
from odered_cli.solvers.collocation.relaxation import relax_window
from odered_cli.solvers.collocation.switches import align_switches, correct_motions, edge_margin
from odered_cli.solvers.collocation.window import (
    Elements,
    Window,
    copy_element,
    has_runaway,
    length_of,
    longest_length,
    new_elements,
    publish,
)
from odered_cli.solvers.core.dense_output import locate
from odered_cli.solvers.core.kernel import kernel
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import largest

ECHO = 2.0  # a coarse last element's neighbour may be this much worse than it, through no fault of its own
MOST_ROUNDS = 80  # enough to halve an element down to rounding error, at a kink


class Saved(NamedTuple):
    edges: Vector
    series: Array3
    elements: Elements


@kernel
def solve_window(solver: Solver, window: Window) -> bool:
    """On failure the elements are left as they were."""
    saved, last_error = _saved(solver, window), np.inf
    for _ in range(MOST_ROUNDS):
        is_held = solver.dense.count > 0 and window.elements.needs_past[0]
        is_solved = solve_elements(solver, window, is_held, relax_window(solver, window))
        if not is_solved or length_of(solver) > longest_length(window):
            break
        if solver.system.switches > 0 and _follow_switches(solver, window):
            continue
        is_last_coarse = _excuse_closure(solver, window, is_held)
        mark_missed_features(solver, window)
        error = window.elements.error[: length_of(solver)].max()
        # An error that halving does not cut comes from the coarse last element, and only a longer window will.
        is_echo, last_error = is_last_coarse and error > last_error / 2, error
        if error <= 1 or is_echo:
            _note_changes(solver, window, saved)
            return True
        if not refine(solver, window):
            break
    _restore(solver, window, saved)
    return False


@kernel
def _follow_switches(solver: Solver, window: Window) -> bool:
    """Returns whether anything has changed. Each of these waits for a solution in which those before it hold."""
    return align_switches(solver, window) or divide_at_echoes(solver, window) or correct_motions(solver, window)


@kernel
def _saved(solver: Solver, window: Window) -> Saved:
    dense, rows = solver.dense, length_of(solver) + 1
    elements = new_elements(solver.system, rows, window.elements.unknowns.shape[2])
    for row in range(rows):
        copy_element(window.elements, row, elements, row)
    return Saved(
        dense.edges[dense.count : dense.known + 1].copy(), dense.series[dense.count : dense.known].copy(), elements
    )


@kernel
def _restore(solver: Solver, window: Window, saved: Saved) -> None:
    dense = solver.dense
    dense.known = dense.count + len(saved.series)
    dense.edges[dense.count : dense.known + 1] = saved.edges
    dense.widths[dense.count : dense.known] = saved.edges[1:] - saved.edges[:-1]
    for row in range(len(saved.edges)):
        copy_element(saved.elements, row, window.elements, row)
    for piece in range(dense.count, dense.known):
        publish(solver, window, piece)


@kernel
def _excuse_closure(solver: Solver, window: Window, is_held: bool) -> bool:
    """Drops the part of the errors that goes by itself as the window grows, and that no finer mesh would remove.

    In a held window too short to accept anything, the closure strains every element. Returns whether an advance keeps
    the last element too coarse.
    """
    elements, length, rtol = window.elements, length_of(solver), solver.control.rtol
    is_all_strained = is_held and far_end_influence(solver, window) > rtol
    for element in range(length if is_all_strained else 0):
        if has_runaway(window, element) and elements.error[element] * rtol <= GOOD_GUESS:
            elements.error[element] = elements.truncation[element]
    edges = solver.dense.edges[solver.dense.count :]
    if (
        edges[length] - edges[length - 1] < 2 * narrowest_last(window, length - 1)
        and elements.error[length - 1] * rtol <= LAST_ERROR
    ):
        # Its error echoes back through the advance, and fades as a runaway does.
        echo = ECHO * elements.error[length - 1]
        for element in range(length - 1, -1, -1):
            fading = np.exp(-(edges[length - 1] - edges[element + 1]) * elements.runaway_rate[element])
            elements.error[element] /= max(1.0, echo * min(fading, 1.0))
        return length > 1 and echo > ECHO
    return False


@kernel
def _note_changes(solver: Solver, window: Window, saved: Saved) -> None:
    """How far each element moved. One whose edges changed cannot be compared, and waits for the next time."""
    dense, elements = solver.dense, window.elements
    for piece in range(dense.count, dense.known):
        old, change = locate(saved.edges, dense.edges[piece], 0, len(saved.series) - 1), np.inf
        moved = abs(saved.edges[old] - dense.edges[piece]) + abs(saved.edges[old + 1] - dense.edges[piece + 1])
        if moved <= edge_margin(solver, piece):
            change = largest((dense.series[piece] - saved.series[old]) / elements.allowed[piece - dense.count, :, None])
        elements.change[piece - dense.count] = change
