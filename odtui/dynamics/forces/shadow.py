"""How much of the Sun's disc a spacecraft sees."""

import math

from odtui.compiled.jit import compiled
from odtui.compiled.simd import Vector, dot, first
from odtui.dynamics.constants import EARTH_RADIUS_KM, MOON_RADIUS_KM, SUN_RADIUS_KM


@compiled
def sunlit_fraction(to_sun_km: Vector, to_body_km: Vector, body_radius_km: float) -> float:
    """The part of the Sun that a spherical body leaves uncovered, both being taken as flat discs."""
    alignment = first(dot(to_sun_km, to_body_km))
    sun_squared = first(dot(to_sun_km, to_sun_km))
    body_squared = first(dot(to_body_km, to_body_km))
    reach = 2 * (SUN_RADIUS_KM**2 * body_squared + body_radius_km**2 * sun_squared)
    if alignment <= 0.0 or sun_squared * body_squared - alignment**2 > reach:  # well clear, as (a + b)² ≤ 2a² + 2b²
        return 1.0
    sun_km = math.sqrt(sun_squared)
    body_km = math.sqrt(body_squared)
    cosine = min(alignment / (sun_km * body_km), 1.0)
    sun_sine = SUN_RADIUS_KM / sun_km
    body_sine = min(body_radius_km / body_km, 1.0)
    # Angles: the radius of each disc, and the distance between their centres.
    sun = math.asin(sun_sine)
    body = math.asin(body_sine)
    apart = math.acos(cosine)
    if apart >= sun + body:
        return 1.0
    if apart <= abs(body - sun):
        return max(0.0, 1.0 - (body / sun) ** 2)
    chord = min(max((apart**2 + sun**2 - body**2) / (2 * apart), -sun), sun)  # from the Sun's centre
    half_chord = math.sqrt(sun**2 - chord**2)
    covered = sun**2 * math.acos(chord / sun) + body**2 * math.atan2(half_chord, apart - chord) - apart * half_chord
    return 1.0 - covered / (math.pi * sun**2)


@compiled
def light_past_both(from_sun_km: Vector, from_moon_km: Vector, from_earth_km: Vector) -> float:
    """The part of the Sun that the Moon and the Earth leave uncovered."""
    past_moon = sunlit_fraction(from_sun_km, from_moon_km, MOON_RADIUS_KM)  # reversing both vectors changes nothing
    return past_moon * sunlit_fraction(from_sun_km, from_earth_km, EARTH_RADIUS_KM)
