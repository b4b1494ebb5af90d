"""Checking a trajectory from Python."""

import numbers
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from odered_cli.api import solve
from odered_cli.checks.backward import measure_backward
from odered_cli.checks.exact import measure_exact
from odered_cli.checks.initial import measure_initial
from odered_cli.checks.residual import measure_residual
from odered_cli.checks.result import DoesNotApply, Measurement, Result, Status, judge
from odered_cli.checks.rows import read_rows
from odered_cli.checks.shooting import measure_reduction
from odered_cli.checks.subject import Subject
from odered_cli.checks.trajectory import Trajectory
from odered_cli.checks.verdict import INITIAL, REDUCTION, Verdict
from odered_cli.problem.errors import Fault, InputError
from odered_cli.problem.problem import Kind, Problem
from odered_cli.problem.reading.overrides import ready_for, text_with_overrides
from odered_cli.problem.settings import resolve
from odered_cli.run.plans import tunes_itself
from odered_cli.run.schedule import DEFAULT_ROWS
from odered_cli.solution import Solution

# Four digits above the default tolerance: three for the growth of errors in a backward leg, and one to spare.
DEFAULT_THRESHOLD = 1e-6
CHECKS: dict[str, Callable[[Trajectory, float], Measurement]] = {
    INITIAL: measure_initial,
    "backward": measure_backward,
    "residual": measure_residual,
    "exact": measure_exact,
    REDUCTION: measure_reduction,
}


def check(
    problem: Problem,
    trajectory: Solution | str | os.PathLike[str] | Mapping[str, Any] | None = None,
    *,
    backward: bool = False,
    residual: bool = False,
    exact: bool = False,
    threshold: float | None = None,
    parameters: Mapping[str, Any] | None = None,
    backend: str = "auto",
    **options: Any,
) -> Verdict:
    """Tests a trajectory against the problem, by the checks named or else by all that apply.

    `trajectory` is a CSV file's path, columns by name (a dict or a DataFrame) or a `Solution`. Without one the
    problem is solved first. `parameters`, `backend` and `options` are those of `solve`; a `Solution` of this
    problem brings its own unless some are given.

    Bad input raises `InputError`. A failed check or run does not raise: see `Verdict.status`.
    """
    threshold = _valid_threshold(threshold)
    problem = replace(problem, variation=None, memo={}) if problem.variation else problem
    asked = {"backward": backward, "residual": residual, "exact": exact}
    required = tuple(name for name, is_asked in asked.items() if is_asked)
    problem, parameters = ready_for(problem, parameters)
    settings = resolve(problem, parameters, **options)
    if trajectory is None:
        # The estimate is what makes `auto` tighten its steps, so without it this would not be the run's answer.
        trajectory = solve(problem, parameters=parameters, backend=backend, estimate=tunes_itself(settings), **options)
    elif isinstance(trajectory, Solution) and (trajectory.problem is not problem or parameters or options):
        trajectory = trajectory.table(np.linspace(trajectory.t_start, trajectory.t_end, DEFAULT_ROWS))

    verdict = partial(
        Verdict, required=required, threshold=threshold, kind=str(problem.kind), independent=problem.independent
    )
    names = required or tuple(asked)
    if problem.kind is Kind.REDUCTION:
        names += (REDUCTION,)
    with np.errstate(all="ignore"):  # a bad trajectory may overflow, and is judged for it
        if isinstance(trajectory, Solution):
            run, report = trajectory.run, trajectory.report
            results = _check_run(trajectory, Subject(problem, run.settings, backend), names, threshold)
            return verdict(
                results,
                problem_text=report["problem"],
                source=None,
                span=(trajectory.t_start, trajectory.t_end),
                run_report=report,
                has_run_failed=not trajectory.success,
            )
        subject = Subject(problem, settings, backend)
        rows = read_rows(subject, trajectory)
        given = Trajectory.of_rows(subject, rows)
        first, last = (subject.direction * rows.times[[0, -1]] + 0.0).tolist()
        return verdict(
            {name: _result(name, given, threshold) for name in (INITIAL, *names)},
            problem_text=text_with_overrides(problem, parameters, **options),
            source=rows.source,
            span=(first, last),
            run_report=None,
        )


def _check_run(solution: Solution, subject: Subject, names: tuple[str, ...], threshold: float) -> dict[str, Result]:
    if not solution.success:
        return {}
    if solution.t_end == solution.t_start:
        return {name: Result(name, Status.SKIPPED, "the run stopped at its start") for name in names}
    trajectory = Trajectory.of_run(subject, solution.run)
    return {name: _result(name, trajectory, threshold) for name in names}


def _result(name: str, trajectory: Trajectory, threshold: float) -> Result:
    try:
        measured = CHECKS[name](trajectory, threshold)
    except DoesNotApply as reason:
        return Result(name, Status.SKIPPED, str(reason))
    problem = trajectory.subject.problem
    result = judge(name, measured, threshold, problem.state_names, trajectory.subject.direction)
    return replace(result, independent=problem.independent)


def _valid_threshold(threshold: float | None) -> float:
    if threshold is None:
        return DEFAULT_THRESHOLD
    if not (isinstance(threshold, numbers.Real) and 0 < threshold < 1):
        cause = f"the errors are relative and at most 1, so {threshold!r} can decide nothing"
        raise InputError(Fault("--threshold", None, cause, f"Give a number between 0 and 1, as {DEFAULT_THRESHOLD:g}."))
    return float(threshold)
