"""Small array operations, each as one NumPy expression and as the loops that compile well."""

from functools import lru_cache

import numpy as np

from odered_cli.solvers.kernel import Array, compiled_as

LAPACK_ROWS = 250  # above this, blocked LAPACK beats the plain loops even though it also forms Q


def _copy(source: Array, target: Array, count: int) -> None:
    for k in range(count):
        target[k] = source[k]


@compiled_as(_copy, forceinline=True)
def copy(source: Array, target: Array, count: int) -> None:
    target[:count] = source[:count]


def _largest(values: Array) -> float:
    result = 0.0
    for value in values:
        if value != value:
            return np.nan
        result = max(result, abs(value))
    return result


@compiled_as(_largest, forceinline=True)
def largest(values: Array) -> float:
    """The largest magnitude in a vector; NaN if it holds one."""
    sizes = np.abs(values)
    return sizes[sizes.argmax()]  # quicker than max() on short vectors


def _product(left: Array, right: Array) -> Array:
    result = np.zeros((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for k in range(left.shape[1]):
            factor = left[i, k]
            for j in range(right.shape[1]):
                result[i, j] += factor * right[k, j]
    return result


@compiled_as(_product, _nrt=True)
def product(left: Array, right: Array) -> Array:
    return left.dot(right)


def _add_weighted(target: Array, row: int, stride: int, column: int, table: Array, weights: Array) -> None:
    for j in range(table.shape[0]):
        line = target[row + j * stride, column:]
        for q in range(len(weights)):
            line[q] += table[j, q] * weights[q]


@compiled_as(_add_weighted)
def add_weighted(target: Array, row: int, stride: int, column: int, table: Array, weights: Array) -> None:
    """Adds `table * weights` to every `stride`-th row of a block of the target."""
    target[row : row + stride * len(table) : stride, column : column + len(weights)] += table * weights


def _triangularise(front: Array) -> None:
    columns, rows = front.shape
    if rows > LAPACK_ROWS:
        upper = np.linalg.qr(front.T)[1]
        for j in range(columns):
            for i in range(rows):
                front[j, i] = upper[i, j] if i < len(upper) else 0.0
        return
    spare = np.zeros((3, rows))
    for k in range(min(columns, rows)):
        pivot = front[k, k:]
        square = 0.0
        for i in range(len(pivot)):
            square += pivot[i] * pivot[i]
        if square == 0.0:
            continue
        diagonal = -np.copysign(np.sqrt(square), pivot[0])
        gain = 1.0 / (square - diagonal * pivot[0])
        pivot[0] -= diagonal
        # Four columns at a time keep the processor busy on such short vectors; `spare` fills up the last four.
        for j in range(k + 1, columns, 4):
            a = front[j, k:]
            b = front[j + 1, k:] if j + 1 < columns else spare[0]
            c = front[j + 2, k:] if j + 2 < columns else spare[1]
            d = front[j + 3, k:] if j + 3 < columns else spare[2]
            p, q, r, s = 0.0, 0.0, 0.0, 0.0
            for i in range(len(pivot)):
                p, q, r, s = p + pivot[i] * a[i], q + pivot[i] * b[i], r + pivot[i] * c[i], s + pivot[i] * d[i]
            for i in range(len(pivot)):
                scaled = gain * pivot[i]
                a[i], b[i], c[i], d[i] = a[i] - p * scaled, b[i] - q * scaled, c[i] - r * scaled, d[i] - s * scaled
        for i in range(len(pivot)):
            pivot[i] = 0.0
        pivot[0] = diagonal


@compiled_as(_triangularise, _nrt=True)
def triangularise(front: Array) -> None:
    """Replaces a matrix, stored transposed, by the R of its QR factorisation."""
    np.multiply(np.linalg.qr(front.T, mode="raw")[0], _triangle(*front.shape), out=front)


@lru_cache(maxsize=16)
def _triangle(columns: int, rows: int) -> Array:
    return np.tri(columns, rows)


def _back_substitute(factor: Array, solution: Array, size: int) -> None:
    columns = len(factor) - 1
    for i in range(size):
        solution[i] = factor[columns, i]
    for j in range(columns - 1, -1, -1):
        if j < size:
            solution[j] /= factor[j, j]
        value = solution[j]
        for i in range(min(j, size)):
            solution[i] -= factor[j, i] * value


@compiled_as(_back_substitute)
def back_substitute(factor: Array, solution: Array, size: int) -> None:
    """Finds the first `size` unknowns, given the later ones, from [R | b] stored transposed."""
    columns = len(factor) - 1
    right = factor[columns, :size] - solution[size:columns] @ factor[size:columns, :size]
    is_regular = np.isfinite(factor).all() and factor.diagonal()[:size].all()
    solution[:size] = np.linalg.solve(factor[:size, :size].T, right) if is_regular else np.nan
