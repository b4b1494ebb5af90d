"""Solving a problem from Python."""

from collections.abc import Mapping, Sequence
from typing import Any

from odered_cli.problem.problem import Problem
from odered_cli.problem.reading.overrides import ready_for, text_with_overrides
from odered_cli.problem.repeats import resolve_again
from odered_cli.problem.variation import with_sensitivities
from odered_cli.run.repetition import remember, repeat
from odered_cli.run.run import Request, Run
from odered_cli.solution import Ending, Solution


def solve(
    problem: Problem,
    *,
    parameters: Mapping[str, Any] | None = None,
    backend: str = "auto",
    estimate: bool = True,
    at: Sequence[float] | None = None,
    derivatives: int = 0,
    sensitivities: Sequence[str] = (),
    **options: Any,
) -> Solution:
    """Computes the reduction, or for a plain problem the solution.

    `parameters` overrides parameters, constant delays and initial values, by name: numbers, or for an array or a
    complex quantity also arrays and complex numbers. `options` override the file's
    `method`, `rtol`, `atol`, `accuracy`, `maxiter`, `first_step`, `max_step`, `max_steps`, `start`, `end` and `every`.
    The error is estimated on the rows that `odered run` would write, or at the times `at`. That covers the state, the
    outputs and the events' times. `derivatives` adds each variable's derivatives up to that order to the estimate, and
    to the solution's `table`.

    `sensitivities` names parameters, constant delays or initial values. The solution's `table` then also has the
    derivative of each column in each of them, such as `d(x)/d(tau)`.

    Bad input raises `InputError`. A failed integration does not raise: see `Solution.success` and the report.
    """
    problem, values = ready_for(problem, parameters)
    varied = problem
    if len(sensitivities):
        names = [sensitivities] if isinstance(sensitivities, str) else sensitivities
        varied = with_sensitivities(problem, names, values, "sensitivities")
    settings = resolve_again(problem, values, options)

    def request() -> Request:
        return Request(at=at, derivatives=derivatives, estimate=estimate, backend=backend, keeps_past=True)

    def text() -> str:
        return text_with_overrides(problem, values, **options)

    may_repeat = (
        not estimate and at is None and not derivatives and not varied.variation and backend in ("auto", "compiled")
    )
    if may_repeat and (done := repeat(problem, settings)):
        ending = Ending(
            problem, settings, done.solver, done.plan.method, done.outcome, done.solver.reached, done.sampler
        )
        return Solution(ending, lambda: done.as_run(problem, settings, request()), text)
    run = Run(varied, settings, request())
    run.finish()
    if may_repeat:
        remember(run)
    return Solution(Ending.of(run), lambda: run, text)
