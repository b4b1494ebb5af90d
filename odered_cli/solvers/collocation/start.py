"""Giving a reduction the short stretch of past that keeps decaying and oscillating modes out of it.

Runaways are ruled out by the future. Every other fast mode has to be absent from the start, so the first element is
joined to a past that holds none: a slow jet; or, for decaying modes, a run into the past, where they are runaways; or,
for oscillating ones, the result of shooting (`quiet_start`).
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from odered_cli.arrays import Array
from odered_cli.model.tables import DIRECTION
from odered_cli.solvers.collocation.quiet_start import AIM, quiet_jet
from odered_cli.solvers.core.march import Start
from odered_cli.solvers.core.origin import starting_slots
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import column_signs
from odered_cli.solvers.modes.frozen import Frozen, freeze, has_merged
from odered_cli.solvers.modes.jets import Jet, series_of_jet, slow_jet
from odered_cli.solvers.modes.time_scales import fast_times

EXACT_JET = 1e-14  # relative errors
JET_SHARE = 0.1  # of the tolerance, that the jet's error may take
SCALES_APART = 4.0  # time scales within this factor share a piece of the past


def prepare(solver: Solver, integrate: Callable[[Solver], Outcome], shared: dict[str, Any]) -> Start:
    """Asked for by the first element that could hold such a mode. Those before it serve as its past."""
    if solver.dense.known > 0:
        return Start(watches_modes=True)
    system, control = solver.system, solver.control
    frozen = freeze(solver, solver.dense.edges[:1], starting_slots(solver))[0]
    if not (frozen.fast.decays or frozen.fast.oscillates):
        return Start(watches_modes=True)
    width = frozen.fast.time
    jet = _starting_jet(solver, frozen, shared)
    error = jet.error if jet else 1.0
    if has_merged(system, frozen):
        return Start(Outcome.MODES_MERGE, True, error)
    # A jet sees nothing of a switch or a pulse just behind it.
    may_hide_a_push = system.switches > 0 or system.equation_has_features
    only_decays = frozen.fast.runaway_rate == np.inf and not frozen.fast.oscillates
    is_jet_in_doubt = error > max(EXACT_JET, JET_SHARE * control.rtol) or may_hide_a_push
    if only_decays and is_jet_in_doubt and _run_into_past(solver, width, error, integrate):
        return Start(watches_modes=True, error_floor=solver.error_floor)
    only_oscillates = frozen.fast.runaway_rate == np.inf and not frozen.fast.decays
    if only_oscillates and error > max(EXACT_JET, control.rtol / JET_SHARE):
        quiet = quiet_jet(solver, frozen, partial(_shot, solver, frozen, integrate))
        if quiet and quiet.error < JET_SHARE * error:
            _past_from_jet(solver, frozen, quiet, width)
            solver.error_floor = quiet.error if quiet.error > AIM * control.rtol else 0.0
            return Start(watches_modes=True, error_floor=quiet.error)
    if jet:
        _past_from_jet(solver, frozen, jet, width)
    return Start(watches_modes=True, error_floor=error)


def _starting_jet(solver: Solver, frozen: Frozen, shared: dict[str, Any]) -> Jet | None:
    """The reference starts from the answer's state but for its last digit, and needs only the same jet's rival."""
    unit = frozen.fast.time
    if not (solver.control.is_reference and abs(shared.get("unit", 0.0) - unit) <= EXACT_JET * unit):
        shared["unit"], shared["jet"] = (
            unit,
            slow_jet(solver, solver.control.origin, solver.dense.states[0], unit, frozen),
        )
    return shared["jet"]


def _side_solver(solver: Solver, length: float) -> Solver:
    """From the same start, so far forward or, for a negative length, into the past."""
    sign, dense = np.sign(length), solver.dense
    start = sign * solver.control.origin
    control = solver.control._replace(
        origin=start,
        end=max(start + abs(length), np.nextafter(start, np.inf)),
        stops_at_events=False,
        first_step=solver.step,
    )
    state = dense.states[0] * column_signs(solver.system, sign)
    side = Solver.at_origin(solver.system, control, solver.constants, state, 1, dense.series.shape[2])
    side.constants[DIRECTION] *= sign
    side.step, side.is_prepared = solver.step, True
    return side


def _shot(
    solver: Solver, frozen: Frozen, integrate: Callable[[Solver], Outcome], jet: Array, length: float
) -> Solver | None:
    shot, jet = _side_solver(solver, length), jet * np.sign(length) ** np.arange(jet.shape[1])
    _past_from_jet(shot, frozen, Jet(jet, jet, 0.0), frozen.fast.time)
    return shot if integrate(shot) is Outcome.COMPLETED else None


def _past_from_jet(solver: Solver, frozen: Frozen, jet: Jet, width: float) -> None:
    """A piece for each time scale: on the longest, a quicker variable's polynomial would be too coarse."""
    system, control, unit = solver.system, solver.control, frozen.fast.time
    scales = np.abs(np.append(frozen.offsets, np.hypot(*fast_times(system, frozen.partials)))) / unit
    levels = np.ceil(np.round(np.log(scales[scales > 0]) / np.log(SCALES_APART), 9))
    widths = width * SCALES_APART ** np.unique(levels)[::-1]
    derivatives = jet.rival if control.is_reference else jet.best
    series = np.array([series_of_jet(system, derivatives, unit, span, solver.dense.series.shape[2]) for span in widths])
    _set_past(solver, control.origin - widths, widths, series)
    if frozen.fast.runaway_rate < np.inf:  # then the past and the future both fix a runaway, and agree no better
        solver.control = control._replace(rtol=max(control.rtol, jet.error / JET_SHARE))


def _run_into_past(solver: Solver, width: float, most_error: float, integrate: Callable[[Solver], Outcome]) -> bool:
    reverse, signs, terms = (
        _side_solver(solver, -width),
        column_signs(solver.system, -1.0),
        solver.dense.series.shape[2],
    )
    if integrate(reverse) is not Outcome.COMPLETED or reverse.error_floor > most_error:
        return False
    past, count = reverse.dense, reverse.dense.count
    mirrored = past.series[:count] * signs[:, None] * (-1.0) ** np.arange(terms)
    _set_past(solver, -past.edges[count:0:-1], past.widths[:count][::-1], mirrored[::-1])
    solver.error_floor = reverse.error_floor
    return True


def _set_past(solver: Solver, starts: Array, widths: Array, series: Array) -> None:
    dense, count = solver.dense, len(widths)
    dense.make_room(count)
    dense.edges[: count + 1], dense.states[count] = [*starts, solver.control.origin], dense.states[0]
    dense.widths[:count], dense.series[:count], dense.iterations[:count] = widths, series, 0
    dense.states[:count] = series @ (-1.0) ** np.arange(series.shape[2])
    dense.count = dense.known = count
