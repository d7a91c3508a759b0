"""The acceleration that each shape of term gives for a weight of 1."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.simd import Vector, broadcast_vector, dot, first, load_vector, make_vector
from odtui.dynamics.ensemble import POSITION
from odtui.dynamics.ephemeris import EARTH, SUN
from odtui.dynamics.ephemeris_lookup import VALUE
from odtui.dynamics.forces.gravity import inverse_square
from odtui.dynamics.forces.named_shapes import named_acceleration
from odtui.dynamics.forces.shadow import light_past_both
from odtui.dynamics.forces.terms import ALONG_X, ALONG_Y, ALONG_Z, FIRST_NAMED, SUNLIGHT


@compiled
def _radiation(physics: Struct, ephemeris: Array, position_km: Vector) -> Vector:
    """Sunlight and earthshine on a sphere of reflectivity 1."""
    from_sun = position_km - broadcast_vector(ephemeris, VALUE, SUN)
    from_earth = position_km - broadcast_vector(ephemeris, VALUE, EARTH)
    lit = 1.0 if physics.direct_light else 0.0
    if physics.shadows:
        lit *= light_past_both(from_sun, position_km, from_earth)
    total = inverse_square(from_sun, physics.sunlight * lit)
    if physics.earthshine:  # the Earth as a distant Lambert sphere
        sun_squared = first(dot(from_sun, from_sun))
        cosine = -first(dot(from_sun, from_earth)) / math.sqrt(sun_squared * first(dot(from_earth, from_earth)))
        angle = math.acos(min(max(cosine, -1.0), 1.0))
        phase = (math.sin(angle) + (math.pi - angle) * cosine) / math.pi
        total += inverse_square(from_earth, physics.earthshine * phase * physics.sunlight / sun_squared)
    return total


@compiled
def unit_acceleration(shape: int, physics: Struct, ensemble: Struct) -> Vector:
    """At the centre of `ensemble.stage`, whose time has been looked up in the ephemeris."""
    if shape == SUNLIGHT and physics.sunlight:
        return _radiation(physics, ensemble.ephemeris, load_vector(ensemble.stage, POSITION, 0))
    if shape == ALONG_X:
        return make_vector(1.0, 0.0, 0.0)
    if shape == ALONG_Y:
        return make_vector(0.0, 1.0, 0.0)
    if shape == ALONG_Z:
        return make_vector(0.0, 0.0, 1.0)
    if shape >= FIRST_NAMED:
        return named_acceleration(shape, physics, ensemble)
    return make_vector(0.0, 0.0, 0.0)
