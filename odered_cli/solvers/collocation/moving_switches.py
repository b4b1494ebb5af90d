"""The sensitivities of a reduction at a switch whose time T moves with them.

Write d for the derivative in a direction at a fixed time, and [.] for the jump at T. While derivative k of x stays
continuous at the moving T, the chain rule gives

    [dx^(k)] = -[x^(k+1)] dT          with  dT = -dg / g'  for the switch's signal g.

These replace the continuity conditions of the variational copies on that edge. Where the boundary layer is resolved,
only the highest derivative of x jumps, and the sensitivities turn over within the layer: with a runaway, before T.
Where it is too thin to resolve, the reduced-order derivative jumps, and so do the sensitivities' own states. That is
the saltation of `run.instant`.

A runaway makes dg depend on dT. So dT is held while the window is solved, and corrected between solves as T is.
"""

from typing import NamedTuple

import numpy as np

from odered_cli.arrays import EPSILON, TINY, Matrix, Vector
from odered_cli.solvers.collocation.window import Window, begins_at_flip, length_of
from odered_cli.solvers.core.dense_output import value_in
from odered_cli.solvers.core.kernel import inlined_kernel, kernel
from odered_cli.solvers.core.shifts import all_slots
from odered_cli.solvers.core.solver import Solver, shortest_step
from odered_cli.solvers.core.system import largest, per_copy, values_of
from odered_cli.solvers.modes.time_scales import own_fast_times

THINNEST_LAYER = 10.0  # in shortest steps: no elements fit into a thinner one
UNRESOLVED_SHARE = 1e-4  # of a layer; once less of it is a jump, the sensitivities' own errors steer the mesh
ROUNDING = 4 * EPSILON  # of a reduced-order derivative
ON_EDGE = 1e-7  # of the wider neighbour: a signal so near to its zero may flip on the edge
SAME_MOTION = 1e-7  # relative; likewise a jump of the right side that is smaller beside another counts as none


class Motion(NamedTuple):
    """That of the switches on an edge."""

    changes: Vector  # the dT in each direction
    jump: Vector  # the size of the jump in each of the file's right sides
    is_ambiguous: bool  # they move apart, or a neutral term repeats their jump on edges that do not move


@inlined_kernel
def may_move(solver: Solver) -> bool:
    return solver.system.events.has_layers


@inlined_kernel
def is_resolvable(solver: Solver, fast_time: float, time: float) -> bool:
    return THINNEST_LAYER * shortest_step(solver.control, time) < fast_time < np.inf


@kernel
def motion_at(solver: Solver, window: Window, piece: int) -> Motion:
    """On a piece's left edge, by the piece before it. The locks of an accepted piece are gone, so its signals tell."""
    system, dense, locks = solver.system, solver.dense, window.elements.locks
    element = piece - dense.count
    changes = np.zeros(system.copies - 1)
    jump = np.zeros(per_copy(system))
    if piece == 0 or not (element == 0 or begins_at_flip(window, element)):
        return Motion(changes, jump, False)
    time = dense.edges[piece : piece + 1]
    slots = all_slots(solver, time, piece - 1, piece - 1)
    signals = values_of(system.signals, time, slots, solver.constants)[:, 0]
    motions = values_of(system.motions, time, slots, solver.constants)[:, 0]
    sides = slots[system.slot_count - system.switches :, 0]
    sides[:] = locks[element]
    after = values_of(system.rights, time, slots, solver.constants)[: len(jump), 0].copy()
    events = len(system.events.switch)
    is_ambiguous = False
    for event in range(events):
        switch = system.events.switch[event]
        if switch < 0 or motions[event] == 0:
            continue
        if element > 0:
            sides[switch] = locks[element - 1, switch]
        elif abs(signals[switch] / motions[event]) <= ON_EDGE * max(dense.widths[piece - 1], dense.widths[piece]):
            sides[switch] = -np.sign(motions[event])
        before = values_of(system.rights, time, slots, solver.constants)[: len(jump), 0]
        own_jump = np.abs(after - before)
        if (own_jump > SAME_MOTION * np.maximum(np.abs(after), np.abs(before))).any():
            own_changes = -motions[events + event :: events] / motions[event]
            is_apart = (np.abs(own_changes - changes) > SAME_MOTION * np.abs(changes)).any()
            is_ambiguous = is_ambiguous or bool(is_apart and largest(jump) > 0)
            changes[:] = own_changes
            jump += own_jump
        after[:] = before
    is_repeated = system.equation_shifts > 0 and system.shifts.is_neutral.any() and largest(changes) > 0
    return Motion(changes, jump, bool(is_ambiguous or is_repeated))


