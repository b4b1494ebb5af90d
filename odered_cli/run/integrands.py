"""Integrals along a pass, by adaptive quadrature over its dense output.

Outputs are computed in this way, and the rules in the equations are measured against it.
"""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from odered_cli.arrays import EPSILON, Array
from odered_cli.backends.python_code import PythonRoutine
from odered_cli.model.graph import Node
from odered_cli.model.integrands import ZERO, Computed, Expressions, Integrand
from odered_cli.model.quadrature import places_on
from odered_cli.model.tables import HIGH, JUMP, LOW, STATISTICS, UNSHIFTED
from odered_cli.problem.integrals.adaptive import EVEN, Integrals, Samples, Signal, integrate, touching
from odered_cli.problem.integrals.panels import Panels
from odered_cli.solvers.core.dense_output import DenseOutput, read
from odered_cli.solvers.core.hidden import FRACTIONS, statistics
from odered_cli.solvers.core.origin import SAME_TIME
from odered_cli.solvers.core.shifts import fill_shifted
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import Routine, values_of

TIGHTEST_RTOL = 1e-14
WORST_CONSTANT = 1e-11  # of the integral of the magnitude; the bound on the rounding is seldom reached
MOST_PANELS, PANELS_PER_LEVEL = 2000, 4  # of one integral; a level is a table's knot, or an edge of a piece
ROUGHNESS = 2.0  # in a pass's own tolerances: its pieces follow a smooth function no better
DERIVATIVE_ROUGHNESS = 30.0  # and each derivative of a piece does so much worse
KEPT_SUMS = 8  # enough for the first and the last row of the latest blocks, in both passes
WIDEST_JUMP = 0.5  # of the range of an inner integral, between neighbouring samples


class Along(NamedTuple):
    """What an integrand is evaluated on."""

    constants: Array
    solver: Solver | None = None  # none for an integral of constants
    until: float | None = None  # if given, a value after this time or before all that is known is NaN

    @property
    def rtol(self) -> float:
        return max(self.solver.control.rtol if self.solver else 0.0, TIGHTEST_RTOL)


class Points(NamedTuple):
    """Where some integrals are wanted."""

    times: Array
    around: Array  # for an integral within others, a row for each number of their places

    @classmethod
    def at(cls, times: Array) -> "Points":
        return cls(times, np.empty((0, len(times))))

    def chosen(self, which: Any) -> "Points":
        return Points(self.times[which], self.around[:, which])


def _routine(owner: Expressions | Integrand, name: str, outputs: Callable[[], Sequence[Node]] | None = None) -> Any:
    if name not in owner.memo:
        owner.memo[name] = PythonRoutine(outputs() if outputs else getattr(owner, name))
    return owner.memo[name]


def slots_of(expressions: Expressions, along: Along, points: Points) -> tuple[Array, Array, Array]:
    """The slots, the errors of those that hold integrals, and the shifted times."""
    times, table, solver = points.times, expressions.slots, along.solver
    slots = np.full((len(table.order), len(times)), np.nan)
    slots[: len(points.around)] = points.around
    errors = fill_integrals(expressions.inner, along, points, slots)
    moved = np.zeros((len(expressions.offsets), len(times)))
    if solver is None or not solver.dense.known:
        return slots, errors, moved
    dense = solver.dense
    if UNSHIFTED in table.by_surplus:
        distinct, which = np.unique(times, return_inverse=True)
        present, is_present = np.empty((len(slots), len(distinct))), table.shift == UNSHIFTED
        read(dense, table, UNSHIFTED, distinct, np.zeros(len(distinct)), 0, (dense.count or 1) - 1, present)
        slots[is_present] = present[is_present][:, which]
    if len(moved):
        moved = times + fill_shifted(replace(solver, system=_system(expressions, solver)), times, slots, len(moved))
    if along.until is not None:
        slack = 2 * SAME_TIME * np.maximum(np.abs(times), np.abs(moved))
        is_known = (dense.edges[0] - slack <= moved) & (moved <= along.until + slack)
        is_known |= (moved < solver.control.origin) & (solver.system.history_orders > 0)
        own = np.flatnonzero(table.shift >= 0)
        slots[own] = np.where(is_known[table.shift[own]], slots[own], np.nan)
    return slots, errors, moved


