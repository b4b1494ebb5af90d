"""The problem that a trajectory is held against."""

from dataclasses import replace

import numpy as np

from odered_cli.arrays import Array
from odered_cli.backends.choice import Backend
from odered_cli.checks.right_sides import RightSides
from odered_cli.model.build import model_of
from odered_cli.problem.problem import Problem, Settings
from odered_cli.run import plans
from odered_cli.run.integration import Integration
from odered_cli.run.run import with_meshes
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import Linearised, linearised_at

HELPING_RTOL = 1e-12  # a solve that serves a check must add nothing to the error measured
JUMP_MARGIN = 1e-8  # of the run: a row so close to a jump may show either side of it


class Subject:
    def __init__(self, problem: Problem, settings: Settings, backend: str) -> None:
        problem = with_meshes(problem, replace(settings, method="auto"), backend, max(settings.rtol, HELPING_RTOL))
        self.problem, self.settings, self.direction = problem, settings, plans.direction_of(settings)
        self._backend = Backend(model_of(problem), backend)
        accurate = replace(settings, method="auto", rtol=HELPING_RTOL, atol=0.0, first_step=None)
        self._plan = plan = plans.answer_plan(problem, accurate, 1.0)
        self.system, self.control, self.constants, self.initial = plan.system, plan.control, plan.constants, plan.state
        self.right_sides = RightSides(model_of(problem), plan.constants)
        self.jump_margin = JUMP_MARGIN * (plan.control.end - plan.control.origin)
        self.at_origin = Solver.at_origin(plan.system, plan.control, plan.constants, plan.state)

    def integrate_from(self, time: float, state: Array, end: float) -> Integration:
        """The physical solution through a state, with jumps but no stops. Its outcome says whether it reached `end`."""
        control = self.control._replace(origin=float(time), end=float(end), stops_at_events=False)
        integration = Integration.begun(self._plan._replace(control=control, state=np.array(state)), self._backend)
        while integration.is_running:
            integration.advance()
        return integration

    def linearised(self, times: Array, slots: Array) -> Linearised:
        return linearised_at(self.system, times, slots, self.constants)
