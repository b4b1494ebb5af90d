"""The discontinuities that delays carry forward from a history.

A jump in derivative k at time b recurs in derivative k + 1, or in k through a neutral term, wherever a shifted time
passes b. Every method ends its steps on these breakpoints (Bellen and Zennaro, *Numerical Methods for Delay
Differential Equations*). A shifted time's band is the smooth stretch of the past that it is in.
"""

import numpy as np

from odered_cli.arrays import EPSILON
from odered_cli.solvers.core.dense_output import locate, value_in
from odered_cli.solvers.core.kernel import inlined_kernel, kernel
from odered_cli.solvers.core.origin import SAME_TIME
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.solver import Solver
from odered_cli.solvers.core.system import largest

SMOOTH = 9  # a jump in this derivative is beyond the order of DOP853
FEW_DELAYS = 4  # with more, breakpoints multiply so fast that only the roughest are worth a stop
SMOOTH_WITH_MANY = 5
SLIVER = 1e-3  # of its neighbour: a piece between close breakpoints, whose derivatives are mostly rounding
PIECE_ERROR = 3.0  # in tolerances, between the ends of a step
# A delay that touches zero may pass it by the solution's own error: this share of a step, or so many tolerances.
ADVANCE_IN_STEPS, ADVANCE_IN_TOLERANCES = 1e-6, 1e3


@inlined_kernel
def same_time(t: float, time: float) -> float:
    return SAME_TIME * max(abs(t), abs(time))


@inlined_kernel
def smooth_order(shifts: int) -> int:
    """A jump in this derivative, or in a higher one, is not followed."""
    return SMOOTH if shifts <= FEW_DELAYS else SMOOTH_WITH_MANY


@kernel
def add_breakpoint(solver: Solver, time: float, order: float) -> None:
    """For an equation with a history. The bands of its shifted times then end there."""
    system = solver.system
    is_followed = system.history_orders > 0 and order < smooth_order(len(system.delayed_times))
    if is_followed and record_breakpoint(solver, time, order):
        highs = solver.bands.high[system.first_shifted_time : system.first_shifted_time + system.equation_shifts]
        highs[:] = np.minimum(highs, time)


@kernel
def record_breakpoint(solver: Solver, time: float, order: float) -> bool:
    """Returns whether it is new. One that is no later than the last is merged with that."""
    known = solver.breakpoints
    if known.count > 0 and time <= known.times[known.count - 1]:
        known.orders[known.count - 1] = min(known.orders[known.count - 1], order)
        return False
    known.times[known.count], known.orders[known.count] = time, order
    known.count += 1
    return True


@kernel
def cross_breakpoint(solver: Solver, shift: int, side: float) -> float:
    """Moves a shift into the next smooth stretch of the past, and returns the order of the new breakpoint."""
    bands, known, signal = solver.bands, solver.breakpoints, solver.system.first_shifted_time + shift
    passed = locate(known.times, bands.high[signal] if side > 0 else bands.low[signal], 0, known.count - 1)
    below = passed if side > 0 else passed - 1
    bands.low[signal] = known.times[below] if below >= 0 else -np.inf
    bands.high[signal] = known.times[below + 1] if below + 1 < known.count else np.inf
    if not solver.system.shifts.is_neutral[shift]:
        return known.orders[passed] + 1
    return order_of_jump(solver, known.times[passed], max(known.orders[passed], 1.0))


@kernel
def order_of_jump(solver: Solver, time: float, least: float) -> float:
    """The lowest derivative that still jumps at a breakpoint. A neutral term passes a jump on unsmoothed, but damped.

    It is let go once the pieces' own errors could explain it: by Markov's inequality, an error of size e in a
    polynomial of n terms on a width h has up to e (2 n^2 / h)^k in derivative k. The tolerance counts on the wider
    of the two pieces, and rounding on the narrower.
    """
    dense, control = solver.dense, solver.control
    piece = locate(dense.edges, time, 0, dense.known - 1)
    if time <= control.origin or piece == 0:
        return least
    before, after, markov = piece - 1, piece, 2 * dense.series.shape[2] ** 2
    while before > 0 and time - dense.edges[before] < SLIVER * dense.widths[before - 1]:
        before -= 1
    while after + 1 < dense.known and dense.edges[after + 1] - time < SLIVER * dense.widths[after + 1]:
        after += 1
    narrow, wide = min(dense.widths[before], dense.widths[after]), max(dense.widths[before], dense.widths[after])
    for order in range(int(least), SMOOTH):
        for column in solver.system.tops:
            left, right = (
                value_in(dense, before, column, order, time, 0.0),
                value_in(dense, after, column, order, time, 0.0),
            )
            size = max(largest(dense.series[before, column]), largest(dense.series[after, column]))
            by_tolerance = (control.atol + control.rtol * size) * (markov / wide) ** order
            if abs(right - left) > PIECE_ERROR * max(by_tolerance, EPSILON * size * (markov / narrow) ** order):
                return order
    return SMOOTH


@inlined_kernel
def check_reach(solver: Solver, t: float, offset: float, step: float) -> Outcome:
    """RUNNING, unless a shifted time lies where the solution is not known."""
    origin, kept_since = solver.control.origin, solver.dense.kept_since
    solver.longest_delay = max(solver.longest_delay, -offset)
    by_tolerance = ADVANCE_IN_TOLERANCES * min(solver.control.rtol, ADVANCE_IN_STEPS) * (t - origin)
    if offset > same_time(t, t) + ADVANCE_IN_STEPS * step + by_tolerance:
        return Outcome.NEEDS_FUTURE
    return Outcome.PAST_FORGOTTEN if origin < kept_since and t + offset < kept_since else Outcome.RUNNING
