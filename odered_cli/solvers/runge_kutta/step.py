"""One embedded Runge-Kutta step, with its error and its dense polynomial."""

from typing import Any

import numpy as np

from odered_cli.solvers.arithmetic import copy, largest
from odered_cli.solvers.kernel import EPSILON, TINY, Array, compiled_as, inlined_kernel, lean_kernel
from odered_cli.solvers.progress import is_first_motion
from odered_cli.solvers.runge_kutta.stage import full_stage
from odered_cli.solvers.runge_kutta.workspace import Workspace
from odered_cli.solvers.system import Control, System, evaluate
from odered_cli.solvers.track import Track

NOISY_RTOL = 1e-14  # below this, even an `atol` may ask for less than the right side's rounding error


def _weigh(weights: Array, slopes: Array, count: int, column: int) -> float:
    total = 0.0
    for stage in range(count):
        total += weights[stage] * slopes[stage, column]
    return total


@compiled_as(_weigh, forceinline=True, fastmath={"contract"})
def weigh(weights: Array, slopes: Array, count: int, column: int) -> float:
    return weights[:count].dot(slopes[:count, column])


def _stage_state(state: Array, step: float, weights: Array, slopes: Array, count: int, out: Array) -> None:
    for column in range(len(state)):
        out[column] = state[column] + step * weigh(weights, slopes, count, column)


@compiled_as(_stage_state, forceinline=True, fastmath={"contract"})
def stage_state(state: Array, step: float, weights: Array, slopes: Array, count: int, out: Array) -> None:
    out[: len(state)] = state + step * (weights[:count] @ slopes[:count])


def _dense_series(state: Array, step: float, weights: Array, slopes: Array, out: Array) -> None:
    for column in range(len(state)):
        for k in range(weights.shape[1]):
            total = weights[0, k] * slopes[0, column]
            for stage in range(1, len(weights)):
                total += weights[stage, k] * (slopes[stage, column] - slopes[0, column])
            out[column, k] = step * total
        out[column, 0] += state[column]
        for k in range(weights.shape[1], out.shape[1]):
            out[column, k] = 0.0


@compiled_as(_dense_series, forceinline=True, fastmath={"contract"})
def dense_series(state: Array, step: float, weights: Array, slopes: Array, out: Array) -> None:
    """Differences from the first stage keep the large, cancelling weights from amplifying rounding."""
    differences = slopes - slopes[0]
    differences[0] = slopes[0]
    out[:] = 0.0  # a track taken over from another method has more terms
    out[:, : weights.shape[1]] = step * (differences.T @ weights)
    out[:, 0] += state


@inlined_kernel
def hold_constant(track: Track, piece: int) -> None:
    """Gives a piece that is about to be read, but has not been computed yet, the state that it starts from."""
    for column in range(track.series.shape[1]):
        for k in range(track.series.shape[2]):
            track.series[piece, column, k] = track.states[piece, column] if k == 0 else 0.0


@inlined_kernel
def allowed_error(control: Control, track: Track, work: Workspace, column: int) -> float:
    trial = track.cursor[0]["count"]
    before, step = track.states[trial, column], track.widths[trial]
    size = max(abs(before), abs(track.states[trial + 1, column]))
    if control.atol == 0:
        if before == 0 and is_first_motion(control, track.edges[trial], step):
            return np.inf
        size = max(size, abs(step * work.slopes[0, column]))
    return control.atol + control.rtol * size + work.floor[column] + TINY


@inlined_kernel
def _measure_floor(system: System, work: Workspace, t: float, step: float) -> None:
    """A column made of rounding error, like a force that cancels by symmetry, can meet no relative tolerance."""
    evaluate(system.noise, t, work.slots, system.constants, work.noise)
    for variable in range(len(system.orders)):
        floor = EPSILON * work.noise[variable] if work.noise[variable] < np.inf else 0.0
        for below in range(system.orders[variable]):
            floor *= step
            work.floor[system.tops[variable] - below] = floor


@inlined_kernel
def _error(control: Control, track: Track, work: Workspace, step: float) -> float:
    """Hairer's norm: 1 is the tolerance."""
    tableau, columns = work.tableau, work.slopes.shape[1]
    main, crude = 0.0, 0.0
    for column in range(columns):
        scale = step / allowed_error(control, track, work, column)
        main += (scale * weigh(tableau.errors[0], work.slopes, tableau.end_stage + 1, column)) ** 2
        crude += (scale * weigh(tableau.errors[1], work.slopes, tableau.end_stage + 1, column)) ** 2
    return 0.0 if main == 0 else main / np.sqrt((main + 0.01 * crude) * columns)


@lean_kernel
def take_step(system: System, control: Control, track: Track, work: Workspace, routine: Any, first_stage: int) -> float:
    """Steps over the trial piece and returns the error. Only a step within tolerance rewrites the piece's series."""
    tableau, trial = work.tableau, track.cursor[0]["count"]
    t, step, state = track.edges[trial], track.widths[trial], track.states[trial]
    is_plain = system.equation_slots == system.columns and system.switches == 0
    error = np.nan
    for stage in range(first_stage, len(tableau.nodes)):
        time = t + tableau.nodes[stage] * step
        stage_state(state, step, tableau.stages[stage], work.slopes, stage, work.slots)
        if is_plain:
            evaluate(routine, time, work.slots, system.constants, work.slopes[stage])
        else:
            full_stage(system, control, track, work, routine, time, work.slopes[stage])
        if stage == 1 and (control.atol == 0 or control.rtol < NOISY_RTOL):
            _measure_floor(system, work, time, step)  # so early a stage is sane even in a step that is not
        if stage == tableau.end_stage:
            copy(work.slots, track.states[trial + 1], system.columns)
            error = _error(control, track, work, step)
            if not error <= 1:
                return error
    if not largest(work.slopes[-1]) + largest(track.states[trial + 1]) < np.inf:
        return np.nan
    dense_series(state, step, tableau.dense, work.slopes, track.series[trial])
    return error
