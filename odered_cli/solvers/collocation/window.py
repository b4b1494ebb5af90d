"""The tentative elements ahead of the accepted solution, and the operations on their mesh."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from odered_cli.arrays import Array3, Flags, Integers, Matrix, Vector
from odered_cli.model.tables import UNSHIFTED
from odered_cli.solvers.collocation.basis import Basis, make_basis
from odered_cli.solvers.collocation.groups import first_group_size, larger_group_size
from odered_cli.solvers.core.dense_output import affordable_pieces, read
from odered_cli.solvers.core.kernel import inlined_kernel, kernel
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.products import scaled_product
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import Control, System

TERMS = 18  # for each variable on an element; measured fastest from rtol 1e-9 to 1e-13
USUAL_FULL_ORDER = 4  # each order above this takes up a term, and gets one more
REFERENCE_TERMS = 3  # more than the answer's, so that the two never share a mesh
LONGEST_WINDOW = 1024  # elements
SPARE_ROWS = 2  # for a trial element, and the locks after it
MOST_STRETCH = 0.1  # of an element: continued much further, its polynomial would be no good guess
MOST_WORK = 1e10  # multiplications between two accepted elements: a few seconds
MOST_FACTORISATIONS = 1e3  # of one element, which for a large system is more


class Elements(NamedTuple):
    """A row for each element. Row e is the dense output's piece `count + e`."""

    unknowns: Array3  # element, variable, basis function
    locks: Matrix  # the side that each switch is held on; the row after the last element is for the next one
    allowed: Matrix  # in each state column, the error that the tolerance allows
    error: Vector  # in units of that
    truncation: Vector  # the part of the error that a narrower element is sure to cut
    change: Vector  # in the same units, when the window last grew
    slow_rate: Vector
    fast_time: Vector  # these four as in `FastModes`
    runaway_rate: Vector
    needs_past: Flags
    advance: Vector
    delay: Vector  # the longest
    corrections: Integers  # Gauss-Newton's, when it was added
    is_weak: Flags  # far too wide to hold a fast mode; see `weak`
    last_move: Vector  # of its left edge toward a switch; see `switches`
    last_miss: Vector  # how far that switch's signal was from its level on the edge, before the move
    move_gain: Vector  # the move that reaches the flip, over the present distance to it
    motions: Matrix  # of its left edge, in each direction of a variation; see `moving_switches`
    motion_misses: Matrix  # by how much they were wrong, before they were last corrected


@dataclass(slots=True)
class Window:
    basis: Basis
    elements: Elements
    surges: Vector  # for each variable, its size in the newest element if a pulse is only just lifting it from rest
    group_size: int  # see `groups`
    peaks: Vector  # each state column's largest size so far
    sides: Vector  # and the side from which it came when it last moved
    unseen_deviation: float = 0.0  # relative; see `instability`
    best_width: float = 0.0  # that the last element's truncation called for
    setbacks: int = 0  # recent elements that the iteration between groups failed on
    unsolved: int = 0  # the last elements, added since the whole window was solved
    has_rough_elements: bool = False  # some of those were let through on the scale of a surge
    single_additions: int = 0  # after a failure, so many elements are added and solved for one at a time
    failures: int = 0  # of the window's solve, since an element was accepted
    work: float = 0.0  # multiplications, likewise
    tails_may_be_noise: bool = False  # the last try looked too wide by its columns' own sizes, which may be only noise
    obstacle: Outcome = Outcome.RUNNING  # what has stopped the window from growing


def terms_for(system: System, control: Control) -> int:
    return TERMS + max(system.highest_order - USUAL_FULL_ORDER, 0) + REFERENCE_TERMS * control.is_reference


def capacity_for(system: System) -> int:
    return affordable_pieces(system.columns, LONGEST_WINDOW) + SPARE_ROWS


@inlined_kernel
def longest_length(window: Window) -> int:
    return len(window.elements.error) - SPARE_ROWS


