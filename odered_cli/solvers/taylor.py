"""Taylor steps for a smooth plain ODE. At tight tolerances they are several times quicker than DOP853.

A series knows only its own point, so each step is confirmed by the equation at its end. Whatever is in doubt, such
as a branch point or stiffness, is handed over to DOP853.
"""

from typing import NamedTuple

import numpy as np

from odered_cli.solvers.arithmetic import copy
from odered_cli.solvers.chebyshev import interpolation
from odered_cli.solvers.kernel import EPSILON, TINY, Array, compiled_as, inlined_kernel, lean_kernel
from odered_cli.solvers.outcome import Outcome
from odered_cli.solvers.progress import STEPS_WORTH_LEAVING, between_steps, shortest_step
from odered_cli.solvers.system import TAYLOR_DEGREE, Control, System, evaluate
from odered_cli.solvers.track import Track

DEGREE = TAYLOR_DEGREE
TERMS = DEGREE + 1
LOOSEST_RTOL = 1e-8  # a looser one saves little, and would hide stiffness
CAUTION = 0.8
MOST_GROWTH = 100.0
SLOPE_MISMATCH = 1e3  # in tolerances, over one step; an honest series shows about DEGREE
STIFF_FALL = 1e3  # from the middle coefficient to the last; a resolved solution's fall is 1e4 or more
STIFF_STEPS = 30


def _powers_as_series() -> Array:
    """Row k is the Chebyshev series of ((1 + x)/2)^k. Its entries are dyadic, so rounding makes them exact."""
    points, to_series = interpolation(TERMS)
    series = ((1 + points) / 2) ** np.arange(TERMS)[:, None] @ to_series
    return np.round(series * 4.0**DEGREE) / 4.0**DEGREE


POWERS = _powers_as_series()


class Jets(NamedTuple):
    slots: Array  # the state, then the unit of time
    terms: Array  # coefficients 1 to DEGREE, a row of columns for each
    flat: Array  # the same memory
    slopes: Array  # the series' own, at the step's end, times the step
    allowed: Array


def new_jets(system: System, _terms: int) -> Jets:
    terms, columns = np.empty((DEGREE, system.columns)), system.columns
    return Jets(np.empty(columns + 1), terms, terms.reshape(-1), np.empty(columns), np.empty(columns))


def _sum_series(state: Array, terms: Array, ratio: float, series: Array, end: Array, slopes: Array) -> None:
    power = 1.0
    for k in range(DEGREE):
        power *= ratio
        for column in range(len(state)):
            terms[k, column] *= power
    for column in range(len(state)):
        change, slope = 0.0, 0.0
        for k in range(DEGREE - 1, -1, -1):
            change += terms[k, column]
            slope += (k + 1) * terms[k, column]
        for j in range(TERMS):
            total = 0.0
            for k in range(DEGREE):
                total += terms[k, column] * POWERS[k + 1, j]
            series[column, j] = total
        series[column, 0] += state[column]
        end[column], slopes[column] = state[column] + change, slope


@compiled_as(_sum_series, forceinline=True, fastmath={"contract"})
def sum_series(state: Array, terms: Array, ratio: float, series: Array, end: Array, slopes: Array) -> None:
    """Rescales the terms to a step of `ratio` units; gives its Chebyshev series, and its end and slope there."""
    orders = np.arange(1, TERMS)
    terms *= (ratio**orders)[:, None]
    series[:] = terms.T @ POWERS[1:]
    series[:, 0] += state
    end[:], slopes[:] = state + terms[::-1].sum(axis=0), orders @ terms


@inlined_kernel
def _expand(system: System, track: Track, jets: Jets, edge: int, unit: float) -> None:
    copy(track.states[edge], jets.slots, system.columns)
    jets.slots[system.columns] = unit
    evaluate(system.taylor, track.edges[edge], jets.slots, system.constants, jets.flat)


@inlined_kernel
def _step_ratio(control: Control, jets: Jets) -> tuple[float, bool]:
    """The step, in units, at which the last two terms reach the tolerance; and whether it looks stiff."""
    last, before_last, middle, total = 0.0, 0.0, 0.0, 0.0
    for column in range(len(jets.allowed)):
        size = max(abs(jets.slots[column]), abs(jets.terms[0, column]), abs(jets.terms[1, column]))
        size = max(size, abs(jets.terms[2, column]), abs(jets.terms[3, column]))
        jets.allowed[column] = control.atol + min(control.rtol, LOOSEST_RTOL) * size + TINY
        weight = 1.0 / jets.allowed[column]
        last = max(last, abs(jets.terms[DEGREE - 1, column]) * weight)
        before_last = max(before_last, abs(jets.terms[DEGREE - 2, column]) * weight)
        middle = max(middle, abs(jets.terms[DEGREE // 2 - 1, column]) * weight)
        total += jets.terms[DEGREE - 1, column] + jets.terms[DEGREE - 2, column]
    if not abs(total) < np.inf:
        return np.nan, False
    ratio = min((last + TINY) ** (-1 / DEGREE), MOST_GROWTH)
    if before_last * ratio ** (DEGREE - 1) > 10:  # an even or odd series may lack its last term
        ratio = (before_last / 10) ** (-1 / (DEGREE - 1))
    return ratio, middle < STIFF_FALL * last * ratio ** (DEGREE // 2)


@lean_kernel
def advance(system: System, control: Control, track: Track, jets: Jets, turn: float) -> Outcome:
    """Runs until the end, an event, a handover, a full buffer, or `turn` steps."""
    cursor = track.cursor[0]
    _expand(system, track, jets, cursor["count"], cursor["step"])
    while turn > 0:
        turn -= 1
        outcome = between_steps(system, control, track, 1)
        if outcome != Outcome.RUNNING:
            return outcome
        piece, unit = cursor["count"], cursor["step"]
        t = track.edges[piece]
        ratio, looks_stiff = _step_ratio(control, jets)
        if not ratio * unit > 1e3 * shortest_step(control, t):
            return Outcome.UNSUITED
        if ratio < 0.1:  # the columns' sizes were taken over too long a time
            cursor["step"] = ratio * unit
            _expand(system, track, jets, piece, ratio * unit)
            continue
        track.edges[piece + 1] = min(
            t + min(ratio * unit * (CAUTION if control.is_cautious else 1.0), control.max_step), control.end
        )
        track.widths[piece] = step = track.edges[piece + 1] - t
        sum_series(
            track.states[piece], jets.terms, step / unit, track.series[piece], track.states[piece + 1], jets.slopes
        )
        _expand(system, track, jets, piece + 1, step)
        for column in range(system.columns):
            slope = jets.slopes[column]
            if not abs(jets.terms[0, column] - slope) <= SLOPE_MISMATCH * (jets.allowed[column] + EPSILON * abs(slope)):
                return Outcome.UNSUITED
        track.iterations[piece] = 0
        cursor["step"], cursor["count"], cursor["known"] = step, piece + 1, piece + 1
        cursor["accepted"] += 1
        cursor["stiff_samples"] = cursor["stiff_samples"] + 1 if looks_stiff else 0
        if cursor["stiff_samples"] > STIFF_STEPS and control.end - t > STEPS_WORTH_LEAVING * step:
            return Outcome.UNSUITED
    return Outcome.PAUSED
