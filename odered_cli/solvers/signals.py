"""Following scalar signals along a piece: where they first leave a band, and whether they hide a pulse."""

import numpy as np

from odered_cli.solvers.arithmetic import largest, product
from odered_cli.solvers.chebyshev import differentiation, interpolation
from odered_cli.solvers.kernel import EPSILON, Array, Indices, inlined_kernel, kernel
from odered_cli.solvers.lookup import all_slots
from odered_cli.solvers.system import ARGUMENT, Control, System, evaluate_many
from odered_cli.solvers.track import Track

SAMPLES = 19  # more than a piece has terms
POINTS, TO_SERIES = interpolation(SAMPLES)
FRACTIONS = (POINTS + 1) / 2
TO_SLOPE = np.ascontiguousarray(differentiation(SAMPLES))
NOISE_MARGIN = 8 * EPSILON  # interpolation multiplies rounding error by a few
BLURRED_ZERO = 1e-11  # of the signal's size in the piece
KINK = 60.0  # a corner between two samples can reach this many times the series' last terms beyond it
BISECTIONS = 20_000  # in one search; ends it on a signal that is all noise
UNDERFLOW = 750.0  # exp(-750) is 0, so larger arguments all look alike
WIDEST_ARGUMENT = 2.0  # in asinh(g/2) over one step: a Gaussian gets a step for every five widths at its crest
WIDEST_DENOMINATOR = 50.0  # largest over smallest, within one step
SHORTEST_WATCHED = 1e-13  # of the whole run; a denominator that reaches zero must not halve steps for ever


@inlined_kernel
def set_side(bands: Array, signal: int, side: float) -> None:
    """Makes the band that of a sign: the negative numbers, zero, or the positive numbers."""
    bands[signal, 0] = -np.inf if side < 0 else 0.0
    bands[signal, 1] = np.inf if side > 0 else 0.0


@inlined_kernel
def side_of(bands: Array, signal: int) -> float:
    return np.sign(bands[signal, 0] + bands[signal, 1])


@kernel
def signals_at(system: System, control: Control, track: Track, piece: int, times: Array) -> Array:
    """A row for each signal, then a row for the noise of each."""
    values = np.empty((2 * len(track.bands), len(times)))
    slots = all_slots(system, control, track, times, piece, piece)
    evaluate_many(system.signals, times, slots, system.constants, values)
    return values


@kernel
def sampled_signals(system: System, control: Control, track: Track, piece: int, start: float, stop: float) -> Array:
    return signals_at(system, control, track, piece, start + (stop - start) * FRACTIONS)


@kernel
def _bounds(series: Array, tail_weight: float) -> tuple[float, float]:
    spread = 0.0
    for k in range(1, SAMPLES):
        spread += abs(series[k]) * (1.0 if k < SAMPLES - 2 else tail_weight)
    return series[0] - spread, series[0] + spread


