"""The observables: range, range rate and frequency, computed for every point of an ensemble."""

import math

import numpy as np
from numba import from_dtype, typeof, void

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled, shared
from odtui.compiled.simd import (
    WIDTH,
    Vector,
    broadcast,
    broadcast_vector,
    dot,
    first,
    load,
    load_vector,
    make_vector,
    sqrt,
    store,
)
from odtui.dynamics.constants import EARTH_SPIN_RAD_S
from odtui.dynamics.ensemble import COLUMNS, ENSEMBLE, OBSERVER, POSITION, VELOCITY
from odtui.dynamics.ephemeris import EARTH, EARTH_AXES
from odtui.dynamics.ephemeris_lookup import RATE, SECOND_RATE, VALUE, from_body, look_up_motion
from odtui.dynamics.forces.accelerations import EMPTY_MODEL, Model, accelerate, inverse_square
from odtui.dynamics.integrator import propagate, time_scale_s
from odtui.tracking.corrections import path_correction, sine_of_elevation
from odtui.tracking.light_time import Motion, solve_link
from odtui.tracking.ramps import ramp_range_km, ramp_range_rate_km_s
from odtui.tracking.steps import (
    DIRECT_STATE,
    FREQUENCY,
    FROM_OBSERVER,
    MAX_CHANNELS,
    ONE_WAY,
    RANGE,
    RANGE_RATE,
    STEP,
    THREE_WAY,
)

COMPUTED = np.dtype(("f8", (2 * MAX_CHANNELS, COLUMNS)))  # the second half is scratch
_SCRATCH = MAX_CHANNELS
SINE_OF_ELEVATION = 3  # a row that a link has no channel for; it is the centre's alone

_SHORT_S = 1.0  # so near its tag, a count follows the same cubics as the light time
_PANEL = 0.06  # of the orbit's time scale: the longest stretch of a count that three nodes follow
# Three-point Gauss–Legendre quadrature on an interval of length 1 about 0.
GAUSS_NODES = np.array([-0.5, 0.0, 0.5]) * math.sqrt(0.6)
GAUSS_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18
_FIRST_HALF = GAUSS_WEIGHTS / 2 - GAUSS_NODES / 2.4  # weights for the integral over the first half alone


@compiled
def _ground_station(ephemeris: Array, step: Struct, at: int) -> Motion:
    site = make_vector(step.site[at], step.site[at + 1], step.site[at + 2])
    turning = from_body(ephemeris, RATE, EARTH_AXES, site)
    place, inward = from_body(ephemeris, VALUE, EARTH_AXES, site), from_body(ephemeris, SECOND_RATE, EARTH_AXES, site)
    return Motion(place, turning, inward, turning * -(EARTH_SPIN_RAD_S**2))


@compiled
def _add(ensemble: Struct, computed: Array, row: int, amount: float) -> None:
    """A correction is the same at every point, to far better than its own accuracy."""
    for column in range(0, ensemble.columns, WIDTH):
        store(computed, row, column, load(computed, row, column) + amount)


@compiled
def _perturbation(model: Model, ensemble: Struct, row: int, time_s: float, is_known: bool) -> Vector:
    """The acceleration of the centre in these rows, less the Moon's pull as a point mass."""
    centre, acceleration = load_vector(ensemble.points, row, 0), load_vector(ensemble.centre_acceleration, 0, 0)
    if not is_known:
        columns, ensemble.columns = ensemble.columns, WIDTH
        store(ensemble.stage, POSITION, 0, centre)
        store(ensemble.stage, VELOCITY, 0, load_vector(ensemble.points, row + VELOCITY, 0))
        accelerate(model, ensemble, time_s, 0.0, 0)
        ensemble.columns, acceleration = columns, load_vector(ensemble.accelerations, 0, 0)
    return acceleration - inverse_square(centre, -model.physics[0].moon_gm)


