"""Ephemerides and body orientations, sampled from SPICE into tables that threads can share.

A table has the shape (pieces, TERMS, channels): for each three hours, a polynomial for each channel. Pieces are
counted from the run's epoch, so a longer table holds the very same numbers where it overlaps a shorter one.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.constants import BODIES, CR3BP_LENGTH_KM, CR3BP_TIME_S
from odtui.dynamics.earth_orientation import seam_corrections
from odtui.dynamics.frames import orbit_axes
from odtui.dynamics.spice import EARTH_ID, MOON_ID, spice

PIECE_S = 10_800.0
TERMS = 10  # follows the Earth's rotation to 1e-12 rad
LEAD_PIECES = 1  # room before the epoch, for light time and Doppler counts

# Channels. Positions are from the Moon; rotations are row by row, from J2000 to the body's frame.
EARTH, SUN, MOON_ACCELERATION, MOON_AXES, EARTH_AXES, PLANETS = 0, 3, 6, 9, 18, 27
MAX_CHANNELS = 52

# Chebyshev nodes, moved to whole seconds so that adding the epoch loses no digits.
_NODES_S = np.round(PIECE_S / 2 * (1 - np.cos(np.pi * np.arange(TERMS) / (TERMS - 1))))
_FIT = np.linalg.inv(np.vander(2 * _NODES_S / PIECE_S - 1, increasing=True))


class Span(NamedTuple):
    """The time that a run covers, and any kernels to lay over the bundled ones."""

    epoch_et_s: float
    duration_s: float
    kernels: tuple[str, ...] = ()


def node_times_s(pieces: int) -> Array:
    return ((np.arange(pieces) - LEAD_PIECES)[:, None] * PIECE_S + _NODES_S).ravel()


def fit(samples: Array) -> Array:
    """The table through samples of shape (times, channels) taken at `node_times_s`."""
    pieces = samples.reshape(-1, TERMS, samples.shape[1])
    middle = pieces[:, TERMS // 2]
    table = np.zeros_like(pieces)
    for node in range(TERMS):  # no matrix product, whose round-off would depend on the table's length
        table += _FIT[:, node, None] * (pieces[:, node] - middle)[:, None]
    table[:, 0] += middle
    return table


def evaluate(table: Array, times_s: Array, channel: int, count: int, rate: bool = False) -> Array:
    """`count` channels at each time, or their rates. The table may be flat, as a model holds it."""
    table = table.reshape(-1, TERMS, table.shape[-1])
    piece = np.floor(times_s / PIECE_S).astype(int)
    x = (2 * (times_s / PIECE_S - piece) - 1)[:, None]
    total = np.zeros((len(times_s), count))
    lowest_term = 1 if rate else 0
    for term in reversed(range(lowest_term, TERMS)):
        weight = term * 2 / PIECE_S if rate else 1.0
        total = total * x + weight * table[piece + LEAD_PIECES, term, channel : channel + count]
    return total


def earth_motion(table: Array, times_s: Array) -> Array:
    """The Earth's position, velocity and acceleration, in a row for each time."""
    around_s = np.add.outer([-1, 0, 1], times_s).ravel()
    before, now, after = evaluate(table, around_s, EARTH, 3, rate=True).reshape(3, -1, 3)
    return np.hstack([evaluate(table, times_s, EARTH, 3), now, (after - before) / 2])


def circular_axes(span: Span) -> Array:
    """Rows: from the Earth to the Moon, along the Moon's motion, and the pole of its orbit, at the epoch."""
    with spice(span.kernels) as toolkit:
        return orbit_axes(np.array(toolkit.spkgeo(MOON_ID, span.epoch_et_s, "J2000", EARTH_ID)[0]))


@functools.lru_cache(maxsize=32)
def _sampled(epoch_et_s: float, pieces: int, kernels: tuple[str, ...], what: int | str) -> Array:
    """The table of one body's position, or of one frame's rotation."""
    times = epoch_et_s + node_times_s(pieces)
    with spice(kernels) as toolkit:
        if isinstance(what, str):
            rotations = toolkit.cyice.pxform_v("J2000", what, times)
            if what == "ITRF93":
                rotations = seam_corrections(toolkit, times) @ rotations
            return fit(rotations.reshape(-1, 9))
        return fit(toolkit.cyice.spkgps_v(what, times, "J2000", MOON_ID)[0])


def ephemeris_table(span: Span, planets: tuple[str, ...] = (), circular: bool = False) -> Array:
    """A new table for `span`. The Moon's acceleration depends on the forces, and is left at zero."""
    pieces = math.floor(span.duration_s / PIECE_S) + 2 + LEAD_PIECES
    sources: dict[int, int | str] = {EARTH: EARTH_ID, SUN: BODIES["sun"].naif_id}
    sources |= {MOON_AXES: "MOON_PA", EARTH_AXES: "ITRF93"}
    sources |= {PLANETS + 3 * i: BODIES[name].naif_id for i, name in enumerate(planets)}
    table = np.zeros((pieces, TERMS, 4 * math.ceil((PLANETS + 3 * len(planets)) / 4)))
    for channel, what in sources.items():
        part = _sampled(span.epoch_et_s, pieces, span.kernels, what)
        table[:, :, channel : channel + part.shape[2]] = part
    if circular:
        outward, along, _ = circular_axes(span)
        angle = node_times_s(pieces)[:, None] / CR3BP_TIME_S
        table[:, :, EARTH : EARTH + 3] = fit(-CR3BP_LENGTH_KM * (np.cos(angle) * outward + np.sin(angle) * along))
    return table
