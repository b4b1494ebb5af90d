"""The rounding error of values that are computed from a pass: higher derivatives, outputs and the events' signals.

Two passes may round alike, and then their distance shows nothing: both find `1/sqrt(1 - v^2) - 1` to be 0 at
v = 1e-9. So each value that is read off a piece gets a bound on its error, and `model.rounding` carries these through
the expression.
"""

from collections.abc import Sequence
from functools import cache, cached_property

import numpy as np

from odered_cli.arrays import EPSILON, Array, Integers
from odered_cli.backends.python_code import PythonRoutine
from odered_cli.model.build import Model
from odered_cli.model.graph import Node, Table, behind, entries_of
from odered_cli.model.lost_digits import lost_digits
from odered_cli.model.propagation import size_of
from odered_cli.model.ranges import greatest
from odered_cli.model.rounding import error_bounds
from odered_cli.model.rows import Block, destinations, stacked
from odered_cli.model.tables import COMPUTED, UNSHIFTED, Slots, integers
from odered_cli.model.variational import moved_by
from odered_cli.run import sampling
from odered_cli.run.integration import Integration
from odered_cli.run.plans import is_rounded
from odered_cli.solvers.core.chebyshev import differentiation
from odered_cli.solvers.core.dense_output import read
from odered_cli.solvers.core.shifted_errors import move_shifted
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import values_of

READING_ROUNDING, STEP_ROUNDING = 2.0, 0.25  # in epsilons: of summing a series, and of each step of a random walk


def shared_rounding(states: Array, slopes: Array, elapsed: Array, steps: Integers | int) -> Array:
    """Over the last axis, which is time. A rate that is off in its last digit shifts both passes' orbits alike."""
    return np.asarray(EPSILON * _in_epsilons(states, slopes, elapsed, steps).max(axis=-1))


def _in_epsilons(values: Array, slopes: Array, elapsed: Array, steps: Integers | int) -> Array:
    wander = np.abs(values) * (READING_ROUNDING + STEP_ROUNDING * np.sqrt(steps))
    return np.fmax(np.abs(slopes) * elapsed, 0.0) + wander


def reading_errors(
    integration: Integration, wanted: Slots, values: Array, times: Array, moved: Array | None, error_floor: float
) -> Array:
    """In epsilons, for `values` that were read at the times or, if shifted, at those in `moved`.

    It is the state's shared rounding, the pass's error floor, and the rounding of the sum of the piece's series, which
    grows with each derivative.
    """
    solver = integration.solver
    dense, origin = solver.dense, solver.control.origin
    rates = Slots(wanted.variable, wanted.order + 1, wanted.shift, wanted.column, wanted.surplus + 1)
    slopes, elapsed, terms = np.zeros((3, *values.shape))
    integration.sampler(dense, rates, times, 1.0, slopes)
    for shift, groups in wanted.by_surplus.items() if dense.count else ():
        if shift < UNSHIFTED:
            continue
        at = times
        if moved is not None and shift != UNSHIFTED:  # a value of the history counts as one at the start
            at = np.fmin(np.fmax(moved[shift], dense.edges[0]), dense.edges[dense.count])
            read(dense, rates, shift, at, np.zeros(len(at)), 0, dense.count - 1, slopes)
        pieces = dense.edges[1 : dense.count].searchsorted(at, side="right")
        first, last = pieces.min(), pieces.max()
        for surplus, slots, columns in groups:
            sums = np.abs(dense.series[first : last + 1, columns]) @ _largest_values(dense.series.shape[2], surplus)
            # On an edge the state is stored, and no series is summed.
            scales = (2 / dense.widths[pieces]) ** surplus if surplus else at != dense.edges[pieces]
            terms[slots] = sums.T[:, pieces - first] * scales
            elapsed[slots] = np.abs(at - origin)
    floor = error_floor / EPSILON * np.abs(values)
    return _in_epsilons(values, slopes, elapsed, solver.accepted) + terms + floor


@cache
def _largest_values(terms: int, order: int) -> Array:
    """Of this derivative of each Chebyshev polynomial, which it has at 1."""
    return np.asarray(differentiation(terms, order).sum(axis=1))


