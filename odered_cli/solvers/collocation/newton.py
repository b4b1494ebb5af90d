"""Solving for a run of elements, and measuring how well they hold the solution."""

import numpy as np

from odered_cli.solvers.arithmetic import copy, largest, product
from odered_cli.solvers.collocation.joints import joint
from odered_cli.solvers.collocation.least_squares import correct
from odered_cli.solvers.collocation.linearise import Linearisation, allow_errors, linearise, nodal_slots, survey
from odered_cli.solvers.collocation.window import (
    ERROR,
    FAST_TIME,
    RUNAWAY_RATE,
    TRUNCATION,
    Window,
    fit_element,
    publish,
)
from odered_cli.solvers.kernel import EPSILON, TINY, Array, kernel
from odered_cli.solvers.progress import is_first_motion
from odered_cli.solvers.system import Control, System, evaluate_many
from odered_cli.solvers.track import Track

SOLVED = 0.3  # a defect this small, in units of the tolerance, needs no further correction
GOOD_GUESS = 1e-6  # relative defect
UNRESOLVED = 1e-5  # a relative defect that sticks above this is Newton's failure, not the mesh's
TAIL = 0.1  # the error of a series, against its last two terms
MOST_CORRECTIONS = 12
SWEEPS = 40
SWEEP_GAIN = 0.7  # sweeps go on while each cuts the change to this fraction
INFLATION = 1e4
SURGE = 1e4  # growth within one element
FREE_SWEEPS = 3  # the first few may gain nothing, as in any Picard iteration


@kernel
def sweep(system: System, control: Control, track: Track, window: Window, piece: int) -> None:
    """Improves a new element by fixed-point iteration, which solves it outright where the singular term is weak."""
    element = piece - track.cursor[0]["count"]
    unknowns, half = window.unknowns[element], track.widths[piece] / 2
    best, least = unknowns.copy(), np.inf
    flow = np.empty((system.columns, len(window.basis.fractions)))
    for count in range(SWEEPS):
        times, slots, _ = nodal_slots(system, control, track, window, piece, piece, True)
        evaluate_many(system.flow, times, slots, system.constants, flow)
        if count == 0 and len(system.watches) > 0 and not window.state[0]["careful"]:
            _note_surges(system, track, window, piece, flow)
        before, change = unknowns.copy(), 0.0
        fit_element(system, track, window, piece, flow[system.tops])
        for variable in range(len(unknowns)):
            below = system.orders[variable] - 1
            size = control.rtol * largest(best[variable, below:]) + TINY
            size += window.allowed[element, system.tops[variable]] * half**below
            moved = largest(unknowns[variable] - before[variable]) / size
            change = moved if not moved <= change else change
        is_gaining = change < SWEEP_GAIN * least
        if change < least:
            best, least = before, change
        if change < 0.1 * SOLVED:
            return
        if not (is_gaining or (count < FREE_SWEEPS and change < np.inf)):
            break
    for variable in range(len(unknowns)):
        copy(best[variable], unknowns[variable], unknowns.shape[1])
    publish(system, track, window, piece)


@kernel
def _note_surges(system: System, track: Track, window: Window, piece: int, flow: Array) -> None:
    """The foot of a pulse climbs hundreds of decades. It needs accuracy only on the scale of the crest to come."""
    for variable in range(len(system.orders)):
        top, width = system.tops[variable], track.widths[piece]
        size = width * abs(flow[top, -1])
        at_rest = max(abs(track.states[piece, top]), width * abs(flow[top, 0]))
        window.surges[variable] = size if SURGE * at_rest < size < np.inf else 0.0


@kernel
def settle(
    system: System, control: Control, track: Track, window: Window, first: int, last: int, pinned: bool, is_new: bool
) -> int:
    """Solves for the elements `first` to `last` and notes their errors. Returns the corrections made, or -1."""
    element = last - track.cursor[0]["count"]
    last_defect, ceiling = np.inf, np.empty(len(system.tops))
    for corrections in range(MOST_CORRECTIONS + 1):
        point = linearise(system, control, track, window, first, last)
        if not largest(point.residuals.ravel()) < np.inf:
            break
        if is_new and corrections == 0:
            survey(system, track, window, point)
        allow_errors(system, control, track, window, point)
        allowed = window.allowed[element][system.tops]
        if corrections == 0:
            ceiling = allowed * INFLATION * max(1.0, window.traits[element, FAST_TIME] / track.widths[last])
        elif largest(allowed / ceiling) > 1:  # it has leapt to a runaway, beside which every error looks small
            break
        defect = _measure(system, control, track, window, point, pinned)
        is_stuck = corrections > 1 and defect > last_defect / 3
        # What no correction removes is the elements' own truncation error.
        is_truncation = defect * control.rtol < UNRESOLVED or abs(defect - last_defect) < 0.01 * defect
        if defect <= SOLVED or (is_stuck and is_truncation):
            return corrections
        if is_new and corrections > 0 and defect * control.rtol <= GOOD_GUESS:
            if window.traits[element, RUNAWAY_RATE] < np.inf:  # then the whole window is solved again anyway
                return corrections
            if window.traits[element, TRUNCATION] > max(10.0, 0.01 * defect):  # too wide, whatever comes
                return corrections
        if corrections == MOST_CORRECTIONS or (corrections > 3 and is_stuck):
            break
        if not correct(system, control, track, window, point, pinned):
            break
        last_defect = defect
    return -1


@kernel
def _measure(
    system: System, control: Control, track: Track, window: Window, point: Linearisation, pinned: bool
) -> float:
    """Returns the largest defect: the integrated residual or a weighted jump. An error also counts the series' tail."""
    count, nodes, terms = track.cursor[0]["count"], len(window.basis.fractions), track.series.shape[2]
    worst = 0.0
    for piece in range(point.first, point.last + 1):
        at, width, allowed = (piece - point.first) * nodes, track.widths[piece], window.allowed[piece - count]
        # Where a runaway is held at both ends, the gap at the near one only shows that the far one is not final.
        is_held_twice = piece < point.last and window.traits[piece - count, RUNAWAY_RATE] < np.inf
        jumps, weights = joint(system, track, window, point, piece, pinned and not is_held_twice)
        jump = largest((jumps * weights).ravel())
        integrals = product(point.residuals[:, at : at + nodes].copy(), window.basis.running_integral)
        defect, tail = jump, 0.0
        for variable in range(len(system.orders)):
            top = system.tops[variable]
            if track.states[piece, top] == 0 and is_first_motion(control, track.edges[piece], width):
                continue
            defect = max(defect, width * largest(integrals[variable]) / allowed[top])
            degree = terms - system.orders[variable]
            series = track.series[piece, top]
            tail = max(tail, (largest(series[degree - 1 : degree + 1]) - EPSILON * largest(series)) / allowed[top])
        window.traits[piece - count, TRUNCATION] = TAIL * tail
        window.traits[piece - count, ERROR] = max(defect, TAIL * tail)
        if piece > point.first:
            window.traits[piece - count - 1, ERROR] = max(window.traits[piece - count - 1, ERROR], jump)
        worst = max(worst, defect)
    return worst
