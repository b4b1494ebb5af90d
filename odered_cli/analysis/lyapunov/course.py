"""What the orbit itself does while its neighbours part from it.

A positive exponent is not yet chaos. An unstable equilibrium has one, and so has plain exponential growth. In chaos
the orbit keeps moving, within bounds, in the direction in which the leading tangent grows.
"""

import math
from enum import Enum, auto

import numpy as np

from odered_cli.analysis.lyapunov.growth import Exponents
from odered_cli.analysis.lyapunov.uncertainty import equal_parts
from odered_cli.arrays import Array

RESOLVED = 1e-11  # a smaller relative movement of the state may be rounding error
NEGLIGIBLE = 1e-6  # the least that is asked of a share which should die out as the tangent grows


class Course(Enum):
    WANDERS = auto()  # within bounds, and along the tangent too
    RESTS = auto()  # in the tangent's direction, as on an equilibrium or in an invariant subspace
    IN_TRANSIT = auto()  # it moves away from something, or towards it, at an exponential rate
    IRRELEVANT = auto()  # the equation is linear, so all orbits have the same tangents, and none is chaotic


def course_of(found: Exponents, scales: Array, tangent: Array) -> Course:
    """`tangent` is the leading one at the end, and `scales` are the state columns' units.

    The tangent has gained G e-folds over the average. If the orbit runs away with it, a column's range grows by G/3
    from one third of the average to the next. The tangent's part in a direction that a chaotic orbit does not
    explore, such as that of a conserved momentum, falls behind by G. In each case the line is drawn at half as much.
    """
    ends = equal_parts(found.elapsed, 3)
    thirds = [found.states[first : last + 1] / scales for first, last in zip(ends[:-1], ends[1:], strict=True)]
    direction = tangent / scales / np.linalg.norm(tangent / scales)
    steady = max(math.exp(-found.gain / 6), NEGLIGIBLE)
    left_behind = max(math.exp(-found.gain / 2), NEGLIGIBLE)

    ranges = np.array([np.ptp(states, axis=0) for states in thirds])
    has_moved = ranges.max(axis=0) > RESOLVED * np.abs(np.concatenate(thirds)).max(axis=0)
    slows = has_moved & (ranges[-1] < steady * ranges.max(axis=0))
    quickens = has_moved & (steady * ranges[-1] > ranges[-2])
    if quickens.any() or np.linalg.norm(direction[slows]) > left_behind:
        return Course.IN_TRANSIT
    moves, unexplored = has_moved & ~slows, direction.copy()
    if moves.any():
        units = ranges[-1, moves]
        unexplored[moves] = units * _outside_span(thirds[-1][:, moves] / units, direction[moves] / units)
    return Course.WANDERS if np.linalg.norm(unexplored) <= left_behind else Course.RESTS


def _outside_span(states: Array, direction: Array) -> Array:
    """The part of the direction that no differences of the states add up to."""
    differences = states[1:] - states[0]
    _, sizes, axes = np.linalg.svd(differences, full_matrices=False)
    explored = axes[sizes > RESOLVED * np.linalg.norm(states)]
    if len(explored) == len(differences):  # more states might span more
        return np.zeros_like(direction)
    return np.asarray(direction - explored.T @ (explored @ direction))
