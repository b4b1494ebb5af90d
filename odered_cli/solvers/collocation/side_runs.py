"""Runs beside the one that is being prepared, and the pieces that they hand it as its past."""

import numpy as np

from odered_cli.arrays import Array
from odered_cli.model.tables import DIRECTION
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import column_signs
from odered_cli.solvers.modes.frozen import Frozen
from odered_cli.solvers.modes.jets import Jet, jet_of_state, series_of_jet
from odered_cli.solvers.modes.time_scales import fast_times

SCALES_APART = 4.0  # time scales within this factor share a piece of the past


def side_solver(solver: Solver, length: float) -> Solver:
    """From the same start, so far forward or, for a negative length, into the past."""
    sign = np.sign(length)
    start = sign * solver.control.origin
    state = solver.dense.states[0] * column_signs(solver.system, sign)
    side = solver_between(solver, start, max(start + abs(length), np.nextafter(start, np.inf)), state)
    side.constants[DIRECTION] *= sign
    return side


def solver_between(solver: Solver, start: float, end: float, state: Array) -> Solver:
    """A solver of the same equation that asks for no preparation of its own, and that no event stops."""
    control = solver.control._replace(origin=start, end=end, stops_at_events=False, first_step=solver.step)
    side = Solver.at_origin(solver.system, control, solver.constants, state, 1, solver.dense.series.shape[2])
    side.step = solver.step
    side.is_prepared = True
    return side


def jet_at_rest(solver: Solver, unit: float) -> Jet:
    """For where no slow jet is found. It holds the state, and nothing above it."""
    derivatives = jet_of_state(solver.system, solver.dense.states[0], unit)
    return Jet(derivatives, derivatives, 1.0)


def mirrored(derivatives: Array) -> Array:
    """A jet's derivatives in the opposite direction of time."""
    return np.asarray(derivatives * (-1.0) ** np.arange(derivatives.shape[1]))


def past_from_jet(solver: Solver, frozen: Frozen, derivatives: Array) -> None:
    """A piece for each time scale: on the longest, a quicker variable's polynomial would be too coarse."""
    system, unit = solver.system, frozen.fast.time
    scales = np.abs(np.append(frozen.offsets, np.hypot(*fast_times(system, frozen.partials)))) / unit
    levels = np.ceil(np.round(np.log(scales[scales > 0]) / np.log(SCALES_APART), 9))
    widths = unit * SCALES_APART ** np.unique(levels)[::-1]
    series = np.array([series_of_jet(system, derivatives, unit, span, solver.dense.series.shape[2]) for span in widths])
    set_past(solver, solver.control.origin - widths, widths, series)


def set_past(solver: Solver, starts: Array, widths: Array, series: Array) -> None:
    dense, count = solver.dense, len(widths)
    dense.make_room(count)
    dense.edges[: count + 1], dense.states[count] = [*starts, solver.control.origin], dense.states[0]
    dense.widths[:count], dense.series[:count], dense.iterations[:count] = widths, series, 0
    dense.states[:count] = series @ (-1.0) ** np.arange(series.shape[2])
    dense.count = dense.known = count
