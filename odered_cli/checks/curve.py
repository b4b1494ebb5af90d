"""A trajectory as a function of time, and the values that the equations read from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from odered_cli.checks.subject import Subject
from odered_cli.solvers.integration import Integration
from odered_cli.solvers.kernel import EPSILON, Array, Indices
from odered_cli.solvers.lookup import SHIFT_SWEEPS, read
from odered_cli.solvers.system import LOCK, UNLOCKED, UNSHIFTED, evaluate_many

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Curve:
    """The sum of a solver's polynomials and a spline, either of which may be missing."""

    subject: Subject
    end: float
    solved: Integration | None
    spline: Any = None

    @property
    def edges(self) -> Array:
        """Where the polynomials meet. The solver puts every switch and breakpoint on one."""
        start = self.subject.control.origin
        edges = self.solved.track.edges[: self.solved.cursor["count"] + 1] if self.solved else np.empty(0)
        return np.concatenate([[start], edges[(start < edges) & (edges < self.end)], [self.end]])

    def derivatives(self, times: Array, columns: Indices, orders: Indices, offsets: Array | None = None) -> Array:
        """A row for each state column listed, differentiated so many times."""
        offsets = np.zeros(len(times)) if offsets is None else offsets
        values = np.zeros((len(columns), len(times)))
        if self.solved:
            wanted = np.column_stack([np.full((len(columns), 3), UNSHIFTED), columns, orders])
            read(self.solved.track, wanted, UNSHIFTED, times, offsets, 0, self.solved.cursor["count"] - 1, values)
        if self.spline is not None:
            for order in np.unique(orders[orders <= self.spline.k]):
                values[orders == order] += self.spline(times + offsets, order).T[columns[orders == order]]
        return values

    def states(self, times: Array, order: int = 0) -> Array:
        columns = np.arange(self.subject.system.columns)
        return self.derivatives(times, columns, np.full_like(columns, order))

    def slots(self, times: Array) -> tuple[Array, Mask]:
        """The routines' inputs, and at which times the equations read nothing beyond the curve's ends."""
        system = self.subject.system
        slots = np.zeros((len(system.slots), len(times)))
        slots[system.slots[:, 2] == LOCK] = UNLOCKED
        offsets = np.zeros((len(system.shift_table), len(times)))
        self._fill(slots, UNSHIFTED, times, np.zeros(len(times)))
        used = offsets[: system.equation_shifts]
        for sweep in range(SHIFT_SWEEPS if len(used) else 0):
            before = used.copy()
            if sweep > 0:  # a shift may itself hold shifted values, which start from the unshifted ones
                evaluate_many(system.shifts, times, slots, system.constants, offsets)
                if not (np.abs(used - before) > 4 * EPSILON * np.abs(used)).any():
                    break
            for shift, offset in enumerate(used):
                if (implicit_slot := system.shift_table[shift, 0]) >= 0:
                    slots[implicit_slot] = offset
                self._fill(slots, shift, times, offset)
        moved = times + used[system.shift_table[: len(used), 0] < 0]
        earliest = -np.inf if system.history_orders else self.subject.control.origin
        return slots, np.asarray(~((moved < earliest) | (moved > self.end)).any(axis=0))

    def _fill(self, slots: Array, shift: int, times: Array, offsets: Array) -> None:
        system = self.subject.system
        chosen = np.flatnonzero(system.slots[:, 2] == shift)
        variables, orders, _, columns, surplus = system.slots[chosen].T
        slots[chosen] = self.derivatives(times, columns, surplus, offsets)
        is_past = times + offsets < self.subject.control.origin
        if system.history_orders and is_past.any():
            past = np.empty((len(system.orders) * system.history_orders, len(times)))
            evaluate_many(system.history, times + offsets, slots, system.constants, past)
            slots[chosen] = np.where(is_past, past[variables * system.history_orders + orders], slots[chosen])
