"""What a Runge-Kutta pass keeps between steps."""

from dataclasses import dataclass

import numpy as np

from odered_cli.arrays import Integers, Matrix, Vector
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.runge_kutta.tableaux import Tableau


@dataclass(slots=True)
class Workspace:
    tableau: Tableau
    slopes: Matrix  # a row for each stage
    time: Vector  # of the present stage: one point
    slots: Vector
    first_slots: Vector  # those of the step's first stage, where a history is read
    offsets: Vector  # of the shifts
    pieces: Integers  # where each was last read, and most likely is next
    delayed: Matrix  # the slots of constant delays, a column for each of the rising nodes
    past: Vector  # the history at one time
    floor: Vector  # for each column, the rounding error of a step
    noise: Vector
    previous: Matrix  # the last iterate's series
    lost_time: float = 0.0  # what rounding took off the present stage's time
    reads_history: bool = False
    reach: float = 0.0  # how far into the step a delay has looked
    has_first_slope: bool = False  # the last step's end stage serves as this one's first
    whole_step: float = 0.0  # that the reference has halved, and will try next; else 0
    was_rejected: bool = False


def new_workspace(solver: Solver, tableau: Tableau) -> Workspace:
    system = solver.system
    return Workspace(
        tableau=tableau,
        slopes=np.zeros((len(tableau.nodes), system.columns)),
        time=np.zeros(1),
        slots=np.zeros(system.slot_count),
        first_slots=np.zeros(system.slot_count),
        offsets=np.zeros(system.shift_count),
        pieces=np.zeros(system.shift_count, np.int64),
        delayed=np.zeros((system.slot_count, len(tableau.nodes))),
        past=np.zeros(system.history.size),
        floor=np.zeros(system.columns),
        noise=np.zeros(system.variables),
        previous=np.zeros((system.columns, solver.dense.series.shape[2])),
    )
