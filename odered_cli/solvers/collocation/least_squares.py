"""One Gauss-Newton correction of a run of elements, by a QR factorisation that sweeps along the band.

Matrices are stored transposed, with the right-hand side last. An element's unknown j of variable i is number
j * variables + i, so that those which its left joint touches come first.
"""

import numpy as np

from odered_cli.solvers.arithmetic import add_weighted, back_substitute, copy, product, triangularise
from odered_cli.solvers.chebyshev import polynomials
from odered_cli.solvers.collocation.joints import joint
from odered_cli.solvers.collocation.linearise import Linearisation
from odered_cli.solvers.collocation.rates import own_fast_times
from odered_cli.solvers.collocation.window import FAST_TIME, RUNAWAY_RATE, Window, is_spent, publish
from odered_cli.solvers.kernel import Array, kernel
from odered_cli.solvers.lookup import locate
from odered_cli.solvers.system import UNSHIFTED, Control, System
from odered_cli.solvers.track import Track

OVERHEAD = 1e6  # of one element's correction, in multiplications
STATE_WEIGHT = 100.0  # keeps the state's jumps far below the tolerance
SMOOTHING = 0.1  # the weight of the last element's highest coefficient, against 1 for its residual
FAINTEST_SMOOTHING = 0.8  # its lowest coefficient's weight, as a power of the tolerance; see `_add_smoothing`
SHORT_ELEMENT = 8.0  # in fast times


@kernel
def correct(system: System, control: Control, track: Track, window: Window, point: Linearisation, pinned: bool) -> bool:
    """False, with nothing changed, if it would take too long: a shift over many short elements widens the band."""
    basis, cursor = window.basis, track.cursor[0]
    first, last, variables = point.first, point.last, len(system.orders)
    size, joined = variables * window.unknowns.shape[2], variables * basis.full_orders.max()
    node_rows, joint_rows = variables * len(basis.fractions), basis.full_orders.sum()
    behind, ahead = _band(system, track, point, len(basis.fractions))
    cursor["work"] += (last + 1 - first) * (float((behind + ahead + 1) * size) ** 3 + OVERHEAD)
    if is_spent(track, window):
        return False
    factors = []
    carried = np.zeros((1, 0))
    for piece in range(first, last + 1):
        # Rows enter with the earliest element that they touch.
        entering = range(first if piece == first else piece + behind, min(piece + behind, last) + 1)
        farthest = min(piece + behind + ahead, last)
        columns = (farthest + 1 - piece) * size + (joined if farthest == piece < last else 0)
        smoothing_rows = (
            size - system.columns - variables
            if piece == last and window.traits[last - cursor["count"], FAST_TIME] > 0
            else 0
        )
        joints = int(piece == first) + int(piece < last)
        row = carried.shape[1]
        front = np.zeros(
            (columns + 1, max(row + len(entering) * node_rows + joints * joint_rows + smoothing_rows, size))
        )
        for column in range(len(carried) - 1):
            copy(carried[column], front[column], row)
        copy(carried[-1], front[columns], row)
        for other in range(piece if piece == first else piece + 1, min(piece + 1, last) + 1):
            _add_joint(system, track, window, point, other, pinned, front, (other - piece) * size, row)
            row += joint_rows
        for other in entering:
            _add_nodes(system, control, track, window, point, other, front, piece, row)
            row += node_rows
        if smoothing_rows > 0:
            _add_smoothing(system, track, window, point, control.rtol, front, row)
        triangularise(front)
        factors.append(front)
        carried = front[size:, size : min(columns, front.shape[1])].copy()

    solution = np.zeros((last + 1 - first) * size)
    for piece in range(last, first - 1, -1):
        front, change = factors[piece - first], solution[(piece - first) * size :]
        back_substitute(front, change, size)
        unknowns = window.unknowns[piece - cursor["count"]]
        for variable in range(variables):
            copy(unknowns[variable] + change[variable:size:variables], unknowns[variable], unknowns.shape[1])
        publish(system, track, window, piece)
    return True


@kernel
def _band(system: System, track: Track, point: Linearisation, nodes: int) -> tuple[int, int]:
    """How many elements back and forward the shifted values reach."""
    behind, ahead = 0, 0
    for shift in range(system.equation_shifts):
        if system.shift_table[shift, 0] < 0:
            for node in range(len(point.times)):
                owner = locate(track.edges, point.times[node] + point.offsets[shift, node], point.first, point.last)
                distance = owner - point.first - node // nodes
                behind, ahead = max(behind, -distance), max(ahead, distance)
    return behind, ahead


