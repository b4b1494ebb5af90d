"""One pass over the run, a turn at a time, by whichever method it has come to."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from odered_cli.arrays import Array
from odered_cli.backends.choice import Backend
from odered_cli.run import cuts, steep_start
from odered_cli.run.instant import Instant
from odered_cli.run.jumps import Found, Jumps
from odered_cli.run.readings import event_bands
from odered_cli.run.table_ranges import first_excursion
from odered_cli.run.unannounced import first_unannounced_jump
from odered_cli.solvers.core import origin
from odered_cli.solvers.core.dense_output import affordable_pieces, locate
from odered_cli.solvers.core.events import scan_events
from odered_cli.solvers.core.march import Method, Start
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.solver import Solver, shortest_step
from odered_cli.solvers.core.system import Control, System
from odered_cli.solvers.methods import METHODS
from odered_cli.solvers.modes.monitor import ModeMonitor

PIECES_PER_TURN = 600
CONSTANT_DELAY_MARGIN = 1.01  # for the rounding of times
VARYING_DELAY_MARGIN = 10.0  # a delay that varies may grow to this many times its longest so far
PIECES_FOR_VARYING_DELAYS = 20_000  # and so many stay in any case
SIDE_TURNS = 150  # for a run that only prepares another
RINGING_MARGIN = 30.0  # in the pass's own tolerances: less is the error of reading high derivatives off a piece
RINGING_ROUNDING = 1e-14
# Of the next bounce, as foreseen: a far longer step would lose it in its rounding, and Taylor's grow a hundredfold.
STEP_AFTER_BOUNCE = 0.03
SHORTEST_AFTER_BOUNCE = 30.0  # shortest steps


class Plan(NamedTuple):
    """All times are those of the system, which runs forward."""

    system: System
    control: Control
    constants: Array
    method: str
    state: Array
    is_reduction: bool
    shared: dict[str, Any]  # what the answer's preparation leaves for the reference's

    def new_solver(self) -> Solver:
        method = METHODS[self.method]
        capacity, terms = (
            affordable_pieces(self.system.columns, PIECES_PER_TURN) + method.tentative_pieces(self.system),
            method.terms(self.system, self.control),
        )
        solver = Solver.at_origin(self.system, self.control, self.constants, self.state, capacity, terms)
        if self.system.history_orders:
            solver.breakpoints = origin.history_breakpoints(solver)
        return solver


class Integration:
    def __init__(
        self, plan: Plan, backend: Backend, solver: Solver, start: Start, monitor: ModeMonitor | None = None
    ) -> None:
        """Continues from whatever the solver's dense output holds."""
        self.plan, self.solver, self._backend = plan, solver, backend
        self.culprit = 0  # the number of the table or the event that a failure is about
        self.jumps = _jumps_at_origin(solver)
        self.outcome, self.start_floor = start.outcome, start.error_floor
        self._may_try_prelude = True
        self.stiff_since = np.inf  # where it changed its method for that reason
        self.monitor = monitor or (ModeMonitor() if start.watches_modes else None)
        self._take_up(METHODS[plan.method])

    @classmethod
    def begun(cls, plan: Plan, backend: Backend) -> "Integration":
        return cls(plan, backend, plan.new_solver(), Start())

    @property
    def is_running(self) -> bool:
        return self.outcome is Outcome.PAUSED

    @property
    def reached(self) -> float:
        """The solution and its events are final up to here."""
        trusted = self.monitor.merged_since if self.monitor else np.inf
        return float(min(self.solver.reached, trusted))

    @property
    def error_floor(self) -> float:
        """The relative error that the pass knows of by itself, and that a second pass may share."""
        ringing = self.monitor.ringing if self.monitor else 0.0
        is_ringing = ringing > RINGING_MARGIN * max(self.solver.control.rtol, RINGING_ROUNDING)
        return float(max(self.solver.error_floor, ringing if is_ringing else 0.0))

    @property
    def sampler(self) -> Callable[..., None]:
        """What reads its pieces fastest. See `Backend.sampler`."""
        return self._backend.sampler(self.method, self.solver)

    def advance(self) -> list[Found]:
        """Takes a turn, and returns the events in it."""
        solver, found, first_new = self.solver, self.solver.events, self.solver.dense.count
        may_lag = solver.system.event_shifts > solver.system.equation_shifts  # behind an event that reads ahead
        if self.jumps or may_lag:  # a reduction that has started again has pieces ahead too
            first_new = locate(solver.dense.edges, solver.scanned, 0, first_new)
        room = affordable_pieces(solver.system.columns, PIECES_PER_TURN) // 2
        solver.dense.make_room(self.method.tentative_pieces(solver.system) + room)
        solver.breakpoints.make_room()
        with np.errstate(all="ignore"):
            self.outcome = self._backend.take_turn(self.method, solver, self._workspace)
            if self.outcome is Outcome.UNPREPARED:
                self._prepare()
                first_new = solver.dense.count if solver.accepted == 0 else first_new
            elif self._should_hand_over():
                self._hand_over(self.outcome)
            elif self._has_steep_start():
                self._start_with_prelude()
                return []
            elif self.outcome.is_failure and may_lag:
                self._scan_to_failure()
            if self.monitor:
                self.outcome = self.monitor.review(
                    solver, first_new, self.outcome, partial(_integrate_aside, self.plan, self._backend)
                )
        if solver.control.stops_at_events and (excursion := first_excursion(solver, first_new)):
            piece, table = excursion
            time = solver.dense.edges[piece]
            if self.outcome not in (Outcome.STOPPED_BY_EVENT, Outcome.JUMPS) or time < solver.scanned:
                self.outcome, self.culprit, solver.scanned = Outcome.OUTSIDE_TABLE, table, min(solver.scanned, time)
                found.count = int((found.times[: found.count] <= time).sum())
        may_jump = solver.control.stops_at_events and solver.system.equation_has_poles
        if may_jump and (jump := first_unannounced_jump(solver, first_new, self.sampler)) is not None:
            self.outcome, solver.scanned = Outcome.UNANNOUNCED_JUMP, jump
            found.count = int((found.times[: found.count] <= jump).sum())
        events = self.collect_events()
        if self.outcome is not Outcome.JUMPS:
            return events
        with np.errstate(all="ignore"):
            return self._jump(events.pop().number, events)

    def collect_events(self) -> list[Found]:
        found = self.solver.events
        count, found.count = found.count, 0
        return [*map(Found, found.times[:count].tolist(), found.numbers[:count].tolist())] if count else []

    def run_aside(self) -> Outcome:
        """To the end, for a pass that only prepares another. No event makes it jump."""
        self._may_try_prelude = False
        if self.jumps:
            low, high = event_bands(self.solver)
            low[:], high[:] = -np.inf, np.inf
        for _ in range(SIDE_TURNS):
            if self.is_running:
                self.advance()
        return self.outcome

    def end_at(self, time: float) -> None:
        self.solver.control = self.solver.control._replace(end=time)

    def forget_before(self, time: float) -> None:
        """Drops the pieces before `time`, except those that a delay may still read."""
        solver, dense = self.solver, self.solver.dense
        if solver.system.shift_count and dense.count:
            with np.errstate(all="ignore"):
                solver.longest_delay = max(solver.longest_delay, origin.longest_delay(solver, min(time, self.reached)))
            if solver.system.shifts_are_constant:
                time -= CONSTANT_DELAY_MARGIN * solver.longest_delay
            else:
                oldest = dense.edges[max(dense.count - PIECES_FOR_VARYING_DELAYS, 0)]
                time = min(time - VARYING_DELAY_MARGIN * solver.longest_delay, oldest)
        kept_since = dense.kept_since
        dense.forget_before(time)
        if dense.kept_since != kept_since:
            solver.breakpoints.forget_before(dense.kept_since)
            if self.jumps:
                self.jumps.forget_before(dense.kept_since)

    def _scan_to_failure(self) -> None:
        """The scan for events may have stayed behind, and the run may then stop or jump before it fails."""
        solver, end = self.solver, self.solver.control.end
        self.end_at(min(solver.dense.edges[solver.dense.count], end))
        outcome = Outcome(scan_events(solver))
        self.end_at(end)
        if outcome is not Outcome.RUNNING:
            self.outcome = outcome

    def _jump(self, trigger: int, earlier: list[Found]) -> list[Found]:
        """Returns the turn's events, with those of this instant."""
        solver, restarts = self.solver, list["Integration"]()

        def restart(time: float, state: Array) -> Solver | Outcome:
            if not (restarts and np.array_equal(restarts[0].plan.state, state)):
                restarts[:] = [self._restarted(time, state)]
            return restarts[0].solver if restarts[0].is_running else restarts[0].outcome

        assert self.jumps
        instant = Instant(solver, self.jumps, trigger, restart if self.plan.is_reduction else None)
        earlier = [instant.with_state_before(found) for found in earlier]
        self.outcome, self.culprit = instant.settle(), instant.culprit
        if not (restarts or instant.has_jumped or self.outcome.is_failure):
            return earlier + instant.found
        cuts.cut(solver, instant.piece, instant.time, instant.state)
        if self.is_running and restarts:
            restart(instant.time, instant.state)
            self._continue_from(restarts[0])
        elif self.is_running:
            cuts.set_bands_after_jump(solver, instant.held_switches)
            shortest = SHORTEST_AFTER_BOUNCE * shortest_step(solver.control, instant.time)
            solver.step = min(solver.step, max(STEP_AFTER_BOUNCE * instant.bounce, shortest))
        self._take_up(self.method)
        return earlier + instant.found

    def _restarted(self, time: float, state: Array) -> "Integration":
        """The reduction through a state, until its own pieces are all the past that it reads."""
        control = self.solver.control
        end = control.end if control.end - time > steep_start.prelude_length(control) else time + self.solver.step
        control = control._replace(origin=time, end=end, stops_at_events=False)
        plan = self.plan._replace(control=control, state=state.copy(), method=self.method.name, shared={})
        fresh = Integration.begun(plan, self._backend)
        while True:
            fresh.solver.accepted = control.max_steps - 1  # a lower limit would also bind the runs that prepare it
            if fresh.run_aside() not in (Outcome.MAX_STEPS, Outcome.COMPLETED):
                fresh.outcome = Outcome.NO_SLOW_SOLUTION if fresh.is_running else fresh.outcome
                return fresh
            fresh.outcome, now = Outcome.PAUSED, fresh.solver.dense.edges[fresh.solver.dense.count]
            delay = (
                CONSTANT_DELAY_MARGIN * origin.longest_delay(fresh.solver, now) if plan.system.equation_shifts else 0
            )
            if now - delay >= time:
                return fresh
            fresh.end_at(max(fresh.solver.control.end, now + delay))

    def _continue_from(self, fresh: "Integration") -> None:
        self.outcome, self.start_floor = fresh.outcome, max(self.start_floor, fresh.start_floor)
        self.monitor = self.monitor or fresh.monitor
        if self.is_running:
            cuts.append_pieces(self.solver, fresh.solver)

    def _prepare(self) -> None:
        solver, prepare = self.solver, self.method.prepare
        assert prepare is not None
        start = prepare(solver, partial(_integrate_aside, self.plan, self._backend), self.plan.shared)
        solver.is_prepared = True
        self.outcome, self.start_floor = start.outcome, max(self.start_floor, start.error_floor)
        self.monitor = self.monitor or (ModeMonitor() if start.watches_modes else None)

    def follow_into_stiffness(self, answer: "Integration") -> None:
        """Changes a reference's method where the answer has found the problem stiff. Noise can hide that from it."""
        if self.is_running and self.reached >= answer.stiff_since and Outcome.STIFF in self.method.successors:
            self._hand_over(Outcome.STIFF)

    def _hand_over(self, cause: Outcome) -> None:
        if cause is Outcome.STIFF:
            self.stiff_since = self.reached
        self._take_up(METHODS[self.method.successors[cause]])
        self.outcome, self.solver.stiff_samples = Outcome.PAUSED, 0

    def _should_hand_over(self) -> bool:
        solver, outcome, control = self.solver, self.outcome, self.solver.control
        if outcome not in self.method.successors or not (control.may_change_method or outcome is Outcome.UNSUITED):
            return False
        if outcome is not Outcome.NOT_FINITE:
            return True
        # Only a 0/0 on the run's first or last point stops a method: it steps over one inside.
        now = solver.dense.edges[solver.dense.count]
        if now > control.origin and control.end - now > steep_start.PRELUDE * shortest_step(control, control.end):
            return False
        solver.step = control.first_step or origin.FIRST_STEP * (control.end - control.origin)
        return True

    def _has_steep_start(self) -> bool:
        control = self.solver.control
        is_stuck = self.outcome in (Outcome.STEP_UNDERFLOW, Outcome.NOT_FINITE)
        return (
            is_stuck and self._may_try_prelude and self.reached <= control.origin + steep_start.prelude_length(control)
        )

    def _start_with_prelude(self) -> None:
        self._may_try_prelude, plan = False, self.plan
        control, constants = steep_start.in_elapsed_time(plan.control, plan.constants)
        prelude = Integration.begun(plan._replace(control=control, constants=constants, shared={}), self._backend)
        if prelude.run_aside() is not Outcome.COMPLETED:
            return
        end, self.solver = self.solver.control.end, plan.new_solver()
        self.end_at(end)
        self.jumps = _jumps_at_origin(self.solver)
        steep_start.take_over(self.solver, prelude.solver)
        self.outcome, self.monitor, self.start_floor = (
            Outcome.PAUSED,
            prelude.monitor and ModeMonitor(),
            prelude.start_floor,
        )
        self._take_up(prelude.method)

    def _take_up(self, method: Method) -> None:
        solver, (least, most) = self.solver, method.rtol_range
        if not least <= solver.control.rtol <= most:
            solver.control = solver.control._replace(rtol=min(max(solver.control.rtol, least), most))
        solver.dense.pad_series(method.terms(solver.system, solver.control))
        self.method, self._workspace = method, method.workspace(solver)


def _jumps_at_origin(solver: Solver) -> Jumps | None:
    if not solver.system.has_jumps:
        return None
    with np.errstate(all="ignore"):
        return Jumps.at_origin(solver)


def _integrate_aside(plan: Plan, backend: Backend, solver: Solver) -> Outcome:
    return Integration(plan, backend, solver, Start()).run_aside()
