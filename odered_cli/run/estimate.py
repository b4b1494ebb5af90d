"""The global error of the rows, as their distance from a reference pass."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from odered_cli.arrays import Array
from odered_cli.backends.choice import Backend
from odered_cli.model.tables import DIRECTION, UNSHIFTED, Slots
from odered_cli.problem.problem import Problem, Settings
from odered_cli.run import plans, sampling
from odered_cli.run.columns import Columns
from odered_cli.run.derived import measure_derived, side_margin
from odered_cli.run.event_errors import Crossing, Event, EventErrors
from odered_cli.run.integration import Integration
from odered_cli.run.rounding import shared_rounding
from odered_cli.run.sampling import count_readable
from odered_cli.solvers.core.dense_output import read
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import column_signs

PARTNER_SEARCH = (1e-6, 1e-3, 1.0)  # of the run, past its end. The first mostly do, and a singularity may lie beyond
LEAST_REAL_GAIN = 10.0  # a tighter attempt aims at more, and chance seldom gives as much
FAILS_NEAR_ROUNDING = (Outcome.NO_SLOW_SOLUTION, Outcome.STEP_UNDERFLOW, Outcome.NOT_FINITE)


@dataclass(frozen=True)
class Estimate:
    """For each of some columns, over some rows."""

    sizes: Array
    distances: Array  # from the reference
    rounding: Array  # the part of the error that the two passes share

    @classmethod
    def of_no_rows(cls, columns: int) -> "Estimate":
        return cls(np.zeros(columns), np.zeros(columns), np.zeros(columns))

    @classmethod
    def of_rows(cls, states: Array, second: Integration, times: Array, margin: float) -> "Estimate":
        """Within the `margin` of a jump in the reference, its nearer side counts."""
        reference = second.solver
        system, state = reference.system, reference.system.state
        wanted = Slots.of(system.orders, np.tile(state.variable, 2), np.append(state.order, state.order + 1))
        values, slopes = np.split(sampling.derivatives(reference, times, wanted, second.sampler), 2)
        rounding = shared_rounding(states, slopes, times - reference.control.origin, reference.accepted)
        distances = np.abs(states - values)
        for row, piece in _pieces_beside(reference, times, margin) if margin else ():
            beside = np.empty((len(states), 1))
            read(reference.dense, state, UNSHIFTED, times[row : row + 1], np.zeros(1), piece, piece, beside)
            beside = beside[:, 0] * column_signs(system, reference.constants[DIRECTION])
            distances[:, row] = np.fmin(distances[:, row], np.abs(states[:, row] - beside))
        return cls(np.abs(states).max(axis=1), distances.max(axis=1), rounding)

    def joined(self, other: "Estimate") -> "Estimate":
        return Estimate(*map(np.maximum, vars(self).values(), vars(other).values()))

    def with_noise_of(self, earlier: Array | float) -> "Estimate":
        """Keeps an earlier attempt's distance where tightening has not cut it much.

        Both are then draws of the same noise, and to try until one happens to be small would prove nothing.
        """
        is_noise = self.distances > earlier / LEAST_REAL_GAIN
        return replace(self, distances=np.where(is_noise, np.maximum(self.distances, earlier), self.distances))

    def errors(self, error_floor: float) -> Array:
        return self.distances + self.rounding + error_floor * self.sizes

    def allowed(self, settings: Settings) -> Array:
        return settings.atol + settings.rtol * self.sizes


def _pieces_beside(solver: Solver, times: Array, margin: float) -> Iterator[tuple[int, int]]:
    """Each row that is near an edge, with the piece on either side."""
    starts = solver.dense.edges[1 : solver.dense.count]
    before, after = (np.searchsorted(starts, times + side * margin, side="right") for side in (-1, 1))
    for row in np.flatnonzero(before != after).tolist():
        yield from ((row, int(before[row])), (row, int(after[row])))


class Loss(NamedTuple):
    """Where and why the reference failed."""

    time: float
    outcome: Outcome


@dataclass
class Reference:
    """The second pass. It starts with the first row, and goes only as far as the rows and the events have."""

    estimate: Estimate  # over the rows measured so far, and those that earlier attempts released
    integration: Integration | None = None
    loss: Loss | None = None
    derived: Estimate | None = None  # likewise for the derived columns. None if no derived value is measured
    events: EventErrors = field(default_factory=EventErrors)
    keeps_past: bool = False
    earlier: Array | float = 0.0  # the distances of the attempt before, if lost digits disturbed its reference

    def measure(
        self,
        answer: Integration,
        backend: Backend,
        columns: Columns,
        rows: Array,
        times: Array,
        must_stop: Callable[[], bool],
    ) -> int:
        """Adds the rows to the estimates, and returns how many: an interruption may come first."""
        if self.loss:
            return len(times)
        reference = self._begun(answer, backend)
        done, margin, has_derived = 0, plans.jump_margin(answer.plan), bool(self.derived and len(columns.derived))
        reach = side_margin(answer.plan) if has_derived else margin
        while True:
            known_until = reference.reached - reach * reference.is_running
            ready = int(np.searchsorted(times, known_until, side="right"))
            if has_derived and ready > done:
                readable = count_readable(reference.solver, times[done:ready], known_until)
                ready = done + readable if reference.is_running else ready
            if ready > done:
                self._add(answer, reference, columns, rows[done:ready].T, times[done:ready], margin)
                done = ready
            if done == len(times) or must_stop():
                return done
            if not self._advance(answer, backend, times[done] - reach):
                self.loss = Loss(reference.reached, reference.outcome)
                return len(times)
            reference = self._begun(answer, backend)

    def follow(self, answer: Integration, backend: Backend, until: float, must_stop: Callable[[], bool]) -> None:
        """Finds its events up to a time that the rows have passed. A failure here costs the rows no estimate."""
        kept_since = until - side_margin(answer.plan)
        while not self.loss and self._begun(answer, backend).reached < until and not must_stop():
            if not self._advance(answer, backend, kept_since):
                return

    def compare_events(self, problem: Problem, answer: Integration, events: list[Event], rtol: float) -> None:
        """Gives each event its `t_error`. The reference goes on past the answer's end while a partner may lie there."""
        reference = self.integration
        if self.loss or reference is None:
            return
        length = answer.reached - answer.plan.control.origin
        for share in () if answer.is_running else PARTNER_SEARCH:
            times, distances, _ = self.events.distances(problem, answer, events)
            if reference.outcome.is_failure or (times + distances <= reference.reached).all():
                break
            reference.end_at(max(answer.reached + share * length, reference.solver.control.end))
            reference.outcome = Outcome.PAUSED
            while reference.is_running and not (times + distances <= reference.reached).all():
                self._take_turn(reference)
                distances = self.events.distances(problem, answer, events)[1]
        self.events.assign(problem, answer, events, reference.reached, rtol)

    def _begun(self, answer: Integration, backend: Backend) -> Integration:
        reference = self.integration = self.integration or Integration.begun(plans.reference_plan(answer.plan), backend)
        system = answer.solver.system
        may_read_ahead = system.event_shifts > system.equation_shifts  # an event, of what lies past the answer's stop
        if not (answer.is_running or may_read_ahead) and answer.reached > reference.reached:
            reference.end_at(answer.reached + plans.jump_margin(answer.plan))
        return reference

    def _advance(self, answer: Integration, backend: Backend, kept_since: float) -> bool:
        """Takes a turn, or after a failure begins an easier pass. False if neither can be done."""
        reference = self._begun(answer, backend)
        may_retry = reference.outcome in FAILS_NEAR_ROUNDING and not answer.outcome.is_failure
        if may_retry and (easier := plans.eased_reference(answer.plan, reference.plan, reference.method.name)):
            self.integration = Integration.begun(easier, backend)
            self.events.crossings.clear()
        elif reference.is_running:
            if not self.keeps_past:
                reference.forget_before(min(kept_since, reference.reached))
            self._take_turn(reference)
            reference.follow_into_stiffness(answer)
        else:
            return False
        return True

    def _take_turn(self, reference: Integration) -> None:
        found = reference.advance()
        if self.derived:
            self.events.crossings += [Crossing(float(event.time), event.number) for event in found]

    def _add(
        self, answer: Integration, reference: Integration, columns: Columns, values: Array, times: Array, margin: float
    ) -> None:
        self.estimate = self.estimate.joined(Estimate.of_rows(values[columns.solved], reference, times, margin))
        if reference.solver.is_disturbed:
            self.estimate = self.estimate.with_noise_of(self.earlier)
        if self.derived and len(columns.derived):
            measured = measure_derived(columns, values[columns.derived], times, answer, reference)
            self.derived = self.derived.joined(Estimate(*measured))
