"""The measurement model: what a link would read, for every point of a cloud.

Light time is solved in an Earth-centred frame. Over those few seconds, each end of the link follows a cubic.
"""

import math
from typing import NamedTuple

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.lanes import WIDTH, Lanes, Triple, dot, load, load_triple, splat, splat_triple, sqrt, store, triple
from odtui.dynamics.cloud import COLUMNS, POSITION, VELOCITY
from odtui.dynamics.constants import EARTH_SPIN_RAD_S, LIGHT_KM_S
from odtui.dynamics.forces import Model, accelerate, inverse_square
from odtui.dynamics.integrator import fly
from odtui.dynamics.lookup import RATE, SECOND_RATE, VALUE, from_body, look_up_motion
from odtui.dynamics.sky import EARTH, EARTH_AXES
from odtui.tracking.steps import (
    DIRECT_STATE,
    FREQUENCY,
    FROM_OBSERVER,
    MAX_CHANNELS,
    ONE_WAY,
    RANGE,
    RANGE_RATE,
    TWO_WAY,
)

READINGS_SHAPE = (2 * MAX_CHANNELS, COLUMNS)  # the second half is scratch
_SCRATCH = MAX_CHANNELS
# Three-point Gauss–Legendre quadrature on an interval of length 1 about 0.
GAUSS_NODES = np.array([-0.5, 0.0, 0.5]) * math.sqrt(0.6)
GAUSS_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18


class Motion(NamedTuple):
    position: Triple
    velocity: Triple
    acceleration: Triple
    jerk: Triple


@compiled
def _after(motion: Motion, time_s: Lanes) -> tuple[Triple, Triple]:
    half_s = time_s * 0.5
    drift = motion.velocity + (motion.acceleration + motion.jerk * (time_s * (1 / 3))) * half_s
    return motion.position + drift * time_s, motion.velocity + (motion.acceleration + motion.jerk * half_s) * time_s