@kernel
def _add_joint(
    system: System,
    track: Track,
    window: Window,
    point: Linearisation,
    piece: int,
    pinned: bool,
    front: Array,
    column: int,
    row: int,
) -> None:
    jumps, weights = joint(system, track, window, point, piece, pinned)
    basis, variables, terms = window.basis, len(system.orders), window.unknowns.shape[2]
    for variable in range(variables):
        for order in range(basis.full_orders[variable]):
            weight = weights[variable, order] * (STATE_WEIGHT if order < system.orders[variable] else 1.0)
            front[column + order * variables + variable, row] = weight * (2.0 / track.widths[piece]) ** order
            front[-1, row] = -weight * jumps[variable, order]
            if piece > point.first:
                before = basis.right[variable, order] * (-weight * (2.0 / track.widths[piece - 1]) ** order)
                copy(before, front[variable::variables, row], terms)
            row += 1


@kernel
def _add_nodes(
    system: System,
    control: Control,
    track: Track,
    window: Window,
    point: Linearisation,
    piece: int,
    front: Array,
    origin: int,
    row: int,
) -> None:
    """The residual's rows, in a front whose columns begin with the element `origin`."""
    basis, variables, terms = window.basis, len(system.orders), window.unknowns.shape[2]
    nodes, size, rate = len(basis.fractions), variables * terms, 2.0 / track.widths[piece]
    at, column = (piece - point.first) * nodes, (piece - origin) * size
    weights = np.empty((variables, nodes))
    for equation in range(variables):
        allowed = window.allowed[piece - track.cursor[0]["count"], system.tops[equation]]
        copy(basis.root_weights * (track.widths[piece] / allowed), weights[equation], nodes)
        order, start = system.orders[equation], row + equation * nodes
        add_weighted(
            front, column + equation, variables, start, basis.nodal[equation, order], weights[equation] * rate**order
        )
        copy(weights[equation] * point.residuals[equation, at : at + nodes], front[-1, start:], nodes)
    for entry in range(len(system.partials)):
        equation, slot = system.partials[entry, 0], system.slots[system.partials[entry, 1]]
        variable, order, shift, start = slot[0], slot[1], slot[2], row + equation * nodes
        slopes = -weights[equation] * point.partials[entry, at : at + nodes]
        if shift == UNSHIFTED:
            add_weighted(front, column + variable, variables, start, basis.nodal[variable, order], slopes * rate**order)
            continue
        owners, places = np.empty(nodes, np.int64), np.empty(nodes)
        for node in range(nodes):
            time, offset = point.times[at + node], point.offsets[shift, at + node]
            owners[node] = owner = locate(track.edges, time + offset, 0, point.last)
            if system.history_orders > 0 and time + offset < control.origin:
                slopes[node], time, offset = 0.0, control.origin, 0.0
            places[node] = ((time - track.edges[owner]) + offset) * 2.0 / track.widths[owner] - 1.0
        table = product(basis.series[variable, order], polynomials(places, terms))
        for owner in range(max(owners.min(), origin), owners.max() + 1):
            own = slopes * (owners == owner) * (2.0 / track.widths[owner]) ** order
            add_weighted(front, (owner - origin) * size + variable, variables, start, table, own)


@kernel
def _add_smoothing(
    system: System, track: Track, window: Window, point: Linearisation, rtol: float, front: Array, row: int
) -> None:
    """Closes the window: of the solutions that the other rows leave open, prefer one that ends smoothly.

    The weights rise as a resolved series falls, so that the true solution costs about the tolerance in every term.
    Firmer ones bend the element wherever it can only just hold a fast mode; fainter ones leave that mode to
    rounding error, and Newton's method then fails. The three constants are empirical.
    """
    element, variables, terms = point.last - track.cursor[0]["count"], len(system.orders), window.unknowns.shape[2]
    width, faintest = track.widths[point.last], rtol**FAINTEST_SMOOTHING
    own_times = own_fast_times(system, window.basis.full_orders, point.magnitudes[-1])
    for variable in range(variables):
        order = system.orders[variable]
        # A short element sees little of a runaway.
        shortness = min(1 / window.traits[element, RUNAWAY_RATE], own_times[variable]) / width
        firmness = max(1.0, SHORT_ELEMENT * shortness) ** 3
        firmest = SMOOTHING * np.sqrt(rtol) * max(1.0, shortness)  # its bias is its square
        unit = width * (2.0 / width) ** order / window.allowed[element, system.tops[variable]]
        for j in range(order + 1, terms):
            weight = SMOOTHING * faintest ** ((terms - 1 - j) / (terms - 2 - order))
            weight = unit * max(weight, min(weight * firmness, firmest))
            front[j * variables + variable, row] = weight
            front[-1, row] = -weight * window.unknowns[element, variable, j]
            row += 1
