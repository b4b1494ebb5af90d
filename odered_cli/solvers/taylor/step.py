"""One Taylor step, after Jorba and Zou (Experimental Mathematics 14, 2005).

`model.series` gives the solution's coefficients at a point, and the step is that at which the last of them reach the
tolerance. A series knows only its own point, so each step is confirmed by the equation at its end. Whatever is in
doubt, such as a branch point, a narrow feature or stiffness, is handed over to DOP853.
"""

from dataclasses import dataclass

import numpy as np

from odered_cli.arrays import EPSILON, TINY, Matrix, Vector
from odered_cli.model.tables import TAYLOR_DEGREE as DEGREE
from odered_cli.solvers.core.chebyshev import interpolation
from odered_cli.solvers.core.disturbance import disturb_step
from odered_cli.solvers.core.features import may_hide_features, sound_until
from odered_cli.solvers.core.kernel import compiled_as, inlined_kernel, kernel
from odered_cli.solvers.core.march import STEPS_WORTH_LEAVING, Method
from odered_cli.solvers.core.outcome import Outcome
from odered_cli.solvers.core.products import scaled_product
from odered_cli.solvers.core.solver import Solver, shortest_step
from odered_cli.solvers.core.system import evaluate

TERMS = DEGREE + 1
SIZING_TERMS = 4  # a column's size is the largest of its value and of so many terms, since it may pass through zero
NEXT_TO_LAST = 10.0  # tolerances that the last term but one may reach; an even or odd series lacks its last
REFERENCE_STEP = 0.8  # of the answer's
MOST_GROWTH = 100.0
MOST_SHRINK = 0.5  # below this, the columns' sizes were taken over too long a time, and the step starts again
SLOPE_MISMATCH = 1e3  # in tolerances, over one step; an honest series shows about DEGREE
STIFF_FALL = 1e3  # from the middle coefficient to the last; a resolved solution's fall is 1e4 or more
# A resolved solution falls by the root of the tolerance. Noise keeps a stiff mode alive, and leaves it this power.
NOISY_STIFF_FALL = 0.4
STIFF_STEPS = 30
STEPS_PER_TURN = 200.0


def _powers_as_series() -> Matrix:
    """Row k is the Chebyshev series of ((1 + x)/2)^(k + 1). Its entries are dyadic, so rounding makes them exact."""
    points, to_series = interpolation(TERMS)
    series = ((1 + points) / 2) ** np.arange(1, TERMS)[:, None] @ to_series
    return np.round(series * 4.0**DEGREE) / 4.0**DEGREE


POWERS, ORDERS = _powers_as_series(), np.arange(1.0, TERMS)
FIRST_TERMS, HIGHER_TERMS = POWERS[:, 0], POWERS[:, 1:]  # apart, the higher ones just fill their vectors


@dataclass(slots=True)
class Expansion:
    slots: Vector  # the state, then the unit of time
    terms: Matrix  # coefficients 1 to DEGREE, a row of columns for each
    flat: Vector  # the same memory
    slopes: Vector  # the series' own, at the step's end, times the step
    allowed: Vector
    is_current: bool = False


def new_expansion(solver: Solver) -> Expansion:
    columns = solver.system.columns
    terms = np.empty((DEGREE, columns))
    return Expansion(np.empty(columns + 1), terms, terms.reshape(-1), np.empty(columns), np.empty(columns))


def _sum_by_columns(state: Vector, terms: Matrix, ratio: float, series: Matrix, end: Vector, slopes: Vector) -> None:
    powers, firsts, power, square = np.empty(DEGREE), np.empty(len(state)), ratio, ratio * ratio
    for k in range(0, DEGREE, 2):
        powers[k], powers[k + 1], power = power, power * ratio, power * square
    scaled_product(powers[::-1], terms[::-1], 1.0, end)
    scaled_product(powers * ORDERS, terms, 1.0, slopes)
    scaled_product(powers * FIRST_TERMS, terms, 1.0, firsts)
    scaled = HIGHER_TERMS * powers[:, None]
    for column in range(len(state)):
        scaled_product(terms[:, column], scaled, 1.0, series[column, 1:])
        series[column, 0], end[column] = state[column] + firsts[column], state[column] + end[column]


@compiled_as(_sum_by_columns)
def sum_series(state: Vector, terms: Matrix, ratio: float, series: Matrix, end: Vector, slopes: Vector) -> None:
    """For a step of `ratio` units: its Chebyshev series, and its end and slope there."""
    scaled = terms * (ratio**ORDERS)[:, None]
    series[:] = scaled.T @ POWERS
    series[:, 0] += state
    end[:], slopes[:] = state + scaled[::-1].sum(axis=0), ORDERS @ scaled


