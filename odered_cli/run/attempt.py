"""One attempt at the tolerance: the answer's pass at some tightness, its reference, and what they have found."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from odered_cli.arrays import TINY, Array, Flags
from odered_cli.model.tables import DIRECTION
from odered_cli.problem.problem import Problem, Settings
from odered_cli.run import plans, sampling
from odered_cli.run.estimate import Estimate, Reference
from odered_cli.run.event_errors import Event
from odered_cli.run.integration import Integration
from odered_cli.run.jumps import Found
from odered_cli.solvers.core.dense_output import affordable_pieces
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import column_signs

MOST_ATTEMPTS = 4
RECENT_PIECES = 600  # stay, because a failure is diagnosed by comparing its point with the way there
RELEASE_BELOW = 0.5  # of the tolerance; the estimate has an error of its own
ABOVE_FLOOR = 3.0  # a distance within this many times the rounding error and the error floor will not shrink
NEGLIGIBLE, ALL_BUT_ZERO = 1e-20, 1e-6  # a column's size against the largest, and its error against its size
AIM = 0.1  # of the excess that a tighter attempt has to remove
MOST_DERIVED_ATTEMPTS = 2  # that only the derived values ask for
CLEAR_CHANGE = 2.0  # an error that changes by less than this factor from one attempt to the next has not changed


class Looser(NamedTuple):
    """The attempt that was given up for the sake of the derived values alone, and that the run can go back to."""

    tightness: float
    rows_until: float = -np.inf  # what follows is known of its rows up to here; infinite if it had ended
    is_met: bool = False  # by the state
    distances: Array = np.empty(0)  # see `Attempt._derived_distances`


class Aim(NamedTuple):
    """What an attempt sets out with."""

    tightness: float
    derived_attempts: int = 0  # how many so far, this included, the state would not have needed
    looser: Looser | None = None


@dataclass
class Attempt:
    number: int
    tightness: float  # the factor on the user's tolerances that a step must meet
    answer: Integration
    reference: Reference
    rows_until: float  # rows have been made up to here
    events: list[Event] = field(default_factory=list)
    iterations: tuple[int, int] | None = None  # the least and the most in one step
    derived_attempts: int = 0  # see `Aim`
    looser: Looser | None = None

    @property
    def aim(self) -> Aim:
        return Aim(self.tightness, self.derived_attempts, self.looser)

    def advance(self, problem: Problem) -> None:
        before, found = self.answer.solver.accepted, self.answer.advance()
        self.note(problem, found, self.answer.solver.accepted - before)

    def note(self, problem: Problem, found: list[Found], new_pieces: int) -> None:
        solver = self.answer.solver
        if new_pieces > 0:
            counts = solver.dense.iterations[solver.dense.count - new_pieces : solver.dense.count].tolist()
            counts += self.iterations or ()
            self.iterations = min(counts), max(counts)
        if found:
            self.events += _as_reported(problem, solver, found)

    def forget_past(self) -> None:
        dense = self.answer.solver.dense
        if self.answer.solver.system.shift_count:  # then the reach of the delays stays
            self.answer.forget_before(self.rows_until)
        elif dense.count > (recent := affordable_pieces(self.answer.solver.system.columns, RECENT_PIECES)):
            self.answer.forget_before(min(self.rows_until, dense.edges[dense.count - recent]))

    def next_aim(self, settings: Settings, released: Estimate, released_derived: Estimate | None) -> Aim | None:
        """None unless the rows since those released need another attempt, and one can help."""
        if self.looser and self._is_worse_than(self.looser, settings):
            return Aim(self.looser.tightness, self.derived_attempts + 1)
        can_try = plans.tunes_itself(settings) and self.tightness > plans.least_tightness(settings)
        if not can_try or self.reference.loss or self.answer.outcome.is_failure:
            return None
        if (tightness := self._tightness_for_state(settings, released)) is not None:
            return self.aim._replace(tightness=tightness)
        if released_derived is None or self.derived_attempts >= MOST_DERIVED_ATTEMPTS:
            return None
        distances, allowed = self._derived_distances(settings)
        is_short = (distances > allowed) & np.append(self._may_improve(settings, released_derived), True)
        if self.looser and self._is_within(self.looser):
            is_short[:-1] &= CLEAR_CHANGE * distances[:-1] < self.looser.distances[:-1]
        if not is_short.any():
            return None
        has_ended = not self.answer.is_running and self.rows_until >= self.answer.reached
        looser = Looser(self.tightness, np.inf if has_ended else self.rows_until, self._is_met(settings), distances)
        with np.errstate(over="ignore"):
            excess = np.max(distances[is_short] / allowed[is_short])
        return Aim(self._tightened(settings, excess), self.derived_attempts + 1, looser)

    def _derived_distances(self, settings: Settings) -> tuple[Array, Array]:
        """Of each derived column and last of the events' times; then what may be released, and no distance is less."""
        derived = self.reference.derived
        assert derived
        length = self.answer.reached - self.answer.plan.control.origin
        allowed = RELEASE_BELOW * np.append(derived.allowed(settings), settings.rtol * length) + TINY
        return np.maximum(np.append(derived.distances, self.reference.events.distance), allowed), allowed

    def _may_improve(self, settings: Settings, released: Estimate) -> Flags:
        """For each derived column, whether a tighter attempt may bring it the tolerance, or at least more digits."""
        derived = self.reference.derived
        assert derived
        floor = ABOVE_FLOOR * derived.rounding
        is_zero = np.abs(derived.sizes - derived.distances) <= floor  # in the reference, as a drift in energy is
        is_in_vain = is_zero & (derived.rounding > derived.allowed(settings))
        return (derived.distances > np.maximum(floor, released.distances)) & ~is_in_vain

    def _is_met(self, settings: Settings) -> bool:
        estimate = self.reference.estimate
        return bool((estimate.errors(self.answer.error_floor) <= estimate.allowed(settings) + TINY).all())

    def _is_within(self, looser: Looser) -> bool:
        """Whether it has made no more rows than the other had, so that their errors can be compared."""
        return self.rows_until <= looser.rows_until

    def _is_worse_than(self, looser: Looser, settings: Settings) -> bool:
        """Shorter steps may run into `max_steps` or into rounding, which a high derivative magnifies."""
        if self.reference.loss or self.answer.outcome.is_failure:
            return True
        if not self._is_within(looser):
            return False
        now = self._derived_distances(settings)[0]
        has_gained = (CLEAR_CHANGE * now < looser.distances).any()
        # An event's distance may grow only because the reference no longer shares a false one.
        has_lost = (now > CLEAR_CHANGE * looser.distances)[:-1].any()
        return bool((has_lost and not has_gained) or (looser.is_met and not self._is_met(settings)))

    def _tightness_for_state(self, settings: Settings, released: Estimate) -> float | None:
        answer, estimate, least = self.answer, self.reference.estimate, plans.least_tightness(settings)
        if (number := self.number - self.derived_attempts) >= MOST_ATTEMPTS:
            return None
        allowed = RELEASE_BELOW * estimate.allowed(settings)
        is_short = estimate.distances > np.maximum(allowed, released.distances)
        is_short &= estimate.distances > ABOVE_FLOOR * (estimate.rounding + answer.error_floor * estimate.sizes)
        is_negligible = estimate.sizes < NEGLIGIBLE * estimate.sizes.max()
        if (is_negligible & (estimate.distances > ALL_BUT_ZERO * estimate.sizes)).any():
            is_short &= ~is_negligible  # as ahead of a front, where only an atol can help
        if not is_short.any():
            # So slight a floor may be the ringing of the pass's own errors, which one tighter attempt will show.
            is_slight = number == 1 and 0 < answer.error_floor < settings.rtol / AIM
            is_missed = is_slight and (estimate.errors(answer.error_floor) > estimate.allowed(settings)).any()
            return max(self.tightness * AIM, least) if is_missed else None
        if number == MOST_ATTEMPTS - 1:
            return least
        with np.errstate(divide="ignore", over="ignore"):
            return self._tightened(settings, np.max(estimate.distances[is_short] / allowed[is_short]))

    def _tightened(self, settings: Settings, excess: float) -> float:
        answer, least = self.answer, plans.least_tightness(settings)
        # An orbit's error in phase grows as the square of the time.
        origin, end = answer.solver.control.origin, answer.solver.control.end
        to_come = (end - origin) / ((self.rows_until - origin) or np.inf) if answer.is_running else 1.0
        return float(max(self.tightness * AIM / excess / max(to_come, 1.0) ** 2, least))


def _as_reported(problem: Problem, solver: Solver, found: list[Found]) -> Iterator[Event]:
    direction, times = solver.constants[DIRECTION], [event.time for event in found if event.before is None]
    sampled = iter(sampling.derivatives(solver, np.array(times), solver.system.state).T if times else ())
    signs = column_signs(solver.system, direction)

    def named(state: Array) -> dict[str, float]:
        return dict(zip(problem.solved_columns, (state + 0.0).tolist(), strict=True))

    for time, number, before, after in found:
        yield {
            "name": problem.events[number].name,
            "t": float(direction * time),
            "t_error": None,  # until the reference has been compared
            "state": named(next(sampled) if before is None else signs * before),
            **({} if after is None else {"after": named(signs * after)}),
        }
