"""The accelerations of an ensemble of points, relative to the Moon."""

import math
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled, entry_point
from odtui.compiled.simd import WIDTH, Vector, broadcast_vector, dot, first, lane, load, load_vector, make_vector, store
from odtui.dynamics.burns import NO_BURNS, add_thrust
from odtui.dynamics.ensemble import FIRST_DEVIATION, POSITION, VELOCITY, WEIGHTS
from odtui.dynamics.ephemeris import EARTH, MOON_ACCELERATION, MOON_AXES, SUN
from odtui.dynamics.ephemeris_lookup import VALUE, from_body, look_up, to_body
from odtui.dynamics.forces.custom import add_custom_force
from odtui.dynamics.forces.gravity import inverse_square, outside_gravity, schwarzschild, tide
from odtui.dynamics.forces.harmonics import LOW_DEGREE, degree_needed, harmonic_acceleration
from odtui.dynamics.forces.high_degrees import high_degree_acceleration
from odtui.dynamics.forces.lattice import AXES, remembered_acceleration, times_offset
from odtui.dynamics.forces.shapes import unit_acceleration
from odtui.dynamics.forces.terms import MOST_CUSTOM_FORCES, MOST_TERMS

PHYSICS = np.dtype(
    [
        ("moon_gm", "f8"),
        ("earth_gm", "f8"),
        ("sun_gm", "f8"),
        ("planet_gm", "f8", (8,)),
        ("planets", "i8"),
        ("terms", "i8"),  # how many of the next three are in use
        ("term_shape", "i8", (MOST_TERMS,)),
        ("term_weight", "f8", (MOST_TERMS,)),  # where no estimate gives it
        ("term_decay_s", "f8", (MOST_TERMS,)),
        ("sunlight", "f8"),  # acceleration × distance² from the Sun, for a reflectivity of 1
        ("earthshine", "f8"),  # the same for the Earth at full phase, as a multiple of the sunlight there
        ("direct_light", "i8"),
        ("shadows", "i8"),
        ("relativity", "i8"),
        ("moon_tide", "f8"),  # k₂ R⁵, or 0
        ("custom_forces", "i8"),  # how many of the user's own there are
        ("custom_address", "i8", (MOST_CUSTOM_FORCES,)),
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
    burns: Array  # empty, unless some burn has a duration
    memo: Array  # of the Moon's high degrees, for one thread to write; empty where they are summed at each point


_NO_TABLE = np.zeros((0, 0))
EMPTY_MODEL = Model(np.zeros(1, PHYSICS), _NO_TABLE, _NO_TABLE, _NO_TABLE, _NO_TABLE, _NO_TABLE, NO_BURNS, _NO_TABLE)
"""For its type."""

# The gravity gradient comes from the centre's three spare lanes, each displaced along one axis. This step, as a
# part of the distance from the Moon, balances truncation against round-off at about 1e-7 of the gradient.
_DIFFERENCE_STEP = 3e-8


def with_thrusts(model: Model, burns: Array) -> Model:
    """The model that flies those of these burns that have a duration. It shares the table."""
    return model._replace(burns=burns if burns["duration_s"].any() else NO_BURNS)


@compiled
def model_of_block(model: Model, block: int) -> Model:
    return Model(
        model.physics[block:],
        model.table,
        model.moon_field,
        model.moon_high_degrees,
        model.earth_field,
        model.ramps,
        model.burns,
        model.memo,
    )


@entry_point
def moon_accelerations(model: Model, ensembles: Array, times_s: Array, out: Array) -> None:
    """What the other bodies do to the Moon, which is the origin. It goes into the table once."""
    ephemeris = ensembles[0].ephemeris
    for i in range(len(times_s)):
        look_up(model.table, times_s[i], model.table.shape[1], ephemeris)
        earth = broadcast_vector(ephemeris, VALUE, EARTH)
        degree = degree_needed(model.earth_field, math.sqrt(first(dot(earth, earth))))
        gravity = outside_gravity(model.physics[0], model.earth_field, degree, ephemeris, make_vector(0.0, 0.0, 0.0))
        out[i, 0], out[i, 1], out[i, 2] = first(gravity.x), first(gravity.y), first(gravity.z)


@compiled
def set_weights(physics: Struct, points: Array) -> None:
    """Give the centre the model's own weight for each term."""
    for term in range(physics.terms):
        store(points, WEIGHTS + term, 0, physics.term_weight[term])


@compiled
def decay_weights(physics: Struct, ensemble: Struct, elapsed_s: float) -> None:
    """Bring each point's weights to the end of a propagation."""
    for term in range(physics.terms):
        if physics.term_decay_s[term]:
            decay = math.exp(-elapsed_s / physics.term_decay_s[term])
            for column in range(0, ensemble.columns, WIDTH):
                store(ensemble.points, WEIGHTS + term, column, load(ensemble.points, WEIGHTS + term, column) * decay)


@compiled
def _sum_terms(physics: Struct, ensemble: Struct, elapsed_s: float, row: int) -> None:
    """Start three rows of `ensemble.accelerations` with the terms, each point having its own weights."""
    accelerations = ensemble.accelerations
    for column in range(0, ensemble.columns, WIDTH):
        store(accelerations, row, column, make_vector(0.0, 0.0, 0.0))
    for term in range(physics.terms):
        unit = unit_acceleration(physics.term_shape[term], physics, ensemble)
        if physics.term_decay_s[term]:
            unit *= math.exp(-elapsed_s / physics.term_decay_s[term])
        for column in range(0, ensemble.columns, WIDTH):
            weight = load(ensemble.points, WEIGHTS + term, column)
            store(accelerations, row, column, load_vector(accelerations, row, column) + unit * weight)


@compiled
def _gravity(model: Model, ephemeris: Array, moon_degree: int, earth_degree: int, position_km: Vector) -> Vector:
    """At four points: all of it but the Moon's high degrees, its tide and relativity."""
    physics = model.physics[0]
    total = inverse_square(position_km, -physics.moon_gm)
    total += outside_gravity(physics, model.earth_field, earth_degree, ephemeris, position_km)
    if moon_degree > 1:
        fixed_km = to_body(ephemeris, MOON_AXES, position_km)
        harmonics = harmonic_acceleration(model.moon_field, min(moon_degree, LOW_DEGREE), fixed_km)
        total += from_body(ephemeris, VALUE, MOON_AXES, harmonics)
    return total


@compiled
def _high_degrees(model: Model, ephemeris: Array, degree: int, centre_km: Vector) -> tuple[Vector, Vector]:
    """The pull of the Moon's high degrees at the centre, and its gradient."""
    fixed_km = to_body(ephemeris, MOON_AXES, centre_km)
    axes = to_body(ephemeris, MOON_AXES, load_vector(AXES, 0, 0))
    field, high = model.moon_field, model.moon_high_degrees
    if len(model.memo):
        pull, gradient = remembered_acceleration(field, high, model.memo, degree, fixed_km, axes)
    else:
        pull, gradient = high_degree_acceleration(field, high, degree, fixed_km, axes)
    return from_body(ephemeris, VALUE, MOON_AXES, pull), from_body(ephemeris, VALUE, MOON_AXES, gradient)


@compiled
def accelerate(model: Model, ensemble: Struct, time_s: float, elapsed_s: float, row: int) -> None:
    """Fill three rows of `ensemble.accelerations`, for the points in `ensemble.stage`.

    Gravity is evaluated at every point. The shapes of the terms, relativity and the tide, whose gradients are a million
    times smaller, are taken at the centre. The weights have been decaying for `elapsed_s`.
    """
    physics = model.physics[0]
    ephemeris = ensemble.ephemeris
    accelerations = ensemble.accelerations
    look_up(model.table, time_s, model.table.shape[1], ephemeris)
    _sum_terms(physics, ensemble, elapsed_s, row)
    for force in range(physics.custom_forces):
        if add_custom_force(physics.custom_address[force], ensemble, time_s, row):
            ensemble.force_failed = True
    add_thrust(model.burns, ensemble, row)

    centre = load_vector(ensemble.stage, POSITION, 0)
    earth = broadcast_vector(ephemeris, VALUE, EARTH)
    distance_km = math.sqrt(first(dot(centre, centre)))
    moon_degree = degree_needed(model.moon_field, distance_km)
    earth_degree = degree_needed(model.earth_field, math.sqrt(first(dot(centre - earth, centre - earth))))
    difference_km = _DIFFERENCE_STEP * distance_km
    nearby = _gravity(model, ephemeris, moon_degree, earth_degree, centre + load_vector(AXES, 0, 0) * difference_km)
    at_centre = lane(nearby, 0)
    gradient = (nearby - at_centre) * (1.0 / difference_km)

    total = at_centre - broadcast_vector(ephemeris, VALUE, MOON_ACCELERATION)
    high_gradient = make_vector(0.0, 0.0, 0.0)
    if moon_degree > LOW_DEGREE:
        pull, high_gradient = _high_degrees(model, ephemeris, moon_degree, centre)
        total += pull
    if physics.moon_tide:
        total += tide(centre, earth, physics.moon_tide * physics.earth_gm)
        total += tide(centre, broadcast_vector(ephemeris, VALUE, SUN), physics.moon_tide * physics.sun_gm)
    if physics.relativity:
        total += schwarzschild(physics.moon_gm, centre, load_vector(ensemble.stage, VELOCITY, 0))
    store(accelerations, row, 0, total + load_vector(accelerations, row, 0))

    for column in range(FIRST_DEVIATION, ensemble.columns, WIDTH):
        offset = load_vector(ensemble.stage, POSITION, column)
        if ensemble.linear:
            change = times_offset(gradient, offset)
        else:
            change = _gravity(model, ephemeris, moon_degree, earth_degree, centre + offset) - at_centre
        if moon_degree > LOW_DEGREE:
            change += times_offset(high_gradient, offset)
        store(accelerations, row, column, change + load_vector(accelerations, row, column))
