"""The arrays that a Runge-Kutta run reuses, so that its step loop allocates nothing."""

from typing import NamedTuple

import numpy as np

from odered_cli.solvers.kernel import Array
from odered_cli.solvers.runge_kutta.tableaux import Tableau
from odered_cli.solvers.system import System


class Workspace(NamedTuple):
    tableau: Tableau
    slopes: Array  # a row for each stage
    slots: Array
    floor: Array  # for each column, the rounding error of a step
    noise: Array
    offsets: Array  # of the shifts: the present ones, and a second set
    past: Array  # the history at one time
    previous: Array  # the last iterate's series
    reach: Array  # how far into the step a delay has looked


def new_workspace(system: System, tableau: Tableau) -> Workspace:
    variables = len(system.orders)
    return Workspace(
        tableau,
        np.zeros((len(tableau.nodes), system.columns)),
        np.zeros(len(system.slots)),
        np.zeros(system.columns),
        np.zeros(variables),
        np.zeros((2, len(system.shift_table))),
        np.zeros(variables * system.history_orders),
        np.zeros((system.columns, tableau.dense.shape[1])),
        np.zeros(1),
    )
