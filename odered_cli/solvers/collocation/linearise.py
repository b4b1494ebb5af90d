"""The equation at the nodes of a run of elements: residuals, Jacobian, and the error that each may have."""

from typing import NamedTuple

import numpy as np

from odered_cli.solvers.arithmetic import copy, largest, product
from odered_cli.solvers.collocation.rates import NEUTRAL, fast_times, slow_rate
from odered_cli.solvers.collocation.window import FAST_TIME, IS_PINNED, RUNAWAY_RATE, SLOW_RATE, Window
from odered_cli.solvers.kernel import EPSILON, TINY, Array, kernel
from odered_cli.solvers.lookup import fill_shifted
from odered_cli.solvers.system import UNLOCKED, UNSHIFTED, Control, System, evaluate_many
from odered_cli.solvers.track import Track

ROUNDING = 8 * EPSILON  # of a solved element, relative to its size
BORROWED = 0.01  # of a later element's scale: what is at rest before a push needs no relative accuracy
SLOW_MARGIN = 3.0  # a reduction's rates reach e times the starting equation's before its modes merge
LONGEST_FADE = 10.0  # in one element, as a power of 1/e; steeper weights would spoil the least squares
COUPLING = 0.5  # of the error that one column's allowance feeds into another anyway


class Linearisation(NamedTuple):
    """Arrays over nodes hold the elements `first` to `last` one after the other."""

    first: int
    last: int
    times: Array
    offsets: Array  # shift, node
    residuals: Array  # equation, node: the right side less the left
    partials: Array  # entry, node
    magnitudes: Array  # element, entry: each partial's largest size
    noise: Array  # equation, node


@kernel
def nodal_slots(
    system: System, control: Control, track: Track, window: Window, first: int, last: int, locked: bool
) -> tuple[Array, Array, Array]:
    """The times, slots and offsets at the nodes."""
    basis, count = window.basis, track.cursor[0]["count"]
    nodes = len(basis.fractions)
    times = np.empty((last + 1 - first) * nodes)
    slots = np.zeros((len(system.slots), len(times)))
    for piece in range(first, last + 1):
        at, unknowns = (piece - first) * nodes, window.unknowns[piece - count]
        copy(track.edges[piece] + track.widths[piece] * basis.fractions, times[at:], nodes)
        for slot in range(system.equation_slots):
            variable, order = system.slots[slot, 0], system.slots[slot, 1]
            if system.slots[slot, 2] == UNSHIFTED:
                values = product(unknowns[variable : variable + 1], basis.nodal[variable, order])[0]
                copy(values * (2.0 / track.widths[piece]) ** order, slots[slot, at:], nodes)
        for switch in range(system.switches):
            lock = window.locks[piece - count, switch] if locked else UNLOCKED
            slots[len(slots) - system.switches + switch, at : at + nodes] = lock
    if system.equation_shifts == 0:
        return times, slots, np.zeros((0, len(times)))
    return times, slots, fill_shifted(system, control, track, times, slots, system.equation_shifts)


@kernel
def linearise(system: System, control: Control, track: Track, window: Window, first: int, last: int) -> Linearisation:
    variables, nodes, count = len(system.orders), len(window.basis.fractions), track.cursor[0]["count"]
    for locked in (True, False):  # a branch such as sqrt(max(x, 0)) cannot be continued past its switch
        times, slots, offsets = nodal_slots(system, control, track, window, first, last, locked)
        values = np.empty((2 * variables + len(system.partials), len(times)))
        evaluate_many(system.linearised, times, slots, system.constants, values)
        if system.switches == 0 or largest(values[:variables].ravel()) < np.inf:
            break
    # The slope of sqrt(v^2) at rest is not a number, but only the residual has to be exact.
    extras = values[variables:].ravel()
    if not largest(extras) < np.inf:
        for k in range(len(extras)):
            extras[k] = extras[k] if np.isfinite(extras[k]) else 0.0
    residuals, partials = values[:variables], values[2 * variables :]
    magnitudes = np.empty((last + 1 - first, len(partials)))
    for piece in range(first, last + 1):
        at, unknowns = (piece - first) * nodes, window.unknowns[piece - count]
        for variable in range(variables):
            order = system.orders[variable]
            left = product(unknowns[variable : variable + 1], window.basis.nodal[variable, order])[0]
            right = residuals[variable, at : at + nodes]
            copy(right - left * (2.0 / track.widths[piece]) ** order, right, nodes)
        for entry in range(len(partials)):
            magnitudes[piece - first, entry] = largest(partials[entry, at : at + nodes])
    return Linearisation(
        first, last, times, offsets, residuals, partials, magnitudes, values[variables : 2 * variables]
    )