@inlined_kernel
def _expand(solver: Solver, expansion: Expansion, edge: int, unit: float) -> None:
    expansion.slots[:-1] = solver.dense.states[edge]
    expansion.slots[-1] = unit
    evaluate(solver.system.taylor, solver.dense.edges[edge], expansion.slots, solver.constants, expansion.flat)


@inlined_kernel
def _step_ratio(solver: Solver, expansion: Expansion) -> tuple[float, bool]:
    """The step, in units, at which the last two terms reach the tolerance; and whether it looks stiff."""
    terms, control = expansion.terms, solver.control
    last, before_last, middle, total = 0.0, 0.0, 0.0, 0.0
    for column in range(len(expansion.allowed)):
        size = abs(expansion.slots[column])
        for k in range(SIZING_TERMS):
            size = max(size, abs(terms[k, column]))
        expansion.allowed[column] = control.atol + control.rtol * size + TINY
        weight = 1.0 / expansion.allowed[column]
        last = max(last, abs(terms[DEGREE - 1, column]) * weight)
        before_last = max(before_last, abs(terms[DEGREE - 2, column]) * weight)
        middle = max(middle, abs(terms[DEGREE // 2 - 1, column]) * weight)
        total += terms[DEGREE - 1, column] + terms[DEGREE - 2, column]
    if not abs(total) < np.inf:
        return np.nan, False
    ratio = min((last + TINY) ** (-1 / DEGREE), MOST_GROWTH)
    if before_last * ratio ** (DEGREE - 1) > NEXT_TO_LAST:
        ratio = (before_last / NEXT_TO_LAST) ** (-1 / (DEGREE - 1))
    fall = middle / (last * ratio ** (DEGREE // 2) + TINY)
    return ratio, last > 0 and (fall < STIFF_FALL or (control.atol == 0 and fall < control.rtol**-NOISY_STIFF_FALL))


@kernel
def step(solver: Solver, expansion: Expansion) -> Outcome:
    dense, control = solver.dense, solver.control
    piece, unit = dense.count, solver.step
    t = dense.edges[piece]
    solver.turn -= 1
    if not expansion.is_current:
        _expand(solver, expansion, piece, unit)
    ratio, looks_stiff = _step_ratio(solver, expansion)
    if not ratio * unit > shortest_step(control, t):
        return Outcome.UNSUITED
    expansion.is_current = ratio >= MOST_SHRINK
    if not expansion.is_current:
        solver.step = ratio * unit
        return Outcome.RUNNING
    wanted = ratio * unit * (REFERENCE_STEP if control.is_reference else 1.0)
    dense.edges[piece + 1] = min(t + min(wanted, control.max_step), control.end)
    dense.widths[piece] = width = dense.edges[piece + 1] - t
    sum_series(
        dense.states[piece],
        expansion.terms,
        width / unit,
        dense.series[piece],
        dense.states[piece + 1],
        expansion.slopes,
    )
    _expand(solver, expansion, piece + 1, width)
    for column in range(solver.system.columns):
        slope = expansion.slopes[column]
        if not abs(expansion.terms[0, column] - slope) <= SLOPE_MISMATCH * (
            expansion.allowed[column] + EPSILON * abs(slope)
        ):
            return Outcome.UNSUITED
    if may_hide_features(solver):
        stop = dense.edges[piece + 1]
        if sound_until(solver, piece, stop, expansion.allowed[solver.system.tops], np.empty(0), np.inf) < stop:
            return Outcome.UNSUITED
    if control.is_reference and disturb_step(solver, piece, expansion.terms[0] / width):
        expansion.is_current = False
    dense.iterations[piece] = 0
    solver.step, dense.count, dense.known = width, piece + 1, piece + 1
    solver.accepted += 1
    solver.stiff_samples = solver.stiff_samples + 1 if looks_stiff else max(solver.stiff_samples - 1, 0)
    is_stiff = solver.stiff_samples > STIFF_STEPS and control.end - t > STEPS_WORTH_LEAVING * width
    return Outcome.UNSUITED if is_stiff else Outcome.RUNNING


TAYLOR = Method(
    name="taylor",
    step=step,
    workspace=new_expansion,
    terms=lambda system, control: TERMS,
    turn=lambda system: STEPS_PER_TURN,
    at_point=("taylor",),
    at_points=(),
    successors={Outcome.UNSUITED: "dop853"},
)
