"""The errors of the derived columns: higher derivatives, outputs and the outputs' sensitivities.

As for the state, an error is the distance from the reference pass, plus the rounding that the two passes may share.
"""

import numpy as np

from odered_cli.arrays import EPSILON, Array
from odered_cli.model.build import model_of
from odered_cli.run import plans, sampling
from odered_cli.run.columns import Columns
from odered_cli.run.integration import Integration, Plan
from odered_cli.run.rounding import bounded_outputs, reading_errors

JUMP_RATIO = 10.0  # a limit from one side that is so much nearer than the value shows a jump, and not noise


def side_margin(answer: Plan) -> float:
    """How far from a row its two sides are read. The passes may put a jump up to half as far from each other."""
    control = answer.control
    share = np.clip(control.rtol / plans.FIRST_TIGHTNESS, *plans.JUMP_MARGIN_RANGE)
    return float(2 * share * (control.end - control.origin) + 4 * sampling.AT_JUMP * abs(control.origin))


@np.errstate(all="ignore")
def measure_derived(
    columns: Columns, values: Array, times: Array, answer: Integration, reference: Integration
) -> tuple[Array, Array, Array]:
    """Each column's size, distance and rounding over these rows. An infinite distance stands for an unknown one."""
    others, rounding = _with_rounding(columns, answer, reference, times)
    is_number = np.isfinite(values)
    sizes = np.abs(values).max(axis=1, where=is_number, initial=0.0)
    distances = np.abs(values - others)
    if not np.isfinite(distances).all():
        # A cell that has no value in either pass has no error. Nor has one that reads outside the run.
        is_outside = np.isnan(sampling.known_slots(answer.solver, times)).any(axis=0)
        is_empty = ~is_number & (is_outside | ~np.isfinite(others))
        distances = np.where(is_empty, 0.0, np.where(np.isnan(distances), np.inf, distances))
        rounding[is_empty] = 0.0
    is_far = distances > answer.plan.control.rtol / plans.FIRST_TIGHTNESS * sizes[:, None] + rounding
    if reference.solver.dense.count and len(rows := np.flatnonzero(is_far.any(axis=0))):
        for limits in _limits_beside(columns, reference, times[rows], side_margin(answer.plan)):
            beside = np.abs(values[:, rows] - limits)
            is_jump = beside < distances[:, rows] / JUMP_RATIO
            distances[:, rows] = np.where(is_jump, beside, distances[:, rows])
    return sizes, distances.max(axis=1), rounding.max(axis=1)


def _with_rounding(columns: Columns, answer: Integration, reference: Integration, times: Array) -> tuple[Array, Array]:
    solver, parts = reference.solver, []
    if higher := columns.higher_slots:
        values = sampling.derivatives(solver, times, higher, reference.sampler)
        parts.append((values, EPSILON * reading_errors(reference, higher, values, times, None, answer.error_floor)))
    if solver.system.outputs.size:
        values, bounds = bounded_outputs(model_of(columns.problem), solver).at(answer, reference, times)
        if np.isnan(values).any():  # perhaps a removable 0/0
            values = columns.derived_at(solver, times, reference.sampler)[-len(values) :]
        parts.append((values, bounds))
    return np.vstack([values for values, _ in parts]), np.vstack([bounds for _, bounds in parts])


def _limits_beside(columns: Columns, reference: Integration, times: Array, margin: float) -> Array:
    """The columns' limits from the left and from the right, by a straight line through two points on that side.

    A derivative or an output may jump at a row's very time, and the two passes may then put the row on different sides.
    Where a column is smooth, both limits are its value.
    """
    offsets = margin * np.array([[-0.5, -1.0], [0.5, 1.0]])
    values = columns.derived_at(reference.solver, (offsets[..., None] + times).ravel(), reference.sampler)
    values = values.reshape(-1, *offsets.shape, len(times))
    return np.moveaxis(2 * values[:, :, 0] - values[:, :, 1], 1, 0)
