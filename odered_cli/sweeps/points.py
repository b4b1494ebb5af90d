"""Solving points. This is all that a worker does, wherever it runs."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np

from odered_cli.arrays import Array, Flags
from odered_cli.backends import batch as compiled_batch
from odered_cli.model.build import model_of
from odered_cli.problem.errors import InputError
from odered_cli.problem.problem import Problem, Settings
from odered_cli.problem.reading.overrides import with_values
from odered_cli.problem.reading.reader import loads
from odered_cli.problem.settings import resolve
from odered_cli.run.derived_report import derived_report
from odered_cli.run.report import errors_of, is_tolerance_met
from odered_cli.run.run import Request, Run
from odered_cli.sweeps.accuracy import error_of
from odered_cli.sweeps.batch_settings import SettingsOfPoints
from odered_cli.sweeps.batches import Batches
from odered_cli.sweeps.layout import ERROR, INVALID, STATUSES, Layout
from odered_cli.sweeps.orders import Batch, Order, RowError, Task, Wanted

RECENT_TASKS = 8  # a cluster's worker may serve several sweeps in turn

Announce = Callable[[str], None]


class CompilerNeeded(Exception):
    """Raised by an `announce` that would rather have another process compile."""


class PointSolver:
    """For the points that share one reading of the file."""

    def __init__(self, task: Task, problem: Problem) -> None:
        model_of(problem)  # a fault found here is the problem's, not one point's
        self.problem, self.layout = problem, Layout(problem, task.varied, task.estimate, task.dropped)
        self._varied = {name: place for place, name in enumerate(task.varied) if name not in task.sizes}
        self._fixed, self._options = dict(task.fixed), dict(task.options)
        self._request = Request(
            estimate=self.layout.has_estimate, measures_derived=self.layout.measures_derived, backend=task.backend
        )
        self._batches: Batches | None = None
        if task.backend == "compiled" and not self.layout.measures_derived:  # a batch measures only the state
            with suppress(InputError):  # each point's row will say so, if it holds there too
                settings = SettingsOfPoints(problem, self._varied, self._fixed, self._options)
                self._batches = batches if (batches := Batches(problem, settings, self.layout)).are_possible else None
        self._long_from = math.inf  # a point of so many steps has been too long for a batch
        self._was_long = False  # the last point, so that the next is not tried in one either

    def settings(self, point: Sequence[float]) -> Settings:
        values = self._fixed | {name: point[place] for name, place in self._varied.items()}
        return resolve(self.problem, values, **self._options)

    def start(self, point: Sequence[float], request: Request) -> Run:
        settings = self.settings(point)
        if request.estimate and settings.every is not None:
            settings = replace(settings, every=None)  # the default rows include the end, and those of `every` may not
        return Run(self.problem, settings, request)

    def solve(self, order: Order, announce: Announce | None = None) -> Batch:
        """Leaves off after the order's seconds, so that a stretch of slow points is shared out again."""
        began, request = time.perf_counter(), self._request._replace(announce=announce)
        rows = self.layout.rows_without_results(order.points, INVALID)
        events: dict[int, Array] = {}
        errors: dict[int, RowError] = {}
        count = 0
        with np.errstate(all="ignore"), suppress(CompilerNeeded):
            is_filled, is_long = self._fill_in_batches(rows, order, began + order.seconds, announce)
            for turn, count in enumerate([*np.flatnonzero(~is_filled).tolist(), len(is_filled)]):
                if count == len(is_filled) or (turn and time.perf_counter() - began > order.seconds):
                    break
                point = order.points[count].tolist()
                if run := self._solved(point, rows[count], request):
                    self._note_length(run, is_long[count])
                    if Wanted.EVENTS in order.wanted:
                        events[count] = self._events(point, run)
                    if Wanted.ERROR in order.wanted and not run.outcome.is_failure:
                        errors[count] = self._error(point, run)
        batch = batch_of(self.layout, order.wanted, rows[:count], events, errors)
        return batch._replace(seconds=time.perf_counter() - began)

    def compile(self, point: Sequence[float], announce: Announce | None) -> bool:
        """Takes the point's first steps, if it can, which loads the machine code and fills the disk cache."""
        run = None
        if self._batches:
            self._batches.compile(announce)
        try:
            with np.errstate(all="ignore"):
                # A row at once starts the reference.
                run = self.start(point, self._request._replace(steps=True, announce=announce))
                next(run.blocks())
            return run.answer.solver.accepted > 0
        except Exception as failure:
            if not _is_fault_of_point(failure, run):
                raise
        return False

    def _fill_in_batches(
        self, rows: Array, order: Order, until: float, announce: Announce | None
    ) -> tuple[Flags, Flags]:
        """See `Batches.fill`."""
        if not self._batches or self._was_long or order.wanted & (Wanted.EVENTS | Wanted.ERROR):
            return np.zeros(len(rows), bool), np.zeros(len(rows), bool)
        self._batches.compile(announce)
        return self._batches.fill(rows, until)

    def _note_length(self, run: Run, was_too_long: bool) -> None:
        """A batch's estimates have other last digits, so for them the path must depend on the point alone."""
        steps = run.answer.solver.accepted
        self._long_from = min(self._long_from, steps) if was_too_long else self._long_from
        self._was_long = steps >= self._long_from and not run.request.estimate

    def _solved(self, point: Sequence[float], row: Array, request: Request) -> Run | None:
        """Fills in the row. None if it has no results."""
        run, layout = None, self.layout
        try:
            run = self.start(point, request)
            run.finish()
            most_iterations = run.attempt.iterations[1] if run.attempt.iterations else 0
            layout.set_results(row, STATUSES.index(run.outcome.status), self._last_row(run), most_iterations)
            # The place of a failure lies past the measured rows.
            if not run.outcome.is_failure and (errors := errors_of(run)) is not None:
                layout.set_estimates(row, errors, is_tolerance_met(run))
                if layout.measures_derived:
                    layout.set_derived_estimates(row, derived_report(run))
            return run
        except InputError:
            row[layout.status_place] = STATUSES.index(INVALID)
        except Exception as failure:
            if not _is_fault_of_point(failure, run):
                raise
            row[layout.status_place] = STATUSES.index(ERROR)
        return None

    def _last_row(self, run: Run) -> Array:
        answer, is_compiled = run.answer, self._batches is not None and not run.outcome.is_failure
        row = compiled_batch.last_row(answer.method, answer.solver, run.t_end) if is_compiled else None
        return run.rows_at(np.array([run.t_end]))[0] if row is None else row

    def _error(self, point: Sequence[float], run: Run) -> RowError:
        measured = None
        try:
            measured = self.start(point, run.request._replace(estimate=True))
            measured.finish()
            return error_of(self._last_row(run), measured)
        except Exception as failure:
            if not _is_fault_of_point(failure, measured):
                raise
        return RowError(self.problem.state_names[0], np.nan, np.nan)

    def _events(self, point: Sequence[float], run: Run) -> Array:
        layout, found = self.layout, run.reported_events
        rows = [
            [*point, layout.event_names.index(event["name"]), event["t"] + 0.0, *map(event["state"].get, layout.state)]
            + [event["t_error"]] * layout.measures_derived
            for event in found
        ]
        return np.array(rows, float).reshape(-1, len(layout.event_columns))