@compiled
def _spacecraft(points: Array, row: int, column: int, moon_gm: float, perturbation: Vector) -> Motion:
    """Four points' motion about the Moon."""
    position, velocity = load_vector(points, row, 0), load_vector(points, row + VELOCITY, 0)
    if column:
        position += load_vector(points, row, column)
        velocity += load_vector(points, row + VELOCITY, column)
    inverse_squared = 1.0 / dot(position, position)
    gravity = inverse_squared * sqrt(inverse_squared) * -moon_gm
    jerk = (velocity - position * (3.0 * dot(position, velocity) * inverse_squared)) * gravity
    return Motion(position, velocity, position * gravity + perturbation, jerk)


@compiled
def _compute_link(
    model: Model, ensemble: Struct, step: Struct, time_s: float, tag_s: float, computed: Array, row: int
) -> None:
    """The ensemble is at `time_s`, and the link is tagged `tag_s` after that."""
    points, ephemeris, moon_gm = ensemble.points, ensemble.ephemeris, model.physics[0].moon_gm
    crosslink = step.observer != step.spacecraft
    zero = perturbation = on_observer = origin = origin_velocity = make_vector(0.0, 0.0, 0.0)
    if step.link >= ONE_WAY:
        if crosslink:
            on_observer = _perturbation(model, ensemble, OBSERVER, time_s, False)
        is_known = ensemble.acceleration_is_known != 0 and time_s == step.time_s
        perturbation = _perturbation(model, ensemble, POSITION, time_s, is_known)
    look_up_motion(model.table, time_s, ephemeris)
    if not crosslink:
        origin, origin_velocity = broadcast_vector(ephemeris, VALUE, EARTH), broadcast_vector(ephemeris, RATE, EARTH)
        perturbation -= broadcast_vector(ephemeris, SECOND_RATE, EARTH)
    if step.link == FROM_OBSERVER:
        site = make_vector(step.site[0], step.site[1], step.site[2])
        receiver = Motion(
            site - origin, make_vector(step.site[3], step.site[4], step.site[5]) - origin_velocity, zero, zero
        )
    else:
        receiver = _ground_station(ephemeris, step, 0)
    transmitter = _ground_station(ephemeris, step, 3) if step.link == THREE_WAY else receiver
    for column in range(WIDTH * ensemble.has_spare, ensemble.columns, WIDTH):
        if crosslink:
            receiver = transmitter = _spacecraft(points, OBSERVER, column, moon_gm, on_observer)
        craft = _spacecraft(points, POSITION, column, moon_gm, perturbation)
        craft = Motion(craft.position - origin, craft.velocity - origin_velocity, craft.acceleration, craft.jerk)
        length, speed, derivative = solve_link(step, receiver, transmitter, craft, tag_s)
        store(computed, row + RANGE, column, length)
        store(computed, row + RANGE_RATE, column, speed)
        store(computed, row + FREQUENCY, column, derivative)
    for channel in range(row, row + 3 * ensemble.has_spare):
        store(computed, channel, 0, computed[channel, ensemble.columns - 1])
    centre = load_vector(points, POSITION, 0)
    line = centre - origin - receiver.position
    sine = math.nan if crosslink else first(sine_of_elevation(ephemeris, receiver.position, line))
    computed[row + SINE_OF_ELEVATION, 0] = sine
    if step.corrections:
        acceleration = inverse_square(centre, -moon_gm) + perturbation
        craft = Motion(centre - origin, load_vector(points, VELOCITY, 0) - origin_velocity, acceleration, zero)
        range_km = computed[row + RANGE, 0]
        added = path_correction(step, ephemeris, receiver, transmitter, craft, tag_s, range_km)
        for channel in range(3):
            _add(ensemble, computed, row + channel, added[channel])


@compiled
def _exchange_ends(ensemble: Struct) -> None:
    points = ensemble.points
    for row in range(6):
        for column in range(0, ensemble.columns, WIDTH):
            own = load(points, row, column)
            store(points, row, column, load(points, OBSERVER + row, column))
            store(points, OBSERVER + row, column, own)


