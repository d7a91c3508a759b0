"""The acceleration that each term of `named_terms.py` gives for a weight of 1."""

import math

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.simd import Vector, broadcast_vector, cross, dot, first, load_vector, sqrt
from odtui.dynamics.constants import AU_KM, MOON_RADIUS_KM, SUN_GM
from odtui.dynamics.ensemble import POSITION, VELOCITY
from odtui.dynamics.ephemeris import EARTH, MOON_AXES, SUN
from odtui.dynamics.ephemeris_lookup import VALUE
from odtui.dynamics.forces import named_terms as named
from odtui.dynamics.forces.gravity import inverse_square
from odtui.dynamics.forces.shadow import light_past_both
from odtui.dynamics.forces.terms import FIRST_NAMED

_DIRECTIONS = np.array([each.direction for each in named.NAMED_SHAPES.values()])
_LAWS = np.array([each.law for each in named.NAMED_SHAPES.values()])
_STAR_AXES = np.eye(3)
_OBLIQUITY_RAD = math.radians(84_381.448 / 3600)  # at J2000
_ECLIPTIC_POLE = np.array([[0.0, -math.sin(_OBLIQUITY_RAD), math.cos(_OBLIQUITY_RAD)]])


@compiled
def _unit(vector: Vector) -> Vector:
    """The vector at a length of 1. One of no length, such as the node of an equatorial orbit, stays zero."""
    return vector / sqrt(dot(vector, vector) + 1e-200)


@compiled
def _direction(direction: int, ephemeris: Array, position_km: Vector, velocity_km_s: Vector) -> Vector:
    if direction <= named.Z:
        return broadcast_vector(_STAR_AXES, direction, 0)
    if direction == named.RADIAL:
        return _unit(position_km)
    if direction == named.ALONG_TRACK:
        return _unit(velocity_km_s)
    if direction == named.CROSS_TRACK:
        return _unit(cross(position_km, velocity_km_s))
    body = SUN if direction < named.FROM_EARTH else EARTH
    away = _unit(position_km - broadcast_vector(ephemeris, VALUE, body))
    if direction in (named.FROM_SUN, named.FROM_EARTH):
        return away
    east = _unit(cross(broadcast_vector(_ECLIPTIC_POLE, 0, 0), away))
    if direction in (named.SUN_EAST, named.EARTH_EAST):
        return east
    return cross(away, east)


@compiled
def _in_sunlight(law: int, axis: Vector, physics: Struct, ephemeris: Array, position_km: Vector) -> Vector:
    """A push of 1 in full sunlight at 1 AU. A plate has two sides, which are alike."""
    from_sun = position_km - broadcast_vector(ephemeris, VALUE, SUN)
    light = AU_KM**2 / first(dot(from_sun, from_sun))
    if physics.shadows:
        light *= light_past_both(from_sun, position_km, position_km - broadcast_vector(ephemeris, VALUE, EARTH))
    if law == named.LIT:
        return axis * light
    ray = _unit(from_sun)
    cosine = first(dot(ray, axis))
    if law == named.MIRROR:
        return axis * (light * cosine * abs(cosine))
    return ray * (light * abs(cosine))


@compiled
def _heat(law: int, ephemeris: Array, position_km: Vector) -> float:
    """1 on the ground; for the day's heat, on the ground that has the Sun overhead."""
    size = MOON_RADIUS_KM**2 / first(dot(position_km, position_km))
    if law == named.DAY_HEAT:
        size *= max(first(dot(_unit(position_km), _unit(broadcast_vector(ephemeris, VALUE, SUN)))), 0.0)
    return size


@compiled
def _once_a_revolution(law: int, ephemeris: Array, position_km: Vector, velocity_km_s: Vector) -> float:
    normal = _unit(cross(position_km, velocity_km_s))
    node = _unit(cross(broadcast_vector(ephemeris, VALUE, MOON_AXES + 6), normal))
    peak = node if law == named.COSINE else cross(normal, node)
    return first(dot(peak, _unit(position_km)))


@compiled
def named_acceleration(shape: int, physics: Struct, ensemble: Struct) -> Vector:
    """At the centre of `ensemble.stage`, whose time has been looked up in the ephemeris."""
    ephemeris = ensemble.ephemeris
    position_km = load_vector(ensemble.stage, POSITION, 0)
    velocity_km_s = load_vector(ensemble.stage, VELOCITY, 0)
    law = _LAWS[shape - FIRST_NAMED]
    if law == named.SUN_TIDE:
        sun_km = broadcast_vector(ephemeris, VALUE, SUN)
        return inverse_square(sun_km - position_km, SUN_GM) - inverse_square(sun_km, SUN_GM)
    axis = _direction(_DIRECTIONS[shape - FIRST_NAMED], ephemeris, position_km, velocity_km_s)
    if law == named.STEADY:
        return axis
    if law in (named.HEAT, named.DAY_HEAT):
        return axis * _heat(law, ephemeris, position_km)
    if law in (named.COSINE, named.SINE):
        return axis * _once_a_revolution(law, ephemeris, position_km, velocity_km_s)
    return _in_sunlight(law, axis, physics, ephemeris, position_km)
