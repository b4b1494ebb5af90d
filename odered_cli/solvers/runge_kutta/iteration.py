"""The successive approximations of Aguirregabiria, Bel, Hernandez and Rivas (arXiv physics/9810015)."""

import numpy as np

from odered_cli.solvers.arithmetic import copy
from odered_cli.solvers.kernel import Array, lean_kernel
from odered_cli.solvers.runge_kutta.step import hold_constant, take_step
from odered_cli.solvers.runge_kutta.workspace import Workspace
from odered_cli.solvers.system import Control, System
from odered_cli.solvers.track import Track

NOT_CONVERGED = -1


@lean_kernel
def successive_approximations(system: System, control: Control, track: Track, work: Workspace) -> tuple[float, int]:
    """Takes the trial step with the starting equation, then again and again with the full one.

    Each iterate reads its high derivatives and shifted values from the one before. Returns the last iterate's
    error and its number; an error above 1 ends the iteration, and the caller starts over with a shorter step.
    """
    trial = track.cursor[0]["count"]
    end, previous_end = track.states[trial + 1], work.previous[:, 0]
    hold_constant(track, trial)
    error = take_step(system, control, track, work, system.start, 0)
    for iteration in range(1, control.maxiter + 1):
        if not error <= 1:
            return error, iteration
        copy(end, previous_end, system.columns)
        system.constants[-1] = iteration
        error = take_step(system, control, track, work, system.flow, 0)
        if _relative_change(end, previous_end) < control.accuracy:
            return error, iteration
    return error, control.maxiter if control.accuracy == 0 else NOT_CONVERGED


@lean_kernel
def _relative_change(new: Array, old: Array) -> float:
    change, size = 0.0, 0.0
    for column in range(len(new)):
        change, size = np.hypot(change, new[column] - old[column]), np.hypot(size, new[column])
    return 0.0 if change == 0 else change / size
