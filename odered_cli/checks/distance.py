"""The paper's relative distance |f - b| / (|f| + |b|), kept meaningful where a column passes through zero."""

import numpy as np

from odered_cli.arrays import TINY, Array
from odered_cli.checks.subject import Subject
from odered_cli.solvers.core.system import values_of

STRETCHES = 20  # a value's neighbourhood is its own twentieth of the run and the two beside it
SMALLEST_SHARE = 1e-2  # of a column's largest value; the tolerance promises no relative accuracy far below that
CANCELLED_SHARE = 1e-6  # of the terms that cancel in a column: their rounding error then counts as 1e-10
NUDGE = 1e-6  # between the two solutions that measure growth: above the integrator's error, and still linear
TRUSTED_ERROR = 1e-9  # ten times the default tolerance; an error this small must fail no leg, however it is magnified
GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples give the nudge a direction that no symmetry singles out


def distance(first: Array, second: Array, sizes: Array) -> Array:
    return np.abs(first - second) / np.maximum(np.abs(first) + np.abs(second), sizes)


def nudge_of(state: Array, sizes: Array) -> Array:
    """A change of the state by a distance of about `NUDGE`. It leads away from zero, where most domains end."""
    weights = 0.5 + np.arange(len(state)) * GOLDEN_RATIO % 1
    return np.copysign(NUDGE * weights * sizes, state)


def local_sizes(times: Array, values: Array) -> Array:
    """For each row of values and each time, the largest magnitude nearby."""
    stretch = np.minimum((times - times[0]) / (times[-1] - times[0] or 1.0) * STRETCHES, STRETCHES - 1).astype(int)
    peaks = np.zeros((STRETCHES + 2, len(values)))
    np.maximum.at(peaks, stretch + 1, np.where(np.isfinite(values), np.abs(values), 0.0).T)
    nearby = np.maximum.reduce([peaks[:-2], peaks[1:-1], peaks[2:]])
    return np.maximum(nearby, SMALLEST_SHARE * peaks.max(axis=0) + TINY)[stretch].T


def least_sizes(subject: Subject, times: Array, slots: Array, rate: float) -> Array:
    """A size for each state column, should it be zero but for rounding, as y is on an axis of symmetry."""
    system, state = subject.system, subject.system.state
    noise = np.nan_to_num(values_of(system.noise, times, slots, subject.constants), nan=0.0, posinf=0.0)
    return (
        CANCELLED_SHARE
        * np.median(noise, axis=1)[state.variable]
        / rate ** (system.orders[state.variable] - state.order)
    )
