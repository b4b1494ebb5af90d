"""SciPy's integrators, taking the full equation backward from row to row."""

from collections.abc import Iterator

import numpy as np
from scipy.integrate import DOP853, Radau

from odered_cli.arrays import Array
from odered_cli.checks.full_equation import FullEquation
from odered_cli.checks.trajectory import Trajectory
from odered_cli.model.tables import Slots

STIFF_SPAN = 5000  # fast times in the run; beyond this, stability costs DOP853 more steps than accuracy costs Radau
# The tolerance as a share of the threshold, then its least and greatest values. Radau is of order 5 but
# estimates its error to order 3, so it delivers far more than it is asked for.
TOLERANCES = {DOP853: (1e-6, 3e-14, 1e-10), Radau: (3e-3, 1e-12, 1e-7)}
# Work is counted in arithmetic operations of the equation. This much takes about half a minute.
MOST_WORK = 4e8
CALL_WORK = 1200  # what SciPy and NumPy add to each evaluation


class OutOfWork(Exception):
    pass


class ScipyStepper:
    def __init__(self, equation: FullEquation, trajectory: Trajectory, damping: float, threshold: float) -> None:
        """`damping` is the fastest rate at which a mode decays backward."""
        self.equation, self.times = equation, trajectory.times
        self.method = Radau if damping * trajectory.span > STIFF_SPAN else DOP853
        share, least, most = TOLERANCES[self.method]
        self.rtol = float(np.clip(share * threshold, least, most))
        system, right_sides = trajectory.subject.system, trajectory.subject.right_sides
        self._most_evaluations = MOST_WORK / (CALL_WORK + system.variables * right_sides.operations)
        # SciPy cannot know of a narrow pulse or a brief switch, but the guide's steps close in on them.
        may_have_features = system.switches or system.equation_has_features
        self._stops = trajectory.guide.edges if may_have_features else self.times[:1]

        # A higher derivative matters by the shift that it leaves in the reduced state as the fast mode dies.
        state = Slots.of(system.orders, equation.variables[equation.state], equation.orders[equation.state])
        self._sizes = trajectory.sizes[state.column] * max(damping, 1 / trajectory.span) ** state.surplus[:, None]

    def states_before(self, row: int, jet: Array) -> Iterator[Array]:
        """The reduced state at each earlier row, from `jet` at this one. Ends early if the integrator fails."""
        equation, times, guess = self.equation, self.times, jet[self.equation.highest]
        options = {"jac": equation.jacobian} if self.method is Radau else {}
        atol = self.rtol * self._sizes[:, : row + 1].min(axis=1)
        try:
            equation.guess = guess
            solver = self.method(
                equation.slope,
                times[row],
                jet[equation.state],
                times[0],
                rtol=self.rtol,
                atol=atol,
                first_step=(times[row] - times[0]) / max(row, 100),
                **options,
            )
            while row > 0:
                if equation.evaluations > self._most_evaluations:
                    raise OutOfWork
                solver.max_step, equation.guess = self._room_before(solver.t), guess
                solver.step()
                if solver.status == "failed":
                    return
                reached, guess = int(np.searchsorted(times, solver.t)), equation.guess
                if reached < row:
                    yield from solver.dense_output()(times[reached:row][::-1])[equation.reduced].T
                    row = reached
        except ValueError:  # SciPy's answer to a state or a Jacobian that is not finite
            return

    def _room_before(self, time: float) -> float:
        stop = np.searchsorted(self._stops, time - 100 * np.spacing(abs(time))) - 1
        return float(time - self._stops[stop]) if stop > 0 else np.inf
