"""Bounds on what an interval of a piece may hide between its samples. `model.enclosures` has the mathematics.

A shifted value can hide something too: a feature of the history, or the echo of one in the stored solution. The solver
resolved that with short pieces, so whatever lies in pieces far shorter than the stretch being read counts as hidden.
"""

from typing import NamedTuple

import numpy as np

from odered_cli.arrays import EPSILON, Matrix, Vector
from odered_cli.model.tables import HIGH, JUMP, LOW, STATISTICS, UNSHIFTED
from odered_cli.solvers.core.chebyshev import differentiate
from odered_cli.solvers.core.dense_output import locate, read
from odered_cli.solvers.core.kernel import compiled_as, inlined_kernel, kernel
from odered_cli.solvers.core.shifts import fill_shifted, unlocked_slots
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import Routine, evaluate, values_of

SAMPLES = 16
FRACTIONS = np.linspace(0.0, 1.0, SAMPLES)
CENTRES = np.clip(np.arange(SAMPLES), 1, SAMPLES - 2)  # of the three samples that give the curvature at each
OVERSHOOT = 0.25  # of a second difference: a parabola goes beyond its samples by up to half as much
NEAR_TURN = 3.0  # a central difference below so many second differences puts a turning point within 1.5 samples
INSET = 64 * EPSILON  # of the times: the outer samples stay so far inside, and so on their side of a jump at an end
SHORT_PIECE = 8.0  # a piece of the past so many times shorter than the stretch being read could lie between nodes


class Stretch(NamedTuple):
    """The solution at evenly spaced times."""

    times: Vector
    slots: Matrix
    unseen: Vector  # for each slot, how much of it may lie hidden in the past that it reads


def _statistics_by_rows(samples: Matrix, out: Vector) -> None:
    for row in range(len(samples)):
        values = samples[row]
        low, high, jump = np.inf, -np.inf, 0.0
        for k in range(SAMPLES):
            centre = min(max(k, 1), SAMPLES - 2)
            before, after = values[centre] - values[centre - 1], values[centre + 1] - values[centre]
            bend = after - before if abs(before + after) < NEAR_TURN * abs(after - before) else 0.0
            low = min(low, values[k], values[k] - OVERSHOOT * bend)
            high = max(high, values[k], values[k] - OVERSHOOT * bend)
            jump = max(jump, abs(before), abs(after))
        out[STATISTICS * row + LOW] = low
        out[STATISTICS * row + HIGH] = high
        out[STATISTICS * row + JUMP] = jump


@compiled_as(_statistics_by_rows)
def statistics(samples: Matrix, out: Vector) -> None:
    """Gives each row's range, with what it may overshoot near a turning point, and its largest jump. NaN is skipped."""
    differences = samples[:, 1:] - samples[:, :-1]
    before, after = differences[:, CENTRES - 1], differences[:, CENTRES]
    bends = after - before
    beyond = samples - OVERSHOOT * np.where(np.abs(before + after) < NEAR_TURN * np.abs(bends), bends, 0.0)
    out[LOW::STATISTICS] = np.fmin.reduce(np.fmin(samples, beyond), axis=1, initial=np.inf)
    out[HIGH::STATISTICS] = np.fmax.reduce(np.fmax(samples, beyond), axis=1, initial=-np.inf)
    out[JUMP::STATISTICS] = np.fmax.reduce(np.abs(differences), axis=1, initial=0.0)


@kernel
def hidden_in(operands: Routine, bounds: Routine, stretch: Stretch, constants: Vector) -> Vector:
    """For each row of an enclosure, whose two routines these are, how much of it may lie between the samples."""
    slot_count = len(stretch.unseen)
    inputs = np.empty(slot_count + STATISTICS * operands.size)
    inputs[:slot_count] = stretch.unseen
    statistics(values_of(operands, stretch.times, stretch.slots, constants), inputs[slot_count:])
    hidden = np.empty(bounds.size)
    evaluate(bounds, 0.0, inputs, constants, hidden)
    return hidden


@kernel
def stretch_of(solver: Solver, piece: int, start: float, stop: float, shifts: int) -> Stretch:
    """Samples a piece's polynomial from `start` to `stop`, with the first so many shifts and no switch locked."""
    system = solver.system
    most_inset = (stop - start) / SAMPLES**2
    first = start + min(INSET * (abs(start) + solver.longest_delay), most_inset)
    last = stop - min(INSET * (abs(stop) + solver.longest_delay), most_inset)
    times = first * (1 - FRACTIONS) + last * FRACTIONS  # near t = 0 an end keeps its own, finer rounding
    slots = unlocked_slots(solver, SAMPLES)
    read(solver.dense, system.slots, UNSHIFTED, times, np.zeros(SAMPLES), piece, piece, slots)
    stretch = Stretch(times, slots, np.zeros(system.slot_count))
    if shifts > 0:
        offsets = fill_shifted(solver, times, slots, shifts)
        for shift in range(shifts):
            if system.shifts.implicit_slot[shift] < 0:
                shifted = times + offsets[shift]
                _look_into_past(solver, stretch, shift, shifted.min(), shifted.max())
    return stretch


@inlined_kernel
def _look_into_past(solver: Solver, stretch: Stretch, shift: int, earliest: float, latest: float) -> None:
    """Adds what lies hidden between these times to the slots that have this shift."""
    system, dense = solver.system, solver.dense
    if system.history_hidden.size > 0 and earliest < solver.control.origin:
        _look_into_history(solver, stretch, shift, earliest, min(latest, solver.control.origin))
    piece = locate(dense.edges, earliest, 0, dense.known - 1)
    while piece < dense.known and dense.edges[piece] < latest:
        if SHORT_PIECE * dense.widths[piece] < latest - earliest:
            _add_variation(solver, stretch, shift, piece)
        piece += 1


@kernel
def _look_into_history(solver: Solver, stretch: Stretch, shift: int, earliest: float, latest: float) -> None:
    system, slots = solver.system, solver.system.slots
    past = Stretch(earliest + (latest - earliest) * FRACTIONS, stretch.slots, stretch.unseen)
    hidden = hidden_in(system.history_operands, system.history_hidden, past, solver.constants)
    for slot in range(system.slot_count):
        if slots.shift[slot] == shift:
            stretch.unseen[slot] += hidden[slots.variable[slot] * system.history_orders + slots.order[slot]]


@kernel
def _add_variation(solver: Solver, stretch: Stretch, shift: int, piece: int) -> None:
    """Since |T_k| <= 1, a series varies by at most twice the sum of the sizes of its terms after the first."""
    dense, slots = solver.dense, solver.system.slots
    series = np.empty(dense.series.shape[2])
    for slot in range(solver.system.slot_count):
        if slots.shift[slot] == shift:
            series[:] = dense.series[piece, slots.column[slot]]
            differentiate(series, slots.surplus[slot])
            stretch.unseen[slot] += 2 * np.abs(series[1:]).sum() * (2.0 / dense.widths[piece]) ** slots.surplus[slot]
