"""Solving the usual points of a sweep in compiled batches. The others are left for `points` to solve one by one."""

import math
import time
from collections.abc import Callable

import numpy as np

from odered_cli.arrays import TINY, Array, Flags, Indices
from odered_cli.backends.batch import BatchRunner
from odered_cli.backends.choice import Backend
from odered_cli.model.build import model_of
from odered_cli.problem.problem import Problem
from odered_cli.run import plans
from odered_cli.run.attempt import RELEASE_BELOW
from odered_cli.run.estimate import Estimate
from odered_cli.run.integration import Integration, Plan
from odered_cli.run.rounding import shared_rounding
from odered_cli.run.schedule import DEFAULT_ROWS
from odered_cli.solvers.core.batch import Results, Starts
from odered_cli.solvers.core.outcome import SUCCESSES, Outcome
from odered_cli.solvers.core.system import column_signs
from odered_cli.sweeps.batch_settings import SettingsOfPoints
from odered_cli.sweeps.layout import STATUSES, Layout

SAMPLES_AT_ONCE = 100_000  # of the orbits whose errors are being measured: so many stay in the processor's cache
_IS_SUCCESS = np.isin(np.arange(len(Outcome)), SUCCESSES)
_STATUS_OF_OUTCOME = np.array([STATUSES.index(Outcome(number).status) for number in range(len(Outcome))])


class Batches:
    def __init__(self, problem: Problem, settings: SettingsOfPoints, layout: Layout) -> None:
        """Raises InputError if the file's own values cannot be run."""
        self._problem, self._settings, self._layout = problem, settings, layout
        self._plan = plans.answer_plan(problem, settings.shared, plans.first_tightness(settings.shared))
        self._runners: list[BatchRunner] = []  # of the answer, and of its reference

    @property
    def are_possible(self) -> bool:
        settings, plan = self._settings, self._plan
        # Away from t = 0, how the reference rounds its constants depends on the length of the run.
        shares_reference = not self._layout.has_estimate or settings.shares_end or plan.control.origin == 0
        return settings.shares_options and shares_reference and not plans.needs_python(self._problem, plan.system)

    def compile(self, announce: Callable[[str], None] | None) -> None:
        if not self._runners:
            backend, plan = Backend(model_of(self._problem), "compiled", announce), self._plan
            passes = [plan, plans.reference_plan(plan)] if self._layout.has_estimate else [plan]
            self._runners = [_runner(own, backend) for own in passes]

    def fill(self, rows: Array, until: float) -> tuple[Flags, Flags]:
        """Fills in the results of the first few rows, or of all, until `time.perf_counter` is past `until`.

        Returns which of those it has filled, and which were too long for a batch.
        """
        starts, is_usual = self._starts(rows[:, : self._layout.status_place])
        outcomes, usual = np.full(len(rows), Outcome.UNSUITED), np.flatnonzero(is_usual)
        size = (
            max(SAMPLES_AT_ONCE // starts.states.shape[1] // DEFAULT_ROWS, 1)
            if self._layout.has_estimate
            else len(rows)
        )
        done = 0
        while done < len(usual) and (not done or time.perf_counter() < until):
            places = usual[done : done + size]
            found, filled = self._solved(starts.chosen(places), rows[places], until)
            places, done = places[: len(found)], done + len(found)
            outcomes[places], has_succeeded = found, _IS_SUCCESS[found]
            rows[places[has_succeeded]] = filled[has_succeeded]
        outcomes = outcomes[: usual[done] if done < len(usual) else None]
        return _IS_SUCCESS[outcomes], outcomes == Outcome.PAUSED

    def _starts(self, points: Array) -> tuple[Starts, Flags]:
        many, plan = self._settings.at(points), self._plan
        system, direction = plan.system, plans.direction_of(self._settings.shared)
        constants = np.tile(plan.constants, (len(points), 1))
        constants[:, : many.constants.shape[1]] = many.constants
        states, is_usual = many.initial * column_signs(system, direction), many.is_usual
        if (is_missing := np.isnan(states[is_usual]).any(axis=0)).any():
            wanted = (system.state.variable * system.history_orders + system.state.order)[is_missing]
            pairs = zip(states[is_usual], constants[is_usual], strict=True)
            history = np.array([system.history.at_point(plan.control.origin, *pair) for pair in pairs])
            states[np.ix_(is_usual, is_missing)] = history[:, wanted]
        starts = Starts(constants, states, direction * many.ends, np.empty((len(points), 0)))
        return starts, is_usual & np.isfinite(states).all(axis=1)

    def _solved(self, starts: Starts, rows: Array, until: float) -> tuple[Indices, Array]:
        """The outcomes and the rows of the first few."""
        layout = self._layout
        if layout.has_estimate:
            origin, fractions = self._plan.control.origin, np.arange(DEFAULT_ROWS) / (DEFAULT_ROWS - 1)
            starts = starts._replace(times=origin + (starts.ends[:, None] - origin) * fractions)
        answer = self._runners[0].run(starts, int(layout.has_estimate), until)
        rows = rows[: len(answer.outcomes)]
        layout.set_results(rows, _STATUS_OF_OUTCOME[answer.outcomes], answer.last_rows, answer.iterations)
        if layout.has_estimate and len(good := np.flatnonzero(_IS_SUCCESS[answer.outcomes])):
            errors, is_met, is_final = self._measured(starts.chosen(good), answer.chosen(good))
            measured = rows[good]
            layout.set_estimates(measured, errors, is_met)
            rows[good], answer.outcomes[good[~is_final]] = measured, Outcome.UNSUITED
        return answer.outcomes, rows

    def _measured(self, starts: Starts, answer: Results) -> tuple[Array, Flags, Flags]:
        """As `Estimate.of_rows`: each pass's errors and verdict, and whether they stand with no further attempt."""
        settings, origin = self._settings.shared, self._plan.control.origin
        reached = plans.direction_of(settings) * answer.last_rows[:, 0]
        plan = plans.reference_plan(self._plan._replace(constants=starts.constants.T, state=starts.states))
        reference = self._runners[1].run(Starts(plan.constants.T, plan.state, reached, starts.times), 2, math.inf)
        states, values, slopes = answer.samples[:, 0], reference.samples[:, 0], reference.samples[:, 1]
        elapsed = np.minimum(starts.times, reached[:, None]) - origin
        rounding = shared_rounding(states, slopes, elapsed[:, None], reference.accepted[:, None, None])
        estimate = Estimate(np.abs(states).max(axis=2), np.abs(states - values).max(axis=2), rounding)
        errors = estimate.errors(0.0) + answer.error_floors[:, None] * estimate.sizes
        allowed = estimate.allowed(settings)
        is_final = (reference.outcomes == Outcome.COMPLETED) & np.isfinite(errors).all(axis=1)
        if plans.tunes_itself(settings):
            is_final &= (estimate.distances <= RELEASE_BELOW * allowed).all(axis=1)
        return errors, np.all(errors <= allowed + TINY, axis=1), is_final


def _runner(plan: Plan, backend: Backend) -> BatchRunner:
    begun = Integration.begun(plan, backend)
    return BatchRunner(backend, begun.method, begun.solver)
