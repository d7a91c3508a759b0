"""Compiled look-ups in a sky table."""

import math

from odtui.arrays import Array
from odtui.compiled.jit import compiled
from odtui.compiled.lanes import WIDTH, Triple, dot, load, splat, splat_triple, store, triple
from odtui.dynamics.sky import LEAD_PIECES, PIECE_S, TERMS

VALUE, RATE, SECOND_RATE = 0, 1, 2  # the rows of `sky`


@compiled
def _locate(table: Array, time_s: float) -> tuple[int, float]:
    """The first row of the piece that holds a time, and the place within it, from −1 to 1."""
    piece = min(max(math.floor(time_s / PIECE_S) + LEAD_PIECES, 0), len(table) // TERMS - 1)
    return piece * TERMS, (time_s - (piece - LEAD_PIECES) * PIECE_S) * (2 / PIECE_S) - 1


@compiled
def look_up(table: Array, time_s: float, sky: Array) -> None:
    """Put every channel's value in `sky`. The table's pieces are stacked, so that it has two dimensions."""
    row, x = _locate(table, time_s)
    for channel in range(0, table.shape[1], WIDTH):
        even = odd = splat(0.0)  # two short chains run faster than one long one
        for term in range(TERMS - 2, -1, -2):
            even = even * (x * x) + load(table, row + term, channel)
            odd = odd * (x * x) + load(table, row + term + 1, channel)
        store(sky, VALUE, channel, even + odd * x)


@compiled
def look_up_motion(table: Array, time_s: float, sky: Array) -> None:
    """Put every channel's value and its first two derivatives in `sky`."""
    row, x = _locate(table, time_s)
    for channel in range(0, table.shape[1], WIDTH):
        value = slope = bend = splat(0.0)
        for term in range(TERMS - 1, -1, -1):
            bend = bend * x + slope
            slope = slope * x + value
            value = value * x + load(table, row + term, channel)
        store(sky, VALUE, channel, value)
        store(sky, RATE, channel, slope * (2 / PIECE_S))
        store(sky, SECOND_RATE, channel, bend * (8 / PIECE_S**2))


@compiled
def to_body(sky: Array, axes: int, vector: Triple) -> Triple:
    return triple(
        dot(splat_triple(sky, VALUE, axes), vector),
        dot(splat_triple(sky, VALUE, axes + 3), vector),
        dot(splat_triple(sky, VALUE, axes + 6), vector),
    )


@compiled
def from_body(sky: Array, derivative: int, axes: int, vector: Triple) -> Triple:
    """A body-fixed vector in J2000, or a time derivative of it."""
    return (
        splat_triple(sky, derivative, axes) * vector.x
        + splat_triple(sky, derivative, axes + 3) * vector.y
        + splat_triple(sky, derivative, axes + 6) * vector.z
    )
