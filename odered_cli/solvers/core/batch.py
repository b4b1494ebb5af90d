"""Many passes of one method, each with its own constants, initial state and end, and no Python between them.

One solver and one workspace serve them all, and are restored before each. So a pass takes the very steps that it would
take alone. One that needs Python for anything is only marked, for the caller to solve in the usual way.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from odered_cli.arrays import Array3, Array4, Integers, Matrix, Vector
from odered_cli.model.tables import DIRECTION
from odered_cli.solvers.core.chebyshev import polynomials
from odered_cli.solvers.core.dense_output import DenseOutput, locate
from odered_cli.solvers.core.kernel import compiled_as, kernel
from odered_cli.solvers.core.march import march
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.products import scaled_product
from odered_cli.solvers.core.restoring import restore
from odered_cli.solvers.core.shifts import accepted_slots
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import values_of

SPARE_ROWS = 2  # that a workspace may have written past its last tentative piece


class Starts(NamedTuple):
    """A row for each pass."""

    constants: Matrix
    states: Matrix
    ends: Vector
    times: Matrix  # rising, at which to sample it; those past where it stops count as there

    def chosen(self, which: Any) -> "Starts":
        return Starts(*(part[which] for part in self))


class Results(NamedTuple):
    """A row for each pass. The others hold only where the outcome is COMPLETED or STOPPED_BY_EVENT."""

    outcomes: Integers
    last_rows: Matrix  # see `read_row`
    iterations: Integers  # the most in one step
    accepted: Integers
    error_floors: Vector
    samples: Array4  # pass, order of the derivative, state column, time

    def chosen(self, which: Any) -> "Results":
        return Results(*[np.asarray(part)[which] for part in self])


@kernel
def march_each(
    step: Callable[[Solver, Any], Outcome],
    solver: Solver,
    workspace: Any,
    tentative_pieces: int,
    fresh_solver: Solver,
    fresh_workspace: Any,
    starts: Starts,
    results: Results,
    derivatives: Array3,
    first: int,
) -> int:
    """Makes the passes from `first` on, for about a turn, and returns the next. Each may take `fresh_solver.turn`.

    `series @ derivatives[k]` is the series of derivative k. The dense output's widths must be 0 at the first call.
    """
    dense, work = solver.dense, 0.0
    for point in range(first, len(starts.ends)):
        if work >= fresh_solver.turn:
            return point
        _begin_again(solver, workspace, tentative_pieces, fresh_solver, fresh_workspace)
        solver.constants[:], dense.states[0] = starts.constants[point], starts.states[point]
        _set_end(solver, starts.ends[point])
        outcome = Outcome.PAUSED
        while outcome == Outcome.PAUSED:
            outcome = march(step, solver, workspace, tentative_pieces)
            if solver.events.count == 0 or solver.turn <= 0:
                break
            solver.events.count = 0  # they may have filled their buffer
        work += fresh_solver.turn - solver.turn
        if outcome == Outcome.COMPLETED or outcome == Outcome.STOPPED_BY_EVENT:  # noqa: SIM109 - kernels have no `in`
            reached = min(solver.scanned, solver.control.end)
            if dense.count > 0 and read_row(solver, reached, results.last_rows[point]):
                results.iterations[point] = dense.iterations[: dense.count].max()
                results.accepted[point], results.error_floors[point] = solver.accepted, solver.error_floor
                _sample(dense, np.minimum(starts.times[point], reached), derivatives, results.samples[point])
            else:
                outcome = Outcome.NOT_FINITE
        results.outcomes[point] = outcome
    return len(starts.ends)


@kernel
def march_again(
    step: Callable[[Solver, Any], Outcome],
    solver: Solver,
    workspace: Any,
    tentative_pieces: int,
    fresh_solver: Solver,
    fresh_workspace: Any,
    constants: Vector,
    state: Vector,
) -> Outcome:
    """One such pass, whose pieces and events stay in the solver."""
    _begin_again(solver, workspace, tentative_pieces, fresh_solver, fresh_workspace)
    solver.constants[:], solver.dense.states[0] = constants, state
    return march(step, solver, workspace, tentative_pieces)


@kernel
def _begin_again(
    solver: Solver, workspace: Any, tentative_pieces: int, fresh_solver: Solver, fresh_workspace: Any
) -> None:
    restore(workspace, fresh_workspace, tentative_pieces, _clear_widths(solver.dense) + SPARE_ROWS)
    restore(solver, fresh_solver, 0, 0)


@kernel
def read_row(solver: Solver, time: float, row: Vector) -> bool:
    """The user's time, state and outputs. False if an output is NaN or reads outside the run, which needs Python."""
    system, dense, times = solver.system, solver.dense, np.full(1, time)
    slots, direction = accepted_slots(solver, times), solver.constants[DIRECTION]
    edge = locate(dense.edges, time, 0, dense.count)
    row[0] = direction * time + 0.0
    for column in range(system.columns):
        if dense.edges[edge] == time:
            slots[column, 0] = dense.states[edge, column]
        row[1 + column] = slots[column, 0] * direction ** system.state.order[column] + 0.0
    if system.outputs.size == 0:
        return True
    outputs = row[1 + system.columns :]
    outputs[:] = values_of(system.outputs, times, slots, solver.constants)[:, 0] + 0.0
    moved = time + values_of(system.offsets, times, slots, solver.constants)[system.equation_shifts :, 0]
    return bool((outputs == outputs).all() and (moved >= dense.edges[0]).all() and (moved <= time).all())


def _assign_end(solver: Solver, end: float) -> None:
    solver.control.end = end  # type: ignore[misc]  # machine code works on a copy of the tuple


@compiled_as(_assign_end)
def _set_end(solver: Solver, end: float) -> None:
    solver.control = solver.control._replace(end=end)


@kernel
def _clear_widths(dense: DenseOutput) -> int:
    """Returns how many pieces the last pass tried, which bounds the rows that it has used in its workspace."""
    tried = 0
    while tried < len(dense.widths) and dense.widths[tried] != 0:
        dense.widths[tried] = 0.0
        tried += 1
    return tried


@kernel
def _sample(dense: DenseOutput, times: Vector, derivatives: Array3, samples: Array3) -> None:
    """All the times of one piece at once, so that they share vector instructions."""
    first = 0
    while first < len(times):
        piece, stop = locate(dense.edges, times[first], 0, dense.count - 1), first + 1
        while stop < len(times) and (times[stop] < dense.edges[piece + 1] or piece == dense.count - 1):
            stop += 1
        _sample_piece(dense, piece, times[first:stop], derivatives, samples[:, :, first:stop])
        first = stop


@kernel
def _sample_piece(dense: DenseOutput, piece: int, times: Vector, derivatives: Array3, samples: Array3) -> None:
    rate = 2.0 / dense.widths[piece]
    table = polynomials((times - dense.edges[piece]) * rate - 1.0, dense.series.shape[2])[::-1]
    for order in range(len(samples)):
        series = dense.series[piece] @ derivatives[order]
        for column in range(len(series)):  # the smallest terms first, as `read` sums them
            scaled_product(series[column, ::-1], table, rate**order, samples[order, column])