@kernel
def slack_of(values: Array, signal: int) -> float:
    """How far rounding alone may move a signal."""
    least = np.inf
    for noise in values[len(values) // 2 + signal]:
        least = min(least, noise) if noise == noise else least
    return NOISE_MARGIN * least if least < np.inf else 0.0


@kernel
def earliest_exit(
    system: System, control: Control, track: Track, piece: int, start: float, stop: float, which: Indices, bands: Array
) -> tuple[float, int, float]:
    """The first time at which one of the signals leaves its band, that signal (or -1), and the side it leaves by."""
    values = sampled_signals(system, control, track, piece, start, stop)
    first, first_signal, first_side = stop, -1, 0.0
    for signal in which:
        time, side = _exit(system, control, track, piece, start, first, signal, bands[signal], values)
        if side != 0 and (first_signal < 0 or time < first):
            first, first_signal, first_side = time, signal, side
            if time == start:
                break
            values = sampled_signals(system, control, track, piece, start, first)
    return first, first_signal, first_side


@kernel
def _exit(
    system: System,
    control: Control,
    track: Track,
    piece: int,
    start: float,
    stop: float,
    signal: int,
    band: Array,
    values: Array,
) -> tuple[float, float]:
    """Walks on by intervals, halving each until its series is inside the band or monotone. So close pairs show."""
    finest = 4 * EPSILON * max(abs(start), abs(stop))
    blur = NOISE_MARGIN * track.widths[piece]  # the piece's own rounding, as a shift in time
    left, right = start, stop
    doubt = BLURRED_ZERO * abs(values[signal, SAMPLES // 2])
    doubt = doubt if band[0] == band[1] and doubt < np.inf else 0.0
    for bisection in range(1_000_000_000):
        if bisection > 0:
            values = sampled_signals(system, control, track, piece, left, right)
        samples = values[signal]
        series = product(values[signal : signal + 1] - samples[0], TO_SERIES)  # a constant then has no rounding
        series[0, 0] += samples[0]
        low, high = _bounds(series[0], KINK)
        slack = slack_of(values, signal) + doubt
        if band[0] == band[1] and abs(samples[0]) > slack:  # no side was known yet
            return left, np.sign(samples[0])
        is_decided = (low >= band[0] - slack and high <= band[1] + slack) or not np.isfinite(samples).any()
        if not is_decided:
            least_slope, most_slope = _bounds(product(series, TO_SLOPE)[0], 1.0)
            is_monotone = least_slope > 0 or most_slope < 0
            is_decided = is_monotone or right - left <= max(finest, blur) or bisection > BISECTIONS
            side = 1.0 if samples[-1] > band[1] + slack else -1.0 if samples[-1] < band[0] - slack else 0.0
            if is_decided and side != 0:
                level = band[1] if side > 0 else band[0]
                return _root(system, control, track, piece, left, right, signal, level, side, samples), side
        if is_decided and right >= stop:
            break
        width = right - left
        left, right = (right, min(right + 2 * width, stop)) if is_decided else (left, left + width / 2)
    return stop, 0.0


@kernel
def _root(
    system: System,
    control: Control,
    track: Track,
    piece: int,
    start: float,
    stop: float,
    signal: int,
    level: float,
    side: float,
    samples: Array,
) -> float:
    """Where a monotone signal passes a level, by the Illinois variant of false position."""
    beyond = 0
    while not side * (samples[beyond] - level) > 0:
        beyond += 1
    if beyond == 0:
        return start
    left, right = start + (stop - start) * FRACTIONS[beyond - 1], start + (stop - start) * FRACTIONS[beyond]
    before, after = side * (samples[beyond - 1] - level), side * (samples[beyond] - level)
    kept = 0
    for _ in range(60):
        time = left - before * (right - left) / (after - before)
        if not left < time < right:
            return min(right, stop) if time >= right else left
        value = side * (signals_at(system, control, track, piece, np.full(1, time))[signal, 0] - level)
        if value > 0:
            right, after, before, kept = time, value, before / 2 if kept < 0 else before, -1
        else:
            left, before, after, kept = time, value, after / 2 if kept > 0 else after, 1
    return min(right, stop)


@kernel
def may_hide_pulse(system: System, control: Control, track: Track, piece: int) -> bool:
    """Whether a watched expression changes so much over the piece that a pulse could lie between its samples."""
    start, width = track.edges[piece], track.widths[piece]
    if width < max(SHORTEST_WATCHED * abs(control.end - control.origin), 1e3 * EPSILON * abs(start)):
        return False
    values = sampled_signals(system, control, track, piece, start, start + width)
    watched = values[system.switches : system.switches + len(system.watches)]
    series = product(watched, TO_SERIES)
    for watch in range(len(watched)):
        if not largest(watched[watch]) < np.inf:
            continue
        low, high = _bounds(series[watch], 1.0)
        if system.watches[watch] == ARGUMENT:
            low, high = min(max(low, -UNDERFLOW), UNDERFLOW), min(max(high, -UNDERFLOW), UNDERFLOW)
            if np.arcsinh(high / 2) - np.arcsinh(low / 2) > WIDEST_ARGUMENT:
                return True
        elif watched[watch].min() > 0 and not high < WIDEST_DENOMINATOR * low:
            return True
    return False
