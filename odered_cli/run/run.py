"""One run of a problem: rows stream out while a reference pass measures their error."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from odered_cli.arrays import EPSILON, TINY, Array
from odered_cli.backends.choice import Backend
from odered_cli.model.build import model_of
from odered_cli.problem.errors import Fault, InputError
from odered_cli.problem.problem import Problem, Settings
from odered_cli.run import plans
from odered_cli.run.attempt import Aim, Attempt
from odered_cli.run.columns import Columns
from odered_cli.run.estimate import Estimate, Reference
from odered_cli.run.event_errors import Event
from odered_cli.run.integration import Integration
from odered_cli.run.meshes import Meshes
from odered_cli.run.sampling import AT_JUMP, PastForgotten, count_readable
from odered_cli.run.schedule import Grid, Listed, Schedule, Steps
from odered_cli.run.sensitivities import seeded
from odered_cli.solvers.core.dense_output import affordable_pieces
from odered_cli.solvers.core.outcome import Outcome

HELD_STEPS, HELD_VALUES = 3000, 100_000  # rows wait this long, so that a small job's all come from one attempt
MOST_SHORT_TURNS, FEW_PIECES = 16, 200  # that go into one block of rows
SAME_ROW = 1e-13  # of the time elapsed: a stop this close to a row takes its place
GRID_ROUNDING = 16 * EPSILON  # likewise: a longer grid may round the row at the old end upward by so much


class Request(NamedTuple):
    """What is wanted of a run, beyond the problem's own settings."""

    at: Sequence[float] | None = None
    steps: bool = False
    derivatives: int = 0
    estimate: bool = True
    measures_derived: bool = True  # the estimate also covers higher derivatives, outputs and the events' times
    backend: str = "auto"
    keeps_past: bool = False
    can_be_resumed: bool = False  # then rows that fall short when it is interrupted wait for a tighter attempt
    measures_rules: bool = True  # of the integrals, and starts again if they need finer meshes
    announce: Callable[[str], None] | None = None  # told of a wait for the compiler


class Released(NamedTuple):
    """The rows that have left."""

    until: float
    estimate: Estimate
    events: list[Event]  # of the last attempt whose rows left
    derived: Estimate | None = None  # None if no derived value is measured


@dataclass
class Held:
    """The rows that have been made since."""

    until: float
    blocks: list[Array] = field(default_factory=list)
    is_waiting: bool = False  # the next row reads a part of the solution that is still to come


