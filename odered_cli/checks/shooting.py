"""Rows held against the problem's solution through an earlier row.

For a singular equation that solution is the reduction, which the state alone fixes. Rows that hold a fast mode solve
the equation as well as it does, but part from it within a few fast times, by about the amplitude of that mode.

One solution from the start may part from good rows by chaos alone, so the rows are taken in legs. A second, nudged
solution measures how much each leg magnifies errors. The next leg starts where that has reached a limit, and never
sooner: over a short enough leg, any drift would stay within the threshold.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from odered_cli.arrays import Array, Indices
from odered_cli.checks.curve import Curve, Mask
from odered_cli.checks.distance import NUDGE, TRUSTED_ERROR, nudge_of
from odered_cli.checks.result import Measurement
from odered_cli.checks.trajectory import Trajectory
from odered_cli.run.integration import Integration
from odered_cli.solvers.core.outcome import Outcome

GROWTH_LIMIT = 10.0  # of errors within a leg, so rows with one digit more than the threshold asks for can pass
LINEAR_GROWTH = 1e4  # beyond it the nudge is no longer small, and the true growth may be any amount more
OVERLAP = 3.0  # fast times by which a leg reaches into the next, so that one of them sees a fast mode change in full
LENGTHENING = 3  # from the rows that one leg took to those that the next is tried on
FLOOR_MARGIN = 10.0  # the solver's error floors are rough
NO_SOLUTION = 1.0  # the error of a row where the problem has no solution
PARTED = "the trajectory parts from the reduction. If it solves the equation, it holds a fast mode"


class Leg(NamedTuple):
    """The arrays have an entry for each row that the solution has reached, after the one that it started from."""

    misses: Array  # a row for each state column
    growth: Array  # the most by which an error at the start has been magnified so far; NaN if that is unknown
    own_error: float  # of the solution
    outcome: Outcome


def measure_reduction(trajectory: Trajectory, threshold: float) -> Measurement:
    """Whether a trajectory is the reduction. The other checks would accept a solution that holds a fast mode."""
    measured = Shooting(trajectory, threshold).measure()
    if (measured.errors > threshold).any():
        return replace(measured, note=measured.note or PARTED)
    # As when a pulse has struck an undamped fast mode: the trajectory agrees with a solution that rings too.
    if (floor := _error_floor(trajectory.from_initial_values)) > threshold:
        obstacle = f"the reduction itself is free of fast modes only to about {floor:.1g}. Loosen --threshold"
        return Measurement(measured.times, np.full(measured.errors.shape, np.nan), obstacle=obstacle)
    return measured


def _error_floor(integration: Integration) -> float:
    return max(integration.error_floor, integration.start_floor)


class Shooting:
    def __init__(self, trajectory: Trajectory, threshold: float) -> None:
        self.trajectory = trajectory
        self.threshold = threshold
        self.last = len(trajectory.times) - 1
        self.errors = np.full(trajectory.states.shape, np.nan)
        self.errors[:, 0] = 0.0  # the first leg starts from the initial values, which another check compares
        self.error_floors = np.zeros(trajectory.states.shape)
        self.note = ""
        self.obstacle = "the rows part from the problem's solution, but chaos or the solver's own error may explain it"
        fast_times = [frozen.fast.time for frozen in trajectory.frozen]
        self.overlaps = OVERLAP * np.interp(trajectory.times, trajectory.samples[0], fast_times)

    def measure(self) -> Measurement:
        misses, _ = self._misses(self.trajectory.from_initial_values, 0, self.last)
        if misses.shape[1] == self.last and misses.max() <= self.threshold:
            self.errors[:, 1:] = misses
        else:
            self._go_by_legs()
        return Measurement(self.trajectory.times, self.errors, self.error_floors, self.note, self.obstacle)

    def _go_by_legs(self) -> None:
        first, length, start_error = 0, self.last, 0.0
        while first < self.last:
            last = min(first + length, self.last)
            leg = self._leg(first, last)
            if not len(leg.growth):
                self._give_up(first, leg.outcome)
                return
            following = self._next_start(first, leg)
            until = self.trajectory.times[following] + self.overlaps[following]
            if leg.outcome is Outcome.COMPLETED and last < self.last and self.trajectory.times[last] <= until:
                length *= LENGTHENING
                continue
            count = int(np.searchsorted(self.trajectory.times, until, side="right")) - first - 1
            if self._record(first, leg, count, start_error):
                return
            start_error = float(leg.misses[:, following - first - 1].max())
            length = LENGTHENING * count
            first = following

    def _next_start(self, first: int, leg: Leg) -> int:
        """The last row within the limit on growth. One at a jump will not do, since it may show either side."""
        rows = first + 1 + np.arange(len(leg.growth))
        is_usable = (rows == rows[-1]) | ~self._is_at_jump(rows)
        within = rows[is_usable & ~(leg.growth > GROWTH_LIMIT)]
        return int(within[-1] if len(within) else rows[is_usable][0])

    def _is_at_jump(self, rows: Indices) -> Mask:
        return self.trajectory.guide.is_at_jump(self.trajectory.times[rows])

    def _record(self, first: int, leg: Leg, count: int, start_error: float) -> bool:
        """Keeps the misses of the leg's first `count` rows, and says whether one of them is a fault."""
        misses, growth = leg.misses[:, :count], leg.growth[:count]
        rows = slice(first + 1, first + 1 + len(growth))
        floors = np.where(growth <= LINEAR_GROWTH, growth * (start_error + leg.own_error), np.inf)
        is_fault = misses > self.threshold + floors
        is_kept = is_fault | ~(misses <= self.errors[:, rows])
        self.errors[:, rows] = np.where(is_kept, misses, self.errors[:, rows])
        self.error_floors[:, rows] = np.where(is_kept, floors, self.error_floors[:, rows])
        return bool(is_fault.any())

    def _leg(self, first: int, last: int) -> Leg:
        trajectory = self.trajectory
        state = trajectory.states[:, first] if first else trajectory.subject.initial
        is_whole = (first, last) == (0, self.last)
        integration = trajectory.from_initial_values if is_whole else self._integrated(first, last, state)
        misses, curve = self._misses(integration, first, last)
        rows = slice(first + 1, first + 1 + misses.shape[1])
        growth = np.full(misses.shape[1], np.nan)
        nudge = nudge_of(state, trajectory.sizes[:, first])
        for sign in (1, -1) if len(growth) else ():  # one side may lie outside the equation's domain
            nudged = self._curve(self._integrated(first, rows.stop - 1, state + sign * nudge))
            if count := int(np.searchsorted(trajectory.times[rows], nudged.end, side="right")):
                times, sizes = trajectory.times[rows][:count], trajectory.sizes[:, rows][:, :count]
                growth[:] = np.inf
                growth[:count] = nudged.misses(times, curve.states(times), sizes).max(axis=0) / NUDGE
                break
        own_error = TRUSTED_ERROR + FLOOR_MARGIN * _error_floor(integration)
        return Leg(misses, np.maximum.accumulate(np.maximum(growth, 1.0)), own_error, integration.outcome)

    def _integrated(self, first: int, last: int, state: Array) -> Integration:
        subject, times = self.trajectory.subject, self.trajectory.times
        return subject.integrate_from(times[first], state, min(times[last] + subject.jump_margin, subject.control.end))

    def _curve(self, integration: Integration) -> Curve:
        """As far as the integration got."""
        is_complete = integration.outcome is Outcome.COMPLETED
        end = integration.solver.control.end if is_complete else integration.reached
        return Curve(self.trajectory.subject, end, integration.solver)

    def _misses(self, integration: Integration, first: int, last: int) -> tuple[Array, Curve]:
        """Of the rows after the first, as far as the integration got."""
        trajectory, curve = self.trajectory, self._curve(integration)
        rows = slice(first + 1, min(last + 1, int(np.searchsorted(trajectory.times, curve.end, side="right"))))
        if rows.stop <= rows.start:
            return np.empty((len(trajectory.states), 0)), curve
        return curve.misses(trajectory.times[rows], trajectory.states[:, rows], trajectory.sizes[:, rows]), curve

    def _give_up(self, row: int, outcome: Outcome) -> None:
        subject = self.trajectory.subject
        time = subject.direction * self.trajectory.times[row] + 0.0
        self.obstacle = f"no solution was found from {subject.problem.independent} = {time:.10g} to the next row"
        # Further on, a reduction may pass through a short merger of its modes, in which no leg can start.
        if row == 0 and outcome is Outcome.MODES_MERGE:
            self.errors[:, 1:] = NO_SOLUTION
            self.note = outcome.reason
