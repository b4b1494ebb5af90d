"""Keeping an element's edge on every echo of a switch, in a reduction with delays or advances.

A jump in derivative k of the state at time b recurs in derivative k + 1 wherever a shifted time passes b: later for a
delay, and earlier for an advance. These are the breakpoints of `core.breakpoints`. Halving would find one only slowly,
and not at all between an edge and its nearest node, where the echo of a short shift lies.

The edges of the window move, so their orders are worked out anew each time. Only accepted ones are recorded.
"""

from typing import NamedTuple

import numpy as np

from odered_cli.arrays import Matrix, Vector
from odered_cli.solvers.collocation.switches import BLURRED_STEPS
from odered_cli.solvers.collocation.window import Window, begins_at_flip, length_of, longest_length, split_element
from odered_cli.solvers.core.breakpoints import order_of_jump, record_breakpoint, smooth_order
from odered_cli.solvers.core.dense_output import locate
from odered_cli.solvers.core.kernel import inlined_kernel, kernel
from odered_cli.solvers.core.signals import earliest_exit, signals_at
from odered_cli.solvers.core.solver import Bands, Solver, shortest_step

MARGIN_SHARE = 0.1  # of the distance from an edge at which an echo would cost the whole tolerance


class Echoes(NamedTuple):
    orders: Vector  # on each edge of the window, the lowest derivative that may jump; infinite if it is smooth
    times: Vector  # in each element, the first echo that is on no edge; infinite if there is none


@inlined_kernel
def may_echo(solver: Solver) -> bool:
    system = solver.system
    return system.history_orders == 0 and system.equation_shifts > 0 and system.switches > 0


@kernel
def first_echo(solver: Solver, window: Window, piece: int) -> float:
    """Where a new element has to end. One that an advance keeps wide is divided once it is no longer the last."""
    stop = solver.dense.edges[piece + 1]
    if not may_echo(solver) or window.elements.advance[piece - solver.dense.count] > 0:
        return stop
    return min(stop, _echoes(solver, window).times[-1])


@kernel
def divide_at_echoes(solver: Solver, window: Window) -> bool:
    """Returns whether any element had to be divided."""
    length = length_of(solver)
    while may_echo(solver) and length_of(solver) < longest_length(window):
        times = _echoes(solver, window).times
        if window.elements.advance[len(times) - 1] > 0:
            times[-1] = np.inf
        if times.min() == np.inf:
            break
        for element in range(len(times) - 1, -1, -1):
            if times[element] < np.inf and length_of(solver) < longest_length(window):
                split_element(solver, window, solver.dense.count + element, times[element])
    return length_of(solver) > length


@kernel
def record_echoes(solver: Solver, window: Window) -> None:
    """Records the breakpoints on the edges of the first element, which is being accepted."""
    if may_echo(solver):
        orders = _echoes(solver, window).orders
        for edge in range(2):
            if orders[edge] < np.inf:
                record_breakpoint(solver, solver.dense.edges[solver.dense.count + edge], orders[edge])


@kernel
def _echoes(solver: Solver, window: Window) -> Echoes:
    """Passes the breakpoints on through the shifts, until no edge's order changes."""
    system, dense, known = solver.system, solver.dense, solver.breakpoints
    length = length_of(solver)
    echoes = Echoes(np.full(length + 1, np.inf), np.full(length, np.inf))
    least = 0.0 if system.copies > 1 else 1.0  # a sensitivity itself may jump
    for element in range(1, length + 1):
        if begins_at_flip(window, element):
            time = dense.edges[dense.count + element]
            echoes.orders[element] = order_of_jump(solver, time, least) if element < length else least
    if known.count == 0 and echoes.orders.min() == np.inf:
        return echoes
    shifted = np.empty((length + 1, system.equation_shifts))
    for edge in range(length + 1):
        piece = dense.count + min(edge, length - 1)
        values = signals_at(solver, piece, dense.edges[dense.count + edge : dense.count + edge + 1]).values
        shifted[edge] = values[system.first_shifted_time : system.first_shifted_time + system.equation_shifts, 0]
    before = np.full(length + 1, -1.0)
    while (echoes.orders != before).any():
        before[:] = echoes.orders
        echoes.times[:] = np.inf
        for shift in range(system.equation_shifts):
            if system.shifts.implicit_slot[shift] < 0 and not system.shifts.is_node[shift]:
                _pass_on(solver, echoes, shifted, shift, known.times[: known.count], known.orders)
                _pass_on(solver, echoes, shifted, shift, dense.edges[dense.count : dense.known], echoes.orders)
    return echoes


@kernel
def _pass_on(solver: Solver, echoes: Echoes, shifted: Matrix, shift: int, times: Vector, orders: Vector) -> None:
    """Notes the echoes that one shift makes of the breakpoints at these `times`."""
    for element in range(len(echoes.times) if len(times) > 0 else 0):
        low = min(shifted[element, shift], shifted[element + 1, shift])
        high = max(shifted[element, shift], shifted[element + 1, shift])
        for source in range(locate(times, low, 0, len(times) - 1), locate(times, high, 0, len(times) - 1) + 1):
            if orders[source] < np.inf and low <= times[source] <= high and low < high:
                order = orders[source] + 1
                if solver.system.shifts.is_neutral[shift]:
                    order = order_of_jump(solver, times[source], orders[source])
                if order < smooth_order(solver.system.equation_shifts):
                    time = _passage(solver, shifted, shift, element, times[source])
                    _note_echo(solver, echoes, element, time, order)


@kernel
def _passage(solver: Solver, shifted: Matrix, shift: int, element: int, level: float) -> float:
    """When a shifted time reaches the `level`, which lies between its values on the element's edges."""
    system, dense = solver.system, solver.dense
    piece = dense.count + element
    start = dense.edges[piece]
    rise = shifted[element + 1, shift] - shifted[element, shift]
    if system.shifts.is_affine[shift]:
        return start + (level - shifted[element, shift]) / rise * dense.widths[piece]
    signal = system.first_shifted_time + shift
    bands = Bands(np.empty(signal + 1), np.empty(signal + 1))
    bands.low[signal] = -np.inf if rise > 0 else level
    bands.high[signal] = level if rise > 0 else np.inf
    return earliest_exit(solver, piece, start, dense.edges[piece + 1], signal + np.arange(1), bands).time


@kernel
def _note_echo(solver: Solver, echoes: Echoes, element: int, time: float, order: float) -> None:
    """An echo in derivative k, a share s of an element from its edge, costs about s^k. So it may count as on it."""
    dense = solver.dense
    piece = dense.count + element
    margin = MARGIN_SHARE * solver.control.rtol ** (1 / max(order, 1.0)) * dense.widths[piece]
    margin += BLURRED_STEPS * shortest_step(solver.control, max(abs(time), dense.widths[piece]))
    if time <= dense.edges[piece] + margin:
        echoes.orders[element] = min(echoes.orders[element], order)
    elif time >= dense.edges[piece + 1] - margin:
        echoes.orders[element + 1] = min(echoes.orders[element + 1], order)
    else:
        echoes.times[element] = min(echoes.times[element], time)