class TaskSolver:
    """Hands each point to the solver for its sizes. Most sweeps vary none, and have one solver."""

    def __init__(self, task: Task) -> None:
        self._task, self._problem = task, loads(task.text, task.source, task.tables)
        self._places = [task.varied.index(name) for name in task.sizes]
        self._solvers: dict[tuple[float, ...], PointSolver] = {}
        if not task.sizes:
            self.solver_at(())

    def solver_at(self, point: Sequence[float]) -> PointSolver:
        sizes = tuple(point[place] for place in self._places)
        if sizes not in self._solvers:
            problem = with_values(self._problem, dict(zip(self._task.sizes, sizes, strict=True)))
            self._solvers[sizes] = PointSolver(self._task, problem)
        return self._solvers[sizes]

    def solve(self, order: Order, announce: Announce | None = None) -> Batch:
        sizes = order.points[:, self._places]
        alike = int(np.append((sizes == sizes[0]).all(axis=1), False).argmin())
        return self.solver_at(order.points[0].tolist()).solve(order._replace(points=order.points[:alike]), announce)

    def compile(self, points: Sequence[Sequence[float]], announce: Announce | None = None) -> None:
        """With the first of the points that gets going."""
        if self._task.backend == "compiled":
            any(self.solver_at(point).compile(point, announce) for point in points)


@lru_cache(RECENT_TASKS)
def solver_for(task: Task) -> TaskSolver:
    return TaskSolver(task)


def batch_of(
    layout: Layout, wanted: Wanted, rows: Array, events: dict[int, Array], errors: dict[int, RowError]
) -> Batch:
    """`events` and `errors` are by row, where a row has any."""
    batch, places = Batch(rows, 0.0, layout.text_of(rows) if Wanted.TEXT in wanted else ""), range(len(rows))
    if Wanted.EVENTS in wanted:
        batch = batch._replace(events=[events.get(place, np.empty((0, len(layout.event_columns)))) for place in places])
    if Wanted.EVENTS | Wanted.TEXT in wanted:
        batch = batch._replace(events=(), event_texts=list(map(layout.text_of_events, batch.events)))
    return batch._replace(errors=list(map(errors.get, places))) if Wanted.ERROR in wanted else batch


def _is_fault_of_point(failure: Exception, run: Run | None) -> bool:
    """Whether an exception belongs in the point's row. One from the compiler would meet every point."""
    return not isinstance(failure, CompilerNeeded) and (run is None or not run.backend.is_compiling)
