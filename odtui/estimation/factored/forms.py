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
    """Set the estimate's Cholesky factor from the kind's own factor."""
    if kind == UD:
        ud.to_cholesky(n, factors.factor, estimate.factor)
    elif kind == SRIF:
        information.invert_factor(n, factors.factor, estimate.factor)
    else:
        _copy_triangle(n, factors.factor, estimate.factor)


@compiled
def adopt_cholesky(n: int, kind: int, factors: Struct, estimate: Struct) -> None:
    """Set the kind's own factor from the Cholesky factor, and find that again from it, as a resumed run would."""
    if kind == UD:
        ud.from_cholesky(n, estimate.factor, factors.factor)
    elif kind == SRIF:
        information.invert_factor(n, estimate.factor, factors.factor)
    else:
        _copy_triangle(n, estimate.factor, factors.factor)
    find_cholesky(n, kind, factors, estimate)


@compiled
def _factor_at(settings: Struct) -> int:
    """Returns where the factor begins in a record: after the state, the covariance's triangle and the reference."""
    n = settings.states
    return settings.state_at + n + n * (n + 1) // 2 + n


@compiled
def load_factor(settings: Struct, kind: int, row: Array, factors: Struct, estimate: Struct) -> bool:
    """Load a record's factor, or make one from the covariance that another kind left. Returns whether there is one."""
    n = settings.states
    at = _factor_at(settings)
    if row[ACTIVE] != kind or row[at] == 0.0:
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
    """Put the factor's triangle in a record."""
    at = _factor_at(settings)
    for i in range(settings.states):
        for j in range(i + 1):
            row[at + j] = factors.factor[i, j]
        at += i + 1


@compiled
def factor_noise(n: int, noise: Array, factors: Struct) -> None:
    """Set G to the Cholesky factor of Q, less its empty columns."""
    out = factors.noise
    columns = 0
    for j in range(n):
        if noise[j, j] == 0.0:
            continue
        for i in range(j):
            out[i, columns] = 0.0
        for i in range(j, n):
            total = noise[i, j]
            for k in range(columns):
                total -= out[i, k] * out[j, k]
            out[i, columns] = total
        if out[j, columns] <= 0.0:
            continue
        root = math.sqrt(out[j, columns])
        for i in range(j, n):
            out[i, columns] /= root
        columns += 1
    factors.noise_columns = columns


@compiled
def time_update(
    n: int, kind: int, dynamic: int, transition: Array, growth: float, factors: Struct, estimate: Struct
) -> None:
    """Make P into growth × Φ P Φᵀ + G Gᵀ. With no dynamic states, Φ is the identity."""
    if kind == UD:
        ud.time_update(n, dynamic, transition, growth, factors)
    elif kind == SRIF:
        information.time_update(n, dynamic, transition, growth, factors)
    else:
        square_root.time_update(n, dynamic, transition, growth, factors.factor, factors)
    find_cholesky(n, kind, factors, estimate)


@compiled
def add_noise(n: int, kind: int, factors: Struct, estimate: Struct) -> None:
    """Make P into P + G Gᵀ. That is a time update with no dynamic states, whose transition is never read."""
    time_update(n, kind, 0, factors.scratch, 1.0, factors, estimate)
