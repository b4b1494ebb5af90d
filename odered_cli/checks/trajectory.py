"""What is checked: a run's dense solution or given rows, in one form."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import make_interp_spline

from odered_cli.arrays import Array, Indices
from odered_cli.checks.curve import Curve, Mask
from odered_cli.checks.distance import least_sizes, local_sizes
from odered_cli.checks.rows import Rows
from odered_cli.checks.subject import Subject
from odered_cli.model.tables import Slots
from odered_cli.run.integration import Integration
from odered_cli.run.run import Run
from odered_cli.run.schedule import DEFAULT_ROWS
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.system import values_of
from odered_cli.solvers.modes.frozen import Frozen, freeze
from odered_cli.solvers.modes.time_scales import slow_rate

MOST_STEP_ROWS = 20_000  # a run is sampled at its steps too, which crowd where the solution changes fast
SAMPLES = 41  # points at which the equation's rates are taken
MOST_DENSE_VARIABLES = 200  # `slopes` is a full matrix at each sample, and the backward check factors such matrices


@dataclass(frozen=True)
class Trajectory:
    """Its first row is at the problem's start."""

    subject: Subject
    times: Array
    states: Array
    dense: Curve | None  # None for given rows
    higher: dict[tuple[int, int], Array]
    starts_late: bool = False  # then the first row is the problem's initial values, put in front of those given

    @classmethod
    def of_run(cls, subject: Subject, run: Run) -> "Trajectory":
        curve = Curve(subject, run.t_end, run.answer.solver)
        edges = curve.edges
        middles = ((edges[1:] + edges[:-1]) / 2)[:: 1 + len(edges) // MOST_STEP_ROWS]
        times = np.union1d(np.linspace(edges[0], edges[-1], DEFAULT_ROWS), middles)
        return cls(subject, times, curve.states(times), curve, {})

    @classmethod
    def of_rows(cls, subject: Subject, rows: Rows) -> "Trajectory":
        if rows.times[0] == subject.control.origin:
            return cls(subject, rows.times, rows.states, None, rows.higher)
        times, states = np.append(subject.control.origin, rows.times), np.column_stack([subject.initial, rows.states])
        higher = {key: np.append(np.nan, column) for key, column in rows.higher.items()}
        return cls(subject, times, states, None, higher, starts_late=True)

    @property
    def span(self) -> float:
        return float(self.times[-1] - self.times[0])

    @property
    def is_large(self) -> bool:
        return self.subject.system.variables > MOST_DENSE_VARIABLES

    @property
    def may_jump(self) -> bool:
        return self.subject.system.has_jumps and (not self.guide.solved or len(self.guide.jumps) > 0)

    @cached_property
    def from_initial_values(self) -> Integration:
        """A fresh and accurate solve of the problem, which heads for the last row."""
        return self.subject.integrate_from(self.times[0], self.subject.initial, self.times[-1])

    @cached_property
    def guide(self) -> Curve:
        """A solution of the problem, which shows its rates, switches and pulses."""
        if self.dense:
            return self.dense
        subject, end = self.subject, self.times[-1]
        if self.from_initial_values.outcome is Outcome.COMPLETED:
            return Curve(subject, end, self.from_initial_values.solver)
        return Curve(subject, end, None, make_interp_spline(self.times, self.states.T, 3 if len(self.times) > 3 else 1))

    @cached_property
    def samples(self) -> tuple[Array, Array]:
        """Times spread over the run, and the slots there."""
        times = self.times[0] + self.span * (np.arange(SAMPLES) + 0.5) / SAMPLES
        return times, self.guide.slots(times)[0]

    @cached_property
    def slopes(self) -> Array:
        """Of the right sides at the samples: by point, equation and slot."""
        return self.subject.right_sides.slopes_at(*self.samples, self.subject.system.equation_slots)

    @cached_property
    def frozen(self) -> list[Frozen]:
        system, table = self.subject.system, self.subject.system.partials
        if self.is_large:  # the solver's own slopes will do, since they then only weigh the errors
            return freeze(self.subject.at_origin, *self.samples)
        offsets = values_of(system.offsets, *self.samples, self.subject.constants).T
        return [
            Frozen.of(system, slopes[table.equation, table.slot], at)
            for slopes, at in zip(self.slopes, offsets, strict=True)
        ]

    @cached_property
    def slow_rate(self) -> float:
        """A typical one, and at least one over the span."""
        typical = np.median(np.abs([frozen.partials for frozen in self.frozen]), axis=0)
        return max(slow_rate(self.subject.system, typical), 1 / self.span)

    @cached_property
    def sizes(self) -> Array:
        """What an error in each entry of `states` is measured against."""
        return np.maximum(
            local_sizes(self.times, self.states), least_sizes(self.subject, *self.samples, self.slow_rate)[:, None]
        )

    def derivatives_at(self, row: int, variables: Indices, orders: Indices, is_needed: Mask) -> Array | None:
        """Derivatives of any order at a row, or None if the needed ones cannot be had. The others are guesses."""
        wanted, time = Slots.of(self.subject.system.orders, variables, orders), self.times[row : row + 1]
        if self.dense:
            return self.dense.derivatives(time, wanted)[:, 0]
        values = np.where(wanted.surplus > 0, np.nan, self.states[wanted.column, row])
        for index, key in enumerate(zip(variables.tolist(), orders.tolist(), strict=True)):
            if key in self.higher:
                values[index] = self.higher[key][row]
        curve = self.guide
        if not np.isfinite(values[is_needed]).all():
            # Differences of rows are too rough: an error in the acceleration shifts the velocity by tau times as much.
            # The reduction through the row has the right values, with all that they owe to the future.
            ahead = time[0] + (time[0] - self.times[0]) / max(row, DEFAULT_ROWS)
            integration = self.subject.integrate_from(time[0], self.states[:, row], ahead)
            if integration.outcome is not Outcome.COMPLETED:
                return None
            curve = Curve(self.subject, ahead, integration.solver)
        return np.where(np.isfinite(values), values, curve.derivatives(time, wanted)[:, 0])
