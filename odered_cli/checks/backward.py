"""The paper's test: integrate the full equation backward from the last state, where runaways die out."""

import numpy as np

from odered_cli.arrays import Array
from odered_cli.checks.distance import NUDGE, TRUSTED_ERROR, distance, nudge_of
from odered_cli.checks.full_equation import FullEquation
from odered_cli.checks.result import DoesNotApply, Measurement
from odered_cli.checks.scipy_stepper import OutOfWork, ScipyStepper
from odered_cli.checks.trajectory import MOST_DENSE_VARIABLES, Trajectory
from odered_cli.problem.problem import Kind
from odered_cli.solvers.modes.spectrum import rates_of

GROWTH_LIMITS = (10.0, 1e3)  # with less, legs are too short to show a drift; with more, the nudge is no longer small
OWN_TOLERANCES = 50  # the integrator's error in its own tolerances; Radau's dense output comes to about 30
MOST_FOLDINGS = 1000  # e-foldings of a plain equation's backward growth; that takes some 150 legs
MOST_LEGS = 500
MOST_BREAKDOWNS = 3


def measure_backward(trajectory: Trajectory, threshold: float) -> Measurement:
    try:
        _require_runaways(trajectory)
        equation = FullEquation(trajectory)
        rates = [rates_of(trajectory.subject.system, frozen, trajectory.span) for frozen in trajectory.frozen]
        rates = [own for own in rates if len(own)] or [np.zeros(1)]
        growth = np.mean([-rate.real.min() for rate in rates])
        if not equation.surplus.any() and growth * trajectory.span > MOST_FOLDINGS:
            raise DoesNotApply("the equation is so strongly damped that, backward, it magnifies any rounding error")
    except DoesNotApply as reason:
        others = "--residual and --exact apply" if trajectory.subject.problem.exact else "--residual applies"
        raise DoesNotApply(f"{reason}; {others}") from None
    damping = max(*(rate.real.max() for rate in rates), equation.added_rate)
    return BackwardIntegration(trajectory, ScipyStepper(equation, trajectory, damping, threshold), threshold).measure()


def _require_runaways(trajectory: Trajectory) -> None:
    subject = trajectory.subject
    if subject.problem.kind is Kind.DELAY:
        raise DoesNotApply("a delay equation cannot be integrated backward from a state, which omits its past")
    if trajectory.may_jump:
        raise DoesNotApply("events set the state, which cannot be undone on the way back")
    if subject.system.equation_shifts:
        raise DoesNotApply("with shifted arguments, the full equation cannot be integrated backward from a state")
    if trajectory.is_large:
        count = subject.system.variables
        raise DoesNotApply(f"it works with full matrices, for up to {MOST_DENSE_VARIABLES} components, not {count:,}")
    if any(frozen.fast.decays for frozen in trajectory.frozen):
        if subject.direction < 0:
            raise DoesNotApply("the run goes backward in time, so integrating it back would let the runaways grow")
        raise DoesNotApply("a fast mode decays, so backward it grows and swamps the solution")
    if any(frozen.fast.oscillates for frozen in trajectory.frozen):
        raise DoesNotApply("a fast mode oscillates, so going backward does not damp it")


