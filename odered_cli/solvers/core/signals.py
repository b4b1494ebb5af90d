"""Following scalar signals along a piece: where they first leave a band.

A signal is sampled at Chebyshev points of an interval. Since |T_k| <= 1, it lies within the sum of its coefficients'
sizes of their first, and likewise its slope. So an interval is either clear of the band's ends, or monotone, or halved.
What may lie between the samples is bounded by the signal's enclosure, and counts against it.
"""

from typing import NamedTuple

import numpy as np

from odered_cli.arrays import EPSILON, Integers, Matrix, Vector
from odered_cli.model.tables import Knots
from odered_cli.solvers.core.chebyshev import differentiation, interpolation
from odered_cli.solvers.core.dense_output import locate
from odered_cli.solvers.core.hidden import hidden_in, stretch_of
from odered_cli.solvers.core.kernel import inlined_kernel, kernel
from odered_cli.solvers.core.shifts import all_slots
from odered_cli.solvers.core.solver import Bands, Solver
from odered_cli.solvers.core.system import largest, values_of

SAMPLES = 19  # about as many as a piece has terms
POINTS, TO_SERIES = interpolation(SAMPLES)
FRACTIONS = (POINTS + 1) / 2
TO_SLOPE = np.ascontiguousarray(differentiation(SAMPLES))
NOISE_MARGIN = 8 * EPSILON  # interpolation multiplies rounding error by a few
FINEST_INTERVAL = 4 * EPSILON  # of t
BLURRED_ZERO = 1e-11  # of the signal's size in the piece
KINK = 60.0  # a corner between two samples can reach this many times the series' last terms beyond it
BISECTIONS = 20_000  # in one search; ends it on a signal that is all noise
ROOT_ITERATIONS = 60  # enough for bisection alone to use up a double's digits


class Samples(NamedTuple):
    """A row for each signal."""

    values: Matrix
    noise: Matrix


class Crossing(NamedTuple):
    time: float
    signal: int  # -1 if none leaves its band
    side: float  # that it leaves by


@inlined_kernel
def set_side(bands: Bands, signal: int, side: float) -> None:
    """Makes the band that of a sign: the negative numbers, zero, or the positive numbers."""
    bands.low[signal] = -np.inf if side < 0 else 0.0
    bands.high[signal] = np.inf if side > 0 else 0.0


@inlined_kernel
def side_of(bands: Bands, signal: int) -> float:
    return np.sign(bands.low[signal] + bands.high[signal])


@inlined_kernel
def hold(knots: Knots, bands: Bands, switch: int, lock: float) -> None:
    """Makes a switch's band that of a side or, for a table, of an interval."""
    if knots.first[switch] < 0:
        set_side(bands, switch, lock)
    else:
        bands.low[switch] = knots.values[knots.first[switch] + int(lock)]
        bands.high[switch] = knots.values[knots.first[switch] + int(lock) + 1]


@inlined_kernel
def lock_at(knots: Knots, switch: int, value: float) -> float:
    """The side or the interval of a switch that has this value."""
    if knots.first[switch] < 0:
        return np.sign(value)
    return float(locate(knots.values, value, knots.first[switch], knots.last[switch]) - knots.first[switch])


@inlined_kernel
def lock_of(knots: Knots, bands: Bands, switch: int) -> float:
    return side_of(bands, switch) if knots.first[switch] < 0 else lock_at(knots, switch, bands.low[switch])


@inlined_kernel
def lock_beyond(knots: Knots, bands: Bands, switch: int, side: float) -> float:
    """For a switch that leaves its band by this side."""
    return side if knots.first[switch] < 0 else lock_of(knots, bands, switch) + side


@kernel
def signals_at(solver: Solver, piece: int, times: Vector) -> Samples:
    system = solver.system
    values = values_of(system.signals, times, all_slots(solver, times, piece, piece), solver.constants)
    return Samples(values[: system.signal_count], values[system.signal_count :])


@kernel
def _sampled(solver: Solver, piece: int, start: float, stop: float) -> Samples:
    return signals_at(solver, piece, start + (stop - start) * FRACTIONS)


@kernel
def _hidden(solver: Solver, piece: int, start: float, stop: float) -> Vector:
    """How much of each signal may lie between the samples."""
    system = solver.system
    if system.signal_hidden.size == 0:
        return np.zeros(system.signal_count)
    stretch = stretch_of(solver, piece, start, stop, system.shift_count)
    return hidden_in(system.signal_operands, system.signal_hidden, stretch, solver.constants)


@kernel
def _bounds(series: Vector, tail_weight: float) -> tuple[float, float]:
    sizes = np.abs(series)
    spread = sizes[1:-2].sum() + tail_weight * (sizes[-2] + sizes[-1])
    return series[0] - spread, series[0] + spread


