"""The one step loop, and the protocol by which a method joins it."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

from odered_cli.solvers.core.events import scan_events
from odered_cli.solvers.core.kernel import inlined_kernel, kernel
from odered_cli.solvers.core.origin import first_step, set_bands
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import Control, System

MOST_STALLS = 30  # flips in a row at one time, beyond one for each switch and shift, that count as chatter
NO_PROGRESS = 1e-10  # of a step, or of the time elapsed
STEPS_WORTH_LEAVING = 2000  # still to go, before a change of method pays
BREAKPOINTS_PER_STEP = 2  # at most: one at each of its ends


class Start(NamedTuple):
    """What a method's preparation found."""

    outcome: Outcome = Outcome.PAUSED
    watches_modes: bool = False  # fast modes that do not run away must be monitored
    error_floor: float = 0.0  # how far the slow solution at the start is itself uncertain


class Preparation(Protocol):
    def __call__(self, solver: Solver, integrate: Callable[[Solver], Outcome], shared: dict[str, Any]) -> Start:
        """Python's part, once `step` has returned UNPREPARED. `integrate` takes another solver to its end.

        `shared` is the same for the answer and its reference.
        """


class Method(NamedTuple):
    """All that the driver knows of a method."""

    name: str
    # A kernel that makes one attempt: it appends to the dense output what it accepts, takes its work off `solver.turn`,
    # and returns RUNNING to go on.
    step: Callable[[Solver, Any], Outcome]
    workspace: Callable[[Solver], Any]  # the record that `step` keeps between calls; no checkpoint holds it
    terms: Callable[[System, Control], int]  # in each piece's series
    turn: Callable[[System], float]  # about a twentieth of a second of interpreted work
    at_point: tuple[str, ...]  # the routines that `step` calls by `evaluate`, beyond those that `march` does
    at_points: tuple[str, ...]  # and by `evaluate_many`
    successors: Mapping[Outcome, str]  # the method that takes over on an outcome
    prepare: Preparation | None = None
    tentative_pieces: Callable[[System], int] = lambda system: 1
    rtol_range: tuple[float, float] = (0.0, float("inf"))
    expands_variables: bool = False  # the degree is that of a variable, not of each of its state columns

    def highest_derivative(self, solver: Solver) -> int:
        """That its pieces hold of every variable."""
        degree = self.terms(solver.system, solver.control) - 1
        return degree if self.expands_variables else degree + min(solver.system.order_pairs)[0] - 1


@kernel
def march(step: Callable[[Solver, Any], Outcome], solver: Solver, workspace: Any, tentative_pieces: int) -> Outcome:
    """Runs until the end, an event, a failure, a full buffer, or the end of the turn."""
    if not solver.has_bands and solver.system.switches + solver.system.history_orders > 0:
        set_bands(solver)
    solver.has_bands = True
    if solver.step == 0:
        solver.step = first_step(solver)
    while solver.turn > 0:
        outcome = _between_steps(solver, tentative_pieces)
        if outcome == Outcome.RUNNING:
            outcome = step(solver, workspace)
        if outcome != Outcome.RUNNING:
            return outcome
    return Outcome.PAUSED


@inlined_kernel
def is_chattering(solver: Solver) -> bool:
    return solver.stalls > MOST_STALLS + solver.system.switches + solver.system.equation_shifts


@inlined_kernel
def note_stall(solver: Solver, signal: int) -> bool:
    """Counts a crossing that came with no progress, and returns whether more are allowed."""
    solver.stalls += 1
    solver.stalled_signal = signal
    return not is_chattering(solver)


@inlined_kernel
def chatter_outcome(solver: Solver) -> Outcome:
    return Outcome.SLIDING if solver.stalled_signal < solver.system.switches else Outcome.CEASES


@inlined_kernel
def _between_steps(solver: Solver, tentative_pieces: int) -> Outcome:
    dense, breakpoints = solver.dense, solver.breakpoints
    now = dense.edges[dense.count]
    if len(solver.system.events.stops) > 0 and solver.scanned < now:
        outcome = scan_events(solver)
        if outcome != Outcome.RUNNING:
            return outcome
    if len(solver.system.events.stops) == 0 or solver.scanned >= min(now, solver.control.end):
        solver.scanned = now
    if now >= solver.control.end:
        return Outcome.COMPLETED
    if solver.accepted >= solver.control.max_steps:
        return Outcome.MAX_STEPS
    if is_chattering(solver):
        return chatter_outcome(solver)
    is_full = dense.count + tentative_pieces > len(dense.widths)
    if is_full or breakpoints.count + BREAKPOINTS_PER_STEP > len(breakpoints.times):
        return Outcome.PAUSED
    return Outcome.RUNNING
