"""Keeping an element's edge on every point where a switch flips. The points move as the window is solved again."""

import numpy as np

from odered_cli.arrays import Vector
from odered_cli.solvers.collocation.defects import GOOD_GUESS
from odered_cli.solvers.collocation.moving_switches import may_move, motion_at, shortfall
from odered_cli.solvers.collocation.window import (
    MOST_STRETCH,
    Elements,
    Window,
    begins_at_flip,
    has_runaway,
    length_of,
    move_edges,
    split_element,
)
from odered_cli.solvers.core.kernel import kernel
from odered_cli.solvers.core.march import note_stall
from odered_cli.solvers.core.signals import Crossing, earliest_exit, hold, lock_at, lock_beyond, signals_at
from odered_cli.solvers.core.solver import Bands, Solver, shortest_step
from odered_cli.solvers.core.system import largest

MOST_CUT = 0.75  # of an element, by the move of an edge
LEADING_MOVE = 0.5  # of the longest move of any edge
WIDEST_GAIN = 100.0  # a secant step that differs from the plain one by a larger factor rests on noise
BLURRED_STEPS = 4  # so many shortest steps cannot be told from none
UNCHANGED, MOVED, REBUILT = 0, 1, 2  # what becomes of the mesh: its edges may move, or its elements change


@kernel
def first_flip(solver: Solver, window: Window, piece: int, held_as: int) -> Crossing:
    """Where in a piece a switch first leaves the side that the piece `held_as` holds it on. `side` is its new lock."""
    switches, dense = solver.system.switches, solver.dense
    if switches == 0:
        return Crossing(dense.edges[piece + 1], -1, 0.0)
    bands = Bands(np.empty(switches), np.empty(switches))
    for switch in range(switches):
        hold(solver.system.knots, bands, switch, window.elements.locks[held_as - dense.count, switch])
    flip = earliest_exit(solver, piece, dense.edges[piece], dense.edges[piece + 1], np.arange(switches), bands)
    if flip.signal < 0:
        return flip
    return Crossing(flip.time, flip.signal, lock_beyond(solver.system.knots, bands, flip.signal, flip.side))


@kernel
def edge_margin(solver: Solver, piece: int) -> float:
    """How far from an edge a flip may lie with no effect on the result."""
    control, dense = solver.control, solver.dense
    return control.rtol * dense.widths[piece] + BLURRED_STEPS * shortest_step(control, dense.edges[piece + 1])


@kernel
def align_switches(solver: Solver, window: Window) -> bool:
    """Moves each edge that is off its switch, and returns whether there was one."""
    dense = solver.dense
    moves = window.elements.last_move[: length_of(solver)]
    # An edge's own move explains the change in its signal only if no other edge has moved much further.
    earlier = np.where(np.abs(moves) >= LEADING_MOVE * largest(moves), moves, 0.0)
    moves[:] = 0.0
    has_moved = False
    for piece in range(dense.count, dense.known):
        change = _postpone_flip(solver, window, piece, earlier)
        if change == UNCHANGED:
            change = _bring_flip_forward(solver, window, piece, earlier, has_moved)
        if change == REBUILT:
            return True
        has_moved = has_moved or change == MOVED
    return has_moved


@kernel
def correct_motions(solver: Solver, window: Window) -> bool:
    """Likewise for the edges' motions (see `moving_switches`), which answer a correction as the edges answer a move."""
    dense, elements = solver.dense, window.elements
    if not may_move(solver):
        return False
    earlier = elements.motion_misses[: length_of(solver)].copy()
    elements.motion_misses[: length_of(solver)] = 0.0
    has_changed = False
    for piece in range(dense.count + 1, dense.known):
        element = piece - dense.count
        motion = motion_at(solver, window, piece)
        misses = motion.changes - elements.motions[element]
        enough = 1 + _uncertainty_at(solver, window, piece) / solver.control.rtol
        if not begins_at_flip(window, element):
            elements.motions[element] = 0.0
        elif shortfall(solver, window, element, misses, motion.jump) > enough:
            last = earlier[element]
            if largest(last) > LEADING_MOVE * largest(earlier):
                gain = elements.move_gain[element] * (last * last).sum() / (last * (last - misses)).sum()
                elements.move_gain[element] = gain if 1 / WIDEST_GAIN < gain < WIDEST_GAIN else 1.0
            elements.motions[element] += elements.move_gain[element] * misses
            elements.motion_misses[element] = misses
            has_changed = True
    return has_changed


@kernel
def _worthwhile_margin(solver: Solver, window: Window, piece: int, edge: int) -> float:
    """For a flip in a piece, near the left edge of the piece `edge`. It is known no better than the solution is."""
    return edge_margin(solver, piece) + _uncertainty_at(solver, window, edge) * solver.dense.widths[piece]


@kernel
def _uncertainty_at(solver: Solver, window: Window, piece: int) -> float:
    """The relative error on a left edge that a finer mesh or a longer window has yet to remove."""
    dense, elements = solver.dense, window.elements
    guess = GOOD_GUESS if has_runaway(window, min(piece, dense.known - 1) - dense.count) else 0.0
    for later in range(piece, dense.known):
        guess *= np.exp(-elements.runaway_rate[later - dense.count] * dense.widths[later])
    worst = elements.error[: length_of(solver)].max()
    return max(guess, min(worst * solver.control.rtol, GOOD_GUESS) if worst > 1 else 0.0)


