"""Runs a solver's turns on one back end or the other. Both work on the same records, so a run can change midway."""

import time
from collections.abc import Callable
from typing import Any

from odered_cli.backends.processors import check_chosen_processor
from odered_cli.model.build import Model
from odered_cli.problem.errors import Fault, InputError
from odered_cli.solvers.core.dense_output import sample
from odered_cli.solvers.core.march import Method, march
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.solver import Solver

BACKENDS = ("auto", "numpy", "compiled")
COMPILED_TURNS = 100  # a compiled turn does this many interpreted ones, and still ends within a blink
# Rough seconds, which decide only when `auto` stops interpreting.
PATIENCE, LOAD_SECONDS, COMPILE_SECONDS = 0.75, 0.3, 6.0
MOST_INTERPRETED_ENTRIES = 20_000  # of the Jacobian; beyond, NumPy takes seconds a step, and thrice the memory
MOST_INTERPRETED_SHIFTS = 100  # as a refined quadrature has; beyond, the first turn alone outlasts the compiler
LEAST_PROGRESS = 0.1  # a run that crawls is often about to fail or stop, so a forecast counts for only so much


class Backend:
    def __init__(self, model: Model, choice: str, announce: Callable[[str], None] | None = None) -> None:
        if choice not in BACKENDS:
            raise InputError(Fault("backend", None, f"unknown back end {choice!r}", "Choose auto, numpy or compiled."))
        if choice != "numpy":
            check_chosen_processor()
        self._memo, self._choice, self._announce = model.memo, choice, announce
        self.is_compiling = False
        self.name = "numpy"  # becomes "compiled" with the first compiled turn
        self._seconds = 0.0

    def take_turn(self, method: Method, solver: Solver, workspace: Any) -> Outcome:
        code = self._memo.get(method.step) if self._choice != "numpy" else None
        if code is None and (self._choice == "compiled" or self._is_worth_compiling(method, solver)):
            code = self.machine_code(method, solver)
        solver.turn = method.turn(solver.system) * (1 if code is None else COMPILED_TURNS)
        if code is not None:
            self.name = "compiled"
            return Outcome(code(method.step, solver, workspace, method.tentative_pieces(solver.system)))
        began = time.perf_counter()
        outcome = march(method.step, solver, workspace, method.tentative_pieces(solver.system))
        spent = time.perf_counter() - began
        self._seconds += spent
        self._memo["seconds"] = self._memo.get("seconds", 0.0) + spent
        return Outcome(outcome)

    def machine_code(self, method: Method, solver: Solver) -> Callable[..., int]:
        """`march`, with the routines that it calls loaded."""
        if method.step not in self._memo:
            self.is_compiling = True
            self._memo[method.step] = self._compile(method, solver)
            self.is_compiling = False
        return self._memo[method.step]

    def sampler(self, method: Method, solver: Solver) -> Callable[..., None]:
        """`sample`, as machine code if the method has run as that."""
        if self.name == "numpy" or method.step not in self._memo or not solver.dense.count:
            return sample
        from odered_cli.backends import compiled

        return compiled.solver_code(method, lambda: None).sample

    def _is_worth_compiling(self, method: Method, solver: Solver) -> bool:
        """Once the time spent on this model, or the time that this run seems to need, exceeds the compiler's."""
        spent, control = self._memo.get("seconds", 0.0), solver.control
        is_large = len(solver.system.partials.slot) > MOST_INTERPRETED_ENTRIES
        if self._choice == "auto" and (is_large or solver.system.equation_shifts > MOST_INTERPRETED_SHIFTS):
            return True
        if self._choice != "auto" or spent < PATIENCE:
            return False
        from odered_cli.backends import compiled

        done = (solver.dense.edges[solver.dense.count] - control.origin) / (control.end - control.origin)
        forecast = self._seconds * (1 / max(done, LEAST_PROGRESS) - 1)
        return bool(max(spent, forecast) > (LOAD_SECONDS if compiled.is_ready(method) else COMPILE_SECONDS))

    def _compile(self, method: Method, solver: Solver) -> Callable[..., int]:
        from odered_cli.backends import compiled

        def announce() -> None:
            if self._announce:
                self._announce(f"compiling the {method.name} solver, once for all problems (a few seconds)")

        code = compiled.solver_code(method, announce)
        compiled.load_routines(solver.system, method)
        return code.march