@kernel
def new_elements(system: System, rows: int, terms: int) -> Elements:
    """Blank: see `clear_element`."""
    return Elements(
        unknowns=np.empty((rows, system.variables, terms)),
        locks=np.empty((rows, system.switches)),
        allowed=np.empty((rows, system.columns)),
        error=np.empty(rows),
        truncation=np.empty(rows),
        change=np.empty(rows),
        slow_rate=np.empty(rows),
        fast_time=np.empty(rows),
        runaway_rate=np.empty(rows),
        needs_past=np.empty(rows, bool),
        advance=np.empty(rows),
        delay=np.empty(rows),
        corrections=np.empty(rows, int),
        is_weak=np.empty(rows, bool),
        last_move=np.empty(rows),
        last_miss=np.empty(rows),
        move_gain=np.empty(rows),
        motions=np.zeros((rows, system.copies - 1)),
        motion_misses=np.zeros((rows, system.copies - 1)),
    )


@kernel
def clear_element(elements: Elements, row: int) -> None:
    """All but its unknowns and locks, for a try at it. It starts with the errors that the last element was allowed."""
    elements.allowed[row] = 0.0
    if row > 0:
        elements.allowed[row] = elements.allowed[row - 1]
    elements.error[row], elements.truncation[row], elements.change[row] = 0.0, 0.0, 0.0
    elements.slow_rate[row], elements.fast_time[row], elements.runaway_rate[row] = 0.0, 0.0, np.inf
    elements.needs_past[row], elements.advance[row], elements.delay[row] = False, 0.0, 0.0
    elements.corrections[row], elements.is_weak[row] = 0, False
    elements.last_move[row] = 0.0
    elements.last_miss[row] = 0.0
    elements.move_gain[row] = 1.0


@kernel
def copy_element(source: Elements, row: int, target: Elements, place: int) -> None:
    target.unknowns[place], target.locks[place] = source.unknowns[row], source.locks[row]
    target.allowed[place], target.error[place] = source.allowed[row], source.error[row]
    target.truncation[place], target.change[place] = source.truncation[row], source.change[row]
    target.slow_rate[place], target.fast_time[place] = source.slow_rate[row], source.fast_time[row]
    target.runaway_rate[place], target.needs_past[place] = source.runaway_rate[row], source.needs_past[row]
    target.advance[place], target.corrections[place] = source.advance[row], source.corrections[row]
    target.is_weak[place], target.delay[place] = source.is_weak[row], source.delay[row]
    target.last_move[place] = source.last_move[row]
    target.last_miss[place] = source.last_miss[row]
    target.move_gain[place] = source.move_gain[row]
    target.motions[place] = source.motions[row]
    target.motion_misses[place] = source.motion_misses[row]


def new_window(solver: Solver) -> Window:
    system, terms = solver.system, solver.dense.series.shape[2]
    basis = make_basis(system.order_pairs, system.highest_slot_order + 1, terms)
    elements = new_elements(system, capacity_for(system), terms)
    peaks, sides = np.zeros((2, system.columns))
    return Window(basis, elements, np.zeros(system.variables), first_group_size(system), peaks, sides)


@inlined_kernel
def length_of(solver: Solver) -> int:
    return solver.dense.known - solver.dense.count


@inlined_kernel
def has_runaway(window: Window, element: int) -> bool:
    return window.elements.runaway_rate[element] < np.inf


@kernel
def begins_at_flip(window: Window, element: int) -> bool:
    """Whether a switch flips on the edge between this element and the one before it in the window."""
    return element > 0 and bool((window.elements.locks[element] != window.elements.locks[element - 1]).any())


@kernel
def is_spent(window: Window) -> bool:
    """Whether the search for the next accepted element has had its few seconds."""
    _, variables, terms = window.elements.unknowns.shape
    return window.work > MOST_WORK + MOST_FACTORISATIONS * variables * terms * float(window.group_size * terms) ** 2


@kernel
def join_groups(solver: Solver, window: Window) -> bool:
    """Returns whether they could grow."""
    before, window.setbacks = window.group_size, 0
    window.group_size = larger_group_size(solver.system, before)
    return window.group_size > before


@kernel
def publish(solver: Solver, window: Window, piece: int) -> None:
    """Writes an element's unknowns to the dense output as Chebyshev series."""
    state, dense = solver.system.state, solver.dense
    unknowns, rate = window.elements.unknowns[piece - dense.count], 2.0 / dense.widths[piece]
    for column in range(solver.system.columns):
        variable, order, series = state.variable[column], state.order[column], dense.series[piece, column]
        scaled_product(unknowns[variable], window.basis.series[window.basis.kind[variable], order], rate**order, series)
    for column in range(solver.system.columns):  # apart, so that the sums need not wait for their terms
        dense.states[piece + 1, column] = dense.series[piece, column, ::-1].sum()


