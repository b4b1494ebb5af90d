"""What a solver is told: the equations and the run's settings."""

from typing import Any, NamedTuple

import numpy as np

from odered_cli.solvers.kernel import Array, Indices

# In place of a shift's number, a slot is marked as one of these.
UNSHIFTED, IMPLICIT, LOCK = -1, -2, -3
UNLOCKED = 2.0  # a lock slot holds the side (-1, 0, 1) that its switch is held on, or this
# The kinds of watched expression; see `symbolic.pulses`.
ARGUMENT, DENOMINATOR = 0, 1
TAYLOR_DEGREE = 16  # near -ln(tolerance)/2, where the work per unit of time is least


class System(NamedTuple):
    """The equations, always running forward in time.

    A routine maps (t, slots, constants) to its outputs. The slots are the state columns, then the higher derivatives,
    shifted values and implicit delays that the equations read, then those that only events and outputs read, then
    one lock for each switch.
    """

    flow: Any  # the derivative of each state column, by the full equation
    start: Any  # the same by the starting equation
    noise: Any  # each right side's rounding error, in epsilons
    linearised: Any  # the right sides, their noise, then the partial derivatives listed in `partials`
    shifts: Any  # each shifted time minus t, or an implicit delay's next estimate
    signals: Any  # switches, watches, events and shifted times; then the noise of each
    history: Any  # `history_orders` derivatives of each variable
    taylor: Any  # the solution's Taylor coefficients; no outputs unless this is a small, smooth, plain ODE
    constants: Array  # the file's constants, the direction of time, the iteration's number
    orders: Indices  # the reduced order of each variable
    tops: Indices  # each variable's last state column
    slots: Indices  # rows of: variable, order, shift, state column, derivatives to take of that column
    shift_table: Indices  # rows of: the slot of an implicit delay or -1, is affine in t, is neutral
    partials: Indices  # rows of: equation, slot
    watches: Indices  # each watch's kind
    events: Indices  # rows of: direction, stops the run
    kinks: Indices  # the signals at whose crossing a step must end
    columns: int
    equation_slots: int
    equation_shifts: int
    switches: int
    history_orders: int  # 0 unless this is a plain delay equation
    shifts_are_nested: bool


class Control(NamedTuple):
    origin: float  # where the history ends
    end: float
    rtol: float
    atol: float
    accuracy: float
    maxiter: int  # -1 integrates the full equation, with no iteration
    max_step: float
    max_steps: int
    is_cautious: bool  # a reference run must not repeat the answer's steps, even where no tolerance sets them
    leaves_when_stiff: bool


def column_signs(system: System, direction: float) -> Array:
    """Turn the state columns of the system, which runs forward, into the user's, and back."""
    return np.power(direction, system.slots[: system.columns, 1], dtype=float)


def evaluate(routine: Any, t: float, slots: Array, constants: Array, out: Array) -> None:
    """Calls a routine at one point."""
    out[:] = routine.at_point(t, slots, constants)


def evaluate_many(routine: Any, times: Array, slots: Array, constants: Array, out: Array) -> None:
    """Calls a routine at many points; `slots` and `out` have a column for each."""
    for row, values in enumerate(routine.at_points(times, slots, constants)):
        out[row] = values