@compiled
def _average_over_count(model: Model, ensemble: Struct, step: Struct, computed: Array) -> None:
    """A count is the mean of the range's derivative. The difference of two ranges would lose too many digits."""
    points, earth = ensemble.points, broadcast_vector(ensemble.ephemeris, VALUE, EARTH)
    scale_s = time_scale_s(model.physics[0], load_vector(points, POSITION, 0), load_vector(points, VELOCITY, 0), earth)
    crosslink = step.observer != step.spacecraft
    if crosslink:
        position, velocity = load_vector(points, OBSERVER, 0), load_vector(points, OBSERVER + VELOCITY, 0)
        scale_s = min(scale_s, time_scale_s(model.physics[0], position, velocity, earth))
    panels = math.ceil(step.count_s / (_PANEL * scale_s)) if scale_s > 100.0 else 1
    short = abs(step.count_middle_s) + step.count_s / 2 <= _SHORT_S
    time_s, panel_s, first_range_km = step.time_s, step.count_s / panels, 0.0
    for sample in range(3 * panels):
        node = sample % 3
        node_s = step.count_middle_s + (GAUSS_NODES[node] + sample // 3 - (panels - 1) / 2) * panel_s
        if not short:
            for _ in range(1 + crosslink):
                propagate(model, ensemble, time_s, step.time_s + node_s)
                if crosslink:
                    _exchange_ends(ensemble)
            time_s = step.time_s + node_s
        _compute_link(model, ensemble, step, time_s, node_s * short, computed, _SCRATCH)
        if sample < 3:  # back from the first panel's middle to its start, along the parabola through its rates
            first_range_km += computed[_SCRATCH + RANGE, 0] * (node == 1)
            first_range_km -= computed[_SCRATCH + FREQUENCY, 0] * _FIRST_HALF[node] * panel_s
        for column in range(0, ensemble.columns, WIDTH):
            mean = load(computed, _SCRATCH + FREQUENCY, column) * (GAUSS_WEIGHTS[node] / panels)
            store(computed, FREQUENCY, column, mean + load(computed, FREQUENCY, column) if sample else mean)
    if step.ramped & ~(1 << RANGE):
        _add(
            ensemble,
            computed,
            FREQUENCY,
            ramp_range_rate_km_s(model.ramps, step, first_range_km, computed[FREQUENCY, 0]),
        )
    for column in range(0, ensemble.columns, WIDTH):
        store(computed, RANGE_RATE, column, load(computed, FREQUENCY, column))


@shared(void(typeof(EMPTY_MODEL), from_dtype(ENSEMBLE), from_dtype(STEP), from_dtype(COMPUTED)))
def compute_observables(model: Model, ensemble: Struct, step: Struct, computed: Array) -> None:
    """Fill `computed` with each channel's value at each point. A Doppler count moves the ensemble.

    The frequency channel is given as a range rate: the carrier is for the caller to apply.
    """
    if step.link == DIRECT_STATE:
        for channel in range(MAX_CHANNELS):
            for column in range(0, ensemble.columns, WIDTH):
                offset = load(ensemble.points, channel, column) if column else broadcast(0.0)
                store(computed, channel, column, load(ensemble.points, channel, 0) + offset)
        return
    _compute_link(model, ensemble, step, step.time_s, 0.0, computed, 0)
    if step.ramped & 1 << RANGE:
        _add(ensemble, computed, RANGE, ramp_range_km(model.ramps, step, computed[RANGE, 0]))
    if step.count_s:
        _average_over_count(model, ensemble, step, computed)


@compiled
def elevation_deg(computed: Array) -> float:
    sine = computed[SINE_OF_ELEVATION, 0]
    return math.degrees(math.asin(1.0 if sine > 1.0 else sine))
