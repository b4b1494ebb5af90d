"""The residual check: put the trajectory into the full equation."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.ndimage import maximum_filter1d

from odered_cli.arrays import Array, Indices
from odered_cli.checks.curve import Curve
from odered_cli.checks.defect import Defects, defects_of
from odered_cli.checks.distance import distance
from odered_cli.checks.result import DoesNotApply, Measurement
from odered_cli.checks.shooting import Shooting
from odered_cli.checks.trajectory import Trajectory
from odered_cli.problem.problem import Kind

WINDOWS_PER_PIECE = 2  # over a whole step, a defect of either sign would cancel
WINDOWS_PER_RUN = 200  # at least, for a curve that can be read
SHORTEST_WINDOW = 1e-6  # of the run; the derivatives of a shorter piece are mostly rounding error
DEGREE = 7  # of the spline through rows; one of two degrees less shows its error
KNOTS_PER_TERM = 6  # of the guide's polynomials; closer rows add nothing, and their differences are noise
FLOOR_MARGIN = 3.0  # both estimates of the interpolation error are rough
NEIGHBOURS = 5  # an estimate may vanish by chance at one row, but not at this many
BY_SHOOTING = "the solution jumps, so each row is held against the solution through an earlier one"
PARTED = "the rows part from the problem's solution, and with both jumps and a delay a fault cannot be told from chaos"
TOO_COARSE = "the rows are too coarse to tell a fault from interpolation error. Write more, with --every"


def measure_residual(trajectory: Trajectory, threshold: float) -> Measurement:
    # Rows pass if some curve runs through them, within the threshold, and satisfies the equation as closely.
    # The guide is the first to try: unlike a spline it has the solution's kinks and pulses, however few the rows.
    # A run is its own guide, and gets no second try.
    if trajectory.guide.solved:
        windows = _windows(trajectory.guide)
        defects = defects_of(trajectory.guide, windows, trajectory)
        errors = _at_rows(trajectory, windows, np.abs(defects.signed) * defects.is_known)
        errors = np.maximum(errors, _misses(trajectory, trajectory.guide))
        if trajectory.dense or errors.max() <= threshold:
            return Measurement(trajectory.times, errors, note=_coverage(defects))
    if not trajectory.may_jump:
        return _measure_by_spline(trajectory)
    if trajectory.subject.problem.kind is not Kind.DELAY:
        return replace(Shooting(trajectory, threshold).measure(), note=BY_SHOOTING)
    if not trajectory.guide.solved:
        raise DoesNotApply("events set the state, and the problem's own solution does not reach the last row")
    return Measurement(trajectory.times, errors, np.inf, obstacle=PARTED)


def _measure_by_spline(trajectory: Trajectory) -> Measurement:
    """The curve is the guide plus a spline of the rows' differences from it."""
    times, knots = trajectory.times, _knots(trajectory)
    windows, degree = times[knots], min(DEGREE, len(knots) - 1 - len(knots) % 2)
    guide = replace(trajectory.guide, spline=None)
    differences = trajectory.states - guide.states(times)
    best, rival = (
        replace(guide, spline=make_interp_spline(windows, differences[:, knots].T, k))
        for k in (degree, max(degree - 2, 1))
    )
    defects, rivals = defects_of(best, windows, trajectory), defects_of(rival, windows, trajectory)
    errors = np.maximum(
        _at_rows(trajectory, windows, np.abs(defects.signed) * defects.is_known), _misses(trajectory, best)
    )

    # The two splines agree on much that both get wrong. So ask too how well these rows would render a solution.
    unseen = _roughness(trajectory, windows, best, rival) * maximum_filter1d(np.abs(differences), NEIGHBOURS)
    unseen_slopes = np.maximum.reduceat(unseen, knots[:-1], axis=1) / np.diff(windows) / defects.scales
    spread = np.abs(defects.signed - rivals.signed * rivals.scales / defects.scales)
    of_defects = maximum_filter1d(spread, NEIGHBOURS) + unseen_slopes.max(axis=0)
    of_misses = (np.abs(best.states(times) - rival.states(times)) + unseen) / trajectory.sizes
    error_floors = FLOOR_MARGIN * np.maximum(_at_rows(trajectory, windows, of_defects), of_misses)
    return Measurement(times, errors, error_floors if degree > 1 else np.inf, _coverage(defects), TOO_COARSE)


def _roughness(trajectory: Trajectory, knots: Array, best: Curve, rival: Curve) -> float:
    """The relative error of interpolating a solution between these times."""
    middles, sizes = (knots[1:] + knots[:-1]) / 2, np.abs(trajectory.sizes).max(axis=1, keepdims=True)
    if not trajectory.guide.solved:
        return float(FLOOR_MARGIN * distance(best.states(middles), rival.states(middles), sizes).max())
    guide = trajectory.guide
    rendered = make_interp_spline(knots, guide.states(knots).T, best.spline.k)(middles).T
    return float(distance(guide.states(middles), rendered, sizes).max())


def _misses(trajectory: Trajectory, curve: Curve) -> Array:
    return curve.misses(trajectory.times, trajectory.states, trajectory.sizes)


def _at_rows(trajectory: Trajectory, windows: Array, values: Array) -> Array:
    """For each row, the largest of the values of the windows that it lies in or that are nearest to it."""
    times, middles = trajectory.times, (windows[1:] + windows[:-1]) / 2
    sides: tuple[Literal["left", "right"], ...] = ("left", "right")
    left, right = (np.clip(np.searchsorted(windows, times, side) - 1, 0, len(middles) - 1) for side in sides)
    at_rows = np.maximum(values[:, left], values[:, right]).T.copy()
    np.maximum.at(at_rows, np.searchsorted((times[1:] + times[:-1]) / 2, middles), values.T)
    return at_rows.T


def _windows(curve: Curve) -> Array:
    edges = curve.edges
    span = edges[-1] - edges[0]
    edges = edges[_spaced(edges, SHORTEST_WINDOW * span)]
    counts = np.maximum(np.ceil(np.diff(edges) / span * WINDOWS_PER_RUN), WINDOWS_PER_PIECE)
    return np.unique(np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), edges))


def _knots(trajectory: Trajectory) -> Indices:
    """The rows that the spline runs through. The others are compared with it."""
    times, guide = trajectory.times, trajectory.guide
    places = (times - times[0]) / trajectory.span * WINDOWS_PER_RUN * KNOTS_PER_TERM
    if guide.solved:
        knots_per_piece = KNOTS_PER_TERM * guide.solved.dense.series.shape[2]
        places += knots_per_piece * np.interp(times, guide.edges, np.arange(len(guide.edges)))
        return _spaced(places, 1.0)
    return _spaced(times, np.median(np.diff(times)) / KNOTS_PER_TERM)


def _spaced(places: Array, gap: float) -> Indices:
    """Picks from rising numbers, with both ends, so that no two are closer than `gap`."""
    kept, values = [0], places.tolist()
    for index, place in enumerate(values):
        if values[kept[-1]] + gap <= place <= values[-1] - gap:
            kept.append(index)
    return np.array([*kept, len(values) - 1])


def _coverage(defects: Defects) -> str:
    if not defects.is_known.any():
        raise DoesNotApply("at every time, a shifted argument lies beyond the trajectory's ends. Lengthen the run")
    return "" if defects.is_known.all() else "times whose shifted arguments lie beyond the trajectory are left out"
