"""Making sure that no feature of the equations lies between an element's nodes, or just before the first element."""

import numpy as np

from odered_cli.solvers.collocation.look_ahead import WEAK_OVERHANG
from odered_cli.solvers.collocation.switches import first_flip
from odered_cli.solvers.collocation.window import Window, has_runaway
from odered_cli.solvers.core.features import is_clear, may_hide_features, sound_until
from odered_cli.solvers.core.kernel import kernel
from odered_cli.solvers.core.solver import Solver, is_first_motion


@kernel
def sound_share(solver: Solver, window: Window, piece: int) -> float:
    """The share of an element that comes before the first feature that its nodes have missed; 1 if there is none.

    The element will be cut where a switch flips, so what lies beyond that does not count. One that is only a guess,
    or lies on the foot of a pulse, is searched only down to its own error, and again once the window has been solved.
    """
    dense, element = solver.dense, piece - solver.dense.count
    start = dense.edges[piece]
    elements = window.elements
    if not may_hide_features(solver):
        return 1.0
    allowed = elements.allowed[element][solver.system.tops] * max(elements.error[element], 1.0)
    if is_first_motion(solver.control, start, dense.widths[piece]):
        first, last = dense.states[piece][solver.system.tops], dense.states[piece + 1][solver.system.tops]
        allowed[:] = np.where(first == 0, np.maximum(allowed, np.abs(last)), allowed)
    stop = first_flip(solver, window, piece, piece).time
    sound = sound_until(solver, piece, stop, allowed, window.basis.fractions, np.inf)
    return (sound - start) / dense.widths[piece] if sound < stop else 1.0


@kernel
def mark_missed_features(solver: Solver, window: Window) -> None:
    """Searches the solved window again, and gives an element that fails an error that has it halved.

    Some were only guesses before, and a feature that depends on the state moves whenever the window is solved.
    """
    dense, elements = solver.dense, window.elements
    for piece in range(dense.count, dense.known if may_hide_features(solver) else dense.count):
        element = piece - dense.count
        is_guess = elements.error[element] > 1 or (piece == dense.known - 1 and has_runaway(window, element))
        if not is_guess and sound_share(solver, window, piece) < 1:
            elements.error[element] = np.inf


@kernel
def is_calm_behind(solver: Solver) -> bool:
    """Whether no feature lies so near before a weak first element that a decaying mode could still hold it."""
    if not may_hide_features(solver):
        return True
    dense, tops = solver.dense, solver.system.tops
    allowed = solver.control.rtol * np.maximum(np.abs(dense.states[0][tops]), np.abs(dense.states[1][tops]))
    return is_clear(solver, 0, dense.edges[0] - WEAK_OVERHANG * dense.widths[0], dense.edges[0], allowed)
