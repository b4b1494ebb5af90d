"""Giving a reduction the short stretch of past that keeps decaying and oscillating modes out of it.

Runaways are ruled out by the future. Every other fast mode has to be absent from the start, so the first element is
joined to a past that holds none: a slow jet; or, for decaying modes, a run into the past, where they are runaways; or,
for oscillating ones, the result of shooting (`quiet_start`).

A jet overlooks a step or a pulse just behind it (`pushes`). Where a run into the past cannot take that in, the start is
approached from before it (`approach`). Where that fails too, its effect becomes the error floor.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from odered_cli.arrays import Array
from odered_cli.solvers.collocation.approach import Approach
from odered_cli.solvers.collocation.pushes import Pushes, decay_rate, least_fading_rate, pushes_behind
from odered_cli.solvers.collocation.quiet_start import AIM, quiet_jet
from odered_cli.solvers.collocation.side_runs import jet_at_rest, mirrored, past_from_jet, set_past, side_solver
from odered_cli.solvers.core.march import Start
from odered_cli.solvers.core.origin import starting_slots
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import column_signs
from odered_cli.solvers.modes.frozen import Frozen, freeze, has_merged
from odered_cli.solvers.modes.jets import Jet, slow_jet

EXACT_JET = 1e-14  # relative errors
JET_SHARE = 0.1  # of the tolerance, that the jet's error may take
USABLE_JET = 100.0  # in a step's tolerances: about the run's. If it is too much, a tighter attempt follows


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
    may_hide_a_push = frozen.fast.decays and (system.switches > 0 or system.equation_has_features)
    only_decays = frozen.fast.runaway_rate == np.inf and not frozen.fast.oscillates
    is_jet_poor = error > max(EXACT_JET, JET_SHARE * control.rtol)
    is_reversible = only_decays and not system.equation_shifts  # backward, such an equation has only runaways
    pushes = _pushes(solver, frozen, jet) if may_hide_a_push and not is_reversible else None
    is_jet_in_doubt = is_jet_poor or (is_reversible and may_hide_a_push)
    may_reverse = only_decays and not (pushes and pushes.effect)
    if may_reverse and is_jet_in_doubt and _run_into_past(solver, width, error, integrate):
        return Start(watches_modes=True, error_floor=solver.error_floor)
    if may_hide_a_push:
        pushes = pushes or _pushes(solver, frozen, jet)
        # An approach costs many jets. Where the answer's jet will do, its rival serves the reference as usual.
        if not control.is_reference:
            shared["jet will do"] = error <= USABLE_JET * control.rtol
        doubt = max(pushes.effect, error if is_jet_poor and not shared.get("jet will do") else 0.0)
        if doubt and not frozen.fast.oscillates and _approach(solver, frozen, pushes._replace(effect=doubt), integrate):
            return Start(watches_modes=True, error_floor=solver.error_floor)
        solver.error_floor = max(solver.error_floor, pushes.effect)
    only_oscillates = frozen.fast.runaway_rate == np.inf and not frozen.fast.decays
    if only_oscillates and error > max(EXACT_JET, control.rtol / JET_SHARE):
        quiet = quiet_jet(solver, frozen, partial(_shot, solver, frozen, integrate))
        if quiet and quiet.error < JET_SHARE * error:
            _start_from_jet(solver, frozen, quiet)
            solver.error_floor = quiet.error if quiet.error > AIM * control.rtol else 0.0
            return Start(watches_modes=True, error_floor=quiet.error)
    if jet:
        _start_from_jet(solver, frozen, jet)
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


def _pushes(solver: Solver, frozen: Frozen, jet: Jet | None) -> Pushes:
    """Those behind the start. With a runaway, one just ahead of it has acted on the past too."""
    unit, negligible = frozen.fast.time, JET_SHARE * solver.control.rtol
    jet = jet or jet_at_rest(solver, unit)
    behind = pushes_behind(solver, jet, unit, least_fading_rate(solver, frozen, -1.0), negligible)
    if solver.system.equation_shifts and (behind.effect or solver.system.shifts.is_neutral.any()):
        behind = pushes_behind(solver, jet, unit, decay_rate(solver, frozen), negligible)
    if frozen.fast.runaway_rate == np.inf:
        return behind
    reverse, reverse_jet = side_solver(solver, -unit), Jet(mirrored(jet.best), mirrored(jet.rival), jet.error)
    ahead = pushes_behind(reverse, reverse_jet, unit, least_fading_rate(solver, frozen, 1.0), negligible)
    return behind._replace(effect=max(behind.effect, ahead.effect))


def _approach(solver: Solver, frozen: Frozen, pushes: Pushes, integrate: Callable[[Solver], Outcome]) -> bool:
    """Returns whether that has given a better past than the jet's."""
    error = Approach(solver, frozen, decay_rate(solver, frozen), integrate).give_past(pushes)
    if error is None:
        return False
    if error > solver.control.rtol:
        solver.error_floor = max(solver.error_floor, error)
    if frozen.fast.needs_past:
        _allow_for_past(solver, frozen, error)
    return True


def _shot(
    solver: Solver, frozen: Frozen, integrate: Callable[[Solver], Outcome], jet: Array, length: float
) -> Solver | None:
    shot = side_solver(solver, length)
    past_from_jet(shot, frozen, mirrored(jet) if length < 0 else jet)
    return shot if integrate(shot) is Outcome.COMPLETED else None


def _start_from_jet(solver: Solver, frozen: Frozen, jet: Jet) -> None:
    past_from_jet(solver, frozen, jet.rival if solver.control.is_reference else jet.best)
    _allow_for_past(solver, frozen, jet.error)


def _allow_for_past(solver: Solver, frozen: Frozen, error: float) -> None:
    if frozen.fast.runaway_rate < np.inf:  # then the past and the future both fix a runaway, and agree no better
        solver.control = solver.control._replace(rtol=max(solver.control.rtol, error / JET_SHARE))


def _run_into_past(solver: Solver, width: float, most_error: float, integrate: Callable[[Solver], Outcome]) -> bool:
    reverse, signs, terms = (
        side_solver(solver, -width),
        column_signs(solver.system, -1.0),
        solver.dense.series.shape[2],
    )
    if integrate(reverse) is not Outcome.COMPLETED or reverse.error_floor > most_error:
        return False
    past, count = reverse.dense, reverse.dense.count
    mirrored = past.series[:count] * signs[:, None] * (-1.0) ** np.arange(terms)
    set_past(solver, -past.edges[count:0:-1], past.widths[:count][::-1], mirrored[::-1])
    solver.error_floor = reverse.error_floor
    return True