@compiled
def _leg(
    position: Triple, velocity: Triple, time_s: Lanes, far_end: Motion, direction: float
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Solve one leg from its known end; the far end is earlier (`direction` −1), later (+1) or at that time (0).

    Returns the length, the relative speed along it, the length's derivative by the known end's time, and the
    far end's time.
    """
    far_s = time_s
    for _ in range(3 if direction else 1):  # each round gains a factor v/c
        far_position, far_velocity = _after(far_end, far_s)
        line = far_position - position
        length = sqrt(dot(line, line))
        far_s = time_s + length * (direction / LIGHT_KM_S)
    stretching = dot(line, far_velocity - velocity)
    return (
        length,
        stretching / length,
        stretching / (length - dot(line, far_velocity) * (direction / LIGHT_KM_S)),
        far_s,
    )


@compiled
def _link(step: Struct, station: Motion, craft: Motion) -> tuple[Lanes, Lanes, Lanes]:
    """Range, instantaneous range rate, and the range's true derivative, which is what a Doppler count follows."""
    direction = 0.0 if step.link < ONE_WAY else 1.0 if step.tagged_at_transmit else -1.0
    near, far = (craft, station) if step.link == ONE_WAY and step.tagged_at_transmit else (station, craft)
    length, speed, derivative, bounce_s = _leg(near.position, near.velocity, splat(0.0), far, direction)
    if step.link != TWO_WAY:
        return length, speed, derivative
    position, velocity = _after(craft, bounce_s)
    length_2, speed_2, derivative_2, _ = _leg(position, velocity, bounce_s, station, direction)
    derivative_2 *= 1.0 + derivative * (direction / LIGHT_KM_S)
    return (length + length_2) * 0.5, (speed + speed_2) * 0.5, (derivative + derivative_2) * 0.5


@compiled
def _read_link(model: Model, cloud: Struct, step: Struct, time_s: float, readings: Array, row: int) -> None:
    points, sky, moon_gm = cloud.points, cloud.sky, model.physics[0].moon_gm
    centre, centre_velocity = load_triple(points, POSITION, 0), load_triple(points, VELOCITY, 0)
    zero = perturbation = triple(0.0, 0.0, 0.0)
    if step.link >= ONE_WAY:
        acceleration = load_triple(cloud.pull, 0, 0)
        if not (cloud.pull_is_known and time_s == step.time_s):
            columns, cloud.columns = cloud.columns, WIDTH
            store(cloud.stage, POSITION, 0, centre)
            store(cloud.stage, VELOCITY, 0, centre_velocity)
            accelerate(model, cloud, time_s, 0.0, 0)
            cloud.columns, acceleration = columns, load_triple(cloud.accelerations, 0, 0)
        perturbation = acceleration - inverse_square(centre, -moon_gm)
    look_up_motion(model.table, time_s, sky)
    earth, earth_velocity = splat_triple(sky, VALUE, EARTH), splat_triple(sky, RATE, EARTH)
    perturbation -= splat_triple(sky, SECOND_RATE, EARTH)
    site = triple(step.site[0], step.site[1], step.site[2])
    if step.link == FROM_OBSERVER:
        station = Motion(site - earth, triple(step.site[3], step.site[4], step.site[5]) - earth_velocity, zero, zero)
    else:
        turning = from_body(sky, RATE, EARTH_AXES, site)
        place, inward = from_body(sky, VALUE, EARTH_AXES, site), from_body(sky, SECOND_RATE, EARTH_AXES, site)
        station = Motion(place, turning, inward, turning * -(EARTH_SPIN_RAD_S**2))
    for column in range(WIDTH * cloud.has_spare, cloud.columns, WIDTH):
        position, velocity = centre, centre_velocity
        if column:
            position += load_triple(points, POSITION, column)
            velocity += load_triple(points, VELOCITY, column)
        inverse_squared = 1.0 / dot(position, position)
        pull = inverse_squared * sqrt(inverse_squared) * -moon_gm
        jerk = (velocity - position * (3.0 * dot(position, velocity) * inverse_squared)) * pull
        craft = Motion(position - earth, velocity - earth_velocity, position * pull + perturbation, jerk)
        length, speed, derivative = _link(step, station, craft)
        store(readings, row + RANGE, column, length)
        store(readings, row + RANGE_RATE, column, speed)
        store(readings, row + FREQUENCY, column, derivative)
    for channel in range(row, row + 3 * cloud.has_spare):
        store(readings, channel, 0, readings[channel, cloud.columns - 1])


@compiled
def measure(model: Model, cloud: Struct, step: Struct, readings: Array) -> None:
    """Fill `readings` with each channel's value at each point. A Doppler count moves the cloud.

    The frequency channel is given as a range rate: the carrier is for the caller to apply.
    """
    if step.link == DIRECT_STATE:
        for channel in range(MAX_CHANNELS):
            for column in range(0, cloud.columns, WIDTH):
                offset = load(cloud.points, channel, column) if column else splat(0.0)
                store(readings, channel, column, load(cloud.points, channel, 0) + offset)
        return
    time_s = step.time_s
    # The count is the mean of the derivative. The difference of two ranges would lose too many digits.
    for node in range(-1, len(GAUSS_NODES) if step.count_s else 0):
        if node >= 0:
            node_s = step.time_s + step.count_middle_s + GAUSS_NODES[node] * step.count_s
            fly(model, cloud, time_s, node_s)
            time_s = node_s
        _read_link(model, cloud, step, time_s, readings, _SCRATCH if node >= 0 else 0)
        for column in range(0, cloud.columns if node >= 0 else 0, WIDTH):
            mean = load(readings, _SCRATCH + FREQUENCY, column) * GAUSS_WEIGHTS[node]
            if node:
                mean += load(readings, FREQUENCY, column)
            store(readings, RANGE_RATE, column, mean)
            store(readings, FREQUENCY, column, mean)
