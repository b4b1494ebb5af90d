"""The sensitivities of a reduction to its singular terms, where its right side jumps at a switch.

The reduced-order derivative u does not jump with it, but turns over in a *boundary layer* one fast time wide. Pieces
that resolve the layer carry the sensitivities through it. Where the layer is far too thin for that, u jumps by J
between two pieces, and the variational equation du = A du + B u' + ... misses an impulse:

    the jump in the last state column of dx = (1 - A)^-1 B J

What a switch does by moving is part of the pieces already. See `solvers.collocation.moving_switches`.
"""

import numpy as np

from odered_cli.arrays import Array
from odered_cli.model.tables import UNSHIFTED
from odered_cli.solvers.collocation.moving_switches import is_resolvable
from odered_cli.solvers.collocation.window import tops_at
from odered_cli.solvers.core.shifts import all_slots
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import per_copy
from odered_cli.solvers.modes.frozen import Frozen, freeze


def has_room_for_layer(solver: Solver, piece: int, time: float) -> bool:
    """Whether narrow pieces about this time may be resolving a layer. If not, they are only slivers."""
    times = np.full(1, time)
    (frozen,) = freeze(solver, times, all_slots(solver, times, piece, piece))
    return is_resolvable(solver, frozen.fast.time, time)


def impulse(solver: Solver, piece: int, slots: Array) -> Array:
    """At the end of a piece, for every state column. What is below the tolerance is left out."""
    system, dense, times = solver.system, solver.dense, solver.dense.edges[piece + 1 : piece + 2]
    own, (frozen,) = per_copy(system), freeze(solver, times, slots[:, None])
    jump = (tops_at(solver, times, piece + 1) - tops_at(solver, times, piece))[:own, 0]
    missed = np.zeros(system.columns)
    missed[system.tops[own:]] = _missed(solver, frozen, jump)
    sizes = np.abs(dense.series[piece : piece + 2]).max(axis=(0, 2))
    return np.where(np.abs(missed) > solver.control.rtol * sizes, missed, 0.0)


def _missed(solver: Solver, frozen: Frozen, jump: Array) -> Array:
    table, own = solver.system.partials, len(jump)
    reads_first_copy = (table.shift == UNSHIFTED) & (table.variable < own)
    is_driver = reads_first_copy & (table.surplus == 2) & (table.equation >= own)
    drive = np.zeros(solver.system.variables)
    np.add.at(drive, table.equation[is_driver], frozen.partials[is_driver] * jump[table.variable[is_driver]])
    if not (is_mass := reads_first_copy & (table.surplus == 1) & (table.equation < own)).any():
        return drive[own:]
    mass = np.eye(own)
    np.subtract.at(mass, (table.equation[is_mass], table.variable[is_mass]), frozen.partials[is_mass])
    return np.linalg.lstsq(mass, drive[own:].reshape(-1, own).T)[0].T.ravel().astype(float)