def _system(expressions: Expressions, solver: Solver) -> Any:
    """The solver's, with the slots and shifts of the expressions."""
    if "system" not in expressions.memo:
        expressions.memo["system"] = replace(
            solver.system,
            slots=expressions.slots,
            slot_count=len(expressions.slots.order),
            shifts=replace(solver.system.shifts, implicit_slot=expressions.implicit_slots),
            shift_count=len(expressions.offsets),
            shifts_are_nested=expressions.shifts_are_nested,
            offsets=_routine(expressions, "offsets"),
        )
    return expressions.memo["system"]


def values_at(expressions: Expressions, along: Along, points: Points, slots: Array | None = None) -> Array:
    slots = slots_of(expressions, along, points)[0] if slots is None else slots
    return values_of(_routine(expressions, "values"), points.times, slots, along.constants)


@np.errstate(all="ignore")
def fill_integrals(integrals: Sequence[Computed], along: Along, points: Points, slots: Array) -> Array:
    """Puts the integrals in their slots, and returns the errors of all slots: 0 for the others."""
    errors = np.zeros_like(slots)
    for computed in integrals if len(points.times) else ():
        slots[computed.slots], errors[computed.slots] = _values_and_errors(computed.integrand, along, points)
    return errors


def _values_and_errors(integrand: Integrand, along: Along, points: Points) -> tuple[Array, Array]:
    starts, widths = values_at(integrand.ends, along, points)
    if not integrand.segment.detail.is_cumulative or along.solver is None:
        return _from_fractions(integrand, along, points, np.zeros(len(widths)), widths)
    values, errors = np.empty((2, integrand.rows, len(widths)))
    order = np.lexsort([np.abs(widths), np.sign(widths), starts])
    adds_to_last = np.append(False, (np.diff(starts[order]) == 0) & (np.diff(np.sign(widths[order])) == 0))
    runs = np.split(order, np.flatnonzero(~adds_to_last)[1:])
    # The rows of a run come in blocks, and each block goes on from what the one before has found.
    known = integrand.memo.setdefault("sums", deque(maxlen=KEPT_SUMS))
    bases = [_Sum.before(known, along.solver.dense, starts[own[0]], widths[own[0]]) for own in runs]
    covered = np.concatenate([[base.width, *widths[own[:-1]]] for base, own in zip(bases, runs, strict=True)])
    fractions = np.where(covered == 0, 0.0, covered / widths[order])
    values[:, order], errors[:, order] = _from_fractions(
        integrand, along, points.chosen(order), fractions, widths[order]
    )
    for base, own in zip(bases, runs, strict=True):
        values[:, own] = base.values + values[:, own].cumsum(axis=1)
        errors[:, own] = np.hypot(base.errors, np.hypot.accumulate(errors[:, own], axis=1))
    for k in (order[0], order[-1]):
        if np.isfinite(values[:, k]).all():
            known.append(_Sum(along.solver.dense, starts[k], widths[k], values[:, [k]], errors[:, [k]]))
    return values, errors


class _Sum(NamedTuple):
    """An integral whose integrand does not depend on t. It is part of any other with its start and a greater width."""

    dense: DenseOutput
    start: float
    width: float = 0.0
    values: Any = 0.0
    errors: Any = 0.0

    @classmethod
    def before(cls, known: Iterable["_Sum"], dense: DenseOutput, start: float, width: float) -> "_Sum":
        own = (at for at in known if at.dense is dense and at.start == start and 0 < at.width / width <= 1)
        return max(own, key=lambda at: abs(at.width), default=cls(dense, start))


