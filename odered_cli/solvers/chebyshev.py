"""Chebyshev series on [-1, 1]."""

from functools import cache

import numpy as np

from odered_cli.solvers.kernel import Array, compiled_as, inlined_kernel


def _polynomials(points: Array, terms: int) -> Array:
    table = np.ones((terms, len(points)))
    for q in range(len(points)):
        table[1, q] = points[q]
    for k in range(2, terms):
        for q in range(len(points)):
            table[k, q] = 2.0 * points[q] * table[k - 1, q] - table[k - 2, q]
    return table


@compiled_as(_polynomials, _nrt=True)
def polynomials(points: Array, terms: int) -> Array:
    """T_k at the points, one row for each k."""
    rows, doubled = [np.ones_like(points), points], 2.0 * points
    for _ in range(2, terms):
        rows.append(doubled * rows[-1] - rows[-2])
    return np.array(rows)


@inlined_kernel
def derivative_at(series: Array, order: int, point: float, spare: Array) -> float:
    """A series' derivative at one point, by Clenshaw's recurrence."""
    terms = len(series)
    for k in range(terms):
        spare[k] = series[k]
    for _ in range(min(order, terms)):
        later, latest = 0.0, 0.0
        for k in range(terms - 1, -1, -1):
            later, latest, spare[k] = latest + 2.0 * k * spare[k], later, later
        spare[0] *= 0.5
    later, latest = 0.0, 0.0
    for k in range(terms - 1, 0, -1):
        later, latest = spare[k] - latest + 2.0 * point * later, later
    return spare[0] - latest + point * later


@cache
def differentiation(terms: int, order: int = 1) -> Array:
    """`series @ differentiation(terms, order)` is the derivative's series."""
    k, j = np.ogrid[:terms, :terms]
    once = np.where((k > j) & ((k - j) % 2 == 1), np.where(j == 0, 1.0, 2.0) * k, 0.0)
    return np.linalg.matrix_power(once, order)


@cache
def interpolation(terms: int) -> tuple[Array, Array]:
    """Rising Chebyshev points with both ends, and the matrix that takes a row of values there to a series."""
    points = np.sin(np.linspace(-np.pi / 2, np.pi / 2, terms))
    return points, np.ascontiguousarray(np.linalg.inv(polynomials(points, terms)))