class BackwardIntegration:
    """One pass from the last row if that is enough, as in the paper; otherwise several legs.

    Chaos and damping magnify errors backward, so that a good orbit cannot be integrated back in one pass. A leg ends
    where a second, nudged solution shows that this growth has reached a limit, and the next starts from that row.
    """

    def __init__(self, trajectory: Trajectory, stepper: ScipyStepper, threshold: float) -> None:
        self.trajectory, self.stepper, self.threshold = trajectory, stepper, threshold
        trusted = max(TRUSTED_ERROR, 10 * stepper.equation.alteration)
        self.growth_limit = float(np.clip(threshold / trusted, *GROWTH_LIMITS))
        self.errors = np.full(trajectory.states.shape, np.nan)
        own_error = OWN_TOLERANCES * stepper.rtol + 10 * stepper.equation.alteration * self.growth_limit
        self.error_floors = np.full(len(trajectory.times), own_error)
        self.last = len(trajectory.times) - 1
        self.errors[:, self.last] = 0.0
        self.legs, self.breakdowns, self.obstacle = 1, 0, ""

    def measure(self) -> Measurement:
        try:
            if not self._passes_in_one():
                self._go_by_legs()
        except OutOfWork:
            self._give_up("the limit on work was reached", int(np.isnan(self.errors[0]).sum()))
        note = ""
        if self.legs > 1 and not self.breakdowns:
            note = f"in {self.legs} legs, since going backward magnifies errors more than {self.growth_limit:g} times"
        details = {"integrator": self.stepper.method.__name__, "legs": self.legs}
        obstacle = self.obstacle or "the excess may be the backward integration's own error. Loosen --threshold"
        return Measurement(self.trajectory.times, self.errors, self.error_floors, note, obstacle, details)

    def _passes_in_one(self) -> bool:
        if (jet := self._jet_at(self.last)) is None:
            return False
        row = self.last
        for state in self.stepper.states_before(row, jet):
            row -= 1
            errors = self._errors_at(row, state)
            if not errors.max() <= self.threshold:
                return False
            self.errors[:, row] = errors
        return row == 0

    def _go_by_legs(self) -> None:
        row, self.legs = self.last, 0
        while row > 0 and self.breakdowns < MOST_BREAKDOWNS:
            if self.legs == MOST_LEGS:
                self._give_up("errors grow too fast backward to go on", row)
                return
            self.legs += 1
            row = self._leg_from(row)

    def _leg_from(self, first: int) -> int:
        """Returns the row at which the next leg starts."""
        trajectory, stepper, row = self.trajectory, self.stepper, first
        if (jet := self._jet_at(first)) is None:
            self.breakdowns += 1
            self._give_up("no reduction was found through the row; write the rows with --derivatives", first)
            return first - 1
        shadow = stepper.states_before(first, self._nudged(jet, first))
        for state in stepper.states_before(first, jet):
            row -= 1
            growth = distance(state, next(shadow, state * np.nan), trajectory.sizes[:, row]).max() / NUDGE
            is_over = not growth <= self.growth_limit
            if is_over and row + 1 < first:
                return row + 1
            self.errors[:, row] = self._errors_at(row, state)
            if is_over:
                is_linear = growth <= 10 * GROWTH_LIMITS[1]
                self.error_floors[row] += growth / self.growth_limit * self.threshold if is_linear else np.inf
                if not self.errors[:, row].max() <= self.threshold:
                    self._give_up("the rows are too far apart for the backward growth of errors", first)
                return row
        if row == first:
            self.breakdowns += 1
            self._give_up("the backward integration broke down", row)
            return row - 1
        return row

    def _errors_at(self, row: int, state: Array) -> Array:
        return distance(self.trajectory.states[:, row], state, self.trajectory.sizes[:, row])

    def _jet_at(self, row: int) -> Array | None:
        equation = self.stepper.equation
        is_needed = np.isin(np.arange(len(equation.orders)), equation.state)
        return self.trajectory.derivatives_at(row, equation.variables, equation.orders, is_needed)

    def _nudged(self, jet: Array, row: int) -> Array:
        equation, nudged = self.stepper.equation, jet.copy()
        places = equation.state[equation.reduced]
        nudged[places] += nudge_of(jet[places], self.trajectory.sizes[:, row])
        return nudged

    def _give_up(self, reason: str, row: int) -> None:
        time = self.trajectory.subject.direction * self.trajectory.times[row] + 0.0
        name = self.trajectory.subject.problem.independent
        self.obstacle = self.obstacle or f"at {name} = {time:.10g}, {reason}. Try --residual"