class Run:
    """Iterate over `blocks()` for the rows, then read the outcome.

    A row is made only once all that it reads exists. It leaves only once it is within the tolerance, or nothing more
    can be done for it. When later rows fall short, a tighter attempt starts from the beginning, and the rows already
    out stay as they are.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        request: Request,
        restore: Callable[[Backend], tuple[Attempt, Released]] | None = None,
    ) -> None:
        """`restore` gives where a checkpoint stood."""
        self._began, self.seconds = time.perf_counter(), 0.0
        settings = seeded(problem, settings) if problem.variation else settings
        self.settings, self.request, self.meshes = settings, request, Meshes(problem)
        if model_of(problem).ruled and not restore:
            self.meshes.probe(plans.answer_plan(problem, settings, plans.first_tightness(settings)))
        self.backend = Backend(model_of(self.problem), request.backend, request.announce)
        self.listed = None if request.at is None else Listed(request.at, settings)
        self._is_interrupted = self._wants_release = False
        self._reads_far_back = False  # an output has read dropped pieces, so the passes now keep them all
        self.last_final_row = np.inf  # the rows after it read beyond the end, so a longer run would write others
        if restore:
            self.attempt, self.released = restore(self.backend)
            self._skipped_until = self._last_written()
        else:
            self.released, self._skipped_until = self._no_rows(), -np.inf
            self.attempt = self._new_attempt(1, Aim(plans.first_tightness(settings)))
        self._held = Held(self._skipped_until)
        if request.derivatives and request.derivatives not in range(
            (most := self.answer.method.highest_derivative(self.answer.solver)) + 1
        ):
            cause = f"the polynomials of {self.answer.method.name} hold derivatives up to order {most}"
            raise InputError(Fault("--derivatives", None, cause, f"Ask for 0 to {most}."))

    @property
    def problem(self) -> Problem:
        """With the meshes that its integrals have been given."""
        return self.meshes.problem

    @property
    def answer(self) -> Integration:
        return self.attempt.answer

    @cached_property
    def columns(self) -> Columns:
        return Columns(self.problem, self.request.derivatives, self.request.steps)

    @property
    def direction(self) -> float:
        return plans.direction_of(self.settings)

    @property
    def is_interrupted(self) -> bool:
        return self._is_interrupted

    @property
    def outcome(self) -> Outcome:
        is_unfinished = self.answer.is_running or self.attempt.rows_until < self.answer.reached
        return Outcome.INTERRUPTED if self._is_interrupted and is_unfinished else self.answer.outcome

    @property
    def t_end(self) -> float:
        """The system's time up to which there are rows. A tighter attempt may still be behind those released."""
        return float(
            max(self.attempt.rows_until, self.released.until if self.outcome is Outcome.INTERRUPTED else -np.inf)
        )

    @property
    def events(self) -> list[Event]:
        return self.released.events if self.attempt.rows_until < self.t_end else self.attempt.events

    @property
    def reported_events(self) -> list[Event]:
        """Those up to where there are rows."""
        direction, t_end = self.direction, self.t_end
        return [event for event in self.events if direction * event["t"] <= t_end]

    def interrupt(self) -> None:
        """Ends the run after this turn. A signal handler may call it."""
        self._is_interrupted = True

    def release_soon(self) -> None:
        """Lets the rows out after the next turn, as a checkpoint needs."""
        self._wants_release = True

    def blocks(self) -> Iterator[Array]:
        """Yields after every turn, so that the caller can show progress; most blocks are then empty.

        A block with no columns means that rows are still held. After any other, the run can be checkpointed.
        """
        while True:
            self._take_turns()
            is_over = not self.answer.is_running
            try:
                is_over = (self._hold_rows() and is_over) or self._is_interrupted
            except PastForgotten:
                self._reads_far_back = True
                self._start_again(self.attempt.number, self.attempt.aim)
                continue
            self._measure_events(is_over)
            is_due = (
                self.answer.solver.accepted > HELD_STEPS or sum(rows.size for rows in self._held.blocks) > HELD_VALUES
            )
            if not (is_over or is_due or self._wants_release):
                yield np.empty((0, 0))
            elif not self._tighten():
                yield self._release()
                if is_over:
                    return

    def turn(self) -> None:
        """Advances the answer, unless its rows have yet to catch up."""
        attempt = self.attempt
        if self._needs_turn():
            if not (self.request.keeps_past or self._reads_far_back):
                attempt.forget_past()
            self._advance()
            if self.meshes.are_refined:
                self._start_with_finer_meshes()
        self.seconds = time.perf_counter() - self._began

    def turn_without_rows(self) -> bool:
        """The quick way on, where no row and no estimate is wanted yet. Returns whether there is more to do."""
        self.turn()
        self.attempt.rows_until = self.answer.reached
        return self.answer.is_running

    def finish(self) -> None:
        """For a caller that wants the solution, and not the rows."""
        for _ in self.blocks() if self.request.estimate else iter(self.turn_without_rows, False):
            pass

    def rows_at(self, times: Array) -> Array:
        return self.columns.rows_at(self.answer.solver, times, self.answer.sampler)

    @cached_property
    def _schedule(self) -> Schedule:
        control = self.answer.plan.control
        return self.listed or (
            Steps() if self.request.steps else Grid(control.origin, control.end, self.settings.every)
        )

    def _take_turns(self) -> None:
        """One turn, or several if each is cut short, as by a jump. Making a few rows costs as much as making many."""
        answer, solver = self.answer, self.answer.solver
        enough = solver.accepted + affordable_pieces(solver.system.columns, FEW_PIECES) // 2
        for _ in range(MOST_SHORT_TURNS):
            has_advanced = self._needs_turn()
            self.turn()
            if not (has_advanced and answer.is_running and solver.turn > 0 and solver.accepted < enough):
                return
            self._held.is_waiting = True

    def _advance(self) -> None:
        since = self.answer.solver.reached
        self.attempt.advance(self.problem)
        if self.request.measures_rules and model_of(self.problem).ruled:
            self.meshes.measure(self.answer.solver, since)

    def _start_with_finer_meshes(self) -> None:
        """It first looks as far again ahead, since a new model is costly and the range may go on growing."""
        enough = 2 * self.answer.solver.accepted + FEW_PIECES
        while self.answer.is_running and self.answer.solver.accepted < enough and not self._is_interrupted:
            self._advance()
        self.backend = Backend(model_of(self.meshes.take_refined()), self.request.backend, self.request.announce)
        self._start_again(self.attempt.number, self.attempt.aim)

    def _needs_turn(self) -> bool:
        needs_more = self._held.is_waiting or self.attempt.rows_until >= self.answer.reached
        return self.answer.is_running and needs_more and not self._is_interrupted

    def _no_rows(self) -> Released:
        is_measured = self.request.estimate and self.request.measures_derived
        derived = Estimate.of_no_rows(len(self.columns.derived)) if is_measured else None
        return Released(-np.inf, Estimate.of_no_rows(len(self.settings.initial)), [], derived)

    def _new_attempt(self, number: int, aim: Aim) -> Attempt:
        plan = plans.answer_plan(self.problem, self.settings, aim.tightness)
        answer = Integration.begun(plan, self.backend)
        reference = Reference(self.released.estimate, derived=self.released.derived, keeps_past=self._reads_far_back)
        attempt = Attempt(number, aim.tightness, answer, reference, plan.control.origin)
        attempt.derived_attempts, attempt.looser = aim.derived_attempts, aim.looser
        return attempt

    def _last_written(self) -> float:
        origin, last, reached = self.answer.plan.control.origin, self.released.until, self.attempt.rows_until
        last += GRID_ROUNDING * (last - origin) if last > origin else 0.0
        return max(last, reached) if reached > origin else last

    def _hold_rows(self) -> bool:
        """Makes the next block of rows. Returns whether they have caught up with the answer."""
        attempt, answer, held, reached = self.attempt, self.answer, self._held, self.answer.reached
        times = self._schedule.between(held.until, reached, answer.solver)
        is_caught_up = not (len(times) and len(self._schedule.between(times[-1], reached, answer.solver)))
        last = times[-1] if len(times) else held.until
        if is_caught_up and answer.outcome is Outcome.STOPPED_BY_EVENT and not self.listed and last < reached:
            is_same_row = len(times) and reached - last < SAME_ROW * (reached - answer.plan.control.origin)
            times = np.append(times[:-1] if is_same_row else times, reached)
        ready = self._count_ready(times)
        held.is_waiting = ready < len(times)
        if held.is_waiting:
            times, is_caught_up = times[:ready], False
        if len(times):
            rows, measured = self.rows_at(times), len(times)
            if self.request.estimate:
                measured = attempt.reference.measure(answer, self.backend, self.columns, rows, times, self._must_stop)
            held.blocks.append(rows[:measured])
            held.until, is_caught_up = (
                times[measured - 1] if measured else held.until,
                is_caught_up and measured == len(times),
            )
        attempt.rows_until = reached if is_caught_up else max(attempt.rows_until, min(held.until, reached))
        return is_caught_up

    def _count_ready(self, times: Array) -> int:
        """How many of these rows can be made now. Once the answer has ended, there is nothing more to wait for."""
        answer, held = self.answer, self._held
        if not (len(times) and len(self.columns.derived)):
            return len(times)
        if answer.is_running:
            return count_readable(answer.solver, times, answer.reached)
        if answer.solver.system.shift_count > answer.solver.system.equation_shifts:
            final = count_readable(answer.solver, times, answer.reached + 2 * AT_JUMP * abs(answer.reached) + TINY)
            if final < len(times) and answer.outcome is Outcome.COMPLETED:
                earlier = held.until if held.blocks else self.released.until
                self.last_final_row = min(self.last_final_row, float(times[final - 1] if final else earlier))
        return len(times)

    def _measure_events(self, is_over: bool) -> None:
        attempt, reference = self.attempt, self.attempt.reference
        if not (self.problem.events and reference.derived):
            return
        distances = reference.estimate.distances
        is_noisy = reference.integration is not None and reference.integration.solver.is_disturbed
        missed = np.where(is_noisy & (distances > reference.estimate.allowed(self.settings)), distances, 0.0)
        reference.events.note(self.problem, attempt.answer, attempt.events, missed)
        reference.follow(attempt.answer, self.backend, attempt.rows_until, self._must_stop)
        if is_over:
            reference.compare_events(self.problem, attempt.answer, attempt.events, self.settings.rtol)

    def _must_stop(self) -> bool:
        return self._is_interrupted

    def _tighten(self) -> bool:
        if self._is_interrupted and not self.request.can_be_resumed:
            return False
        if aim := self.attempt.next_aim(self.settings, self.released.estimate, self.released.derived):
            self._start_again(self.attempt.number + 1, aim)
        return aim is not None

    def _start_again(self, number: int, aim: Aim) -> None:
        if self.request.keeps_past and aim.derived_attempts:
            # The caller will read this attempt from its start, where it need not be better than the last.
            self.released = self._no_rows()
        before = self.attempt.reference
        # The first attempt's error is mostly truncation. Only a further tightening can show that an error is noise.
        is_further = number > self.attempt.number > 1 and not aim.derived_attempts
        self.attempt = self._new_attempt(number, aim)
        if is_further and before.integration and before.integration.solver.is_disturbed:
            self.attempt.reference.earlier = before.estimate.distances
        self._held = Held(max(self.released.until, self._skipped_until))

    def _release(self) -> Array:
        rows = np.concatenate(self._held.blocks) if self._held.blocks else np.empty((0, len(self.columns.names)))
        reference = self.attempt.reference
        self.released = self.released._replace(estimate=reference.estimate, derived=reference.derived)
        if len(rows):
            self.released = self.released._replace(until=self._held.until, events=self.attempt.events)
        self._held, self._wants_release = Held(self._held.until, [], self._held.is_waiting), False
        self.seconds = time.perf_counter() - self._began
        return rows


def with_meshes(problem: Problem, settings: Settings, backend: str, worst_error: float) -> Problem:
    """The problem with the meshes that its integrals need, for a command that takes passes of its own."""
    if not model_of(problem).ruled:
        return problem
    run = Run(problem, settings, Request(estimate=False, backend=backend))
    run.finish()
    if run.meshes.error > worst_error:
        cause = f"an integral could be resolved only to {run.meshes.error:.0e}, which is too coarse for this command"
        raise InputError(Fault(problem.source, None, cause, "Smooth its integrand, or make it a variable of its own."))
    return run.problem
