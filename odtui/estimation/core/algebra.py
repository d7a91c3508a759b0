"""Small dense linear algebra. Rows are handled four columns at a time; the padding is kept at zero."""

import math

from odtui.arrays import Array
from odtui.compiled.jit import compiled
from odtui.compiled.simd import WIDTH, broadcast, lane_sum, load, store

_ROUND_OFF = 1e-15


@compiled
def cholesky(matrix: Array, size: int, factor: Array) -> bool:
    """Factor a leading block, and say whether it is positive definite. If not, the factor holds NaN.

    Each pivot is judged against its own diagonal entry, which is to judge the correlation matrix: the units of
    the states play no part. `factor` may be `matrix`.
    """
    definite = True
    for j in range(size):
        pivot = matrix[j, j]
        for k in range(j):
            pivot -= factor[j, k] * factor[j, k]
        if not pivot > _ROUND_OFF * abs(matrix[j, j]):
            definite = False
            pivot = math.nan
        factor[j, j] = math.sqrt(pivot)
        inverse = factor[j, j] * (1.0 / pivot)  # so that the division need not wait for the root
        for i in range(j + 1, size):
            total = matrix[i, j]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            factor[i, j] = total * inverse
    return definite


@compiled
def whiten(factor: Array, size: int, vector: Array) -> float:
    """Replace v by L⁻¹v, and return its squared length: v's squared Mahalanobis distance."""
    squared = 0.0
    for i in range(size):
        total = vector[i]
        for k in range(i):
            total -= factor[i, k] * vector[k]
        vector[i] = total / factor[i, i]
        squared += vector[i] * vector[i]
    return squared


@compiled
def multiply(left: Array, right: Array, rows: int, inner: int, columns: int, out: Array) -> None:
    """Set `out` to left · right, where `left` is rows × inner and `right` is inner × columns."""
    for i in range(rows):
        for column in range(0, columns, WIDTH):
            total = broadcast(0.0)
            for k in range(inner):
                total += load(right, k, column) * left[i, k]
            store(out, i, column, total)


@compiled
def row_product(left: Array, i: int, right: Array, j: int, size: int) -> float:
    """Returns the dot product of row i of `left` and row j of `right`."""
    total = broadcast(0.0)
    for column in range(0, size, WIDTH):
        total += load(left, i, column) * load(right, j, column)
    return lane_sum(total)


@compiled
def multiply_symmetric(left: Array, right: Array, size: int, inner: int, added: Array, out: Array) -> None:
    """Set `out` to left · rightᵀ + added, where the result is known to be symmetric."""
    for i in range(size):
        for j in range(i + 1):
            out[i, j] = out[j, i] = added[i, j] + row_product(left, i, right, j, inner)


@compiled
def copy_rows(source: Array, rows: int, columns: int, out: Array) -> None:
    for i in range(rows):
        for column in range(0, columns, WIDTH):
            store(out, i, column, load(source, i, column))


@compiled
def triangularise(matrix: Array, rows: int, columns: int) -> None:
    """Reflect the columns until the matrix is lower triangular, with no negative pivot. A Aᵀ stays as it was."""
    for i in range(rows):
        squared = 0.0
        for k in range(i + 1, columns):
            squared += matrix[i, k] * matrix[i, k]
        pivot = matrix[i, i]
        if squared == 0.0 and pivot >= 0.0:
            continue
        length = math.sqrt(squared + pivot * pivot)
        # Householder's vector begins with pivot − length, which is rearranged where it would cancel.
        first = -squared / (pivot + length) if pivot > 0.0 else pivot - length
        scale = 2.0 / (squared + first * first)
        for j in range(i + 1, rows):
            along = matrix[j, i] * first
            for k in range(i + 1, columns):
                along += matrix[j, k] * matrix[i, k]
            along *= scale
            matrix[j, i] -= along * first
            for k in range(i + 1, columns):
                matrix[j, k] -= along * matrix[i, k]
        matrix[i, i] = length
        for k in range(i + 1, columns):
            matrix[i, k] = 0.0


@compiled
def square(factor: Array, size: int, out: Array) -> None:
    """Set `out` to L Lᵀ, where L is a lower triangle with zeros above it."""
    for i in range(size):
        for j in range(i + 1):
            out[i, j] = out[j, i] = row_product(factor, i, factor, j, j + 1)
