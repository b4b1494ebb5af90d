"""The conditions that join an element to the one before it."""

import numpy as np

from odered_cli.solvers.collocation.linearise import Linearisation
from odered_cli.solvers.collocation.window import RUNAWAY_RATE, Window
from odered_cli.solvers.kernel import Array, kernel
from odered_cli.solvers.lookup import value_in
from odered_cli.solvers.system import System
from odered_cli.solvers.track import Track

FAINT_HOLD = 0.03


@kernel
def joint(
    system: System, track: Track, window: Window, point: Linearisation, piece: int, pinned: bool
) -> tuple[Array, Array]:
    """By variable and order: the jump at the piece's left edge, and the weight that makes it an error.

    A jump in a high derivative is an impulse in the equation, and weighs what that impulse does to the state.
    So it counts for nothing as the singular term vanishes. The first element need not be `pinned` to the past.
    """
    basis, element = window.basis, piece - track.cursor[0]["count"]
    jumps = np.zeros((len(system.orders), basis.left.shape[1]))
    weights = np.zeros_like(jumps)
    rate, allowed = 2.0 / track.widths[piece], window.allowed[element]
    if piece > point.first or pinned:
        # The future fixes a runaway too. A faint hold on the past still fixes all other modes, and yields on that one.
        hold = FAINT_HOLD if piece == point.first and window.traits[element, RUNAWAY_RATE] < np.inf else 1.0
        for entry in range(len(system.partials)):
            slot = system.slots[system.partials[entry, 1]]
            weight = (
                hold * point.magnitudes[piece - point.first, entry] / allowed[system.tops[system.partials[entry, 0]]]
            )
            for order in range(slot[1] - 1, system.orders[slot[0]] - 1, -1):
                weights[slot[0], order] = max(weights[slot[0], order], weight)
                weight *= rate
    for variable in range(len(system.orders)):
        top, reduced = system.tops[variable], system.orders[variable]
        for order in range(basis.full_orders[variable]):
            before = 0.0
            if order < reduced:
                before = track.states[piece, top - reduced + 1 + order]
                weights[variable, order] = 1 / allowed[top - reduced + 1 + order]
            elif piece > point.first:
                before = (window.unknowns[element - 1, variable] * basis.right[variable, order]).sum()
                before *= (2.0 / track.widths[piece - 1]) ** order
            elif weights[variable, order] > 0:
                before = value_in(track, piece - 1, top, order - reduced + 1, track.edges[piece], 0.0)
            jumps[variable, order] = window.unknowns[element, variable, order] * rate**order - before
    return jumps, weights
