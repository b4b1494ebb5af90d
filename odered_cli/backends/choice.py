"""Runs a solver's turns on one back end or the other. Both work on the same arrays, so a run can change midway."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from odered_cli.backends.model import Model
from odered_cli.backends.systems import SYSTEM_ROUTINES
from odered_cli.problem.errors import Fault, InputError
from odered_cli.solvers.methods import Method
from odered_cli.solvers.outcome import Outcome
from odered_cli.solvers.system import Control, System
from odered_cli.solvers.track import Track

BACKENDS = ("auto", "numpy", "compiled")
COMPILED_TURNS = 100  # a compiled turn does this many interpreted ones, and still ends within a blink
# Rough seconds, which decide only when `auto` stops interpreting.
PATIENCE, LOAD_SECONDS = 1.0, 1.0


def _with_addresses(system: System, addresses: list[int]) -> System:
    return System._make((*addresses, *system[len(addresses) :]))


class Backend:
    def __init__(self, model: Model, choice: str) -> None:
        if choice not in BACKENDS:
            raise InputError(Fault("backend", None, f"unknown back end {choice!r}", "Choose auto, numpy or compiled."))
        self.model, self.choice = model, choice
        self.announce: Callable[[str], None] | None = None
        self.is_compiling = False
        self.name = "numpy"  # becomes "compiled" with the first compiled turn
        self._seconds = 0.0

    def run(self, method: Method, system: System, control: Control, track: Track, work: Any) -> Outcome:
        turn = method.turn(system)
        native = self.model.memo.get(method.module) if self.choice != "numpy" else None
        if native is None and (self.choice == "compiled" or self._is_worth_compiling(method, control, track)):
            self.is_compiling = True
            native = self.model.memo[method.module] = self._compile(method, system, control, track, work)
            self.is_compiling = False
        if native is not None:
            self.name = "compiled"
            advance, addresses = native
            # The solver was compiled for exactly these types, and does not check them.
            return Outcome(advance(_with_addresses(system, addresses), control, track, work, turn * COMPILED_TURNS))
        began = time.perf_counter()
        with np.errstate(all="ignore"):
            outcome = method.advance(system, control, track, work, turn)
        spent = time.perf_counter() - began
        self._seconds += spent
        self.model.memo["seconds"] = self.model.memo.get("seconds", 0.0) + spent
        return outcome

    def _is_worth_compiling(self, method: Method, control: Control, track: Track) -> bool:
        """Once the time spent on this model, or the time that this run seems to need, exceeds the compiler's."""
        spent = self.model.memo.get("seconds", 0.0)
        if self.choice != "auto" or spent < PATIENCE:
            return False
        from odered_cli.backends import compiled

        cost = LOAD_SECONDS if compiled.is_ready(method.module) else method.compile_seconds
        done = (track.edges[track.cursor[0]["count"]] - control.origin) / (control.end - control.origin)
        # A run that crawls is often about to fail or stop, so the forecast counts for only so much.
        return bool(max(spent, self._seconds * (1 / max(done, 0.1) - 1)) > cost)

    def _compile(self, method: Method, system: System, control: Control, track: Track, work: Any) -> tuple[Any, Any]:
        from odered_cli.backends import compiled

        if self.announce and not compiled.is_ready(method.module):
            self.announce(
                f"compiling the {method.name} solver, once for all problems (about {method.compile_seconds:.0f} s)"
            )
        known = compiled.routine_addresses(self.model, method.routines, method.pointwise)
        addresses = [known.get(name, 0) for name in SYSTEM_ROUTINES]
        native = _with_addresses(system, addresses)
        return compiled.solver(method.module, (native, control, track, work, 1.0)), addresses
