"""The Moon's high degrees, remembered on a lattice for a batch, whose successive paths lie metres apart.

The field is summed at the nearest point of a lattice that turns with the Moon, and its gradient carries the pull from
there. The result is the same whether that sum was remembered or made anew, so a resumed batch is exact.
"""

import math

import numpy as np

from odtui.arrays import Array
from odtui.compiled.jit import compiled
from odtui.compiled.simd import WIDTH, Vector, dot, first, lane, load, load_vector, make_vector, store
from odtui.dynamics.forces.harmonics import RADIUS_ROW, RANGE_KM
from odtui.dynamics.forces.high_degrees import high_degree_acceleration

AXES = np.eye(3, WIDTH, 1)  # an offset along each axis, in lanes 1 to 3
_FIRST_LANE = np.eye(1, WIDTH)
# The spacing is at most this part of the height. What the gradient misses is then less than the integrator's error.
_SPACING = 1e-3
_LEAST_HEIGHT_KM = 1.0
# An entry has three rows with the pull in lane 0 and the gradient after it, and then a row that says where.
_KEY_ROW, _ROWS = 3, 4


def empty_memo(entries: int) -> Array:
    """Room for so many points. Of those with the same hash, the two newest are kept."""
    return np.zeros((_ROWS * entries, WIDTH))


@compiled
def times_offset(gradient: Vector, offset_km: Vector) -> Vector:
    """A gradient's lanes 1 to 3 hold the derivatives by x, y and z."""
    return lane(gradient, 1) * offset_km.x + lane(gradient, 2) * offset_km.y + lane(gradient, 3) * offset_km.z


@compiled
def _spacing_km(field: Array, position_km: Vector) -> float:
    """A power of two, so that the points of the lattice are exact numbers."""
    height_km = math.sqrt(first(dot(position_km, position_km))) - field[RADIUS_ROW, RANGE_KM]
    spacing_km = 1.0
    while spacing_km > _SPACING * max(height_km, _LEAST_HEIGHT_KM):
        spacing_km *= 0.5
    return spacing_km


@compiled
def _holds(memo: Array, row: int, point_km: Vector, degree: int) -> bool:
    key = row + _KEY_ROW
    is_there = memo[key, 0] == first(point_km.x) and memo[key, 1] == first(point_km.y)
    return bool(is_there and memo[key, 2] == first(point_km.z) and memo[key, 3] == degree)


@compiled
def _add_entry(field: Array, high: Array, memo: Array, row: int, point_km: Vector, degree: int) -> None:
    """Sum the field at a point. The entry that was in its place moves to the second place."""
    for own in range(row, row + _ROWS):
        store(memo, own + _ROWS, 0, load(memo, own, 0))
    pull, gradient = high_degree_acceleration(field, high, degree, point_km, load_vector(AXES, 0, 0))
    store(memo, row, 0, pull * load(_FIRST_LANE, 0, 0) + gradient)
    key = row + _KEY_ROW
    memo[key, 0], memo[key, 1], memo[key, 2] = first(point_km.x), first(point_km.y), first(point_km.z)
    memo[key, 3] = degree


@compiled
def remembered_acceleration(
    field: Array, high: Array, memo: Array, degree: int, position_km: Vector, offsets_km: Vector
) -> tuple[Vector, Vector]:
    """As `high_degree_acceleration`, by way of the nearest point of the lattice."""
    spacing_km = _spacing_km(field, position_km)
    i = math.floor(first(position_km.x) / spacing_km + 0.5)
    j = math.floor(first(position_km.y) / spacing_km + 0.5)
    k = math.floor(first(position_km.z) / spacing_km + 0.5)
    point_km = make_vector(i * spacing_km, j * spacing_km, k * spacing_km)
    hashed = i * 73_856_093 ^ j * 19_349_663 ^ k * 83_492_791  # as Teschner and others do
    row = 2 * _ROWS * (hashed % (len(memo) // (2 * _ROWS)))
    if _holds(memo, row + _ROWS, point_km, degree):
        row += _ROWS
    elif not _holds(memo, row, point_km, degree):
        _add_entry(field, high, memo, row, point_km, degree)
    entry = load_vector(memo, row, 0)
    return lane(entry, 0) + times_offset(entry, position_km - point_km), times_offset(entry, offsets_km)
