"""Finding the next element at the far end of the window: as wide as its polynomials allow, and not past a switch."""

from odered_cli.solvers.collocation.echoes import first_echo
from odered_cli.solvers.collocation.first_element import first_width
from odered_cli.solvers.collocation.gauss_newton import FAILED
from odered_cli.solvers.collocation.history import check_delays, first_breakpoint
from odered_cli.solvers.collocation.look_ahead import narrowest_last
from odered_cli.solvers.collocation.moving_switches import note_motion
from odered_cli.solvers.collocation.switches import edge_margin, first_flip
from odered_cli.solvers.collocation.trial import MOST_GROWTH, Trial, try_element
from odered_cli.solvers.collocation.window import (
    Window,
    is_spent,
    join_groups,
    length_of,
)
from odered_cli.solvers.core.breakpoints import add_breakpoint
from odered_cli.solvers.core.kernel import kernel
from odered_cli.solvers.core.march import NO_PROGRESS, chatter_outcome, is_chattering, note_stall
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.signals import lock_of
from odered_cli.solvers.core.solver import Solver, shortest_step

MOST_TREND = 0.5  # the least factor that a falling width is foreseen to fall by
WORK_PER_ELEMENT = 2e7  # multiplications that each earns, since a long window is solved many times as it grows
# A failure counts for so many successes, and so many failures join the groups. A first element may take a few.
SETBACK, MOST_SETBACKS = 8, 3


@kernel
def add_element(solver: Solver, window: Window) -> Outcome:
    """RUNNING, or what prevented it."""
    control, dense, element, obstacle = solver.control, solver.dense, length_of(solver), check_delays(solver)
    if obstacle != Outcome.RUNNING:
        return obstacle
    if dense.known + solver.rejected == 0 and solver.system.history_orders == 0:
        solver.step = first_width(solver)
    piece, start, is_finite, planned = dense.known, dense.edges[dense.known], True, 0.0
    # The window must span some thirty runaway times, which it could not do in elements much shorter than one.
    runaway_time = 1 / window.elements.runaway_rate[element - 1] if element > 0 else 0.0
    stop = start + min(solver.step, max(control.max_step, runaway_time))
    if element > 0 and window.single_additions == 0:
        stop = max(stop, start + narrowest_last(window, element - 1))
    locks, next_locks = window.elements.locks[element], window.elements.locks[element + 1]
    for switch in range(solver.system.switches if element == 0 else 0):
        locks[switch] = lock_of(solver.system.knots, solver.bands, switch)
    next_locks[:] = locks
    dense.known += 1
    while stop - start >= shortest_step(control, start) and not is_chattering(solver):
        dense.edges[piece + 1], dense.widths[piece] = stop, stop - start
        note_motion(solver, window, piece)
        trial = try_element(solver, window, piece)
        if trial.needs_preparing:
            dense.known -= 1
            return Outcome.UNPREPARED
        is_finite = trial.is_finite
        _count_setback(solver, window, trial)
        kink = min(first_breakpoint(solver, piece), first_echo(solver, window, piece)) if trial.has_converged else stop
        if kink < stop:
            next_locks[:], stop, planned = locks, kink, max(planned, stop - start)
            continue
        if not trial.is_good:
            if is_spent(window):
                break
            solver.rejected += 1
            next_locks[:], stop, planned = locks, _shorter_stop(solver, trial, start, stop), 0.0
            continue
        flip, margin = first_flip(solver, window, piece, piece), edge_margin(solver, piece)
        if flip.signal >= 0 and flip.time <= start + margin:
            locks[flip.signal] = next_locks[flip.signal] = flip.side
            note_stall(solver, flip.signal)
            add_breakpoint(solver, start, 1.0)
        elif flip.signal >= 0 and flip.time < stop - margin:
            next_locks[:] = locks
            stop, next_locks[flip.signal], planned = flip.time, flip.side, max(planned, stop - start)
        else:
            solver.step = max(_next_width(window, trial.factor, stop - start), planned)
            if stop - start > NO_PROGRESS * (start - control.origin):
                solver.stalls = 0
            window.unsolved += 1
            window.work -= WORK_PER_ELEMENT
            if (next_locks != locks).any():
                add_breakpoint(solver, stop, 1.0)
            return Outcome.RUNNING
    dense.known -= 1
    if is_chattering(solver):
        solver.stalls = 0  # the elements before it are still to be accepted
        return chatter_outcome(solver)
    return Outcome.STEP_UNDERFLOW if is_finite else Outcome.NOT_FINITE


@kernel
def _next_width(window: Window, factor: float, width: float) -> float:
    """Where the best width has just fallen, as before a close encounter, it is taken to fall as much again."""
    best, before = factor * width, window.best_width
    window.best_width = best
    return best * min(max(best / before, MOST_TREND), 1.0) if before > 0 and factor < MOST_GROWTH else best


@kernel
def _count_setback(solver: Solver, window: Window, trial: Trial) -> None:
    """An element that the iteration failed on, though its polynomials might have held the solution."""
    has_failed = window.elements.corrections[length_of(solver) - 1] == FAILED and trial.is_finite
    window.setbacks = max(window.setbacks + (SETBACK if has_failed else -1), 0)
    if window.setbacks > MOST_SETBACKS * SETBACK:
        join_groups(solver, window)


@kernel
def _shorter_stop(solver: Solver, trial: Trial, start: float, stop: float) -> float:
    """The equation may have no meaning past the run's end, so try ending there before falling short of it."""
    shorter, end = start + trial.factor * (stop - start), solver.control.end
    is_barred = not trial.is_finite or (not trial.has_converged and shorter < end)
    return end if start < end < stop and is_barred else shorter