def _from_fractions(
    integrand: Integrand, along: Along, points: Points, fractions: Array, widths: Array
) -> tuple[Array, Array]:
    """The integrals from these fractions of their ranges to the ends, and their errors."""
    found = Sampled(integrand, along, points).integrals(Panels.between(fractions, 1.0))
    is_empty = (fractions == 1) | ((widths == 0) & ~np.isfinite(found.values))
    errors = found.errors + found.noise + EPSILON / 4 * found.sizes * fractions / (1 - fractions)  # the cut is rounded
    values, errors = (np.where(is_empty, 0.0, part) for part in (found.values, errors))
    if along.solver is None:  # then no estimate takes up the error
        values[errors > WORST_CONSTANT * found.sizes] = np.nan
    return values, errors


class Sampled:
    """A segment's integrand at some points, as adaptive quadrature takes it. Each point owns one integral."""

    enclosure = "enclosure"  # which of the integrand's holds over a panel

    def __init__(self, integrand: Integrand, along: Along, points: Points, watches_pieces: bool = True) -> None:
        self.integrand, self.along, self.points = integrand, along, points
        solver = along.solver
        self.edges = solver.dense.edges[: solver.dense.known + 1] if solver and watches_pieces else None

    @property
    def levels(self) -> int:
        """How many a range may have to be cut at, leaving aside a switch that flips often."""
        has_pieces = self.edges is not None and self.integrand.moving_shifts.any()
        pieces = len(self.edges) if has_pieces and self.edges is not None else 0
        return pieces + sum(len(levels) * signal.rows for signal, levels in self.integrand.signals)

    def integrals(self, ranges: Panels, atol: Any = 0.0) -> Integrals:
        most = MOST_PANELS + PANELS_PER_LEVEL * self.levels
        return integrate(self, ranges, self.integrand.rows, self.along.rtol, most, atol)

    def points_on(self, panels: Panels, offsets: Array) -> Points:
        """One for each offset, with its place."""
        own = self.points.chosen(np.repeat(panels.owner, offsets.shape[1]))
        return own._replace(around=np.vstack([own.around, np.reshape(places_on(panels, offsets), (-1, offsets.size))]))

    def __call__(self, panels: Panels, offsets: Array) -> Samples:
        integrand, constants, shape = self.integrand, self.along.constants, (-1, *offsets.shape)
        points = self.points_on(panels, offsets)
        slots, errors, moved = slots_of(integrand.body, self.along, points)
        signals = self._signals(points.times, slots, moved, offsets.shape)
        if offsets.shape[1] <= EVEN.start:
            return Samples(values_at(integrand.body, self.along, points, slots).reshape(shape), signals, offsets)
        errors = errors / EPSILON + self._reading_errors(points.times, slots, moved, offsets.shape)
        times = points.times.reshape(offsets.shape)
        both = _routine(integrand, "with_errors").on_rows(times, np.vstack([slots, errors]), constants)
        values, noise = np.split(both, 2)
        even = [at.reshape(len(at), *offsets.shape)[..., EVEN] for at in (points.times[None], slots, moved)]
        return Samples(values, signals, offsets, noise, self._hidden(values[..., EVEN], even[0][0], *even[1:]))

    def _signals(self, times: Array, slots: Array, moved: Array, shape: tuple[int, ...]) -> list[Signal]:
        integrand, solver, constants = self.integrand, self.along.solver, self.along.constants
        routine = _routine(integrand, "signals", lambda: [signal for signal, _ in integrand.signals])
        levels = [own for signal, own in integrand.signals for _ in range(signal.rows)]
        rows = values_of(routine, times, slots, constants) if levels else ()
        signals = [Signal(row.reshape(shape), own) for row, own in zip(rows, levels, strict=True)]
        if solver is None or self.edges is None:
            return signals
        for shifted in moved[integrand.moving_shifts]:
            if solver.system.history_switches.size:
                before = np.minimum(shifted, solver.control.origin)
                rows = values_of(solver.system.history_switches, before, before[None], constants)
                signals += [Signal(row.reshape(shape), ZERO) for row in rows]
            signals.append(Signal(shifted.reshape(shape), self.edges, is_slight=True))
        return signals

    def _reading_errors(self, times: Array, slots: Array, moved: Array, shape: tuple[int, ...]) -> Array:
        """In epsilons. For a value that moves with the place, it includes how far the pieces are from smooth."""
        errors, table, solver = np.abs(slots), self.integrand.body.slots, self.along.solver
        if solver is None or not solver.dense.known:
            return errors
        control, dense = solver.control, solver.dense
        mean_width = (dense.edges[dense.known] - dense.edges[0]) / dense.known
        for slot in np.flatnonzero(np.isin(table.shift, np.flatnonzero(self.integrand.moving_shifts))):
            size = np.repeat(np.fmax.reduce(errors[slot].reshape(shape), axis=1), shape[1])
            roughness = ROUGHNESS * DERIVATIVE_ROUGHNESS ** table.surplus[slot] * (control.atol + control.rtol * size)
            errors[slot] += roughness / EPSILON + size * np.abs(moved[table.shift[slot]] - times) / mean_width
        return errors

    def _hidden(self, values: Array, times: Array, slots: Array, moved: Array) -> Array:
        """All are at the even samples, which are their last axis."""
        integrand, constants = self.integrand, self.along.constants
        hidden = np.zeros(values.shape[:2])
        enclosure = getattr(integrand, self.enclosure)
        if enclosure.hidden:
            operands = _routine(integrand, f"operands of {self.enclosure}", lambda: enclosure.operands)
            bounds = _routine(integrand, f"bounds of {self.enclosure}", lambda: enclosure.hidden)
            found, own = _statistics_of(operands, times, slots, constants), integrand.signal_operands(enclosure)
            slack = touching(found[LOW, own], found[HIGH, own])  # lest one pass a knot that it ends on
            found[LOW, own] += slack
            found[HIGH, own] -= slack
            hidden = _enclosed(bounds, times, self._hidden_in_history(moved), found, constants)
        if integrand.body.inner:  # no enclosure is known of them, so a jump must tell
            low, high, jump = _statistics(values)[[LOW, HIGH, JUMP]]
            hidden = np.where(jump > WIDEST_JUMP * (high - low) + TIGHTEST_RTOL * np.abs(high), high - low, hidden)
        return hidden

    def _hidden_in_history(self, moved: Array) -> Array:
        """For each slot and panel. What the pieces may hide is found by cutting at their edges."""
        table, solver = self.integrand.body.slots, self.along.solver
        unseen = np.zeros((len(table.order), moved.shape[1]))
        if solver is None or not solver.system.history_hidden.size:
            return unseen
        system, origin = solver.system, solver.control.origin
        for shift in np.flatnonzero(self.integrand.moving_shifts):
            earliest, latest = moved[shift].min(axis=1), np.minimum(moved[shift].max(axis=1), origin)
            (early,) = np.nonzero(earliest < origin)
            times = earliest[early, None] + (latest - earliest)[early, None] * FRACTIONS
            if not len(early):
                continue
            found = _statistics_of(system.history_operands, times, times[None], solver.constants)
            hidden = _enclosed(
                system.history_hidden, times, np.zeros((system.slot_count, len(early))), found, solver.constants
            )
            (own,) = np.nonzero(table.shift == shift)
            unseen[np.ix_(own, early)] = hidden[table.variable[own] * system.history_orders + table.order[own]]
        return unseen


def _enclosed(bounds: Routine, times: Array, unseen: Array, found: Array, constants: Array) -> Array:
    """`hidden_in` for many stretches at once, each a row of `times`. `found` are the operands' statistics."""
    inputs = np.vstack([unseen, found.transpose(1, 0, 2).reshape(-1, len(times))])
    return values_of(bounds, times[:, 0], inputs, constants)


def _statistics_of(routine: Any, times: Array, slots: Array, constants: Array) -> Array:
    return _statistics(routine.on_rows(times, slots, constants))


def _statistics(samples: Array) -> Array:
    """For each of the `STATISTICS`, each row and each stretch."""
    found = np.empty((*samples.shape[:2], STATISTICS))
    statistics(samples.reshape(-1, samples.shape[2]), found.reshape(-1))
    return np.moveaxis(found, 2, 0)
