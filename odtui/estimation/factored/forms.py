"""What a step asks of a factor, whichever form it has. Each leaves the Cholesky factor in the estimate."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.estimation.core.algebra import cholesky
from odtui.estimation.factored import information, square_root, ud
from odtui.estimation.record import ACTIVE, SRIF, UD


@compiled
def _copy_triangle(n: int, source: Array, out: Array) -> None:
    for i in range(n):
        for j in range(n):
            out[i, j] = source[i, j] if j <= i else 0.0


@compiled
def find_cholesky(n: int, kind: int, factors: Struct, estimate: Struct) -> None:
    if kind == UD:
        ud.to_cholesky(n, factors.factor, estimate.factor)
    elif kind == SRIF:
        information.invert_factor(n, factors.factor, estimate.factor)
    else:
        _copy_triangle(n, factors.factor, estimate.factor)


@compiled
def adopt_cholesky(n: int, kind: int, factors: Struct, estimate: Struct) -> None:
    if kind == UD:
        ud.from_cholesky(n, estimate.factor, factors.factor)
    elif kind == SRIF:
        information.invert_factor(n, estimate.factor, factors.factor)
    else:
        _copy_triangle(n, estimate.factor, factors.factor)
    find_cholesky(n, kind, factors, estimate)


@compiled
def _factor_at(settings: Struct) -> int:
    return settings.state_at + 2 * settings.states + settings.states * (settings.states + 1) // 2


@compiled
def load_factor(settings: Struct, kind: int, row: Array, factors: Struct, estimate: Struct) -> bool:
    """From a record, or else from the covariance that another kind left. Returns whether there is one."""
    n, at = settings.states, _factor_at(settings)
    if row[ACTIVE] != kind or not row[at]:
        definite = cholesky(estimate.covariance, n, estimate.factor)
        adopt_cholesky(n, kind, factors, estimate)
        return definite
    for i in range(n):
        for j in range(n):
            factors.factor[i, j] = row[at + j] if j <= i else 0.0
        at += i + 1
    find_cholesky(n, kind, factors, estimate)
    return True


@compiled
def store_factor(settings: Struct, factors: Struct, row: Array) -> None:
    at = _factor_at(settings)
    for i in range(settings.states):
        for j in range(i + 1):
            row[at + j] = factors.factor[i, j]
        at += i + 1


@compiled
def factor_noise(n: int, noise: Array, factors: Struct) -> None:
    """Set G to the Cholesky factor of Q, less its empty columns."""
    columns, out = 0, factors.noise
    for j in range(n):
        for i in range(n if noise[j, j] else 0):
            total = noise[i, j]
            for k in range(columns):
                total -= out[i, k] * out[j, k]
            out[i, columns] = total if i >= j else 0.0
        if noise[j, j] and not out[j, columns] <= 0.0:
            root = math.sqrt(out[j, columns])
            for i in range(j, n):
                out[i, columns] /= root
            columns += 1
    factors.noise_columns = columns


@compiled
def time_update(
    n: int, kind: int, dynamic: int, transition: Array, growth: float, factors: Struct, estimate: Struct
) -> None:
    """P becomes growth × Φ P Φᵀ + G Gᵀ. With no dynamic states, Φ is the identity."""
    if kind == UD:
        ud.time_update(n, dynamic, transition, growth, factors)
    elif kind == SRIF:
        information.time_update(n, dynamic, transition, growth, factors)
    else:
        square_root.time_update(n, dynamic, transition, growth, factors.factor, factors)
    find_cholesky(n, kind, factors, estimate)
