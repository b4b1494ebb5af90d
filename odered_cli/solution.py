"""The result of `solve`, whatever the method."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from odered_cli.arrays import EPSILON, Array
from odered_cli.model.tables import Slots
from odered_cli.problem.problem import INITIAL, Problem, Quantity, Settings
from odered_cli.problem.settings import settable_name
from odered_cli.problem.summary import Summarised, Summary
from odered_cli.problem.wording import listing, quote
from odered_cli.run import sampling
from odered_cli.run.plans import direction_of
from odered_cli.run.report import report_of
from odered_cli.run.run import Run
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.methods import METHODS


class Ending(NamedTuple):
    """All that reading a solution's values needs of its run."""

    problem: Problem
    settings: Settings
    solver: Solver
    method: str
    outcome: Outcome
    t_end: float  # the system's time
    sampler: Callable[..., None]

    @classmethod
    def of(cls, run: Run) -> "Ending":
        answer = run.answer
        return cls(run.problem, run.settings, answer.solver, answer.method.name, run.outcome, run.t_end, answer.sampler)


class Solution(Summarised):
    """A continuous solution, from the start up to where the run ended. Call it for values and derivatives."""

    def __init__(self, ending: Ending, run: Callable[[], Run], problem_text: Callable[[], str]) -> None:
        self._ending, self._run, self._problem_text = ending, run, problem_text

    @cached_property
    def run(self) -> Run:
        return self._run()

    @property
    def problem(self) -> Problem:
        return self._ending.problem

    @property
    def success(self) -> bool:
        """Whether the run completed or was stopped by an event. The report says whether it met the tolerance."""
        return not self._ending.outcome.is_failure

    @property
    def t_start(self) -> float:
        return self._ending.settings.start

    @property
    def t_end(self) -> float:
        return self._direction * self._ending.t_end + 0.0

    @property
    def steps(self) -> Array:
        """The start and the end of each accepted step."""
        solver, end = self._ending.solver, self._ending.t_end
        edges = solver.dense.edges[: solver.dense.count + 1]
        return self._direction * np.append(edges[(solver.control.origin <= edges) & (edges < end)], end) + 0.0

    @property
    def _direction(self) -> float:
        return direction_of(self._ending.settings)

    @cached_property
    def report(self) -> dict[str, Any]:
        return report_of(self.run, self._problem_text())

    def __call__(self, t: ArrayLike, derivative: int = 0) -> NDArray[Any]:
        """The variables, or a derivative of them, along the last axis; an array of times adds its axes in front.

        A lone array keeps its shape, and several give their entries in turn. If any is complex, so is the result.
        """
        return self._joined(t, self._components(t, derivative))

    def sensitivity(self, name: str, t: ArrayLike, derivative: int = 0) -> NDArray[Any]:
        """The derivative of `solution(t, derivative)` in one of the `sensitivities` that `solve` was given."""
        names = self.problem.variation.names if self.problem.variation else ()
        spelt = settable_name(self.problem, name.strip().removeprefix(INITIAL), "sensitivity")
        if spelt not in names:
            held = f"those in {listing(names)}" if names else "none: ask `solve` for `sensitivities`"
            raise ValueError(f"there is no sensitivity in {quote(name)}. The solution has {held}")
        return self._joined(t, self._components(t, derivative, 1 + names.index(spelt)))

    def _joined(self, t: ArrayLike, components: Array) -> NDArray[Any]:
        declared = self.problem.declared
        if self.problem.as_written is None:
            return components
        arrays = [*_shaped(declared, components).values()]
        if len(declared) == 1 and declared[0].shape:
            return arrays[0]
        return np.concatenate(
            [
                array.reshape(*np.shape(t), np.prod(at.shape, dtype=int))
                for array, at in zip(arrays, declared, strict=True)
            ],
            axis=-1,
        )

    def variables(self, t: ArrayLike, derivative: int = 0) -> dict[str, NDArray[Any]]:
        """Each variable, or a derivative of it, by name: with its shape, and complex where it is declared so."""
        return _shaped(self.problem.declared, self._components(t, derivative))

    def outputs(self, t: ArrayLike) -> dict[str, NDArray[Any]]:
        """Each output, likewise."""
        problem, solver = self.problem, self._ending.solver
        values = sampling.routine_values(solver, solver.system.outputs, self._times(t), self._ending.sampler)
        declared = [*problem.output_shapes.values()] or [*map(Quantity, problem.outputs)]
        return _shaped(declared, values.T.reshape(*np.shape(t), len(problem.outputs)))

    def _components(self, t: ArrayLike, derivative: int, copy: int = 0) -> Array:
        solver, variables = self._ending.solver, len(self.problem.variables)
        most = METHODS[self._ending.method].highest_derivative(solver)
        if derivative not in range(most + 1):
            raise ValueError(f"the interpolant holds derivatives 0 to {most}, not {derivative!r}")
        known, key = self.problem.memo.setdefault("derivatives", {}), (copy, int(derivative))
        if key not in known:
            known[key] = Slots.of(solver.system.orders, copy * variables + np.arange(variables), int(derivative))
        t = np.asarray(t, float)
        return sampling.derivatives(solver, self._times(t), known[key], self._ending.sampler).T.reshape(
            *t.shape, variables
        )

    def table(self, t: ArrayLike) -> dict[str, Array]:
        """The CSV's columns at these times: t, the state, any higher derivatives, the outputs and any sensitivities."""
        return dict(zip(self.run.columns.names, self.run.rows_at(self._times(t)).T, strict=True))

    def _summary(self) -> Summary:
        problem, report = self.problem, self.report
        steps = f"{report['steps']['accepted']} steps ({report['steps']['rejected']} rejected)"
        facts = {
            "kind": report["kind"],
            problem.independent + " runs": f"from {self.t_start:.10g} to {self.t_end:.10g}",
            "method": f"{report['method']} on the {report['backend']} back end, {steps}",
            "ending": report["message"],
            "verdict": report["verdict"],
            **({"derived values": report["derived_verdict"]} if report["derived_verdict"] else {}),
            **({"events": str(len(report["events"]))} if problem.events else {}),
        }
        errors = (report["error_estimate"] or {}) | (report["derived_error_estimate"] or {})
        rows = [
            (name, f"{ends[0]:.10g}", f"{ends[1]:.10g}", f"{errors[name]:.1e}" if errors.get(name) is not None else "")
            for name, ends in [*self.table([self.t_start, self.t_end]).items()][1:]
        ]
        heading = ("column", "at the start", "at the end", "estimated error")
        return Summary(f"Solution of {problem.title or problem.source}", facts, heading, rows, problem.warnings)

    def _times(self, t: ArrayLike) -> Array:
        times = self._direction * np.asarray(t, float).ravel()
        start, end = self._direction * self.t_start, self._ending.t_end
        if len(times) and start <= times[times.argmin()] and times[times.argmax()] <= end:  # a NaN is both
            return times
        slack = 4 * EPSILON * max(abs(start), abs(end))
        for time in times[~((start - slack <= times) & (times <= end + slack))][:1]:
            where = f"{self.problem.independent} = {self._direction * time:.15g}"
            span = f"{self.t_start:.15g} to {self.t_end:.15g}"
            raise ValueError(f"{where} is outside the solution, which runs from {span}")
        return np.clip(times, start, end)


def _shaped(quantities: Sequence[Quantity], components: Array) -> dict[str, NDArray[Any]]:
    """From their real components, which stand in turn along the last axis."""
    arrays, first = {}, 0
    for quantity in quantities:
        own = np.ascontiguousarray(components[..., first : first + len(quantity.components)])
        own = own.view(complex) if quantity.is_complex else own
        arrays[quantity.name] = own.reshape((*components.shape[:-1], *quantity.shape))
        first += len(quantity.components)
    return arrays
