"""Finding a feature of the equations that a step's nodes have missed, such as a narrow pulse or its echo.

A step whose enclosure hides nothing that matters is sound, and most are. Any other is halved until each part's
enclosure is clear, so that the part's samples show all there is. The *defect* F - x^(m) of the step's polynomial is
then measured on the parts. The enclosures thus only say where to look: one that is too wide costs time, and only an
error that has been measured shortens the step.
"""

from typing import NamedTuple

import numpy as np

from odered_cli.arrays import EPSILON, Matrix, Vector
from odered_cli.model.tables import UNSHIFTED
from odered_cli.solvers.core.dense_output import read
from odered_cli.solvers.core.hidden import SAMPLES, Stretch, hidden_in, stretch_of
from odered_cli.solvers.core.kernel import compiled_as, inlined_kernel, kernel
from odered_cli.solvers.core.shifts import all_slots
from odered_cli.solvers.core.signals import NOISE_MARGIN
from odered_cli.solvers.core.solver import Solver, is_first_motion, shortest_step
from odered_cli.solvers.core.system import largest, per_copy, values_of

USUAL_DEFECT = 8.0  # times the step's median defect: so much is the polynomial's own, which the method has judged
MOST_PARTS = 1000  # in one search; the step then ends where the search has got to
AT_REST = 100.0  # in tolerances: a variable that moves by less over a step is not followed to any digit
LONGEST_RETRY = 0.9  # of the step, so that a search can never ask for the same step again


class Defects(NamedTuple):
    """A row for each equation, and a column for each time."""

    values: Matrix
    noise: Matrix  # from rounding, and from the error that the tolerance leaves in the slots


class Search(NamedTuple):
    """What the parts of one piece are measured against."""

    piece: int
    slot_errors: Vector
    nodes: Vector
    known: Matrix  # the defects at the nodes
    usual: Vector  # for each equation, the defect that is the polynomial's own
    negligible: Vector  # and how much a part may hide
    missed: Vector  # the integral of the defect beyond the usual, so far


@inlined_kernel
def may_hide_features(solver: Solver) -> bool:
    """False for equations that are polynomials of low degree and have no shift."""
    return solver.system.equation_hidden.size > 0


@kernel
def is_clear(solver: Solver, piece: int, start: float, stop: float, allowed: Vector) -> bool:
    """Whether all that may be hidden between these times stays within each variable's `allowed` error."""
    stretch = stretch_of(solver, piece, start, stop, solver.system.equation_shifts)
    return bool((_hidden(solver, stretch) * (stop - start) <= allowed).all())


@inlined_kernel
def _hidden(solver: Solver, stretch: Stretch) -> Vector:
    return hidden_in(solver.system.equation_operands, solver.system.equation_hidden, stretch, solver.constants)


@kernel
def sound_until(solver: Solver, piece: int, stop: float, allowed: Vector, nodes: Vector, most_usual: float) -> float:
    """Returns `stop` if the piece has missed nothing up to there, and else an earlier time at which to end it.

    `allowed` is the error in each variable's last state column. `nodes` are the fractions of the piece at which the
    method has evaluated the equation on this very polynomial. It knows the defect that they show, so that is left out.
    `most_usual` is the largest defect, in tolerances over the step, that the polynomial may have of its own.
    """
    start = solver.dense.edges[piece]
    if not stop > start:
        return stop
    sound = stop
    if not is_clear(solver, piece, start, stop, allowed):
        search = _new_search(solver, piece, stop, allowed, start + solver.dense.widths[piece] * nodes, most_usual)
        sound = _walk(solver, search, start, stop, allowed)
    return (start + stop) / 2 if sound == stop and _hides_a_rate(solver, piece, stop, allowed) else sound


@kernel
def _walk(solver: Solver, search: Search, start: float, stop: float, allowed: Vector) -> float:
    """Measures the piece part by part, up to where too much has been missed, and returns where to end it."""
    latest = start + LONGEST_RETRY * (stop - start)
    left, right = start, (start + stop) / 2
    for _ in range(MOST_PARTS):
        width = right - left
        is_measured = _measure(solver, search, left, right)
        if not (search.missed <= allowed).all():
            return min(left if left - start > width else right, latest)
        if is_measured and right >= stop:
            return stop
        left, right = (right, min(right + 2 * width, stop)) if is_measured else (left, left + width / 2)
    return min(left, latest)


@kernel
def _hides_a_rate(solver: Solver, piece: int, stop: float, allowed: Vector) -> bool:
    """Whether a feature shows only once the resting variables are displaced, as a brief burst of instability does.

    It leaves no defect, but it may amplify a deviation that is below the last digit.
    """
    system, start, series = solver.system, solver.dense.edges[piece], solver.dense.series[piece]
    if not system.equation_has_features or is_first_motion(solver.control, start, stop - start):
        return False
    levels, limits = series[:, 0].copy(), np.full(len(allowed), np.inf)
    for variable in range(per_copy(system)):
        first = system.tops[variable] + 1 - system.orders[variable]
        move = AT_REST * (solver.control.rtol + EPSILON) * abs(levels[first])
        if largest(series[first, 1:]) < move:
            series[first, 0] += move
            limits[variable] = max(move / (stop - start) ** (system.orders[variable] - 1), allowed[variable])
    is_hiding = limits.min() < np.inf and not is_clear(solver, piece, start, stop, limits)
    series[:, 0] = levels
    return bool(is_hiding)


