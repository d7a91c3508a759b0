"""Impulsive burns."""

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.simd import WIDTH, Vector, cross, dot, load_vector, make_vector, sqrt, store
from odtui.dynamics.ensemble import FIRST_DEVIATION, POSITION, VELOCITY

BURN = np.dtype(
    [("time_s", "f8"), ("delta_v_km_s", "f8", (3,)), ("sigma_km_s", "f8"), ("vnb", "i8"), ("block", "i8")], align=True
)
"""`block` counts the spacecraft whose states a filter carries."""
NO_BURNS = np.zeros(0, BURN)
_DIFFERENCE_STEP = 1e-7  # scales the columns of a transition matrix down to where the axes turn linearly


def in_order(*tables: Array) -> Array:
    burns = np.concatenate(tables)
    return burns[np.argsort(burns["time_s"], kind="stable")]


@compiled
def _delta_v(burn: Struct, position_km: Vector, velocity_km_s: Vector) -> Vector:
    parts = make_vector(burn.delta_v_km_s[0], burn.delta_v_km_s[1], burn.delta_v_km_s[2])
    if not burn.vnb:
        return parts
    along = velocity_km_s / sqrt(dot(velocity_km_s, velocity_km_s))
    normal = cross(position_km, velocity_km_s)
    normal /= sqrt(dot(normal, normal))
    return along * parts.x + normal * parts.y + cross(along, normal) * parts.z


@compiled
def apply_burn(burn: Struct, ensemble: Struct) -> None:
    """Change the velocity of every point, each in its own velocity-normal-binormal axes if the burn uses those."""
    points = ensemble.points
    position = load_vector(points, POSITION, 0)
    velocity = load_vector(points, VELOCITY, 0)
    at_centre = _delta_v(burn, position, velocity)
    store(points, VELOCITY, 0, velocity + at_centre)
    scale = _DIFFERENCE_STEP if ensemble.linear else 1.0
    for column in range(FIRST_DEVIATION, ensemble.columns, WIDTH):
        offset = load_vector(points, POSITION, column)
        drift = load_vector(points, VELOCITY, column)
        change = _delta_v(burn, position + offset * scale, velocity + drift * scale) - at_centre
        store(points, VELOCITY, column, drift + change / scale)
