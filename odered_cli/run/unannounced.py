"""Finds where a right side jumps though no switch does, as x/|x| and atan(tan(x)) do, at a time that a direction moves.

The step control gets the solution across such a jump, but nothing applies the saltation of `run.instant`. Both passes
would miss it alike, so it is measured. The steps either collapse there, or end on the kink of an `abs`. Such places are
sampled, and the gap with the most abrupt change is sampled in turn. A steep front or a cusp changes less and less under
this magnification, and a jump does not.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from odered_cli.arrays import EPSILON, Array, Indices
from odered_cli.model.tables import RUN_CONSTANTS
from odered_cli.run.sampling import Sampler, slots_at
from odered_cli.solvers.core.dense_output import affordable_pieces, sample
from odered_cli.solvers.core.hidden import FRACTIONS, SAMPLES, Stretch, hidden_in
from odered_cli.solvers.core.signals import NOISE_MARGIN
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import per_copy, values_of

NEIGHBOURS = 8  # on each side of a piece
COLLAPSED = 0.25  # of the longest of them
DOMINANT = 0.4  # of the change over all gaps: a resolved function has far less in any one
STEADY = 0.1  # relative: a jump changes by less from one magnification to the next
NARROWEST = 256 * EPSILON  # of t: a front within so little counts as a jump
WIDER = 1e4  # over so many times a gap, whatever is continuous changes by far more
OVERLAP = 1e-3  # of a piece: an edge that was aimed at a kink is nearer to it
MOST_MAGNIFICATIONS = 16  # they reach the rounding of t, unless a stretch has no value
NUDGE = 1e-6  # relative: far above rounding, and small enough to be linear


class _Gaps(NamedTuple):
    """An entry for each interval that was sampled."""

    left: Array
    right: Array
    row: Indices  # the right side that changes most abruptly
    size: Array  # by how much; 0 if no gap stands out

    def entry(self, number: int | np.integer) -> "_Gaps":
        return _Gaps._make(part[number] for part in self)


def first_unannounced_jump(solver: Solver, first: int, sampler: Sampler) -> float | None:
    """The time of the earliest in the pieces from `first` on."""
    system, dense = solver.system, solver.dense
    if not system.equation_hidden.size or first >= dense.count:
        return None
    left, right = _suspect_intervals(solver, first)
    with np.errstate(all="ignore"):
        for at in range(0, len(left), batch := affordable_pieces(SAMPLES * system.slot_count, len(left)) or 1):
            gaps = _largest_gaps(solver, left[at : at + batch], right[at : at + batch], sampler)
            for gap in map(gaps.entry, np.flatnonzero(gaps.size)):
                jump = _magnified(solver, gap) if _may_hide_jump(solver, gap) else None
                if jump and not _is_announced(solver, jump) and _moves(solver, jump):
                    return float(jump.left)
    return None


def _suspect_intervals(solver: Solver, first: int) -> tuple[Array, Array]:
    """The pieces that are far shorter than their neighbours and, if a switch may have ended a step, all the edges."""
    dense = solver.dense
    oldest = max(first - 2 * NEIGHBOURS, 0)
    widths = dense.widths[oldest : dense.count]
    if not solver.system.switches and widths.min() >= COLLAPSED * widths.max():
        return np.empty(0), np.empty(0)
    longest = sliding_window_view(np.pad(widths, NEIGHBOURS), 2 * NEIGHBOURS + 1).max(axis=1)
    is_collapsed = widths < COLLAPSED * longest
    pieces = oldest + np.flatnonzero(is_collapsed | bool(solver.system.switches))
    pieces = pieces[pieces >= first - 1]
    starts = dense.edges[pieces]
    stops = np.where(is_collapsed[pieces - oldest], dense.edges[pieces + 1], starts)
    overlap = OVERLAP * dense.widths[pieces] + WIDER * NARROWEST * np.abs(starts)
    latest = solver.reached - WIDER * NARROWEST * abs(solver.reached)  # an event may have stopped it on the jump
    left = np.maximum(starts - overlap, max(dense.edges[0], solver.control.origin) + overlap)
    right = np.minimum(stops + overlap, latest)
    return left[left < right], right[left < right]


def _magnified(solver: Solver, gap: _Gaps) -> _Gaps | None:
    """The gap narrowed to the rounding of t, if the change across it stays."""
    narrowest = NARROWEST * max(abs(gap.left), gap.right - gap.left)
    for _ in range(MOST_MAGNIFICATIONS):
        inner = _largest_gaps(solver, np.full(1, gap.left), np.full(1, gap.right)).entry(0)
        if not abs(inner.size - gap.size) <= STEADY * gap.size:
            return None
        gap = inner
        if gap.right - gap.left <= narrowest:
            break
    return gap


def _right_sides(solver: Solver, times: Array, sampler: Sampler = sample) -> tuple[Array, Array]:
    """Those of the first copy, and their rounding errors."""
    system, own = solver.system, per_copy(solver.system)
    values = values_of(system.rights_with_noise, times, slots_at(solver, times, sampler), solver.constants)
    return values[:own], NOISE_MARGIN * values[system.variables : system.variables + own]


def _largest_gaps(solver: Solver, left: Array, right: Array, sampler: Sampler = sample) -> _Gaps:
    times = left[:, None] + (right - left)[:, None] * FRACTIONS
    times[:, -1] = right
    values, noise = (part.reshape(-1, *times.shape) for part in _right_sides(solver, times.ravel(), sampler))
    # The jump itself may be a 0/0, so a gap starts at the latest sample that has a value.
    latest = np.maximum.accumulate(np.where(np.isfinite(values), np.arange(SAMPLES), 0), axis=2)
    changes = np.nan_to_num(np.diff(np.take_along_axis(values, latest, axis=2)), posinf=0.0, neginf=0.0)
    abrupt = np.abs(changes - np.median(changes, axis=2, keepdims=True))
    shares = np.nan_to_num(abrupt.max(axis=2) / np.abs(changes).sum(axis=2))
    shares[abrupt.max(axis=2) <= np.fmin.reduce(noise, axis=2)] = 0.0
    each, row = np.arange(len(left)), shares.argmax(axis=0)
    gap = abrupt[row, each].argmax(axis=1)
    size = np.where(shares[row, each] > DOMINANT, abrupt[row, each, gap], 0.0)
    return _Gaps(times[each, latest[row, each, gap]], times[each, gap + 1], row, size)


def _around(gap: _Gaps, factor: float = 1.0) -> Array:
    """A time on each side, clear of the rounding at its ends."""
    margin = factor * (gap.right - gap.left + NARROWEST * abs(gap.left))
    return np.array([gap.left - margin, gap.right + margin])


def _may_hide_jump(solver: Solver, gap: _Gaps) -> bool:
    """By the enclosure, which holds the switches. That dismisses most of their jumps at little cost."""
    system, times = solver.system, np.linspace(gap.left, gap.right, SAMPLES)
    stretch = Stretch(times, slots_at(solver, times), np.zeros(system.slot_count))
    hidden = hidden_in(system.equation_operands, system.equation_hidden, stretch, solver.constants)
    return not hidden[gap.row] < gap.size / 2


def _is_announced(solver: Solver, gap: _Gaps) -> bool:
    """Whether a followed switch flips there, or the cause is a jump of the state or of the past that is read."""
    system, ends = solver.system, _around(gap)
    slots = slots_at(solver, ends)
    signals = values_of(system.signals, ends, slots, solver.constants)
    before, after = np.sign(signals[system.first_event + np.flatnonzero(system.events.switch >= 0)]).T
    if (before != after).any():
        return True
    wide = slots_at(solver, np.maximum(_around(gap, WIDER), solver.dense.edges[0]))
    has_jumped = (np.abs(np.diff(slots)) > np.abs(np.diff(wide)) / 2)[:, 0]
    slots[has_jumped, 1] = slots[has_jumped, 0]
    before, after = values_of(system.rights_with_noise, ends, slots, solver.constants)[gap.row]
    return bool(abs(after - before) < gap.size / 2)


def _moves(solver: Solver, gap: _Gaps) -> bool:
    """Whether the jump leaves the gap when the solution and the parameters are nudged in any direction."""
    ends = _around(gap)
    for copy in range(1, solver.system.copies):
        before, after = _right_sides(_nudged(solver, copy), ends)[0][gap.row]
        if abs(after - before) < gap.size / 2:
            return True
    return False


def _nudged(solver: Solver, copy: int) -> Solver:
    """A copy in which the solution and the parameters have moved a little along that copy's direction."""
    system, nudged = solver.system, solver.snapshot()
    dense, own = nudged.dense, system.columns // system.copies
    count, rest = divmod(len(solver.constants) - RUN_CONSTANTS, system.copies)
    constants = nudged.constants[: count if system.seeds.size and not rest else 0]  # a tangent moves none
    seeds = solver.constants[copy * count :][: len(constants)]
    states = dense.states[: dense.count + 1]
    scales = [*np.abs(np.where(constants == 0, 1.0, constants) / seeds)]
    scales.append((np.abs(states[:, :own]).max() or 1.0) / np.abs(states[:, copy * own :][:, :own]).max())
    amount = NUDGE * np.nan_to_num(min(scales), posinf=0.0)
    constants += amount * seeds
    for part in (dense.series, states):
        part[:, :own] += amount * part[:, copy * own :][:, :own]
    return nudged
