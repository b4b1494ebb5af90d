"""Finding a feature of the equations that a step's nodes have missed, such as a narrow pulse or its echo.

A step whose enclosure hides nothing that matters is sound, and most are. Any other is halved until each part's
enclosure is clear, so that the part's samples show all there is. The *defect* F - x^(m) of the step's polynomial is
then measured on the parts. The enclosures thus only say where to look: one that is too wide costs time, and only an
error that has been measured shortens the step.
"""

from typing import NamedTuple

import numpy as np

from odered_cli.arrays import Matrix, Vector
from odered_cli.model.tables import UNSHIFTED
from odered_cli.solvers.core.dense_output import read
from odered_cli.solvers.core.hidden import SAMPLES, Stretch, hidden_in, stretch_of
from odered_cli.solvers.core.kernel import compiled_as, inlined_kernel, kernel
from odered_cli.solvers.core.shifts import all_slots
from odered_cli.solvers.core.signals import NOISE_MARGIN
from odered_cli.solvers.core.solver import Solver, shortest_step
from odered_cli.solvers.core.system import largest, values_of

USUAL_DEFECT = 8.0  # times the step's median defect: so much is the polynomial's own, which the method has judged
MOST_PARTS = 1000  # in one search; the step then ends where the search has got to
LONGEST_RETRY = 0.9  # of the step, so that a search can never ask for the same step again


class Defects(NamedTuple):
    """A row for each equation, and a column for each time."""

    values: Matrix
    noise: Matrix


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
def sound_until(solver: Solver, piece: int, stop: float, nodes: Vector, allowed: Vector) -> float:
    """Returns `stop` if the piece has missed nothing up to there, and else an earlier time at which to end it.

    `allowed` is the error in each variable's last state column. `nodes` are the fractions of the piece at which the
    method has evaluated the equation on this very polynomial. It knows the defect that they show, so that is left out.
    """
    start = solver.dense.edges[piece]
    if not stop > start or is_clear(solver, piece, start, stop, allowed):
        return stop
    end = _search(solver, piece, stop, start + solver.dense.widths[piece] * nodes, allowed)
    return stop if end == np.inf else min(end, start + LONGEST_RETRY * (stop - start))


@kernel
def _search(solver: Solver, piece: int, stop: float, nodes: Vector, allowed: Vector) -> float:
    """Walks through the piece by parts, halving each until it is clear. Infinity if no feature has been missed."""
    start = solver.dense.edges[piece]
    known = np.zeros((len(allowed), len(nodes)))
    if len(nodes) > 0:
        known[:] = _defects(solver, piece, nodes, all_slots(solver, nodes, piece, piece)).values
    whole = stretch_of(solver, piece, start, stop, solver.system.equation_shifts)
    usual = np.empty(len(allowed))
    _medians(_unknown_defects(solver, piece, whole, nodes, known).values, usual)
    usual *= USUAL_DEFECT
    negligible = usual + allowed / (stop - start)
    missed = np.zeros(len(allowed))
    left, right = start, (start + stop) / 2
    for _ in range(MOST_PARTS):
        width = right - left
        is_decided = _measure(solver, piece, left, right, nodes, known, usual, negligible, missed)
        if not (missed <= allowed).all():
            return left if left - start > width else right
        if is_decided and right >= stop:
            return np.inf
        left, right = (right, min(right + 2 * width, stop)) if is_decided else (left, left + width / 2)
    return left


@kernel
def _measure(
    solver: Solver,
    piece: int,
    left: float,
    right: float,
    nodes: Vector,
    known: Matrix,
    usual: Vector,
    negligible: Vector,
    missed: Vector,
) -> bool:
    """Adds a part's integral of the defect beyond the `usual` to `missed`. False if it must be halved first."""
    stretch = stretch_of(solver, piece, left, right, solver.system.equation_shifts)
    hidden = _hidden(solver, stretch)
    defects = _unknown_defects(solver, piece, stretch, nodes, known)
    is_finest = right - left <= shortest_step(solver.control, right)  # then the samples take every double in it
    for row in range(0 if is_finest else len(hidden)):
        if not hidden[row] <= negligible[row] + defects.noise[row].min():
            return False
    for row in range(len(hidden)):
        excess = np.abs(defects.values[row, 1:-1]) - defects.noise[row, 1:-1] - usual[row]
        missed[row] += np.maximum(excess, 0.0).sum() * (right - left) / len(excess)
    return True


@kernel
def _defects(solver: Solver, piece: int, times: Vector, slots: Matrix) -> Defects:
    """Where the equation has no value they are 0: the method's own nodes will find out whether that matters."""
    system = solver.system
    values = values_of(system.rights_with_noise, times, slots, solver.constants)
    values[:] = np.where(np.isfinite(values), values, np.nan)
    rights, noise = values[: system.variables], values[system.variables :]
    defects = np.empty(rights.shape)
    read(solver.dense, system.top_derivatives, UNSHIFTED, times, np.zeros(len(times)), piece, piece, defects)
    defects[:] = np.where(rights == rights, rights - defects, 0.0)
    values[:] = np.where(values == values, values, 0.0)
    noise *= NOISE_MARGIN
    return Defects(defects, noise)


@kernel
def _unknown_defects(solver: Solver, piece: int, stretch: Stretch, nodes: Vector, known: Matrix) -> Defects:
    """The defects less the polynomial through those that are `known` at the nodes."""
    defects = _defects(solver, piece, stretch.times, stretch.slots)
    if len(nodes) > 0:
        basis = np.empty((len(nodes), SAMPLES))
        _lagrange_basis(nodes, stretch.times, basis)
        values = defects.values
        values -= known @ basis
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
