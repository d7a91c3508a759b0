"""The parts of gravity: point masses, the other bodies, the Moon's tide and relativity."""

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.simd import Vector, broadcast_vector, dot, sqrt
from odtui.dynamics.constants import LIGHT_KM_S
from odtui.dynamics.ephemeris import EARTH, EARTH_AXES, PLANETS, SUN
from odtui.dynamics.ephemeris_lookup import VALUE, from_body, to_body
from odtui.dynamics.forces.harmonics import harmonic_acceleration


@compiled
def inverse_square(offset_km: Vector, strength: float) -> Vector:
    """An acceleration along `offset_km` of strength / distance²."""
    squared = dot(offset_km, offset_km)
    return offset_km * (strength / (squared * sqrt(squared)))


@compiled
def outside_gravity(physics: Struct, earth_field: Array, degree: int, ephemeris: Array, position_km: Vector) -> Vector:
    """The pull of every body but the Moon."""
    from_earth = position_km - broadcast_vector(ephemeris, VALUE, EARTH)
    total = inverse_square(from_earth, -physics.earth_gm)
    if physics.sun_gm:
        total += inverse_square(broadcast_vector(ephemeris, VALUE, SUN) - position_km, physics.sun_gm)
    for planet in range(physics.planets):
        to_planet = broadcast_vector(ephemeris, VALUE, PLANETS + 3 * planet) - position_km
        total += inverse_square(to_planet, physics.planet_gm[planet])
    if degree > 1:
        harmonics = harmonic_acceleration(earth_field, degree, to_body(ephemeris, EARTH_AXES, from_earth))
        total += from_body(ephemeris, VALUE, EARTH_AXES, harmonics)
    return total


@compiled
def schwarzschild(gm: float, position_km: Vector, velocity_km_s: Vector) -> Vector:
    distance = sqrt(dot(position_km, position_km))
    radial = position_km * (4 * gm / distance - dot(velocity_km_s, velocity_km_s))
    total = radial + velocity_km_s * (4 * dot(position_km, velocity_km_s))
    return total * (gm / LIGHT_KM_S**2 / (distance * distance * distance))


@compiled
def tide(position_km: Vector, body_km: Vector, strength: float) -> Vector:
    """The pull of the bulge that a body raises on the Moon. `strength` is its GM times k₂ R⁵."""
    inverse = 1.0 / sqrt(dot(position_km, position_km))
    body_inverse = 1.0 / sqrt(dot(body_km, body_km))
    up = position_km * inverse
    towards = body_km * body_inverse
    cosine = dot(up, towards)
    squared = inverse * inverse
    size = squared * squared * body_inverse * body_inverse * body_inverse * (1.5 * strength)
    return (up * (1.0 - 5.0 * cosine * cosine) + towards * (2.0 * cosine)) * size
