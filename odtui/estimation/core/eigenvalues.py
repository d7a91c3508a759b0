"""Eigenvalues of the recorded covariances, four records at a time.

Jacobi's method keeps the relative accuracy of an eigenvalue 1e-20 times the largest, which QR does not. A record
that needs no rotation is left exactly as it is, so its values never depend on the records beside it.
"""

import math

import numpy as np

from odtui.arrays import Array
from odtui.compiled.jit import compiled
from odtui.compiled.simd import WIDTH, copysign, exceeds, lane_sum, load, sqrt, store
from odtui.estimation.core.algebra import row_product
from odtui.estimation.record import EIGENVALUES

_MOST_SWEEPS = 10
_NEGLIGIBLE = 1e-7  # a correlation, which moves an eigenvalue by at most this part, and usually by its square
# Each three of these share no index, so the processor can overlap their square roots.
_PIVOTS = np.array(
    [[0, 1], [2, 3], [4, 5], [0, 2], [1, 4], [3, 5], [0, 3], [1, 5], [2, 4],
     [0, 4], [1, 3], [2, 5], [0, 5], [1, 2], [3, 4]]
)  # fmt: skip


@compiled
def _diagonalise(matrix: Array) -> None:
    """Rotate four 6 × 6 matrices until they are diagonal. Their entries (i, j) are matrix[i, 4j:4j + 4]."""
    idle = 0  # how many pivots in a row have needed no rotation
    for turn in range(_MOST_SWEEPS * len(_PIVOTS)):
        pivot = turn % len(_PIVOTS)
        p, q = _PIVOTS[pivot, 0], _PIVOTS[pivot, 1]
        upper = load(matrix, p, WIDTH * p)
        lower = load(matrix, q, WIDTH * q)
        entry = load(matrix, p, WIDTH * q)
        turning = exceeds(entry * entry, upper * lower * _NEGLIGIBLE**2)  # 1 or 0 in each lane
        if not lane_sum(turning):
            idle += 1
            if idle == len(_PIVOTS):
                return
            continue
        idle = 0
        off = entry * turning  # lanes cannot branch, so a matrix that needs no rotation is turned by zero
        gap = (lower - upper) * 0.5
        tangent = off / (gap + copysign(sqrt(gap * gap + off * off + 1e-300), gap))
        cosine = 1.0 / sqrt(1.0 + tangent * tangent)
        sine = tangent * cosine
        for k in range(6):
            if k != p and k != q:
                a, b = load(matrix, p, WIDTH * k), load(matrix, q, WIDTH * k)
                a, b = a * cosine - b * sine, a * sine + b * cosine
                store(matrix, p, WIDTH * k, a)
                store(matrix, k, WIDTH * p, a)
                store(matrix, q, WIDTH * k, b)
                store(matrix, k, WIDTH * q, b)
        store(matrix, p, WIDTH * p, upper - tangent * off)
        store(matrix, q, WIDTH * q, lower + tangent * off)
        store(matrix, p, WIDTH * q, entry - off)
        store(matrix, q, WIDTH * p, entry - off)


@compiled
def _insert(row: Array, count: int, value: float) -> None:
    """Put a value in its place among the `count` eigenvalues that the record has so far, smallest first."""
    at = EIGENVALUES + count
    while at > EIGENVALUES and row[at - 1] > value:
        row[at] = row[at - 1]
        at -= 1
    row[at] = value


@compiled
def record_eigenvalues(rows: Array, count: int, covariance_at: int, matrix: Array) -> None:
    """Give the first `count` records the eigenvalues of their covariance of position and velocity."""
    for start in range(0, count, WIDTH):
        for lane in range(WIDTH):
            k = min(start + lane, count - 1)  # spare lanes repeat the last record
            at = covariance_at
            for i in range(6):
                for j in range(i + 1):
                    matrix[i, WIDTH * j + lane] = matrix[j, WIDTH * i + lane] = rows[k, at]
                    at += 1
        _diagonalise(matrix)
        for lane in range(min(WIDTH, count - start)):
            for i in range(6):
                _insert(rows[start + lane], i, matrix[i, WIDTH * i + lane])


@compiled
def record_eigenvalues_of_factor(factor: Array, columns: Array, row: Array) -> None:
    """Give a record its eigenvalues from a factor of its covariance, which is never formed.

    They are the squares of the singular values of the factor's leading block, found by one-sided rotations.
    """
    for i in range(6):
        for j in range(2 * WIDTH):
            columns[i, j] = factor[j, i] if i <= j < 6 else 0.0
    idle = 0
    for turn in range(_MOST_SWEEPS * len(_PIVOTS)):
        pivot = turn % len(_PIVOTS)
        p, q = _PIVOTS[pivot, 0], _PIVOTS[pivot, 1]
        upper = row_product(columns, p, columns, p, 6)
        lower = row_product(columns, q, columns, q, 6)
        off = row_product(columns, p, columns, q, 6)
        if not off * off > upper * lower * _NEGLIGIBLE**2:
            idle += 1
            if idle == len(_PIVOTS):
                break
            continue
        idle = 0
        gap = (lower - upper) * 0.5
        tangent = off / (gap + math.copysign(math.sqrt(gap * gap + off * off), gap))
        cosine = 1.0 / math.sqrt(1.0 + tangent * tangent)
        for k in range(0, 6, WIDTH):
            a, b = load(columns, p, k), load(columns, q, k)
            store(columns, p, k, (a - b * tangent) * cosine)
            store(columns, q, k, (a * tangent + b) * cosine)
    for i in range(6):
        _insert(row, i, row_product(columns, i, columns, i, 6))
