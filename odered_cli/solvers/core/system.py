"""What a solver is told: the equations, and the settings of one pass."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from odered_cli.arrays import Array, Integers, Matrix, Vector
from odered_cli.model.tables import Layout
from odered_cli.solvers.core.coupling import Coupling
from odered_cli.solvers.core.kernel import inlined_kernel, kernel


class Routine(Protocol):
    """A function from (t, slots, constants) to `size` numbers. See `model.tables` for its inputs."""

    size: int
    address_at_point: int  # of its machine code
    address_at_points: int

    def at_point(self, t: float, slots: Array, constants: Array) -> list[float]: ...

    def fill(self, times: Array, slots: Array, constants: Array, out: Array) -> None: ...

    @property
    def on_series(self) -> Any:
        """The same with Taylor coefficients in place of points, for `evaluate_many`."""


@dataclass(frozen=True)
class System(Layout):
    """The equations, always running forward in time."""

    flow: Routine  # the derivative of each state column, by the full equation
    start: Routine  # the same by the starting equation
    rights: Routine  # the right sides alone
    singular: Routine  # the partials that `singular_entries` lists
    noise: Routine  # each right side's rounding error, in epsilons
    lost_digits: Routine  # the error of each that both passes share, with a sign; see `model.lost_digits`
    # Likewise, for `shifted_errors`. Neither has outputs if its formulas can lose nothing.
    lost_in_history: Routine  # a row for each of the history's
    rights_with_lost_shifts: Routine  # `rights`, then a row for each offset
    linearised: Routine  # see `linearised_at`
    jacobian: Routine  # the same without the noise
    offsets: Routine  # each shifted time less t, or an implicit delay's next estimate
    signals: Routine  # their values, then the noise of each
    # Three enclosures, each a pair of routines: see `model.enclosures`. One that can hide nothing has no outputs.
    equation_operands: Routine
    equation_hidden: Routine  # a row for each right side
    signal_operands: Routine
    signal_hidden: Routine  # a row for each signal
    history_operands: Routine
    history_hidden: Routine  # a row for each of the history's
    rights_with_noise: (
        Routine  # `rights`, then their noise with no cap; no outputs unless the right sides can hide something
    )
    history: Routine  # `history_orders` derivatives of each variable
    history_switches: Routine
    taylor: Routine  # the solution's Taylor coefficients; no outputs unless this is a small, smooth, plain ODE
    outputs: Routine
    varied_outputs: Routine  # their derivatives, in each direction in turn
    seeds: Routine  # the sensitivities' starting values; see `Directions.seeds`
    motions: Routine  # of the events' signals; see `model.jumps`
    history_motions: Routine
    assignments: Routine
    exact: Routine  # as many derivatives of each variable as the highest reduced order
    delayed_times: Integers  # the signals that are shifted times of a plain delay equation
    excursions: Routine  # how far outside each table it is asked: by t alone, by anything, and by the history at t
    integrals: Any  # those in the outputs, whose slots the driver fills; see `model.integrands`
    coupling: Coupling
    unshifted_reads: Integers  # the slots at t itself that the equations read
    kinks: Integers  # the switches, and those of the delayed times whose breakpoints cannot be foreseen

    @cached_property
    def order_pairs(self) -> tuple[tuple[int, int], ...]:
        """Each variable's reduced and full order."""
        return tuple(zip(self.orders.tolist(), self.full_orders.tolist(), strict=True))

    @cached_property
    def highest_order(self) -> int:
        """That the equations read."""
        return int(self.full_orders.max())

    @cached_property
    def highest_slot_order(self) -> int:
        return max(self.highest_order, int(self.slots.order.max()))


class Control(NamedTuple):
    origin: float  # where the history ends
    end: float
    rtol: float
    atol: float
    accuracy: float
    maxiter: int  # -1 integrates the full equation, with no iteration
    max_step: float
    max_steps: int
    is_reference: bool  # then it must not repeat the answer's steps, even where no tolerance sets them
    may_change_method: bool
    stops_at_events: bool
    first_step: float = 0.0  # 0 leaves it to the method


class Linearised(NamedTuple):
    """A column for each point."""

    rights: Matrix
    noise: Matrix
    partials: Matrix  # a row for each entry of `System.partials`


@inlined_kernel
def per_copy(system: System) -> int:
    """The variables in each copy of a variational system; all of them in any other."""
    return len(system.coupling.ordering)


def column_signs(system: System, direction: float) -> Array:
    """Turn the state columns of the system, which runs forward, into the user's, and back."""
    return np.power(direction, system.state.order, dtype=float)


def evaluate(routine: Routine, t: float, slots: Vector, constants: Vector, out: Vector) -> None:
    """Calls a routine at one point."""
    out[:] = routine.at_point(t, slots, constants)


def evaluate_many(routine: Routine, times: Vector, slots: Matrix, constants: Vector, out: Matrix) -> None:
    """Calls a routine at many points; `slots` and `out` have a column for each."""
    routine.fill(times, slots, constants, out)


@kernel
def values_of(routine: Routine, times: Vector, slots: Matrix, constants: Vector) -> Matrix:
    values = np.empty((routine.size, len(times)))
    evaluate_many(routine, times, slots, constants, values)
    return values


@kernel
def linearised_at(system: System, times: Vector, slots: Matrix, constants: Vector) -> Linearised:
    values, variables = values_of(system.linearised, times, slots, constants), system.variables
    return Linearised(values[:variables], values[variables : 2 * variables], values[2 * variables :])


def largest(values: Array) -> float:
    """The largest magnitude in an array; NaN if it holds one. Kernels may call it."""
    sizes = np.abs(values)
    return sizes.flat[sizes.argmax()]  # quicker than max() on short vectors