@kernel
def note_motion(solver: Solver, window: Window, piece: int) -> None:
    """For a new element."""
    if may_move(solver):
        window.elements.motions[piece - solver.dense.count] = motion_at(solver, window, piece).changes
        window.elements.motion_misses[: length_of(solver)] = 0.0


@kernel
def add_motion(solver: Solver, window: Window, piece: int, sizes: Matrix) -> None:
    """Adds [x^(k+1)] dT to the jumps on a left edge, which are by variable and order.

    A sum within the rounding of that term counts as 0. By Markov's inequality, each derivative magnifies the rounding.
    """
    system, dense = solver.system, solver.dense
    changes = window.elements.motions[piece - solver.dense.count]
    for variable in range(per_copy(system) if largest(changes) > 0 else 0):
        rounding = ROUNDING * abs(value_in(dense, piece, system.tops[variable], 1, dense.edges[piece], 0.0))
        for order in range(system.orders[variable] - 1, system.full_orders[variable]):
            own = sizes[per_copy(system) + variable :: per_copy(system), order]
            own += _jump(solver, piece, variable, order + 1) * changes
            own[:] = np.where(np.abs(own) > rounding * np.abs(changes), own, 0.0)
            rounding *= dense.series.shape[2] ** 2 / min(dense.widths[piece - 1], dense.widths[piece])


@kernel
def _jump(solver: Solver, piece: int, variable: int, order: int) -> float:
    """In a derivative above the state, on a left edge."""
    dense = solver.dense
    top = solver.system.tops[variable]
    surplus = order + 1 - solver.system.orders[variable]
    after = value_in(dense, piece, top, surplus, dense.edges[piece], 0.0)
    return after - value_in(dense, piece - 1, top, surplus, dense.edges[piece], 0.0)


@kernel
def unresolved_layer(solver: Solver, window: Window, piece: int, weights: Matrix, magnitudes: Vector) -> float:
    """The jump of the sensitivities on a left edge that ought to be a layer, in units of the tolerance.

    A layer that is too faint to matter to x may still hold all of a sensitivity's change. `weights` are the jumps'.
    """
    system = solver.system
    element = piece - solver.dense.count
    changes = window.elements.motions[element]
    if not largest(changes) > 0:
        return 0.0
    fast_times = own_fast_times(system, magnitudes)
    worst = 0.0
    for variable in range(per_copy(system)):
        order = system.orders[variable]
        fast_time = fast_times[variable]
        if not (is_resolvable(solver, fast_time, solver.dense.edges[piece]) and weights[variable, order] > 0):
            continue
        jump = abs(_jump(solver, piece, variable, order))
        in_layer = 0.0
        for above in range(1, system.full_orders[variable] - order + 1):
            in_layer += abs(_jump(solver, piece, variable, order + above)) * fast_time**above
        if jump > UNRESOLVED_SHARE * in_layer:
            copies = weights[per_copy(system) + variable :: per_copy(system), order - 1]
            worst = max(worst, jump * largest(changes * copies))
    return worst


@kernel
def error_of_motions(solver: Solver, window: Window) -> float:
    """The relative error that ambiguous motions on the window's edges leave in its first element."""
    dense, rates = solver.dense, window.elements.runaway_rate
    for piece in range(dense.count, dense.known if may_move(solver) else 0):
        if motion_at(solver, window, piece).is_ambiguous:
            distance = dense.edges[piece] - min(dense.edges[dense.count + 1], solver.control.end)
            return np.exp(-distance * rates[: length_of(solver)].min()) if distance > 0 else 1.0
    return 0.0


@kernel
def shortfall(solver: Solver, window: Window, element: int, misses: Vector, jump: Vector) -> float:
    """What these errors of the dT do to the sensitivities, in units of the tolerance."""
    system = solver.system
    allowed = window.elements.allowed[element][system.tops]
    worst = 0.0
    for copy in range(1, system.copies):
        own = allowed[copy * len(jump) : (copy + 1) * len(jump)]
        worst = max(worst, largest(misses[copy - 1] * jump / (own + TINY)))
    return worst
