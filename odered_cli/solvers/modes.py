"""The slow and fast modes at points of an orbit, with the equation's coefficients frozen there."""

from typing import NamedTuple

import numpy as np

from odered_cli.solvers.collocation.rates import NEUTRAL, fast_times, slow_rate
from odered_cli.solvers.kernel import Array
from odered_cli.solvers.system import System, evaluate_many

FAR_APART = 0.05  # slow rate times fast time; modes merge at 1/4 or later
RELAXATIONS = ((0.5, 400), (0.03, 3000))  # damping and sweeps: the second try is for strong coupling
SETTLED = 1e-4
ESCAPED = 1e3  # times the starting equation's rates


class Frozen(NamedTuple):
    """The linearised equation at one point."""

    partials: Array
    offsets: Array  # of the shifts; 0 in the place of an implicit delay
    fast_times: Array  # complex; one over the rates of the modes that higher derivatives add
    slow_rate: float

    @property
    def fast_time(self) -> float:
        return float(max(np.abs(self.fast_times).max(initial=0.0), np.abs(self.offsets).max(initial=0.0)))

    @property
    def grows(self) -> bool:
        return bool((self.fast_times.real > NEUTRAL * np.abs(self.fast_times)).any() or (self.offsets > 0).any())

    @property
    def decays(self) -> bool:
        return bool((self.fast_times.real < -NEUTRAL * np.abs(self.fast_times)).any() or (self.offsets < 0).any())

    @property
    def oscillates(self) -> bool:
        return bool((np.abs(self.fast_times.real) <= NEUTRAL * np.abs(self.fast_times)).any())


def freeze(system: System, times: Array, slots: Array) -> list[Frozen]:
    variables = len(system.orders)
    values = np.empty((2 * variables + len(system.partials), len(times)))
    offsets = np.zeros((len(system.shift_table), len(times)))
    if len(times) == 1:  # plain floats are far quicker than arrays of one
        values[:, 0] = system.linearised.at_point(times[0], slots[:, 0], system.constants)
    else:
        evaluate_many(system.linearised, times, slots, system.constants, values)
    if system.equation_shifts:
        evaluate_many(system.shifts, times, slots, system.constants, offsets)
        offsets[system.shift_table[:, 0] >= 0] = 0.0
    partials = np.where(np.isfinite(values), values, 0.0)[2 * variables :].T
    return [
        Frozen(row, shifts, fast_times(system, row), slow_rate(system, np.abs(row)))
        for row, shifts in zip(partials, offsets[: system.equation_shifts].T, strict=True)
    ]


def slow_matrix(system: System, frozen: Frozen) -> Array | None:
    """The matrix of the frozen equation's reduction, in units of the slow rate. None where the modes have merged.

    It is the stable fixed point of a Riccati flow, which relaxation finds and which escapes once there is none.
    """
    from scipy.linalg import expm

    rate, columns = frozen.slow_rate or 1.0, system.columns
    equations, (variables, orders, shifts) = system.partials[:, 0], system.slots[system.partials[:, 1], :3].T
    weights = frozen.partials * rate ** (orders - system.orders[equations]).astype(float)
    bottoms = (system.tops - system.orders + 1)[variables]
    # Undelayed derivatives of exactly the reduced order only mix the equations, however strong they are.
    is_mass = (orders == system.orders[variables]) & (shifts < 0)
    mass = np.eye(len(system.orders))
    np.subtract.at(mass, (equations[is_mass], variables[is_mass]), weights[is_mass])
    unmix = np.linalg.pinv(mass)[:, equations] * np.where(is_mass, 0.0, weights)

    def image(matrix: Array) -> Array:
        powers = np.array([np.linalg.matrix_power(matrix, order) for order in range(orders.max(initial=0) + 1)])
        rows = powers[orders, bottoms]
        for shift in set(shifts[shifts >= 0]):
            rows[shifts == shift] = rows[shifts == shift] @ expm(matrix * (rate * frozen.offsets[shift]))
        return unmix @ rows

    for damping, sweeps in RELAXATIONS:
        matrix = np.eye(columns, k=1)
        matrix[system.tops] = 0.0
        for _ in range(sweeps):
            change = image(matrix) - matrix[system.tops]
            matrix[system.tops] += damping * change
            if not (np.isfinite(matrix).all() and slow_radius(matrix) < ESCAPED):
                break
            if (np.abs(change) <= SETTLED * np.abs(matrix[system.tops]).max(axis=1, keepdims=True)).all():
                return matrix
    return None


def slow_radius(matrix: Array) -> float:
    """Roughly the largest rate, in a form that the variables' units cancel from."""
    return float(np.sqrt(np.abs(matrix * matrix.T).max()))


def has_merged(system: System, frozen: Frozen) -> bool:
    return frozen.slow_rate * frozen.fast_time > FAR_APART and slow_matrix(system, frozen) is None
