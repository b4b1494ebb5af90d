"""Following tangents along the reduced flow, by the QR method.

Tangents solve the variational equation, reduced like the equation itself. Left alone they would all turn towards the
direction that grows fastest. So after each interval their matrix is factored as Q R, and they go on as Q. Exponent k
is the sum of log R_kk over the time (Benettin, Galgani, Giorgilli and Strelcyn, Meccanica 15, 1980). For a delay
equation the tangents are functions over the last delay (Farmer, Physica D 4, 1982).

An error of the solver, relative to the largest tangent, is magnified in R_kk by the spread of R's diagonal. Each
interval is therefore chosen to keep that spread near 1/sqrt(tolerance).
"""

import math
import random
from collections.abc import Callable, Iterator

import numpy as np

from odered_cli.analysis.lyapunov.factors import Factors
from odered_cli.analysis.lyapunov.growth import Growth
from odered_cli.analysis.lyapunov.norms import coordinates, scales_at
from odered_cli.analysis.lyapunov.tangent_pass import DIED_OUT, LEAST_SIZE, TangentPass
from odered_cli.arrays import TINY, Array
from odered_cli.backends.choice import Backend
from odered_cli.problem.problem import Kind, Problem, Settings
from odered_cli.problem.settings import DEFAULT_RTOL
from odered_cli.problem.variation import with_tangents
from odered_cli.run import plans
from odered_cli.run.attempt import Attempt
from odered_cli.run.estimate import Estimate, Reference
from odered_cli.run.run import Released, Request, Run, with_meshes
from odered_cli.run.sensitivities import tangent_settings
from odered_cli.solvers.core.origin import starting_slots
from odered_cli.solvers.core.outcome import Outcome

WORST_INTEGRAL = 1e-6  # relative error; a run of finite length leaves more in an exponent
SEED = 0  # of the first tangents, which are random so that none lies in an invariant subspace
LEAST_INTERVALS = 200  # ten for each block of the average
SPREAD_RANGE = (math.log(1e2), math.log(1e6))
MOST_GROWTH = 2.0  # from one interval to the next
LONGEST_SPREAD = 1.6  # times the logarithm that is aimed at; an interval with more is taken again, shorter
FEWEST_STEPS = 2  # unless it has no more steps than this, and so holds a jump
STRETCH = 1.1  # an interval that falls this little short of the end is lengthened to reach it
SCALE_SAMPLES = 16
MOST_MAGNIFIED = 0.1  # a larger relative error of R_kk leaves nothing of it
VARYING_DELAY_WAIT = 2.0  # longest delays, before a varying one is taken to have left the history


def starting_rate(problem: Problem, settings: Settings) -> tuple[Array, float, float]:
    """The state columns' units, the slow rate and the longest delay, at the start."""
    plan = plans.answer_plan(problem, settings, 1.0)
    solver, start = plan.new_solver(), np.array([plan.control.origin])
    scales, rate = scales_at(solver, start, abs(settings.end - settings.start))
    with np.errstate(all="ignore"):
        offsets = plan.system.offsets.at_point(plan.control.origin, starting_slots(solver)[:, 0], solver.constants)
    return scales, rate, max([0.0, *(-offset for offset in offsets[: plan.system.equation_shifts] if offset < 0)])