class Bounded:
    """Some expressions of a model, which can be evaluated with a bound on their rounding error."""

    def __init__(self, blocks: Sequence[Block], slots: Slots, constant_count: int) -> None:
        def of_input(node: Node) -> Node:
            """The errors of the slots follow the slots, and likewise for the constants. A row's time is exact."""
            if node.operation == "time":
                return node.graph.zero
            count = len(slots.order) if node.operation == "slot" else constant_count
            return node.graph.node(node.operation, detail=moved_by(node.detail, count))

        read_slots = [entries_of(at.detail) for at in behind(node for node, _ in blocks) if at.operation == "slot"]
        self._places = np.unique(np.concatenate([integers([]), *read_slots]))
        self._read = slots.chosen(self._places)
        self._has_integrals = (self._read.shift == COMPUTED).any()
        self._blocks = blocks
        self.values = PythonRoutine(stacked(blocks))
        bound_of, lost_in = error_bounds(of_input), lost_digits()

        def whole_bound(node: Node) -> Node:
            """Only lost digits put a switch in doubt."""
            has_switch = any(at.operation == "select" for at in behind([node]))
            return greatest([bound_of(node), size_of(lost_in(node)) / EPSILON]) if has_switch else bound_of(node)

        self._with_bounds = PythonRoutine(stacked(blocks, [Block(whole_bound(node), rows) for node, rows in blocks]))

    @cached_property
    def with_lost_digits(self) -> PythonRoutine:
        """The values, and then what `model.lost_digits` gives for each."""
        lost_in = lost_digits()
        return PythonRoutine(stacked(self._blocks, [Block(lost_in(node), rows) for node, rows in self._blocks]))

    @np.errstate(all="ignore")
    def at(
        self,
        answer: Integration,
        integration: Integration,
        times: Array,
        until: float | None = None,
        column_errors: Array | None = None,
    ) -> tuple[Array, Array]:
        """The values along a pass, which is the answer or its reference, and their bounds.

        A bound that is NaN, as at a 0/0, is left to the passes' distance. A value that reads the solution after
        `until` is NaN; see `sampling.known_slots`. `column_errors` are further errors of the state.
        """
        solver = integration.solver
        constants, error_floor = solver.constants, answer.error_floor
        slots = sampling.known_slots(solver, times, integration.sampler, until)
        moved = sampling.shifted_times(solver, times, slots) if (self._read.shift >= 0).any() else None
        slot_errors = np.zeros_like(slots)
        slot_errors[self._places] = reading_errors(
            integration, self._read, slots[self._places], times, moved, error_floor
        )
        if column_errors is not None:
            slot_errors[: len(column_errors)] += column_errors[:, None] / EPSILON
        slot_errors += _lost_in_shifted(solver, times, slots) / EPSILON
        if self._has_integrals:
            errors = sampling.fill_integrals_at(solver, times, slots, until)
            slot_errors += (errors + error_floor * np.abs(slots) * (errors > 0)) / EPSILON
        of_constants = np.abs(constants) * is_rounded(constants) / 2  # a formula that loses digits has been refined
        inputs = np.vstack([slots, slot_errors]), np.append(constants, of_constants)
        both = values_of(self._with_bounds, times, *inputs)
        values, bounds = both[: self.values.size], both[self.values.size :]
        return values, EPSILON * np.where(np.isnan(bounds), 0.0, bounds)


def _lost_in_shifted(solver: Solver, times: Array, slots: Array) -> Array:
    """The error that each slot owes to the formula of its shift, or of the history."""
    system, moved = solver.system, slots.copy()
    if system.rights_with_lost_shifts.size and solver.dense.count and len(times):
        errors = values_of(system.rights_with_lost_shifts, times, slots, solver.constants)[system.variables :]
        move_shifted(solver, times, errors, moved, system.shift_count)
    return np.fmax(np.abs(moved - slots), 0.0)


def bounded_outputs(model: Model, solver: Solver) -> Bounded:
    """The outputs, and then their sensitivities."""
    if "bounded outputs" not in model.memo:
        blocks = _blocks(model.routines.outputs)
        blocks += [Block(at, rows + solver.system.outputs.size) for at, rows in _blocks(model.routines.varied_outputs)]
        model.memo["bounded outputs"] = Bounded(blocks, model.layout.slots, len(solver.constants))
    return model.memo["bounded outputs"]


def bounded_events(model: Model, solver: Solver) -> Bounded:
    """The events' signals."""
    if "bounded events" not in model.memo:
        first, last = model.layout.first_event, model.layout.first_event + len(model.layout.events.stops)
        blocks = [Block(at, rows - first) for at, rows in _blocks(model.routines.signals) if first <= rows[0] < last]
        model.memo["bounded events"] = Bounded(blocks, model.layout.slots, len(solver.constants))
    return model.memo["bounded events"]


def _blocks(outputs: Sequence[Node]) -> list[Block]:
    return [
        Block(node, rows.entries if isinstance(rows, Table) else rows + np.arange(node.rows))
        for node, rows in destinations(outputs)
    ]