@kernel
def _straddles(solver: Solver, window: Window, edge: int, signal: int) -> bool:
    """Whether the tiny jump of the state on the left edge of the piece `edge` carries a switch to its new side."""
    dense, locks = solver.dense, window.elements.locks
    if edge >= dense.known:
        return False
    time = dense.edges[edge : edge + 1]
    before = lock_at(solver.system.knots, signal, signals_at(solver, edge - 1, time).values[signal, 0])
    after = lock_at(solver.system.knots, signal, signals_at(solver, edge, time).values[signal, 0])
    return bool(before != after and locks[edge - dense.count, signal] != locks[edge - dense.count - 1, signal])


@kernel
def _postpone_flip(solver: Solver, window: Window, piece: int, earlier: Vector) -> int:
    """For a piece that is locked on a new side before its switch gets there."""
    dense, locks = solver.dense, window.elements.locks
    element = piece - dense.count
    if not begins_at_flip(window, element) or window.elements.last_move[element] != 0:
        return UNCHANGED
    holder = piece
    flip = first_flip(solver, window, holder, piece - 1)
    while flip.signal < 0 and holder + 1 < dense.known:
        holder += 1
        flip = first_flip(solver, window, holder, piece - 1)
    if flip.time <= dense.edges[piece] + _worthwhile_margin(solver, window, piece, piece):
        return UNCHANGED
    if flip.signal >= 0 and _straddles(solver, window, piece, flip.signal):
        return UNCHANGED
    is_foreseen = flip.signal >= 0 and locks[element, flip.signal] == flip.side
    if is_foreseen and _move_to_flip(solver, window, piece, holder, flip, earlier):
        return MOVED
    _end_with(solver, window, element, locks[element - 1])
    return REBUILT


@kernel
def _bring_flip_forward(solver: Solver, window: Window, piece: int, earlier: Vector, has_moved: bool) -> int:
    """For a piece that is still locked on the old side after its switch has left it.

    Once another edge `has_moved`, the solution is out of date, and a flip that no edge is near must wait for the next.
    """
    dense, locks = solver.dense, window.elements.locks
    element = piece - dense.count
    flip = first_flip(solver, window, piece, piece)
    if flip.signal < 0 or flip.time >= dense.edges[piece + 1] - _worthwhile_margin(solver, window, piece, piece + 1):
        return UNCHANGED
    if _straddles(solver, window, piece + 1, flip.signal):
        return UNCHANGED
    edge = piece + 1
    while edge < dense.known and not begins_at_flip(window, edge - dense.count):
        edge += 1
    is_foreseen = locks[edge - dense.count, flip.signal] == flip.side
    if is_foreseen and edge < dense.known and window.elements.last_move[edge - dense.count] != 0:
        return UNCHANGED
    if is_foreseen and _move_to_flip(solver, window, edge, piece, flip, earlier):
        return MOVED
    if has_moved:
        return UNCHANGED
    if flip.time > dense.edges[piece] + edge_margin(solver, piece):
        split_element(solver, window, piece, flip.time)
        element += 1
    else:
        note_stall(solver, flip.signal)
    locks[element : element + edge - piece, flip.signal] = flip.side
    if not is_foreseen:
        _end_with(solver, window, element, locks[element])
    return REBUILT


@kernel
def _end_with(solver: Solver, window: Window, element: int, locks: Vector) -> None:
    """Makes this element the last, and holds it on these sides. What followed was built on the wrong branch."""
    window.elements.locks[element] = locks
    window.elements.locks[element + 1] = locks
    solver.dense.known = solver.dense.count + element + 1


@kernel
def _move_to_flip(solver: Solver, window: Window, edge: int, holder: int, flip: Crossing, earlier: Vector) -> bool:
    """Moves the left edge of the piece `edge` toward a flip in the piece `holder`. False if there is no room.

    The narrow elements of a boundary layer go with it, up to the first on each side that is wide enough to give way.
    """
    dense = solver.dense
    distance = flip.time - dense.edges[edge]
    if edge < dense.known:
        on_edge = signals_at(solver, edge - 1, dense.edges[edge : edge + 1]).values[flip.signal, 0]
        miss = on_edge - signals_at(solver, holder, np.full(1, flip.time)).values[flip.signal, 0]
        distance = _secant_step(window.elements, edge - dense.count, distance, miss, earlier[edge - dense.count])
    first = edge - 1
    while dense.widths[first] * (MOST_STRETCH if distance > 0 else MOST_CUT) < abs(distance):
        if first == dense.count or begins_at_flip(window, first - dense.count):
            break
        first -= 1
    if -distance > MOST_CUT * dense.widths[first]:
        return False
    last = edge
    while last < dense.known and dense.widths[last] * (MOST_CUT if distance > 0 else MOST_STRETCH) < abs(distance):
        if distance < 0 and begins_at_flip(window, last + 1 - dense.count):
            break
        last += 1
    move_edges(solver, window, first, last, distance)
    window.elements.last_move[edge - dense.count] = distance
    return True


@kernel
def _secant_step(elements: Elements, element: int, distance: float, miss: float, earlier: float) -> float:
    """How far to move an element's left edge, whose flip now lies at this `distance`, after the `earlier` move.

    A runaway makes the solution answer a switch before it gets there, so moving the edge moves the flip too. Going to
    the flip each time converges only linearly, and not at all where the switch takes away most of the signal's slope.
    The secant method finds the factor that corrects for this.
    """
    if earlier != 0 and miss != elements.last_miss[element]:
        gain = miss / (elements.last_miss[element] - miss) * earlier / distance
        elements.move_gain[element] = gain if 1 / WIDEST_GAIN < gain < WIDEST_GAIN else 1.0
    elements.last_miss[element] = miss
    return distance * elements.move_gain[element]