class Tangents:
    """Iterate over `follow()`, then read `growth`, and `run` for how it ended. Times are the system's."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        count: int,
        transient: float,
        backend: str,
        announce: Callable[[str], None] | None = None,
    ) -> None:
        self.intervals, self.has_lost_digits = 0, False
        self._tightness, rtol = plans.first_tightness(settings), settings.rtol or DEFAULT_RTOL
        self._tolerance = max(rtol * self._tightness, plans.TIGHTEST_RTOL)
        self._spread = float(np.clip(-math.log(rtol) / 2, *SPREAD_RANGE))
        self._size = max(LEAST_SIZE, settings.atol / rtol / DIED_OUT)  # of a unit tangent
        problem = with_meshes(problem, settings, backend, WORST_INTEGRAL)
        self.scales, self.rate, _ = starting_rate(problem, settings)
        self._fast_gain = 0.0  # the most that a fast mode has gained on the last tangent since a start, in e-folds

        varied = with_tangents(problem, count)
        starts = np.random.default_rng(SEED).normal(size=(len(self.scales), count))
        starts = starts if problem.kind is Kind.DELAY else np.linalg.qr(starts)[0]
        settings = tangent_settings(varied, settings, self._size * self.scales * starts.T)
        plan = plans.answer_plan(varied, settings, self._tightness)
        self._origin, self._end, self._settled = plan.control.origin, plan.control.end, plan.control.origin + transient
        is_whole = count == len(self.scales) and problem.kind is not Kind.DELAY
        self.growth = Growth(count, plan.state[: len(self.scales)].copy(), is_whole)
        self.leading = self.scales * starts[:, 0]  # the first tangent, at the last entry of `growth`

        def begin(chosen: Backend) -> tuple[Attempt, Released]:
            nothing = Estimate.of_no_rows(len(plan.state))
            attempt = Attempt(1, self._tightness, TangentPass.begun(plan, chosen), Reference(nothing), self._origin)
            return attempt, Released(-np.inf, nothing, [])

        request = Request(estimate=False, backend=backend, measures_rules=False, announce=announce)
        self.run = Run(varied, settings, request, begin)

    @property
    def progress(self) -> float:
        return (self.run.attempt.rows_until - self._origin) / (self._end - self._origin)

    @property
    def _pass(self) -> TangentPass:
        assert isinstance(self.run.answer, TangentPass)
        return self.run.answer

    def follow(self) -> Iterator[None]:
        """Yields after every turn."""
        span, jitter = self._end - self._origin, random.Random(SEED)
        interval, began = min(1 / self.rate, span / LEAST_INTERVALS), self._origin
        while began < self._end and (self._pass.is_running or self._pass.has_paused):
            longest = span / LEAST_INTERVALS * jitter.uniform(0.5, 1.0)  # even ones could fall in step with a period
            goal, steps = self._settled if began < self._settled else self._end, self._pass.solver.accepted
            start = self._pass.state.copy() if self._can_restart else None
            stop = max(began + interval, math.nextafter(began, math.inf))
            self._pass.head_for(goal if began + STRETCH * interval >= goal else stop, self.scales * self._size)
            yield from self._turns()
            if self.run.is_interrupted and self._pass.is_running:
                return
            now, steps = self._pass.now, self._pass.solver.accepted - steps
            if not self._pass.has_paused or self._reads_history():
                began, interval = now, min(MOST_GROWTH * interval, longest)
                continue
            factors = self._factors(began)
            interval = min((now - began) * self._spread / (factors.spread + TINY), MOST_GROWTH * interval, longest)
            is_too_long = factors.spread > LONGEST_SPREAD * self._spread and steps > FEWEST_STEPS
            if is_too_long and start is not None:
                self._restart(began, start)
            else:
                self._renormalise(factors, steps, began)
                began = now
        self._conclude()

    def _turns(self) -> Iterator[None]:
        attempt, problem = self.run.attempt, self.run.problem
        while attempt.answer.is_running and not self.run.is_interrupted:
            if problem.events:
                attempt.advance(problem)
                del attempt.events[:-1]  # only one that stops the run is reported
            else:
                attempt.answer.advance()
            attempt.rows_until = attempt.answer.reached
            yield

    def _conclude(self) -> None:
        answer = self._pass
        if answer.has_paused:
            answer.outcome = Outcome.MODES_MERGE if answer.has_merged_modes else Outcome.COMPLETED
        if answer.outcome is Outcome.COMPLETED:
            self.run.attempt.rows_until = self._end

    def _reads_history(self) -> bool:
        """The tangents' histories are formulas, which cannot be recombined."""
        if self.intervals or self.run.problem.kind is not Kind.DELAY:
            return False
        wait = 1.0 if self._pass.solver.system.shifts_are_constant else VARYING_DELAY_WAIT
        return self._pass.now - self._origin <= wait * self._pass.longest_delay()

    def _factors(self, began: float) -> Factors:
        answer = self._pass
        if answer.now <= self._settled and (self.intervals + 1).bit_count() == 1:  # the start may not be typical
            times = np.linspace(max(began, answer.solver.dense.edges[0]), answer.now, SCALE_SAMPLES)
            self.scales, self.rate = scales_at(answer.solver, times, self._end - self._origin)
        delay = answer.longest_delay() if self.run.problem.kind is Kind.DELAY else 0.0
        return Factors.of(coordinates(answer, self.scales * self._size, delay))

    def _renormalise(self, factors: Factors, steps: int, began: float) -> None:
        answer, now, logarithms = self._pass, self._pass.now, factors.logarithms + self._pass.tally.logarithms
        at_end = max(self._tolerance, answer.error_floor, answer.start_floor) * factors.magnifications()
        in_steps = self._tolerance * answer.tally.magnifications
        errors, is_lost = at_end + steps * in_steps, np.maximum(at_end, in_steps) > MOST_MAGNIFIED
        ends_transient = began < self._settled <= now
        errors = np.where(is_lost, np.abs(logarithms), errors)
        self.growth.add(now - self._origin, logarithms, errors, answer.state[: len(self.scales)].copy(), ends_transient)
        self.leading = self.scales * factors.rows[0, : len(self.scales)]
        self.has_lost_digits |= bool(is_lost.any())
        self.intervals += 1
        # A fast mode that does not run away is let in by every step's error, and would outlast a shrinking tangent.
        # One that oscillates may even grow, at up to the slow rate.
        self._fast_gain += answer.has_oscillating_modes * self.rate * (now - began) - logarithms[-1]
        may_hold_fast_modes = answer.monitor is not None and self._fast_gain > self._spread
        if (is_lost.any() or may_hold_fast_modes) and now < self._end and self._can_restart:
            tangents = factors.orthonormal_rows() * self.scales * self._size
            self._restart(now, np.append(answer.state[: len(self.scales)], tangents))
        else:
            answer.recombine(factors.weights())

    @property
    def _can_restart(self) -> bool:
        """The transient may end on a round time at which an event fires, and a fresh pass would not know its side."""
        is_round = self._origin < self._pass.now == self._settled and bool(self.run.problem.events)
        return self.run.problem.kind is not Kind.DELAY and not (self._pass.has_merged_modes or is_round)

    def _restart(self, time: float, state: Array) -> None:
        attempt, self._fast_gain = self.run.attempt, 0.0
        attempt.answer, attempt.rows_until = self._pass.restarted(time, state), time