@kernel
def slack_of(samples: Samples, signal: int) -> float:
    """How far rounding alone may move a signal."""
    least = np.inf
    for noise in samples.noise[signal]:
        least = min(least, noise)
    return NOISE_MARGIN * least if least < np.inf else 0.0


@kernel
def earliest_exit(solver: Solver, piece: int, start: float, stop: float, which: Integers, bands: Bands) -> Crossing:
    """The first time at which one of these signals leaves its band."""
    samples, first = _sampled(solver, piece, start, stop), Crossing(stop, -1, 0.0)
    hidden = _hidden(solver, piece, start, stop)
    for signal in which:
        time, side = _exit(solver, piece, start, first.time, signal, bands, samples, hidden[signal])
        if side != 0 and (first.signal < 0 or time < first.time):
            first = Crossing(time, signal, side)
            if time == start:
                break
            samples = _sampled(solver, piece, start, time)
    return first


@kernel
def _exit(
    solver: Solver, piece: int, start: float, stop: float, signal: int, bands: Bands, samples: Samples, hidden: float
) -> tuple[float, float]:
    """Walks on by intervals, halving each until its series is inside the band or monotone. So close pairs show."""
    low, high = bands.low[signal], bands.high[signal]
    finest = max(FINEST_INTERVAL * max(abs(start), abs(stop)), NOISE_MARGIN * solver.dense.widths[piece])
    blur = BLURRED_ZERO * abs(samples.values[signal, SAMPLES // 2])
    blur = blur if low == high and blur < np.inf else 0.0
    is_shifted_time = signal >= solver.system.first_shifted_time
    if is_shifted_time:  # it may touch a breakpoint where its own noise is zero, as at t = 0
        blur = NOISE_MARGIN * max(abs(start), abs(stop))
    values, slack = samples.values[signal].copy(), slack_of(samples, signal)
    left, right, bisections, first, moved = start, stop, 0, values[0], 0.0
    while not (low == high and abs(values[0]) > slack + blur):
        is_clear, is_monotone = _shape(values, low - slack - blur + hidden, high + slack + blur - hidden)
        is_noise = largest(values - values[0]) < slack
        is_simple = (is_monotone or is_noise) and not hidden > slack + blur
        is_decided = is_clear or is_simple or right - left <= finest or bisections > BISECTIONS
        side = 1.0 if values[-1] > high + slack + blur else -1.0 if values[-1] < low - slack - blur else 0.0
        if is_decided and not is_clear and side != 0:
            level = high if side > 0 else low
            if is_shifted_time and abs(first - level) + moved <= 2 * (
                slack + blur
            ):  # it has been on the level till now
                return start, side
            return _root(solver, piece, left, right, signal, level, side, values), side
        if is_decided and right >= stop:
            return stop, 0.0
        moved = max(moved, largest(values - first) if is_decided else 0.0)
        width, bisections = right - left, bisections + 1
        left, right = (right, min(right + 2 * width, stop)) if is_decided else (left, left + width / 2)
        slack = _sample_into(values, solver, piece, left, right, signal)
        hidden = _hidden(solver, piece, left, right)[signal]
    return left, np.sign(values[0])  # no side was known yet


@kernel
def _sample_into(values: Vector, solver: Solver, piece: int, start: float, stop: float, signal: int) -> float:
    samples = _sampled(solver, piece, start, stop)
    values[:] = samples.values[signal]
    return slack_of(samples, signal)


@kernel
def _shape(values: Vector, low: float, high: float) -> tuple[bool, bool]:
    """Whether the sampled signal stays between the levels and, if not, whether it is monotone."""
    series = (values - values[0]) @ TO_SERIES  # a constant then has no rounding
    series[0] += values[0]
    least, most = _bounds(series, KINK)
    if (least >= low and most <= high) or not np.isfinite(values).any():
        return True, False
    least, most = _bounds(series @ TO_SLOPE, 1.0)
    return False, least > 0 or most < 0


@kernel
def _root(
    solver: Solver, piece: int, start: float, stop: float, signal: int, level: float, side: float, values: Vector
) -> float:
    """Where a monotone signal passes a level, by the Illinois variant of false position."""
    beyond = 0
    while not side * (values[beyond] - level) > 0:
        beyond += 1
    if beyond == 0:
        return start
    left, right = start + (stop - start) * FRACTIONS[beyond - 1], start + (stop - start) * FRACTIONS[beyond]
    before, after = side * (values[beyond - 1] - level), side * (values[beyond] - level)
    kept = 0
    for _ in range(ROOT_ITERATIONS):
        time = left - before * (right - left) / (after - before)
        if not left < time < right:
            return min(right, stop) if time >= right else left
        value = side * (signals_at(solver, piece, np.full(1, time)).values[signal, 0] - level)
        if value > 0:
            right, after, before, kept = time, value, before / 2 if kept < 0 else before, -1
        else:
            left, before, after, kept = time, value, after / 2 if kept > 0 else after, 1
    return min(right, stop)
