"""The U-D form: Thornton's time update and Bierman's measurement update (Bierman, 1977).

The states are taken in reverse order, so that the unit triangle is a lower one and gives the Cholesky factor at
once. D is held on its diagonal.
"""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.estimation.factored.square_root import map_factor


@compiled
def from_cholesky(n: int, cholesky: Array, factor: Array) -> None:
    for i in range(n):
        for j in range(n):
            factor[i, j] = cholesky[i, j] / cholesky[j, j] if j < i else 0.0
        factor[i, i] = cholesky[i, i] ** 2


@compiled
def to_cholesky(n: int, factor: Array, cholesky: Array) -> None:
    for j in range(n):
        root = math.sqrt(factor[j, j])
        for i in range(n):
            cholesky[i, j] = factor[i, j] * root if i > j else 0.0
        cholesky[j, j] = root


@compiled
def time_update(n: int, dynamic: int, transition: Array, growth: float, factors: Struct) -> None:
    """Orthogonalise [Φ U, G] by the modified weighted Gram–Schmidt method."""
    factor = factors.factor
    array = factors.array
    weights = factors.weights
    columns = n + factors.noise_columns
    for j in range(n):  # take D off the diagonal, which leaves U
        weights[j] = factor[j, j] * growth
        factor[j, j] = 1.0
    map_factor(n, dynamic, transition, factor, array)
    for j in range(factors.noise_columns):
        weights[n + j] = 1.0
        for i in range(n):
            array[i, n + j] = factors.noise[i, j]
    for j in range(n):
        variance = 0.0
        for k in range(columns):
            variance += weights[k] * array[j, k] ** 2
        factor[j, j] = variance
        for i in range(j + 1, n):
            along = 0.0
            for k in range(columns):
                along += weights[k] * array[j, k] * array[i, k]
            factor[i, j] = along / variance
            for k in range(columns):
                array[i, k] -= factor[i, j] * array[j, k]


@compiled
def measurement_update(n: int, update: Struct, factors: Struct) -> None:
    """Update the factor and find the correction, one scalar at a time."""
    factor = factors.factor
    gain = factors.gain
    jacobian = update.linearisation.jacobian
    for j in range(n):
        factors.change[j] = 0.0
    for scalar in range(update.count):
        if factors.inverse_sigma[scalar] == 0.0:
            continue
        variance = 1.0 / factors.inverse_sigma[scalar] ** 2
        innovation = update.innovation[scalar]
        for j in range(n - 1, -1, -1):
            innovation -= jacobian[scalar, j] * factors.change[j]
            projection = jacobian[scalar, j]
            for i in range(j + 1, n):
                projection += jacobian[scalar, i] * factor[i, j]
            gain[j] = factor[j, j] * projection
            before = variance
            variance += gain[j] * projection
            factor[j, j] *= before / variance
            for i in range(j + 1, n):
                old = factor[i, j]
                factor[i, j] -= gain[i] * projection / before
                gain[i] += old * gain[j]
        for j in range(n):
            factors.change[j] += gain[j] * innovation / variance