@kernel
def _new_search(solver: Solver, piece: int, stop: float, allowed: Vector, nodes: Vector, most_usual: float) -> Search:
    system, start, count = solver.system, solver.dense.edges[piece], len(allowed)
    whole = stretch_of(solver, piece, start, stop, system.equation_shifts)
    slot_errors = np.zeros(system.slot_count)
    for slot in range(system.equation_slots):
        values = whole.slots[slot]  # a distant zero makes the polynomial no worse, except by rounding
        slot_errors[slot] = solver.control.rtol * (values.max() - values.min()) + NOISE_MARGIN * largest(values)
    known = np.zeros((count, len(nodes)))
    if len(nodes) > 0:
        known[:] = _defects(solver, piece, nodes, all_slots(solver, nodes, piece, piece), slot_errors).values
    search = Search(piece, slot_errors, nodes, known, np.empty(count), np.empty(count), np.zeros(count))
    _medians(_unknown_defects(solver, search, whole).values, search.usual)
    search.usual[:] = np.minimum(USUAL_DEFECT * search.usual, most_usual * allowed / (stop - start))
    search.negligible[:] = search.usual + allowed / (stop - start)
    return search


@kernel
def _measure(solver: Solver, search: Search, left: float, right: float) -> bool:
    """Adds a part's share to what has been missed. Returns False, and adds nothing, if it must be halved first."""
    stretch = stretch_of(solver, search.piece, left, right, solver.system.equation_shifts)
    hidden = _hidden(solver, stretch)
    defects = _unknown_defects(solver, search, stretch)
    is_finest = right - left <= shortest_step(solver.control, right)  # then the samples take every double in it
    for row in range(0 if is_finest else len(hidden)):
        if not hidden[row] <= search.negligible[row] + defects.noise[row].min():
            return False
    for row in range(len(hidden)):
        excess = np.abs(defects.values[row, 1:-1]) - defects.noise[row, 1:-1] - search.usual[row]
        search.missed[row] += np.maximum(excess, 0.0).sum() * (right - left) / len(excess)
    return True


@kernel
def _defects(solver: Solver, piece: int, times: Vector, slots: Matrix, slot_errors: Vector) -> Defects:
    """Where the equation has no value they are 0: the method's own nodes will find out whether that matters."""
    system, count = solver.system, solver.system.variables
    values = values_of(system.rights_with_noise, times, slots, solver.constants)
    moved = values_of(system.rights_with_noise, times, slots + slot_errors[:, None], solver.constants)
    noise = NOISE_MARGIN * values[count:] + np.abs(moved[:count] - values[:count])
    noise[:] = np.where(np.isfinite(noise), noise, 0.0)
    defects = np.empty((count, len(times)))
    read(solver.dense, system.top_derivatives, UNSHIFTED, times, np.zeros(len(times)), piece, piece, defects)
    defects[:] = np.where(np.isfinite(values[:count]), values[:count] - defects, 0.0)
    return Defects(defects, noise)


@kernel
def _unknown_defects(solver: Solver, search: Search, stretch: Stretch) -> Defects:
    """The defects less the polynomial through those that are known at the nodes."""
    defects = _defects(solver, search.piece, stretch.times, stretch.slots, search.slot_errors)
    if len(search.nodes) > 0:
        basis = np.empty((len(search.nodes), SAMPLES))
        _lagrange_basis(search.nodes, stretch.times, basis)
        defects.values[:] = defects.values - search.known @ basis
    return defects


def _lagrange_by_products(nodes: Vector, times: Vector, out: Matrix) -> None:
    for j in range(len(nodes)):
        out[j] = 1.0
        for k in range(len(nodes)):
            if nodes[k] != nodes[j]:
                out[j] *= (times - nodes[k]) * (1 / (nodes[j] - nodes[k]))


@compiled_as(_lagrange_by_products)
def _lagrange_basis(nodes: Vector, times: Vector, out: Matrix) -> None:
    """Row j is the polynomial that is 1 at node j and 0 at the others."""
    gaps = (nodes[:, None] - nodes)[:, :, None]
    out[:] = np.where(gaps != 0, (times - nodes[:, None]) / gaps, 1.0).prod(axis=1)


def _medians_by_counting(values: Matrix, out: Vector) -> None:
    for row in range(len(values)):
        sizes = np.abs(values[row])
        out[row] = np.inf
        for size in sizes:
            if 2 * (sizes <= size).sum() >= len(sizes):
                out[row] = min(out[row], size)


@compiled_as(_medians_by_counting)
def _medians(values: Matrix, out: Vector) -> None:
    """The lower median of the sizes in each row."""
    out[:] = np.sort(np.abs(values), axis=1)[:, (values.shape[1] - 1) // 2]
