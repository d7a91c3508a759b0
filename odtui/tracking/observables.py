"""The observables: range, range rate and frequency, computed for every point of an ensemble."""

import math

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.simd import (
    WIDTH,
    broadcast,
    broadcast_vector,
    dot,
    load,
    load_vector,
    make_vector,
    sqrt,
    store,
)
from odtui.dynamics.constants import EARTH_SPIN_RAD_S
from odtui.dynamics.ensemble import COLUMNS, POSITION, VELOCITY
from odtui.dynamics.ephemeris import EARTH, EARTH_AXES
from odtui.dynamics.ephemeris_lookup import RATE, SECOND_RATE, VALUE, from_body, look_up_motion
from odtui.dynamics.forces.accelerations import ForceModel, accelerate, inverse_square
from odtui.dynamics.integrator import propagate
from odtui.tracking.light_time import Motion, solve_link
from odtui.tracking.steps import (
    DIRECT_STATE,
    FREQUENCY,
    FROM_OBSERVER,
    MAX_CHANNELS,
    ONE_WAY,
    RANGE,
    RANGE_RATE,
)

COMPUTED_SHAPE = (2 * MAX_CHANNELS, COLUMNS)  # the second half is scratch
_SCRATCH = MAX_CHANNELS
# Three-point Gauss–Legendre quadrature on an interval of length 1 about 0.
GAUSS_NODES = np.array([-0.5, 0.0, 0.5]) * math.sqrt(0.6)
GAUSS_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18


@compiled
def _compute_link(model: ForceModel, ensemble: Struct, step: Struct, time_s: float, computed: Array, row: int) -> None:
    points, ephemeris, moon_gm = ensemble.points, ensemble.ephemeris, model.physics[0].moon_gm
    centre, centre_velocity = load_vector(points, POSITION, 0), load_vector(points, VELOCITY, 0)
    zero = perturbation = make_vector(0.0, 0.0, 0.0)
    if step.link >= ONE_WAY:
        acceleration = load_vector(ensemble.centre_acceleration, 0, 0)
        if not (ensemble.acceleration_is_known and time_s == step.time_s):
            columns, ensemble.columns = ensemble.columns, WIDTH
            store(ensemble.stage, POSITION, 0, centre)
            store(ensemble.stage, VELOCITY, 0, centre_velocity)
            accelerate(model, ensemble, time_s, 0.0, 0)
            ensemble.columns, acceleration = columns, load_vector(ensemble.accelerations, 0, 0)
        perturbation = acceleration - inverse_square(centre, -moon_gm)
    look_up_motion(model.table, time_s, ephemeris)
    earth, earth_velocity = broadcast_vector(ephemeris, VALUE, EARTH), broadcast_vector(ephemeris, RATE, EARTH)
    perturbation -= broadcast_vector(ephemeris, SECOND_RATE, EARTH)
    site = make_vector(step.site[0], step.site[1], step.site[2])
    if step.link == FROM_OBSERVER:
        station = Motion(
            site - earth, make_vector(step.site[3], step.site[4], step.site[5]) - earth_velocity, zero, zero
        )
    else:
        turning = from_body(ephemeris, RATE, EARTH_AXES, site)
        place, inward = (
            from_body(ephemeris, VALUE, EARTH_AXES, site),
            from_body(ephemeris, SECOND_RATE, EARTH_AXES, site),
        )
        station = Motion(place, turning, inward, turning * -(EARTH_SPIN_RAD_S**2))
    for column in range(WIDTH * ensemble.has_spare, ensemble.columns, WIDTH):
        position, velocity = centre, centre_velocity
        if column:
            position += load_vector(points, POSITION, column)
            velocity += load_vector(points, VELOCITY, column)
        inverse_squared = 1.0 / dot(position, position)
        gravity = inverse_squared * sqrt(inverse_squared) * -moon_gm
        jerk = (velocity - position * (3.0 * dot(position, velocity) * inverse_squared)) * gravity
        craft = Motion(position - earth, velocity - earth_velocity, position * gravity + perturbation, jerk)
        length, speed, derivative = solve_link(step, station, craft)
        store(computed, row + RANGE, column, length)
        store(computed, row + RANGE_RATE, column, speed)
        store(computed, row + FREQUENCY, column, derivative)
    for channel in range(row, row + 3 * ensemble.has_spare):
        store(computed, channel, 0, computed[channel, ensemble.columns - 1])


@compiled
def compute_observables(model: ForceModel, ensemble: Struct, step: Struct, computed: Array) -> None:
    """Fill `readings` with each channel's value at each point. A Doppler count moves the ensemble.

    The frequency channel is given as a range rate: the carrier is for the caller to apply.
    """
    if step.link == DIRECT_STATE:
        for channel in range(MAX_CHANNELS):
            for column in range(0, ensemble.columns, WIDTH):
                offset = load(ensemble.points, channel, column) if column else broadcast(0.0)
                store(computed, channel, column, load(ensemble.points, channel, 0) + offset)
        return
    time_s = step.time_s
    # The count is the mean of the derivative. The difference of two ranges would lose too many digits.
    for node in range(-1, len(GAUSS_NODES) if step.count_s else 0):
        if node >= 0:
            node_s = step.time_s + step.count_middle_s + GAUSS_NODES[node] * step.count_s
            propagate(model, ensemble, time_s, node_s)
            time_s = node_s
        _compute_link(model, ensemble, step, time_s, computed, _SCRATCH if node >= 0 else 0)
        for column in range(0, ensemble.columns if node >= 0 else 0, WIDTH):
            mean = load(computed, _SCRATCH + FREQUENCY, column) * GAUSS_WEIGHTS[node]
            if node:
                mean += load(computed, FREQUENCY, column)
            store(computed, RANGE_RATE, column, mean)
            store(computed, FREQUENCY, column, mean)
