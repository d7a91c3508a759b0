"""The accelerations of an ensemble of points, relative to the Moon."""

import math
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled, entry_point
from odtui.compiled.simd import (
    WIDTH,
    Vector,
    broadcast_vector,
    dot,
    first,
    lane,
    load,
    load_vector,
    make_vector,
    sqrt,
    store,
)
from odtui.dynamics.constants import EARTH_RADIUS_KM, LIGHT_KM_S, MOON_RADIUS_KM
from odtui.dynamics.ensemble import FIRST_DEVIATION, POSITION, REFLECTIVITY, UNMODELLED, VELOCITY
from odtui.dynamics.ephemeris import EARTH, EARTH_AXES, MOON_ACCELERATION, MOON_AXES, PLANETS, SUN
from odtui.dynamics.ephemeris_lookup import VALUE, from_body, look_up, to_body
from odtui.dynamics.forces.harmonics import LOW_DEGREE, degree_needed, harmonic_acceleration
from odtui.dynamics.forces.high_degrees import high_degree_acceleration
from odtui.dynamics.forces.shadow import sunlit_fraction

PHYSICS = np.dtype(
    [
        ("moon_gm", "f8"),
        ("earth_gm", "f8"),
        ("sun_gm", "f8"),
        ("planet_gm", "f8", (8,)),
        ("planets", "i8"),
        ("reflectivity", "f8"),
        ("sunlight", "f8"),  # acceleration × distance² from the Sun, for a reflectivity of 1
        ("earthshine", "f8"),  # the same for the Earth at full phase, as a multiple of the sunlight there
        ("direct_light", "f8"),  # 1 or 0
        ("shadows", "i8"),
        ("relativity", "i8"),
        ("moon_tide", "f8"),  # k₂ R⁵, or 0
        ("unmodelled_decay_s", "f8"),  # 0 unless Gauss–Markov accelerations are carried
        ("tolerance", "f8"),
        ("step_fraction", "f8", (3,)),  # the step each Runge–Kutta method can take, in units of the orbit's time scale
    ],
    align=True,
)


class Model(NamedTuple):
    """All that compiled code knows of the world."""

    physics: Array  # a PHYSICS for each spacecraft of a filter; kernels read the first
    table: Array
    moon_field: Array
    moon_high_degrees: Array
    earth_field: Array
    ramps: Array  # of the transmitters: rows of start, frequency and rate


EMPTY_MODEL = Model(np.zeros(1, PHYSICS), *[np.zeros((0, 0))] * 5)
"""For its type."""

# The gravity gradient comes from the centre's three spare lanes, each displaced along one axis. This step, as a
# part of the distance from the Moon, balances truncation against round-off at about 1e-7 of the gradient.
_DIFFERENCE_STEP = 3e-8
_AXES = np.eye(3, WIDTH, 1)


@compiled
def model_of_block(model: Model, block: int) -> Model:
    return Model(
        model.physics[block:], model.table, model.moon_field, model.moon_high_degrees, model.earth_field, model.ramps
    )


@compiled
def inverse_square(offset_km: Vector, strength: float) -> Vector:
    """An acceleration along `offset_km` of strength / distance²."""
    squared = dot(offset_km, offset_km)
    return offset_km * (strength / (squared * sqrt(squared)))


@compiled
def _outside_gravity(physics: Struct, earth_field: Array, degree: int, ephemeris: Array, position_km: Vector) -> Vector:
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


@entry_point
def moon_accelerations(model: Model, ensembles: Array, times_s: Array, out: Array) -> None:
    """What the other bodies do to the Moon, which is the origin. It goes into the table once."""
    ephemeris = ensembles[0].ephemeris
    for i in range(len(times_s)):
        look_up(model.table, times_s[i], model.table.shape[1], ephemeris)
        earth = broadcast_vector(ephemeris, VALUE, EARTH)
        degree = degree_needed(model.earth_field, math.sqrt(first(dot(earth, earth))))
        gravity = _outside_gravity(model.physics[0], model.earth_field, degree, ephemeris, make_vector(0.0, 0.0, 0.0))
        out[i, 0], out[i, 1], out[i, 2] = first(gravity.x), first(gravity.y), first(gravity.z)


@compiled
def _radiation(physics: Struct, ephemeris: Array, position_km: Vector) -> Vector:
    """Sunlight and earthshine on a sphere of reflectivity 1."""
    from_sun = position_km - broadcast_vector(ephemeris, VALUE, SUN)
    from_earth = position_km - broadcast_vector(ephemeris, VALUE, EARTH)
    lit = physics.direct_light
    if physics.shadows:
        lit *= sunlit_fraction(from_sun, position_km, MOON_RADIUS_KM)  # reversing both vectors changes nothing
        lit *= sunlit_fraction(from_sun, from_earth, EARTH_RADIUS_KM)
    total = inverse_square(from_sun, physics.sunlight * lit)
    if physics.earthshine:  # the Earth as a distant Lambert sphere
        sun_squared = first(dot(from_sun, from_sun))
        cosine = -first(dot(from_sun, from_earth)) / math.sqrt(sun_squared * first(dot(from_earth, from_earth)))
        angle = math.acos(min(max(cosine, -1.0), 1.0))
        phase = (math.sin(angle) + (math.pi - angle) * cosine) / math.pi
        total += inverse_square(from_earth, physics.earthshine * phase * physics.sunlight / sun_squared)
    return total


