"""The tentative elements ahead of the accepted solution, and the operations on their mesh."""

from typing import Any, NamedTuple

import numpy as np

from odered_cli.solvers.arithmetic import copy, product
from odered_cli.solvers.collocation.basis import Basis, make_basis
from odered_cli.solvers.kernel import Array, kernel
from odered_cli.solvers.lookup import read
from odered_cli.solvers.system import UNSHIFTED, System
from odered_cli.solvers.track import Track

TERMS = 18  # for each variable on an element; measured fastest from rtol 1e-9 to 1e-13
LONGEST_WINDOW = 256  # elements
MOST_WORK = 1e10  # multiplications
MOST_FACTORISATIONS = 1e3  # of one element, which for a large system is more

# What is known of each element: the columns of `Window.traits`.
ERROR = 0  # in units of the tolerance
CHANGE = 1  # in the same units, when the window last grew
RUNAWAY_RATE = 2  # of the slowest growing fast mode; infinite if there is none
FAST_TIME = 3  # of the slowest fast mode of any kind
SLOW_RATE = 4
IS_PINNED = 5  # some fast mode does not grow, so the higher derivatives must carry over from the past
TRUNCATION = 6  # the part of the error that a narrower element is sure to cut
CORRECTIONS = 7  # Newton's, when it was added

STATE = np.dtype(
    [
        ("pending", "i8"),  # the last elements, added since the whole window was solved
        ("careful", "i8"),  # additions still to be made one at a time
        ("failures", "i8"),
        ("is_rough", "i8"),  # some of those were let through unresolved
        ("blocked", "i8"),  # the outcome that stopped the window from growing, or 0
    ]
)


class Window(NamedTuple):
    """Element e is the track's piece `count + e`."""

    basis: Basis
    state: Any
    unknowns: Array  # element, variable, basis function
    locks: Array  # element, switch; the row after the last element is for the next one
    traits: Array
    allowed: Array  # element, state column: the error that the tolerance allows
    surges: Array  # for each variable, its size in the newest element if a pulse is only just lifting it from rest


def full_orders(system: System) -> tuple[int, ...]:
    orders = system.orders.tolist()
    for variable, order, *_ in system.slots[system.partials[:, 1]].tolist():
        orders[variable] = max(orders[variable], order)
    return tuple(orders)


def terms_for(system: System) -> int:
    return TERMS + max(max(full_orders(system)) - 4, 0)


def new_window(system: System, terms: int) -> Window:
    orders, full = tuple(system.orders.tolist()), full_orders(system)
    return Window(
        make_basis(orders, full, max(*full, int(system.slots[:, 1].max())) + 1, terms),
        np.zeros(1, STATE),
        np.empty((LONGEST_WINDOW + 2, len(orders), terms)),
        np.zeros((LONGEST_WINDOW + 2, system.switches)),
        np.zeros((LONGEST_WINDOW + 2, 8)),
        np.zeros((LONGEST_WINDOW + 2, system.columns)),
        np.zeros(len(orders)),
    )


@kernel
def is_spent(track: Track, window: Window) -> bool:
    """Whether the search for the next accepted element has had its few seconds."""
    return track.cursor[0]["work"] > MOST_WORK + MOST_FACTORISATIONS * float(window.unknowns[0].size) ** 3


@kernel
def publish(system: System, track: Track, window: Window, piece: int) -> None:
    """Writes an element's unknowns to the track as Chebyshev series."""
    unknowns, rate = window.unknowns[piece - track.cursor[0]["count"]], 2.0 / track.widths[piece]
    for column in range(system.columns):
        variable, order = system.slots[column, 0], system.slots[column, 1]
        series = product(unknowns[variable : variable + 1], window.basis.series[variable, order])[0] * rate**order
        copy(series, track.series[piece, column], len(series))
        track.states[piece + 1, column] = series[::-1].sum()


@kernel
def fit_element(system: System, track: Track, window: Window, piece: int, tops: Array) -> None:
    """Makes an element start from its left edge's state, with these reduced-order derivatives at the nodes."""
    unknowns, half = window.unknowns[piece - track.cursor[0]["count"]], track.widths[piece] / 2
    for variable in range(len(system.orders)):
        order = system.orders[variable]
        level = tops[variable, 0]  # fitted apart, to keep its rounding out of the high coefficients
        fitted = product(tops[variable : variable + 1] - level, window.basis.fit[variable])[0] * half**order
        fitted[order] += level * half**order
        copy(fitted, unknowns[variable], len(fitted))
        for k in range(order):
            unknowns[variable, k] = track.states[piece, system.tops[variable] - order + 1 + k] * half**k
    publish(system, track, window, piece)


@kernel
def tops_at(system: System, track: Track, times: Array, first: int, last: int) -> Array:
    """Each variable's reduced-order derivative, read off the pieces `first` to `last`."""
    slots = np.empty((len(system.orders), 5), np.int64)
    for variable in range(len(slots)):
        slots[variable, 2], slots[variable, 3], slots[variable, 4] = UNSHIFTED, system.tops[variable], 1
    tops = np.empty((len(slots), len(times)))
    read(track, slots, UNSHIFTED, times, np.zeros(len(times)), first, last, tops)
    return tops


@kernel
def move_element(window: Window, source: int, target: int) -> None:
    """Copies an element's rows in the window, but not its piece on the track."""
    for variable in range(window.unknowns.shape[1]):
        copy(window.unknowns[source, variable], window.unknowns[target, variable], window.unknowns.shape[2])
    for table in (window.locks, window.traits, window.allowed):
        copy(table[source], table[target], table.shape[1])


@kernel
def set_edge(system: System, track: Track, window: Window, piece: int, time: float, inserts: bool) -> None:
    """Moves a piece's right edge to `time`, or splits the piece there. The solution stays as it is."""
    cursor, fractions = track.cursor[0], window.basis.fractions
    count, start, stop = cursor["count"], track.edges[piece], track.edges[piece + (1 if inserts else 2)]
    last = piece if inserts else piece + 1
    left = tops_at(system, track, start + (time - start) * fractions, piece, piece)
    right = tops_at(system, track, time + (stop - time) * fractions, last, last)
    if inserts:
        for later in range(cursor["known"], piece - 1, -1):
            track.edges[later + 1] = track.edges[later]
            move_element(window, later - count, later + 1 - count)
        cursor["known"] += 1
    track.edges[piece + 1] = time
    for later in range(piece, cursor["known"]):
        track.widths[later] = track.edges[later + 1] - track.edges[later]
    fit_element(system, track, window, piece, left)
    fit_element(system, track, window, piece + 1, right)
    for later in range(piece + 2, cursor["known"]):
        publish(system, track, window, later)