@inlined_kernel
def start_from_state(solver: Solver, window: Window, piece: int, variable: int) -> None:
    """Sets the unknowns that the state at the element's left edge fixes."""
    system, dense, order, scale = solver.system, solver.dense, solver.system.orders[variable], 1.0
    for k in range(order):
        state = dense.states[piece, system.tops[variable] - order + 1 + k]
        window.elements.unknowns[piece - dense.count, variable, k] = state * scale
        scale *= dense.widths[piece] / 2


@inlined_kernel
def fit_variable(solver: Solver, window: Window, piece: int, variable: int, top: Vector) -> None:
    """Sets the others, from the reduced-order derivative at the nodes."""
    basis, order, level = window.basis, solver.system.orders[variable], top[0]
    unknowns, scale = (
        window.elements.unknowns[piece - solver.dense.count, variable],
        (solver.dense.widths[piece] / 2) ** order,
    )
    scaled_product(top - level, basis.fit[basis.kind[variable], :, order:], scale, unknowns[order:])
    unknowns[order] += level * scale  # fitted apart, to keep its rounding out of the high coefficients


@kernel
def fit_element(solver: Solver, window: Window, piece: int, tops: Matrix) -> None:
    for variable in range(solver.system.variables):
        start_from_state(solver, window, piece, variable)
        fit_variable(solver, window, piece, variable, tops[variable])
    publish(solver, window, piece)


@kernel
def tops_at(solver: Solver, times: Vector, piece: int) -> Matrix:
    """Each variable's reduced-order derivative, read off one piece."""
    tops = np.empty((solver.system.variables, len(times)))
    read(solver.dense, solver.system.top_derivatives, UNSHIFTED, times, np.zeros(len(times)), piece, piece, tops)
    return tops


@kernel
def split_element(solver: Solver, window: Window, piece: int, time: float) -> None:
    """The solution stays as it is."""
    dense, start, stop = solver.dense, solver.dense.edges[piece], solver.dense.edges[piece + 1]
    tops = np.empty((2, solver.system.variables, len(window.basis.fractions)))
    tops[0] = tops_at(solver, start + (time - start) * window.basis.fractions, piece)
    tops[1] = tops_at(solver, time + (stop - time) * window.basis.fractions, piece)
    for later in range(dense.known, piece - 1, -1):
        dense.edges[later + 1] = dense.edges[later]
        copy_element(window.elements, later - dense.count, window.elements, later + 1 - dense.count)
    dense.known += 1
    window.elements.is_weak[piece - dense.count : piece + 2 - dense.count] = False
    dense.edges[piece + 1] = time
    window.elements.motions[piece + 1 - dense.count] = 0.0
    window.elements.last_move[: length_of(solver)] = 0.0  # the signals are about to change for another reason
    _refit(solver, window, piece, tops)


@kernel
def move_edges(solver: Solver, window: Window, first: int, last: int, distance: float) -> None:
    """Moves the edges between the pieces `first` and `last`.

    These two keep their polynomials, continued or cut short, and the pieces between them carry theirs along. If `last`
    is beyond the window, its far end moves too.
    """
    dense = solver.dense
    stop = min(last + 1, dense.known)
    tops = np.empty((stop - first, solver.system.variables, len(window.basis.fractions)))
    for piece in range(first, stop):
        stretch = MOST_STRETCH * dense.widths[piece]
        start = dense.edges[piece] + (max(distance, -stretch) if piece == last else 0.0)
        end = dense.edges[piece + 1] + (min(distance, stretch) if piece == first else 0.0)
        tops[piece - first] = tops_at(solver, start + (end - start) * window.basis.fractions, piece)
    dense.edges[first + 1 : last + 1] += distance
    _refit(solver, window, first, tops)


@kernel
def _refit(solver: Solver, window: Window, first: int, tops: Array3) -> None:
    """After a change of edges, fits the pieces from `first` on to their reduced-order derivatives."""
    dense = solver.dense
    window.elements.motion_misses[: length_of(solver)] = 0.0
    dense.widths[first : dense.known] = dense.edges[first + 1 : dense.known + 1] - dense.edges[first : dense.known]
    for piece in range(first, dense.known):
        if piece - first < len(tops):
            fit_element(solver, window, piece, tops[piece - first])
        else:
            publish(solver, window, piece)