@kernel
def survey(system: System, track: Track, window: Window, point: Linearisation) -> None:
    """Notes the time scales of the last element."""
    traits, nodes = window.traits[point.last - track.cursor[0]["count"]], len(window.basis.fractions)
    middle = len(point.times) - nodes // 2
    traits[SLOW_RATE] = slow_rate(system, point.magnitudes[-1])
    traits[RUNAWAY_RATE], traits[FAST_TIME], traits[IS_PINNED] = np.inf, 0.0, 0.0
    for time in fast_times(system, point.partials[:, middle].copy()):
        traits[FAST_TIME] = max(traits[FAST_TIME], abs(time))
        if time.real > NEUTRAL * abs(time):
            traits[RUNAWAY_RATE] = min(traits[RUNAWAY_RATE], (1 / time).real)
        else:
            traits[IS_PINNED] = 1.0
    for shift in range(system.equation_shifts):
        if system.shift_table[shift, 0] < 0:
            offsets = point.offsets[shift, len(point.times) - nodes :]
            traits[FAST_TIME] = max(traits[FAST_TIME], largest(offsets))
            if offsets.max() > 0:
                traits[RUNAWAY_RATE] = min(traits[RUNAWAY_RATE], 1 / offsets.max())


@kernel
def allow_errors(system: System, control: Control, track: Track, window: Window, point: Linearisation) -> None:
    """Sets the error allowed in each column of each element. It weighs the residuals too, so it is never zero."""
    count, nodes = track.cursor[0]["count"], len(window.basis.fractions)
    later = np.zeros(system.columns)
    for piece in range(point.last, point.first - 1, -1):
        at, width = (piece - point.first) * nodes, track.widths[piece]
        allowed, rate = window.allowed[piece - count], window.traits[piece - count, SLOW_RATE]
        memory = width / (1 + width * rate)  # how long an error in a slope keeps adding up
        fading = np.exp(-SLOW_MARGIN * rate * width)
        if track.edges[piece + 1] > control.end:  # what lies past the end sets a scale only through a runaway
            fading *= np.exp(-min(window.traits[piece - count, RUNAWAY_RATE] * width, LONGEST_FADE))
        jitter = 1.0 + (abs(track.edges[piece]) / width if system.equation_shifts > 0 else 0.0)
        for variable in range(len(system.orders)):
            size = 0.1 * memory * largest(point.residuals[variable, at : at + nodes])
            surge = window.surges[variable]
            floor = EPSILON * jitter * largest(point.noise[variable, at : at + nodes])
            for column in range(system.tops[variable], system.tops[variable] - system.orders[variable], -1):
                size, floor = max(size, largest(track.series[piece, column])), floor * width
                later[column] = max(size, later[column] * fading)
                allowed[column] = control.atol + control.rtol * max(size, BORROWED * later[column]) + floor
                allowed[column] += ROUNDING * max(size, largest(track.series[max(piece - 1, 0), column]))
                allowed[column] += surge
                surge *= width
                size *= 0.1 * memory
        _spread(system, allowed, point.magnitudes[piece - point.first], COUPLING * memory)
        for column in range(system.columns):
            allowed[column] += TINY


@kernel
def _spread(system: System, allowed: Array, magnitudes: Array, time: float) -> None:
    for _ in range(system.columns):
        has_grown = False
        for column in range(system.columns - 1, 0, -1):
            if system.slots[column, 1] > 0:
                allowed[column - 1] = max(allowed[column - 1], time * allowed[column])
        for entry in range(len(magnitudes)):
            top, slot = system.tops[system.partials[entry, 0]], system.slots[system.partials[entry, 1]]
            fed = time * magnitudes[entry] * allowed[slot[3]]
            if slot[4] > 0:  # a high derivative only wakes a column that is still at rest
                fed = fed / time ** slot[4] if allowed[top] == 0 else 0.0
            if fed > allowed[top]:
                has_grown = has_grown or fed > 2 * allowed[top]
                allowed[top] = fed
        if not has_grown:
            return
