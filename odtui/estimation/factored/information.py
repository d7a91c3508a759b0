"""The square-root information form: P⁻¹ = Rᵀ R (Bierman, 1977). The factor held is Rᵀ."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.estimation.core.algebra import triangularise


@compiled
def invert_factor(n: int, factor: Array, out: Array) -> None:
    """From the Cholesky factor of a matrix to that of its inverse."""
    for j in range(n):  # row j of the inverse's transpose
        for i in range(n):
            total = 1.0 if i == j else 0.0
            for k in range(j, i):
                total -= factor[i, k] * out[j, k]
            out[j, i] = total / factor[i, i] if i >= j else 0.0
    triangularise(out, n, n)


@compiled
def _solve_transposed(size: int, columns: int, matrix: Array, right: Array, work: Array) -> None:
    """Replace the first rows of B by A⁻ᵀ B, by Gauss–Jordan elimination with partial pivoting."""
    for i in range(size):
        for j in range(size):
            work[i, j] = matrix[j, i]
    for j in range(size):
        pivot = j
        for i in range(j + 1, size):
            pivot = i if abs(work[i, j]) > abs(work[pivot, j]) else pivot
        scale = 1.0 / work[pivot, j]
        for k in range(size):
            work[pivot, k], work[j, k] = work[j, k], work[pivot, k] * scale
        for k in range(columns):
            right[pivot, k], right[j, k] = right[j, k], right[pivot, k] * scale
        for i in range(size):
            share = work[i, j] if i != j else 0.0
            for k in range(size if share else 0):
                work[i, k] -= share * work[j, k]
            for k in range(columns if share else 0):
                right[i, k] -= share * right[j, k]


@compiled
def time_update(n: int, dynamic: int, transition: Array, growth: float, factors: Struct) -> None:
    """Dyer and McReynolds's: triangularise [[I, 0], [−R Φ⁻¹ G, R Φ⁻¹]], and keep its last block."""
    factor, array, sources = factors.factor, factors.array, factors.noise_columns
    _solve_transposed(dynamic, n, transition, factor, factors.scratch)
    scale = 1.0 / math.sqrt(growth)
    for i in range(sources + n):
        for j in range(sources + n):
            array[i, j] = factor[i - sources, j - sources] * scale if min(i, j) >= sources else 1.0 * (i == j)
    for i in range(sources):
        for k in range(n):
            for j in range(n if factors.noise[k, i] else 0):
                array[i, sources + j] -= factors.noise[k, i] * array[sources + k, sources + j]
    triangularise(array, sources + n, sources + n)
    for i in range(n):
        for j in range(n):
            factor[i, j] = array[sources + i, sources + j]


@compiled
def measurement_update(n: int, update: Struct, factors: Struct) -> None:
    """Triangularise [[R, 0], [H, ν]], with the measurements whitened, and solve for the correction."""
    factor, array, m = factors.factor, factors.array, update.count
    for i in range(n + 1):
        for j in range(n):
            array[i, j] = factor[i, j] if i < n else 0.0
        for j in range(m):
            array[i, n + j] = (update.linearisation.jacobian[j, i] if i < n else update.innovation[j]) * factors.used[j]
    triangularise(array, n + 1, n + m)
    for i in range(n - 1, -1, -1):
        total = array[n, i]
        for k in range(i + 1, n):
            total -= array[k, i] * factors.change[k]
        factors.change[i] = total / array[i, i]
        for j in range(n):
            factor[i, j] = array[i, j]
