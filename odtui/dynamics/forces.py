"""The accelerations of a cloud of points, relative to the Moon."""

import math
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled, entry_point
from odtui.compiled.lanes import WIDTH, Triple, dot, first, lane, load, load_triple, splat_triple, sqrt, store, triple
from odtui.dynamics.cloud import FIRST_DEVIATION, POSITION, REFLECTIVITY, UNMODELLED, VELOCITY
from odtui.dynamics.constants import EARTH_RADIUS_KM, LIGHT_KM_S, MOON_RADIUS_KM
from odtui.dynamics.harmonics import degree_needed, harmonic_acceleration
from odtui.dynamics.lookup import VALUE, from_body, look_up, to_body
from odtui.dynamics.sky import EARTH, EARTH_AXES, MOON_ACCELERATION, MOON_AXES, PLANETS, SUN
from odtui.dynamics.sunlight import sunlit_fraction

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
        ("unmodelled_decay_s", "f8"),  # 0 unless Gauss–Markov accelerations are carried
        ("tolerance", "f8"),
        ("reach", "f8", (3,)),  # the step each integrator pair can take, in units of the orbit's time scale
    ],
    align=True,
)


class Model(NamedTuple):
    """All that compiled code knows of the dynamics."""

    physics: Array  # one PHYSICS
    table: Array
    moon_field: Array
    earth_field: Array


# The gravity gradient comes from the centre's three spare lanes, each nudged along one axis. This nudge, as a
# part of the distance from the Moon, balances truncation against round-off at about 1e-7 of the gradient.
_NUDGE = 3e-8
_AXES = np.eye(3, WIDTH, 1)


@compiled
def inverse_square(offset_km: Triple, strength: float) -> Triple:
    """An acceleration along `offset_km` of strength / distance²."""
    squared = dot(offset_km, offset_km)
    return offset_km * (strength / (squared * sqrt(squared)))


@compiled
def _outside_gravity(physics: Struct, earth_field: Array, degree: int, sky: Array, position_km: Triple) -> Triple:
    """The pull of every body but the Moon."""
    from_earth = position_km - splat_triple(sky, VALUE, EARTH)
    total = inverse_square(from_earth, -physics.earth_gm)
    if physics.sun_gm:
        total += inverse_square(splat_triple(sky, VALUE, SUN) - position_km, physics.sun_gm)
    for planet in range(physics.planets):
        to_planet = splat_triple(sky, VALUE, PLANETS + 3 * planet) - position_km
        total += inverse_square(to_planet, physics.planet_gm[planet])
    if degree > 1:
        oblate = harmonic_acceleration(earth_field, degree, to_body(sky, EARTH_AXES, from_earth))
        total += from_body(sky, VALUE, EARTH_AXES, oblate)
    return total


@entry_point
def moon_accelerations(model: Model, clouds: Array, times_s: Array, out: Array) -> None:
    """What the other bodies do to the Moon, which is the origin. It goes into the table once."""
    sky = clouds[0].sky
    for i in range(len(times_s)):
        look_up(model.table, times_s[i], sky)
        earth = splat_triple(sky, VALUE, EARTH)
        degree = degree_needed(model.earth_field, math.sqrt(first(dot(earth, earth))))
        pull = _outside_gravity(model.physics[0], model.earth_field, degree, sky, triple(0.0, 0.0, 0.0))
        out[i, 0], out[i, 1], out[i, 2] = first(pull.x), first(pull.y), first(pull.z)


@compiled
def _radiation(physics: Struct, sky: Array, position_km: Triple) -> Triple:
    """Sunlight and earthshine on a sphere of reflectivity 1."""
    from_sun = position_km - splat_triple(sky, VALUE, SUN)
    from_earth = position_km - splat_triple(sky, VALUE, EARTH)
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
def _schwarzschild(gm: float, position_km: Triple, velocity_km_s: Triple) -> Triple:
    distance = sqrt(dot(position_km, position_km))
    radial = position_km * (4 * gm / distance - dot(velocity_km_s, velocity_km_s))
    total = radial + velocity_km_s * (4 * dot(position_km, velocity_km_s))
    return total * (gm / LIGHT_KM_S**2 / (distance * distance * distance))


@compiled
def accelerate(model: Model, cloud: Struct, time_s: float, elapsed_s: float, row: int) -> None:
    """Fill three rows of `cloud.accelerations`, for the points in `cloud.stage`.

    Gravity is evaluated at every point. Radiation and relativity, whose gradients are a million times smaller,
    are taken at the centre. `elapsed_s` is how long the Gauss–Markov accelerations have been decaying.
    """
    physics, sky, points, stage = model.physics[0], cloud.sky, cloud.points, cloud.stage
    look_up(model.table, time_s, sky)
    centre = load_triple(stage, POSITION, 0)
    from_earth = centre - splat_triple(sky, VALUE, EARTH)
    distance_km = math.sqrt(first(dot(centre, centre)))
    moon_degree = degree_needed(model.moon_field, distance_km)
    earth_degree = degree_needed(model.earth_field, math.sqrt(first(dot(from_earth, from_earth))))
    radiation = _radiation(physics, sky, centre) if physics.sunlight else triple(0.0, 0.0, 0.0)
    decay = math.exp(-elapsed_s / physics.unmodelled_decay_s) if physics.unmodelled_decay_s else 0.0
    nudge_km = _NUDGE * distance_km
    at_centre = by_x = by_y = by_z = centre

    for column in range(0, cloud.columns, WIDTH):
        offset = load_triple(stage, POSITION, column) if column else load_triple(_AXES, 0, 0) * nudge_km
        if cloud.linear and column:
            gravity = by_x * offset.x + by_y * offset.y + by_z * offset.z
        else:
            position = centre + offset
            gravity = inverse_square(position, -physics.moon_gm)
            gravity += _outside_gravity(physics, model.earth_field, earth_degree, sky, position)
            if moon_degree > 1:
                lumpy = harmonic_acceleration(model.moon_field, moon_degree, to_body(sky, MOON_AXES, position))
                gravity += from_body(sky, VALUE, MOON_AXES, lumpy)
            if column >= FIRST_DEVIATION:
                gravity -= at_centre
            else:
                at_centre = lane(gravity, 0)
                gradient = (gravity - at_centre) * (1.0 / nudge_km)
                by_x, by_y, by_z = lane(gradient, 1), lane(gradient, 2), lane(gradient, 3)
                gravity = at_centre - splat_triple(sky, VALUE, MOON_ACCELERATION)
                if physics.relativity:
                    gravity += _schwarzschild(physics.moon_gm, centre, load_triple(stage, VELOCITY, 0))
        others = radiation * load(points, REFLECTIVITY, column) + load_triple(points, UNMODELLED, column) * decay
        store(cloud.accelerations, row, column, gravity + others)