@compiled
def _schwarzschild(gm: float, position_km: Vector, velocity_km_s: Vector) -> Vector:
    distance = sqrt(dot(position_km, position_km))
    radial = position_km * (4 * gm / distance - dot(velocity_km_s, velocity_km_s))
    total = radial + velocity_km_s * (4 * dot(position_km, velocity_km_s))
    return total * (gm / LIGHT_KM_S**2 / (distance * distance * distance))


@compiled
def _tide(position_km: Vector, body_km: Vector, strength: float) -> Vector:
    """The pull of the bulge that a body raises on the Moon. `strength` is its GM times k₂ R⁵."""
    inverse, body_inverse = 1.0 / sqrt(dot(position_km, position_km)), 1.0 / sqrt(dot(body_km, body_km))
    up, towards = position_km * inverse, body_km * body_inverse
    cosine, squared = dot(up, towards), inverse * inverse
    size = squared * squared * body_inverse * body_inverse * body_inverse * (1.5 * strength)
    return (up * (1.0 - 5.0 * cosine * cosine) + towards * (2.0 * cosine)) * size


@compiled
def accelerate(model: Model, ensemble: Struct, time_s: float, elapsed_s: float, row: int) -> None:
    """Fill three rows of `ensemble.accelerations`, for the points in `ensemble.stage`.

    Gravity is evaluated at every point. Radiation, relativity and the tide, whose gradients are a million
    times smaller, are taken at the centre. The Gauss–Markov accelerations have been decaying for `elapsed_s`.
    """
    physics, ephemeris, points, stage = model.physics[0], ensemble.ephemeris, ensemble.points, ensemble.stage
    look_up(model.table, time_s, model.table.shape[1], ephemeris)
    centre = load_vector(stage, POSITION, 0)
    from_earth = centre - broadcast_vector(ephemeris, VALUE, EARTH)
    distance_km = math.sqrt(first(dot(centre, centre)))
    moon_degree = degree_needed(model.moon_field, distance_km)
    earth_degree = degree_needed(model.earth_field, math.sqrt(first(dot(from_earth, from_earth))))
    radiation = _radiation(physics, ephemeris, centre) if physics.sunlight else make_vector(0.0, 0.0, 0.0)
    decay = math.exp(-elapsed_s / physics.unmodelled_decay_s) if physics.unmodelled_decay_s else 0.0
    difference_km = _DIFFERENCE_STEP * distance_km
    at_centre = by_x = by_y = by_z = high = centre

    for column in range(0, ensemble.columns, WIDTH):
        offset = load_vector(stage, POSITION, column) if column else load_vector(_AXES, 0, 0) * difference_km
        if ensemble.linear and column:
            gravity = by_x * offset.x + by_y * offset.y + by_z * offset.z
        else:
            position = centre + offset
            gravity = inverse_square(position, -physics.moon_gm)
            gravity += _outside_gravity(physics, model.earth_field, earth_degree, ephemeris, position)
            if moon_degree > 1:
                harmonics = harmonic_acceleration(
                    model.moon_field, min(moon_degree, LOW_DEGREE), to_body(ephemeris, MOON_AXES, position)
                )
                gravity += from_body(ephemeris, VALUE, MOON_AXES, harmonics)
            if column >= FIRST_DEVIATION:
                gravity -= at_centre
            else:
                at_centre = lane(gravity, 0)
                gradient = (gravity - at_centre) * (1.0 / difference_km)
                by_x, by_y, by_z = lane(gradient, 1), lane(gradient, 2), lane(gradient, 3)
                gravity = at_centre - broadcast_vector(ephemeris, VALUE, MOON_ACCELERATION)
                if moon_degree > LOW_DEGREE:
                    fixed, axes = (
                        to_body(ephemeris, MOON_AXES, centre),
                        to_body(ephemeris, MOON_AXES, load_vector(_AXES, 0, 0)),
                    )
                    harmonics, high = high_degree_acceleration(
                        model.moon_field, model.moon_high_degrees, moon_degree, fixed, axes
                    )
                    gravity += from_body(ephemeris, VALUE, MOON_AXES, harmonics)
                    high = from_body(ephemeris, VALUE, MOON_AXES, high)
                if physics.moon_tide:
                    gravity += _tide(
                        centre, broadcast_vector(ephemeris, VALUE, EARTH), physics.moon_tide * physics.earth_gm
                    )
                    gravity += _tide(
                        centre, broadcast_vector(ephemeris, VALUE, SUN), physics.moon_tide * physics.sun_gm
                    )
                if physics.relativity:
                    gravity += _schwarzschild(physics.moon_gm, centre, load_vector(stage, VELOCITY, 0))
        if column and moon_degree > LOW_DEGREE:
            gravity += lane(high, 1) * offset.x + lane(high, 2) * offset.y + lane(high, 3) * offset.z
        others = radiation * load(points, REFLECTIVITY, column) + load_vector(points, UNMODELLED, column) * decay
        store(ensemble.accelerations, row, column, gravity + others)
