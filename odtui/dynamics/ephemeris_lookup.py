"""Compiled look-ups in an ephemeris table."""

import math

from odtui.arrays import Array
from odtui.compiled.jit import compiled
from odtui.compiled.simd import WIDTH, Vector, broadcast, broadcast_vector, dot, load, make_vector, store
from odtui.dynamics.ephemeris import LEAD_PIECES, PIECE_S, TERMS

VALUE, RATE, SECOND_RATE = 0, 1, 2  # the rows of `ephemeris`


@compiled
def _locate(table: Array, time_s: float) -> tuple[int, float]:
    """The first row of the piece that holds a time, and the place within it, from −1 to 1."""
    piece = min(max(math.floor(time_s / PIECE_S) + LEAD_PIECES, 0), len(table) // TERMS - 1)
    return piece * TERMS, (time_s - (piece - LEAD_PIECES) * PIECE_S) * (2 / PIECE_S) - 1


@compiled
def look_up(table: Array, time_s: float, channels: int, ephemeris: Array) -> None:
    """Put the first channels' values in `ephemeris`. The table's pieces are stacked, so that it has two dimensions."""
    row, x = _locate(table, time_s)
    for channel in range(0, channels, WIDTH):
        even = odd = broadcast(0.0)  # two short chains run faster than one long one
        for term in range(TERMS - 2, -1, -2):
            even = even * (x * x) + load(table, row + term, channel)
            odd = odd * (x * x) + load(table, row + term + 1, channel)
        store(ephemeris, VALUE, channel, even + odd * x)


@compiled
def look_up_motion(table: Array, time_s: float, ephemeris: Array) -> None:
    """Put every channel's value and its first two derivatives in `ephemeris`."""
    row, x = _locate(table, time_s)
    for channel in range(0, table.shape[1], WIDTH):
        value = rate = second_rate = broadcast(0.0)
        for term in range(TERMS - 1, -1, -1):
            second_rate = second_rate * x + rate
            rate = rate * x + value
            value = value * x + load(table, row + term, channel)
        store(ephemeris, VALUE, channel, value)
        store(ephemeris, RATE, channel, rate * (2 / PIECE_S))
        store(ephemeris, SECOND_RATE, channel, second_rate * (8 / PIECE_S**2))


@compiled
def to_body(ephemeris: Array, axes: int, vector: Vector) -> Vector:
    return make_vector(
        dot(broadcast_vector(ephemeris, VALUE, axes), vector),
        dot(broadcast_vector(ephemeris, VALUE, axes + 3), vector),
        dot(broadcast_vector(ephemeris, VALUE, axes + 6), vector),
    )


@compiled
def from_body(ephemeris: Array, derivative: int, axes: int, vector: Vector) -> Vector:
    """A body-fixed vector in J2000, or a time derivative of it."""
    return (
        broadcast_vector(ephemeris, derivative, axes) * vector.x
        + broadcast_vector(ephemeris, derivative, axes + 3) * vector.y
        + broadcast_vector(ephemeris, derivative, axes + 6) * vector.z
    )
