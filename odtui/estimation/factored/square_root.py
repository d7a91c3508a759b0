"""The square-root form: P = L Lᵀ, with L kept triangular by Householder reflections (Arasaratnam and Haykin, 2009)."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.estimation.core.algebra import triangularise


@compiled
def map_factor(n: int, dynamic: int, transition: Array, factor: Array, out: Array) -> None:
    """Φ times a lower triangle, where Φ is the identity beyond its first `dynamic` rows and columns."""
    for i in range(n):
        for j in range(n):
            total = factor[i, j] if i >= dynamic else 0.0
            for k in range(j, dynamic if i < dynamic else 0):
                total += transition[i, k] * factor[k, j]
            out[i, j] = total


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
    """From its rows of the whole factor."""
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
    first, n, axes = factors.noise_columns, settings.states, linear.count
    for i in range(n):
        inside = at <= i < at + outputs
        mean = linear.mean_offset[i] if inside else 0.0
        for j in range(axes):
            factors.noise[i, first + j] = linear.deviations[i, j] - mean / math.sqrt(n) if inside else 0.0
        factors.noise[i, first + axes] = mean * math.sqrt(1 - axes / n)  # the points that were not computed
    factors.noise_columns += axes + 1


@compiled
def triangularise_update(n: int, update: Struct, factor: Array, rows: int, factors: Struct) -> None:
    """[[√R, H L, G], [0, L, 0]] becomes [[√S, 0], [P Hᵀ √S⁻ᵀ, L⁺]], in the first rows. An unused scalar gets 1."""
    array, m, columns = factors.array, update.count, update.count + n + factors.noise_columns
    for i in range(rows):
        for j in range(columns):
            array[i, j] = factor[i - m, j - m] if i >= m and m <= j <= i else 0.0
    for i in range(m):
        array[i, i] = 1.0 / factors.used[i] if factors.used[i] else 1.0
        for j in range(n + factors.noise_columns if factors.used[i] else 0):
            array[i, m + j] = update.cross_covariance[i, j] if j < n else factors.noise[i, j - n]
    triangularise(array, rows, columns)
