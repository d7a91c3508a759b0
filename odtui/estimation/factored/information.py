"""The square-root information form: P⁻¹ = Rᵀ R (Bierman, 1977). The factor held is Rᵀ."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.estimation.core.algebra import triangularise


@compiled
def invert_factor(n: int, factor: Array, out: Array) -> None:
    """Given the Cholesky factor of a matrix, set `out` to that of its inverse."""
    for j in range(n):  # row j of the inverse's transpose
        for i in range(j):
            out[j, i] = 0.0
        for i in range(j, n):
            total = 1.0 if i == j else 0.0
            for k in range(j, i):
                total -= factor[i, k] * out[j, k]
            out[j, i] = total / factor[i, i]
    triangularise(out, n, n)


@compiled
def _raise_pivot_row(matrix: Array, columns: int, pivot: int, j: int, scale: float) -> None:
    """Exchange the pivot's row with row j, and scale it."""
    for k in range(columns):
        scaled = matrix[pivot, k] * scale
        matrix[pivot, k] = matrix[j, k]
        matrix[j, k] = scaled


@compiled
def _solve_transposed(size: int, columns: int, matrix: Array, right: Array, work: Array) -> None:
    """Replace the first rows of `right` by matrix⁻ᵀ · right, by Gauss–Jordan elimination with partial pivoting."""
    for i in range(size):
        for j in range(size):
            work[i, j] = matrix[j, i]
    for j in range(size):
        pivot = j
        for i in range(j + 1, size):
            if abs(work[i, j]) > abs(work[pivot, j]):
                pivot = i
        scale = 1.0 / work[pivot, j]
        _raise_pivot_row(work, size, pivot, j, scale)
        _raise_pivot_row(right, columns, pivot, j, scale)
        for i in range(size):
            share = work[i, j]
            if i == j or share == 0.0:
                continue
            for k in range(size):
                work[i, k] -= share * work[j, k]
            for k in range(columns):
                right[i, k] -= share * right[j, k]


@compiled
def time_update(n: int, dynamic: int, transition: Array, growth: float, factors: Struct) -> None:
    """Triangularise [[I, 0], [−R Φ⁻¹ G, R Φ⁻¹]], and keep its last block. The method is Dyer and McReynolds's."""
    factor = factors.factor
    array = factors.array
    sources = factors.noise_columns
    _solve_transposed(dynamic, n, transition, factor, factors.scratch)
    scale = 1.0 / math.sqrt(growth)
    for i in range(sources + n):
        for j in range(sources + n):
            if i >= sources and j >= sources:
                array[i, j] = factor[i - sources, j - sources] * scale
            else:
                array[i, j] = 1.0 if i == j else 0.0
    for i in range(sources):
        for k in range(n):
            if factors.noise[k, i] != 0.0:
                for j in range(n):
                    array[i, sources + j] -= factors.noise[k, i] * array[sources + k, sources + j]
    triangularise(array, sources + n, sources + n)
    for i in range(n):
        for j in range(n):
            factor[i, j] = array[sources + i, sources + j]


@compiled
def measurement_update(n: int, update: Struct, factors: Struct) -> None:
    """Triangularise [[R, 0], [H, ν]], with the measurements whitened, and solve for the correction."""
    factor = factors.factor
    array = factors.array  # which holds the transpose
    m = update.count
    for i in range(n):
        for j in range(n):
            array[i, j] = factor[i, j]
        array[n, i] = 0.0
    for j in range(m):
        for i in range(n):
            array[i, n + j] = update.linearisation.jacobian[j, i] * factors.inverse_sigma[j]
        array[n, n + j] = update.innovation[j] * factors.inverse_sigma[j]
    triangularise(array, n + 1, n + m)
    for i in range(n - 1, -1, -1):
        total = array[n, i]
        for k in range(i + 1, n):
            total -= array[k, i] * factors.change[k]
        factors.change[i] = total / array[i, i]
        for j in range(n):
            factor[i, j] = array[i, j]
