"""The square-root form: P = L Lᵀ, with L kept triangular by Householder reflections (Arasaratnam and Haykin, 2009)."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.estimation.core.algebra import triangularise
from odtui.estimation.record import SRCKF


@compiled
def map_factor(n: int, dynamic: int, transition: Array, factor: Array, out: Array) -> None:
    """Set `out` to Φ times a lower triangle. Φ is the identity beyond its first `dynamic` rows and columns."""
    for i in range(dynamic):
        for j in range(n):
            total = 0.0
            for k in range(j, dynamic):
                total += transition[i, k] * factor[k, j]
            out[i, j] = total
    for i in range(dynamic, n):
        for j in range(n):
            out[i, j] = factor[i, j]


@compiled
def time_update(n: int, dynamic: int, transition: Array, growth: float, factor: Array, factors: Struct) -> None:
    """Triangularise [Φ L, G]."""
    array = factors.array
    map_factor(n, dynamic, transition, factor, array)
    for i in range(n):
        for j in range(n):
            array[i, j] *= math.sqrt(growth)
        for j in range(factors.noise_columns):
            array[i, n + j] = factors.noise[i, j]
    triangularise(array, n, n + factors.noise_columns)
    for i in range(n):
        for j in range(n):
            factor[i, j] = array[i, j]


@compiled
def factor_marginal(factor: Array, marginal: Struct) -> None:
    """Find a marginal's Cholesky factor from its rows of the whole factor."""
    columns = 0
    for i in range(marginal.count):
        columns = max(columns, marginal.index[i] + 1)
    for i in range(marginal.count):
        for j in range(columns):
            marginal.factor[i, j] = factor[marginal.index[i], j]
    triangularise(marginal.factor, marginal.count, columns)


@compiled
def add_missed_columns(settings: Struct, linear: Struct, at: int, outputs: int, factors: Struct) -> None:
    """Add to G a factor of what the cubature points show that some rows of the linear map miss."""
    n = settings.states
    axes = linear.count
    spread = settings.spread[SRCKF]
    first = factors.noise_columns
    for i in range(n):
        if at <= i < at + outputs:
            mean = linear.mean_offset[i]
            for j in range(axes):
                factors.noise[i, first + j] = linear.deviations[i, j] - mean / spread
            factors.noise[i, first + axes] = mean * math.sqrt(
                max(1 - axes / spread**2, 0.0)
            )  # the points that were not computed
        else:
            for j in range(axes + 1):
                factors.noise[i, first + j] = 0.0
    factors.noise_columns += axes + 1


@compiled
def triangularise_update(n: int, m: int, factor: Array, rows: int, factors: Struct) -> None:
    """Make the first rows of [[√R, H L, G], [0, L, 0]] into those of [[√S, 0], [P Hᵀ √S⁻ᵀ, L⁺]].

    The row of a scalar that is not used has 1 on the diagonal, and nothing else.
    """
    array = factors.array
    columns = m + n + factors.noise_columns
    for i in range(rows):
        for j in range(columns):
            array[i, j] = factor[i - m, j - m] if m <= j <= i else 0.0
    for i in range(m):
        if factors.inverse_sigma[i] == 0.0:
            array[i, i] = 1.0
            continue
        array[i, i] = 1.0 / factors.inverse_sigma[i]
        for j in range(n):
            array[i, m + j] = factors.projected[i, j]
        for j in range(factors.noise_columns):
            array[i, m + n + j] = factors.noise[i, j]
    triangularise(array, rows, columns)


@compiled
def measurement_update(n: int, m: int, factors: Struct) -> None:
    """Read the correction and the new factor from the array that `triangularise_update` left."""
    array = factors.array
    for j in range(n):
        factors.change[j] = 0.0
        for i in range(m):
            factors.change[j] += array[m + j, i] * factors.whitened[i]
        for k in range(n):
            factors.factor[j, k] = array[m + j, m + k]
