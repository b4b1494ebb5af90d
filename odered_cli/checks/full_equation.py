"""The singular equation as a first-order system, solved for its highest derivatives."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError
from scipy.linalg.lapack import dgesv

from odered_cli.backends.model import LEAVES
from odered_cli.checks.result import DoesNotApply
from odered_cli.checks.subject import Subject
from odered_cli.solvers.collocation.rates import slow_rate
from odered_cli.solvers.kernel import EPSILON, Array
from odered_cli.solvers.system import LOCK, UNLOCKED

NEWTON_STEPS = 30
NOISE_MARGIN = 16 * EPSILON
SINGULAR = 1e-11  # one over a condition number that no choice of units improves
# Where equations share a singular term, as two charges that radiate as one dipole do, each gets one of its own
# that is this much smaller. It is near the square root of the epsilon, to balance the change against rounding.
REGULARISATION = 1e-8


class FullEquation:
    """Its `jet` lists each variable's derivatives up to the highest. The state is the jet without the highest."""

    def __init__(self, subject: Subject, times: Array, slots: Array) -> None:
        """The sample points show which derivatives really occur: with tau = 0, fewer than are written."""
        self.subject, system = subject, subject.system
        partials = np.nan_to_num(subject.linearised(times, slots)[2], nan=0.0, posinf=0.0, neginf=0.0)
        equations, (variables, orders) = system.partials[:, 0], system.slots[system.partials[:, 1], :2].T
        full_orders, occurs = system.orders.copy(), partials.any(axis=1)
        np.maximum.at(full_orders, variables[occurs], orders[occurs])
        self.surplus = full_orders - system.orders

        self.variables = np.repeat(np.arange(len(full_orders)), full_orders + 1)
        self.highest = np.cumsum(full_orders + 1) - 1
        bottoms = self.highest - full_orders
        self.orders = np.arange(len(self.variables)) - bottoms[self.variables]
        self.state = np.setdiff1d(np.arange(len(self.variables)), self.highest)
        self.reduced = np.flatnonzero((self.orders < system.orders[self.variables])[self.state])
        self._lefts = bottoms + system.orders

        read = system.slots[: system.equation_slots]
        self._fed_slots = np.flatnonzero(read[:, 1] <= full_orders[read[:, 0]])
        self._feeds = bottoms[read[self._fed_slots, 0]] + read[self._fed_slots, 1]
        self._entries = np.flatnonzero(orders <= full_orders[variables])
        self._places = equations[self._entries], (bottoms[variables] + orders)[self._entries]
        self._slots = np.where(system.slots[:, 2] == LOCK, UNLOCKED, 0.0)
        self._left_sides = np.zeros((len(full_orders), len(self.variables)))
        self._left_sides[np.arange(len(full_orders)), self._lefts] = 1.0
        self._is_linear = self._is_linear_in_highest()
        self.guess = np.zeros(len(full_orders))
        self.evaluations = 0
        self.alteration = 0.0  # how far, relatively, this may be from the equation as written
        self._regularise(partials, times[-1] - times[0])

    def slope(self, t: float, state: Array) -> Array:
        return self._solve(t, state)[0][self.state + 1]

    def jacobian(self, t: float, state: Array) -> Array:
        return self._jacobian_of(self._solve(t, state)[1])

    def rates(self, times: Array, slots: Array) -> list[NDArray[Any]]:
        """The frozen equation's eigenvalues at those of the points where it has any."""
        jacobians = (self._jacobian_of(self._matrix(column)) for column in self.subject.linearised(times, slots)[2].T)
        return [np.linalg.eigvals(jacobian) for jacobian in jacobians if np.isfinite(jacobian).all()]

    def _matrix(self, partials: Array) -> Array:
        """The derivative of left side minus right side with respect to the jet."""
        matrix = self._left_sides.copy()
        matrix[self._places] -= partials[self._entries]
        return matrix

    def _jacobian_of(self, matrix: Array) -> Array:
        of_jet = np.zeros((len(self.variables), len(self.state)))
        of_jet[self.state] = np.eye(len(self.state))
        of_jet[self.highest] = -_solution(matrix[:, self.highest], matrix[:, self.state])
        return of_jet[self.state + 1]

    def _solve(self, t: float, state: Array) -> tuple[Array, Array]:
        """Newton's method. NaN, where it finds nothing, makes the integrator try a shorter step."""
        system, count = self.subject.system, len(self.highest)
        jet = np.zeros(len(self.variables))
        jet[self.state] = state
        if not self._is_linear:
            jet[self.highest] = self.guess
        for _ in range(NEWTON_STEPS):
            self.evaluations += 1
            self._slots[self._fed_slots] = jet[self._feeds]
            values = np.array(system.linearised.at_point(t, self._slots, system.constants), float)
            matrix, defect = self._matrix(values[2 * count :]), self._left_sides @ jet - values[:count]
            jet[self.highest] -= _solution(matrix[:, self.highest], defect)
            if self._is_linear or not np.isfinite(jet).all():
                return jet, matrix
            if (np.abs(defect) <= NOISE_MARGIN * (values[count : 2 * count] + np.abs(jet[self._lefts]))).all():
                self.guess = jet[self.highest]
                return jet, matrix
        return jet * np.nan, matrix

    def _is_linear_in_highest(self) -> bool:
        """Then one Newton step is exact."""
        routine, system = self.subject.model.routines["linearised"], self.subject.system
        highest = set(self._fed_slots[np.isin(self._feeds, self.highest)].tolist())
        depends: list[bool] = []
        for name, *operands in routine.steps:
            is_leaf = name in LEAVES
            depends.append(name == "slot" and operands[0] in highest if is_leaf else any(depends[k] for k in operands))
            if name == "select" and depends[operands[0]]:
                return False
        partials = zip(system.partials[:, 1].tolist(), routine.outputs[2 * len(system.orders) :], strict=True)
        return not any(depends[output] for slot, output in partials if slot in highest)

    def _regularise(self, partials: Array, span: float) -> None:
        def is_singular() -> bool:
            return all(_is_singular(self._matrix(column)[:, self.highest]) for column in partials.T)

        if not is_singular():
            return
        self.alteration = REGULARISATION
        own = np.arange(len(self.highest)), self.highest
        terms = np.abs([self._matrix(column)[own] for column in partials.T])[:, self.surplus == 1]
        rate = max(slow_rate(self.subject.system, np.median(np.abs(partials), axis=1)), 1 / span)
        self._left_sides[own] -= REGULARISATION * (terms.max(initial=0.0) or 1 / rate) * (self.surplus == 1)
        if is_singular():
            raise DoesNotApply("the equations cannot be solved for their highest derivatives")


def _solution(matrix: Array, right: Array) -> Array:
    *_, solution, failure = dgesv(matrix, right)  # NumPy's wrapper costs more than a small equation does
    return solution * np.nan if failure else solution


def _is_singular(matrix: Array) -> bool:
    """By Bauer's condition number, which is the same for any scaling of rows and columns."""
    try:
        return bool(np.abs(np.linalg.eigvals(np.abs(np.linalg.inv(matrix)) @ np.abs(matrix))).max() > 1 / SINGULAR)
    except LinAlgError:
        return True
