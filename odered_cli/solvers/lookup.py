"""Reading values, derivatives and shifted values off the track."""

import numpy as np

from odered_cli.solvers.arithmetic import copy, largest
from odered_cli.solvers.chebyshev import derivative_at, differentiation, polynomials
from odered_cli.solvers.kernel import EPSILON, TINY, Array, Indices, compiled_as, inlined_kernel, kernel
from odered_cli.solvers.system import LOCK, UNLOCKED, UNSHIFTED, Control, System, evaluate_many
from odered_cli.solvers.track import Track

SHIFT_SWEEPS = 800  # a light-cone delay gains a factor v/c in two sweeps, so this serves up to 0.9 c
PROGRESS_SWEEPS = 12
UNSETTLED = 1e-12  # shifts that still move by this fraction have no value


@inlined_kernel
def locate(edges: Array, time: float, first: int, last: int) -> int:
    """The piece from `first` to `last` that holds `time`, or the nearer end."""
    while first < last:
        middle = (first + last + 1) // 2
        if edges[middle] <= time:
            first = middle
        else:
            last = middle - 1
    return first


@inlined_kernel
def value_in(track: Track, piece: int, column: int, order: int, t: float, offset: float) -> float:
    """The offset is kept apart from t, in which a tiny delay would be lost."""
    rate = 2.0 / track.widths[piece]
    point = ((t - track.edges[piece]) + offset) * rate - 1.0
    value = derivative_at(track.series[piece, column], order, point, track.spare)
    for _ in range(order):
        value *= rate
    return value


def _read(
    track: Track, slots: Indices, shift: int, times: Array, offsets: Array, first: int, last: int, out: Array
) -> None:
    for q in range(len(times)):
        piece = locate(track.edges, times[q] + offsets[q], first, last)
        for slot in range(len(slots)):
            if slots[slot, 2] == shift:
                out[slot, q] = value_in(track, piece, slots[slot, 3], slots[slot, 4], times[q], offsets[q])


@compiled_as(_read, fastmath=False)
def read(
    track: Track, slots: Indices, shift: int, times: Array, offsets: Array, first: int, last: int, out: Array
) -> None:
    """Fills the slots that have this shift, from the pieces `first` to `last`."""
    pieces = first + np.searchsorted(track.edges[first + 1 : last + 1], times + offsets, side="right")
    rate, terms = 2.0 / track.widths[pieces], track.series.shape[2]
    table = polynomials(((times - track.edges[pieces]) + offsets) * rate - 1.0, terms)
    for slot, (_, _, own_shift, column, order) in enumerate(slots.tolist()):
        if own_shift == shift:
            basis = differentiation(terms, order) @ table * rate**order if order else table
            out[slot] = np.einsum("qk,kq->q", track.series[pieces, column], basis)


@kernel
def fill_shifted(system: System, control: Control, track: Track, times: Array, slots: Array, shifts: int) -> Array:
    """Fills the slots of the first `shifts` shifts, and returns the offsets. Nested shifts take several sweeps."""
    offsets = np.zeros((len(system.shift_table), len(times)))
    proposed, change, earlier_change = np.zeros_like(offsets), 0.0, np.inf
    for sweep in range(SHIFT_SWEEPS if system.shifts_are_nested else 1):
        if sweep > 0 or not system.shifts_are_nested:
            evaluate_many(system.shifts, times, slots, system.constants, proposed)
        change = 0.0
        for shift in range(shifts):
            change = max(change, largest(proposed[shift] - offsets[shift]) / (largest(proposed[shift]) + TINY))
            copy(proposed[shift], offsets[shift], len(times))
            if system.shift_table[shift, 0] >= 0:
                copy(proposed[shift], slots[system.shift_table[shift, 0]], len(times))
                continue
            read(track, system.slots, shift, times, offsets[shift], 0, track.cursor[0]["known"] - 1, slots)
            if system.history_orders > 0:
                _overlay_history(system, control, shift, times + offsets[shift], slots)
        if sweep > 0 and change <= 4 * EPSILON:
            break
        if sweep % PROGRESS_SWEEPS == PROGRESS_SWEEPS - 1:
            if not change < earlier_change:
                break
            earlier_change = change
    if system.shifts_are_nested and change > UNSETTLED:
        for slot in range(len(slots)):
            if system.slots[slot, 2] >= 0:
                slots[slot].fill(np.nan)
    return offsets


@kernel
def _overlay_history(system: System, control: Control, shift: int, times: Array, slots: Array) -> None:
    if not times.min() < control.origin:
        return
    past = np.empty((len(system.orders) * system.history_orders, len(times)))
    evaluate_many(system.history, times, slots, system.constants, past)
    for slot in range(len(slots)):
        if system.slots[slot, 2] == shift:
            for q in range(len(times)):
                if times[q] < control.origin:
                    slots[slot, q] = past[system.slots[slot, 0] * system.history_orders + system.slots[slot, 1], q]


@kernel
def all_slots(system: System, control: Control, track: Track, times: Array, first: int, last: int) -> Array:
    """Every slot at times within the pieces `first` to `last`, with no switch locked."""
    slots = np.zeros((len(system.slots), len(times)))
    for slot in range(len(slots)):
        if system.slots[slot, 2] == LOCK:
            slots[slot] = UNLOCKED
    read(track, system.slots, UNSHIFTED, times, np.zeros(len(times)), first, last, slots)
    if len(system.shift_table) > 0:
        fill_shifted(system, control, track, times, slots, len(system.shift_table))
    return slots
