"""What the troposphere, relativity and the solid Earth's tides add to a link. All is Earth-centred.

Each is a small function of one leg's geometry. The SIMD lanes hold that at three nearby times, which gives its rate.
"""

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.simd import Scalar, Vector, broadcast, broadcast_vector, dot, exceeds, first, lane, load, log, sqrt
from odtui.dynamics.constants import EARTH_FLATTENING, EARTH_GM, EARTH_RADIUS_KM, LIGHT_KM_S, MOON_GM, SUN_GM
from odtui.dynamics.ephemeris import EARTH, EARTH_AXES, SUN
from odtui.dynamics.ephemeris_lookup import RATE, VALUE
from odtui.tracking.light_time import Motion, advanced, count_legs
from odtui.tracking.steps import EARTH_TIDES, ONE_WAY, RELATIVITY, TROPOSPHERE

_APART_S = 0.25
_TIMES_S = np.array([[0.0, -_APART_S, _APART_S, 0.0]])
_EARLIER, _LATER = 1, 2  # lanes of those times
_DOWNLINK = 0  # the first leg; the second is the uplink
_DRY, _WET = 0, 1  # of a leg's zenith delays
_C_SQUARED = LIGHT_KM_S**2
_L_C = 1.48082686741e-8  # the mean rate of TCB over TCG (IERS Conventions 2010), by which their lengths differ
_L_G = 6.969290134e-10  # that of TCG over TT, which the stations' clocks keep
_LOVE_H = 0.6078  # of degree 2
_SHIDA_L = 0.0847  # of degree 2


@compiled
def _length(vector: Vector) -> Scalar:
    return sqrt(dot(vector, vector))


@compiled
def sine_of_elevation(ephemeris: Array, station: Vector, line: Vector) -> Scalar:
    """The sine of a line's elevation above the plane that touches the ellipsoid at a station."""
    pole = broadcast_vector(ephemeris, VALUE, EARTH_AXES + 6)
    zenith = station + pole * (dot(station, pole) * (1 / (1 - EARTH_FLATTENING) ** 2 - 1))
    return dot(zenith, line) / sqrt(dot(zenith, zenith) * dot(line, line))


@compiled
def _troposphere_km(sine: Scalar, dry_km: float, wet_km: float) -> Scalar:
    """Chao's mapping of the zenith delays. Below the horizon, it is the horizon's."""
    sine *= exceeds(sine, 0.0)  # max(sine, 0), since lanes cannot branch
    tangent = sine / sqrt(1.0 + 1e-15 - sine * sine)
    return dry_km / (sine + 0.00143 / (tangent + 0.0445)) + wet_km / (sine + 0.00035 / (tangent + 0.017))


@compiled
def _tide_km(station: Vector, body: Vector, gm: float) -> Vector:
    """How far a body's tide of degree 2 moves a station (IERS Conventions 2010, equation 7.5)."""
    distance = _length(body)
    up = station / _length(station)
    cosine = dot(body, up) / distance
    shift = up * ((cosine * cosine * 1.5 - 0.5) * _LOVE_H) + (body / distance - up * cosine) * (cosine * (3 * _SHIDA_L))
    return shift * (gm / EARTH_GM * EARTH_RADIUS_KM**4 / (distance * distance * distance))


@compiled
def _shapiro_km(station: Vector, craft: Vector, gm: float) -> Scalar:
    """The Shapiro delay, as a distance, of a signal that passes a body at the origin."""
    ends = _length(station) + _length(craft)
    length = _length(craft - station)
    return log((ends + length) / (ends - length + 1e-6)) * (2 * gm / _C_SQUARED)


@compiled
def _frame_shift_km(craft: Vector, velocity: Vector, sun: Vector, earth_velocity: Vector) -> Vector:
    """The shift from the barycentric coordinates of the ephemeris to the Earth's own (IAU 2000, resolution B1.3).

    This is what stands, in an Earth-centred solution, for the Sun's Shapiro delay and the daily term of TDB − TT.
    """
    distance = _length(sun)
    acceleration = sun * (SUN_GM / (distance * distance * distance))
    shift = craft * (SUN_GM / distance + dot(acceleration, craft)) - acceleration * (dot(craft, craft) * 0.5)
    shift += (earth_velocity * 0.5 + velocity) * dot(earth_velocity, craft)
    return craft * _L_C + shift * (1 / _C_SQUARED)


@compiled
def _at_spacecraft_s(step: Struct, tag_s: float, light_s: float) -> float:
    """When the signal is at the spacecraft, given its time tag and the light time of one leg."""
    if not step.tagged_at_transmit:
        return tag_s - light_s
    if count_legs(step) == 2:
        return tag_s + light_s
    return tag_s


@compiled
def path_correction(
    step: Struct, ephemeris: Array, receiver: Motion, transmitter: Motion, craft: Motion, tag_s: float, range_km: float
) -> tuple[float, float, float]:
    """What the step's corrections add to the range, to its rate, and to a one-way frequency taken as a range rate."""
    light_s = range_km / LIGHT_KM_S if step.link >= ONE_WAY else 0.0
    legs = count_legs(step)
    bounce_s = load(_TIMES_S, 0, 0) + _at_spacecraft_s(step, tag_s, light_s)
    position, velocity = advanced(craft, bounce_s)
    moon = (broadcast_vector(ephemeris, VALUE, EARTH) + broadcast_vector(ephemeris, RATE, EARTH) * bounce_s) * -1.0
    earth_velocity = broadcast_vector(ephemeris, RATE, EARTH) - broadcast_vector(ephemeris, RATE, SUN)
    sun = (
        broadcast_vector(ephemeris, VALUE, SUN) - broadcast_vector(ephemeris, VALUE, EARTH) - earth_velocity * bounce_s
    )
    total = broadcast(0.0)
    for leg in range(legs):
        if leg == _DOWNLINK:
            station, _ = advanced(receiver, bounce_s + light_s)
        else:
            station, _ = advanced(transmitter, bounce_s - light_s)
        line = position - station
        along = line / _length(line)
        if step.corrections & TROPOSPHERE:
            sine = sine_of_elevation(ephemeris, station, line)
            total += _troposphere_km(sine, step.zenith_delays_km[leg, _DRY], step.zenith_delays_km[leg, _WET])
        if step.corrections & EARTH_TIDES:
            total -= dot(along, _tide_km(station, moon, MOON_GM) + _tide_km(station, sun, SUN_GM))
        if step.corrections & RELATIVITY:
            total += _shapiro_km(station, position, EARTH_GM) + _shapiro_km(station - moon, position - moon, MOON_GM)
            total += dot(along, _frame_shift_km(position, velocity, sun, earth_velocity))
    slowing = 0.0  # of the spacecraft's clock, against a station's
    if step.corrections & RELATIVITY and legs == 1:
        potential = EARTH_GM / _length(position) + MOON_GM / _length(position - moon) + dot(velocity, velocity) * 0.5
        potential -= (1.0 + dot(position, moon) / dot(moon, moon)) * MOON_GM / _length(moon)  # the Earth falls freely
        slowing = first(potential) / _C_SQUARED - _L_G
    rate = first(lane(total, _LATER) - lane(total, _EARLIER)) / (2 * _APART_S * legs)
    return first(total) / legs, rate, rate + slowing * LIGHT_KM_S
