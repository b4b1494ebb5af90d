"""The columns of a run's table, and their values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from odered_cli.arrays import Array, Indices
from odered_cli.model.tables import DIRECTION, Slots
from odered_cli.problem.problem import Problem
from odered_cli.run import sampling
from odered_cli.run.sampling import Sampler
from odered_cli.solvers.core.solver import Solver


@dataclass(frozen=True)
class Columns:
    """The time, the state, higher derivatives, the outputs, the sensitivities of the state and of the outputs and,
    with `counts_steps`, the step and its iterations.
    """

    problem: Problem
    derivatives: int
    counts_steps: bool

    @cached_property
    def names(self) -> list[str]:
        problem = self.problem
        higher = [problem.variables[variable] + "'" * order for variable, order in self._higher()]
        counts = [f"{name} (solver)" if name in problem.variables else name for name in ("step", "iterations")]
        return [
            problem.independent,
            *problem.state_names,
            *higher,
            *problem.outputs,
            *problem.solved_columns[len(problem.state_names) :],
            *(problem.derivative_names(problem.outputs) if problem.variation and problem.variation.names else ()),
            *(counts if self.counts_steps else ()),
        ]

    @cached_property
    def solved(self) -> slice | Indices:
        """Where the problem's `solved_columns` stand."""
        problem, own = self.problem, len(self.problem.state_names)
        if not problem.variation:
            return slice(1, 1 + own)
        places = np.arange(len(problem.solved_columns))
        return 1 + places + (places >= own) * (len(self._higher()) + len(problem.outputs))

    @cached_property
    def derived(self) -> Indices:
        """Where the higher derivatives, the outputs and the outputs' sensitivities stand."""
        is_derived = np.ones(len(self.names) - 2 * self.counts_steps, bool)
        is_derived[0] = is_derived[self.solved] = False
        return np.flatnonzero(is_derived)

    @cached_property
    def derived_names(self) -> list[str]:
        return [self.names[place] for place in self.derived]

    def rows_at(self, solver: Solver, times: Array, sampler: Sampler) -> Array:
        dense, columns = solver.dense, np.empty((len(self.names), len(times)))
        columns[0] = solver.constants[DIRECTION] * times + 0.0
        columns[self.solved] = sampling.derivatives(solver, times, solver.system.state, sampler)
        if len(self.derived):
            columns[self.derived] = self.derived_at(solver, times, sampler)
        if self.counts_steps:
            pieces = np.maximum(np.searchsorted(dense.edges[: dense.count], times) - 1, 0)
            has_begun = times > solver.control.origin
            columns[-2] = has_begun * (pieces + 1 + solver.accepted - dense.count)
            columns[-1] = np.where(has_begun, dense.iterations[pieces], 0)
        return columns.T

    def derived_at(self, solver: Solver, times: Array, sampler: Sampler) -> Array:
        """A row for each derived column."""
        system = solver.system
        parts = [sampling.derivatives(solver, times, self.higher_slots, sampler)] if self.higher_slots else []
        for routine in (system.outputs, system.varied_outputs):
            if routine.size:
                parts.append(sampling.routine_values(solver, routine, times, sampler))
        return np.vstack(parts)

    @cached_property
    def higher_slots(self) -> Slots | None:
        return Slots.of(self.problem.orders, *zip(*higher, strict=True)) if (higher := self._higher()) else None

    def _higher(self) -> list[tuple[int, int]]:
        return [(v, k) for v, order in enumerate(self.problem.orders) for k in range(order, self.derivatives + 1)]
