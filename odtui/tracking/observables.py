"""The observables: range, range rate, frequency and angles, computed for every point of an ensemble."""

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
from odtui.dynamics.constants import EARTH_SPIN_RAD_S, LIGHT_KM_S
from odtui.dynamics.ensemble import COLUMNS, ENSEMBLE, FIRST_DEVIATION, OBSERVER, POSITION, VELOCITY
from odtui.dynamics.ephemeris import EARTH, EARTH_AXES, SUN
from odtui.dynamics.ephemeris_lookup import RATE, SECOND_RATE, VALUE, from_body, look_up_motion
from odtui.dynamics.forces.accelerations import EMPTY_MODEL, Model, accelerate
from odtui.dynamics.forces.gravity import inverse_square
from odtui.dynamics.integrator import propagate, time_scale_s
from odtui.tracking.channels import ARCSEC_PER_DEG, ARCSEC_PER_TURN, FREQUENCY, MAX_CHANNELS, RANGE, RANGE_RATE
from odtui.tracking.corrections import path_correction, sine_of_elevation
from odtui.tracking.light_time import Motion, solve_link
from odtui.tracking.ramps import ramp_range_km, ramp_range_rate_km_s
from odtui.tracking.steps import DIRECT_STATE, FROM_OBSERVER, ONE_WAY, STEP, THREE_WAY

# What is computed has a row for each channel, then a link's solution at its tag, and one at a node of its count.
_AT_TAG = MAX_CHANNELS
_AT_NODE = _AT_TAG + 4
COMPUTED = np.dtype(("f8", (_AT_NODE + 4, COLUMNS)))
# The rows of a solution. The speed is along the line of sight; the derivative is that of the length by the tag.
_LENGTH, _SPEED, _DERIVATIVE, _SINE_OF_ELEVATION = range(4)

_SHORT_S = 1.0  # so near its tag, a count follows the same cubics as the light time
_PANEL = 0.06  # of the orbit's time scale: the longest stretch of a count that three nodes follow
# Three-point Gauss–Legendre quadrature on an interval of length 1 about 0.
GAUSS_NODES = np.array([-0.5, 0.0, 0.5]) * math.sqrt(0.6)
GAUSS_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18
_FIRST_HALF = GAUSS_WEIGHTS / 2 - GAUSS_NODES / 2.4  # weights for the integral over the first half alone


@compiled
def _ground_station(ephemeris: Array, site_km: Array) -> Motion:
    site = make_vector(site_km[0], site_km[1], site_km[2])
    place = from_body(ephemeris, VALUE, EARTH_AXES, site)
    turning = from_body(ephemeris, RATE, EARTH_AXES, site)
    inward = from_body(ephemeris, SECOND_RATE, EARTH_AXES, site)
    return Motion(place, turning, inward, turning * -(EARTH_SPIN_RAD_S**2))


@compiled
def _add(ensemble: Struct, computed: Array, row: int, amount: float) -> None:
    """A correction is the same at every point, to far better than its own accuracy."""
    for column in range(0, ensemble.columns, WIDTH):
        store(computed, row, column, load(computed, row, column) + amount)


@compiled
def _perturbation(model: Model, ensemble: Struct, row: int, time_s: float, is_known: bool) -> Vector:
    """The acceleration of the centre in these rows, less the Moon's pull as a point mass."""
    centre = load_vector(ensemble.points, row, 0)
    acceleration = load_vector(ensemble.centre_acceleration, 0, 0)
    if not is_known:
        columns = ensemble.columns
        ensemble.columns = WIDTH
        store(ensemble.stage, POSITION, 0, centre)
        store(ensemble.stage, VELOCITY, 0, load_vector(ensemble.points, row + VELOCITY, 0))
        block = ensemble.block
        ensemble.block = ensemble.observer_block if row == OBSERVER else block
        ensemble.thrust_s = time_s
        accelerate(model, ensemble, time_s, 0.0, 0)
        ensemble.block = block
        ensemble.columns = columns
        acceleration = load_vector(ensemble.accelerations, 0, 0)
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
def _receiver(ephemeris: Array, step: Struct, origin: Vector, origin_velocity: Vector) -> Motion:
    """The motion of a station, or of an observer whose state the step gives."""
    if step.link != FROM_OBSERVER:
        return _ground_station(ephemeris, step.receiver_km)
    state = step.observer_state
    position = make_vector(state[0], state[1], state[2]) - origin
    velocity = make_vector(state[3], state[4], state[5]) - origin_velocity
    zero = make_vector(0.0, 0.0, 0.0)
    return Motion(position, velocity, zero, zero)


@compiled
def _solve(
    model: Model, ensemble: Struct, step: Struct, time_s: float, tag_s: float, computed: Array, row: int
) -> None:
    """Put a link's solution in the rows from `row`. The ensemble is at `time_s`, and the tag is `tag_s` after that.

    A crosslink is solved about the Moon, and any other about the Earth.
    """
    points = ensemble.points
    ephemeris = ensemble.ephemeris
    moon_gm = model.physics[0].moon_gm
    crosslink = step.observer != step.spacecraft
    zero = perturbation = on_observer = origin = origin_velocity = make_vector(0.0, 0.0, 0.0)
    if step.link >= ONE_WAY:
        if crosslink:
            on_observer = _perturbation(model, ensemble, OBSERVER, time_s, False)
        is_known = ensemble.acceleration_is_known != 0 and time_s == step.time_s
        perturbation = _perturbation(model, ensemble, POSITION, time_s, is_known)
    look_up_motion(model.table, time_s, ephemeris)
    if not crosslink:
        origin = broadcast_vector(ephemeris, VALUE, EARTH)
        origin_velocity = broadcast_vector(ephemeris, RATE, EARTH)
        perturbation -= broadcast_vector(ephemeris, SECOND_RATE, EARTH)
    receiver = _receiver(ephemeris, step, origin, origin_velocity)
    transmitter = _ground_station(ephemeris, step.transmitter_km) if step.link == THREE_WAY else receiver

    for column in range(FIRST_DEVIATION if ensemble.has_spare else 0, ensemble.columns, WIDTH):
        if crosslink:
            receiver = transmitter = _spacecraft(points, OBSERVER, column, moon_gm, on_observer)
        craft = _spacecraft(points, POSITION, column, moon_gm, perturbation)
        craft = Motion(craft.position - origin, craft.velocity - origin_velocity, craft.acceleration, craft.jerk)
        length, speed, derivative = solve_link(step, receiver, transmitter, craft, tag_s)
        store(computed, row + _LENGTH, column, length)
        store(computed, row + _SPEED, column, speed)
        store(computed, row + _DERIVATIVE, column, derivative)
    if ensemble.has_spare:
        for quantity in range(row, row + 3):
            store(computed, quantity, 0, computed[quantity, ensemble.columns - 1])

    centre = load_vector(points, POSITION, 0)
    line = centre - origin - receiver.position
    sine = math.nan if crosslink else first(sine_of_elevation(ephemeris, receiver.position, line))
    computed[row + _SINE_OF_ELEVATION, 0] = sine
    if step.corrections:
        acceleration = inverse_square(centre, -moon_gm) + perturbation
        craft = Motion(centre - origin, load_vector(points, VELOCITY, 0) - origin_velocity, acceleration, zero)
        added = path_correction(step, ephemeris, receiver, transmitter, craft, tag_s, computed[row + _LENGTH, 0])
        for quantity in range(3):
            _add(ensemble, computed, row + quantity, added[quantity])


@compiled
def _exchange_ends(ensemble: Struct) -> None:
    ensemble.block, ensemble.observer_block = ensemble.observer_block, ensemble.block
    points = ensemble.points
    for row in range(6):
        for column in range(0, ensemble.columns, WIDTH):
            own = load(points, row, column)
            store(points, row, column, load(points, OBSERVER + row, column))
            store(points, OBSERVER + row, column, own)


@compiled
def _panels(physics: Struct, ensemble: Struct, step: Struct) -> int:
    """Into how many stretches a count must be cut."""
    points = ensemble.points
    earth = broadcast_vector(ensemble.ephemeris, VALUE, EARTH)
    scale_s = time_scale_s(physics, load_vector(points, POSITION, 0), load_vector(points, VELOCITY, 0), earth)
    if step.observer != step.spacecraft:
        position, velocity = load_vector(points, OBSERVER, 0), load_vector(points, OBSERVER + VELOCITY, 0)
        scale_s = min(scale_s, time_scale_s(physics, position, velocity, earth))
    return math.ceil(step.count_s / (_PANEL * scale_s)) if scale_s > 100.0 else 1


@compiled
def _move_ends(model: Model, ensemble: Struct, step: Struct, from_s: float, to_s: float) -> None:
    propagate(model, ensemble, from_s, to_s)
    if step.observer != step.spacecraft:
        _exchange_ends(ensemble)
        propagate(model, ensemble, from_s, to_s)
        _exchange_ends(ensemble)


@compiled
def _average_over_count(model: Model, ensemble: Struct, step: Struct, computed: Array) -> None:
    """Make the range rate the mean of the range's derivative. A difference of ranges would lose too many digits."""
    panels = _panels(model.physics[0], ensemble, step)
    panel_s = step.count_s / panels
    is_short = abs(step.count_middle_s) + step.count_s / 2 <= _SHORT_S
    time_s = step.time_s
    first_range_km = 0.0
    for column in range(0, ensemble.columns, WIDTH):
        store(computed, RANGE_RATE, column, 0.0)
    for sample in range(3 * panels):
        panel, node = divmod(sample, 3)
        tag_s = step.count_middle_s + (GAUSS_NODES[node] + panel - (panels - 1) / 2) * panel_s
        if not is_short:
            _move_ends(model, ensemble, step, time_s, step.time_s + tag_s)
            time_s = step.time_s + tag_s
            tag_s = 0.0
        _solve(model, ensemble, step, time_s, tag_s, computed, _AT_NODE)
        if panel == 0:  # back from its middle to its start, along the parabola through its rates
            if node == 1:
                first_range_km += computed[_AT_NODE + _LENGTH, 0]
            first_range_km -= computed[_AT_NODE + _DERIVATIVE, 0] * _FIRST_HALF[node] * panel_s
        for column in range(0, ensemble.columns, WIDTH):
            share = load(computed, _AT_NODE + _DERIVATIVE, column) * (GAUSS_WEIGHTS[node] / panels)
            store(computed, RANGE_RATE, column, share + load(computed, RANGE_RATE, column))
    if step.ramped & ~(1 << RANGE):
        ramp_km_s = ramp_range_rate_km_s(model.ramps, step, first_range_km, computed[RANGE_RATE, 0])
        _add(ensemble, computed, RANGE_RATE, ramp_km_s)


@compiled
def measures_angles(step: Struct) -> bool:
    return step.angle_channels[1] > 0


@compiled
def _lines_of_sight(model: Model, ensemble: Struct, step: Struct, computed: Array) -> None:
    """Put in the rows from _AT_NODE the line from the station to where each point was when its light left.

    Both ends are barycentric, as the stars that a place is measured against are. Over the light time a point keeps
    its velocity, which costs 0.001″ in the lowest lunar orbit.
    """
    points = ensemble.points
    ephemeris = ensemble.ephemeris
    look_up_motion(model.table, step.time_s, ephemeris)
    site = _ground_station(ephemeris, step.receiver_km).position
    station = broadcast_vector(ephemeris, VALUE, EARTH) + site
    sun = step.sun_velocity_km_s
    moon_velocity = make_vector(sun[0], sun[1], sun[2]) - broadcast_vector(ephemeris, RATE, SUN)
    centre = load_vector(points, POSITION, 0) - station
    computed[_AT_TAG + _SINE_OF_ELEVATION, 0] = first(sine_of_elevation(ephemeris, site, centre))
    for column in range(0, ensemble.columns, WIDTH):
        now = centre
        velocity = load_vector(points, VELOCITY, 0) + moon_velocity
        if column:
            now += load_vector(points, POSITION, column)
            velocity += load_vector(points, VELOCITY, column)
        line = now
        if step.link == ONE_WAY:
            for _ in range(3):  # each round gains a factor v/c
                line = now - velocity * (sqrt(dot(line, line)) / LIGHT_KM_S)
        store(computed, _AT_NODE, column, line)


@compiled
def _astrometric_places(model: Model, ensemble: Struct, step: Struct, computed: Array) -> None:
    """Fill in right ascension and declination.

    Where the step has a measured right ascension, the computed one is moved towards it, so that their difference is
    the arc on the sky: the shorter way round, and times cos δ.
    """
    _lines_of_sight(model, ensemble, step, computed)
    across, up = step.angle_channels[0], step.angle_channels[1]
    measured = step.values[across]
    for column in range(ensemble.columns):
        x, y, z = computed[_AT_NODE, column], computed[_AT_NODE + 1, column], computed[_AT_NODE + 2, column]
        computed[across, column] = math.degrees(math.atan2(y, x)) * ARCSEC_PER_DEG % ARCSEC_PER_TURN
        computed[up, column] = math.degrees(math.atan2(z, math.sqrt(x * x + y * y))) * ARCSEC_PER_DEG
    if math.isnan(measured):
        return
    declination = computed[up, 0] if math.isnan(step.values[up]) else step.values[up]
    cosine = math.cos(math.radians(declination / ARCSEC_PER_DEG))
    for column in range(ensemble.columns):
        difference = (measured - computed[across, column] + ARCSEC_PER_TURN / 2) % ARCSEC_PER_TURN - ARCSEC_PER_TURN / 2
        computed[across, column] = measured - difference * cosine


@compiled
def _copy_states(ensemble: Struct, computed: Array) -> None:
    for channel in range(6):
        for column in range(0, ensemble.columns, WIDTH):
            offset = load(ensemble.points, channel, column) if column else broadcast(0.0)
            store(computed, channel, column, load(ensemble.points, channel, 0) + offset)


@shared(void(typeof(EMPTY_MODEL), from_dtype(ENSEMBLE), from_dtype(STEP), from_dtype(COMPUTED)))
def compute_observables(model: Model, ensemble: Struct, step: Struct, computed: Array) -> None:
    """Fill `computed` with each channel's value at each point. A Doppler count moves the ensemble.

    A frequency is given as its shift, as a part of the carrier, which is for the caller to apply.
    """
    if step.link == DIRECT_STATE:
        _copy_states(ensemble, computed)
        return
    if measures_angles(step):
        _astrometric_places(model, ensemble, step, computed)
        return
    _solve(model, ensemble, step, step.time_s, 0.0, computed, _AT_TAG)
    for column in range(0, ensemble.columns, WIDTH):
        store(computed, RANGE, column, load(computed, _AT_TAG + _LENGTH, column))
        store(computed, RANGE_RATE, column, load(computed, _AT_TAG + _SPEED, column))
    if step.ramped & 1 << RANGE:
        _add(ensemble, computed, RANGE, ramp_range_km(model.ramps, step, computed[RANGE, 0]))
    derivative = _AT_TAG + _DERIVATIVE
    if step.count_s:
        _average_over_count(model, ensemble, step, computed)
        derivative = RANGE_RATE
    for column in range(0, ensemble.columns, WIDTH):
        store(computed, FREQUENCY, column, load(computed, derivative, column) * (-1.0 / LIGHT_KM_S))


@compiled
def is_of_a_carrier(step: Struct, channel: int) -> bool:
    return channel == FREQUENCY and step.link != DIRECT_STATE and not measures_angles(step)


@compiled
def is_of_radio(step: Struct) -> bool:
    return step.link > DIRECT_STATE and not measures_angles(step)


@compiled
def stated_sigma(step: Struct, channel: int) -> float:
    """The σ that came with a value; 0 if none did."""
    return step.angle_sigmas[channel - step.angle_channels[0]] if measures_angles(step) else 0.0


@compiled
def wrapped(step: Struct, channel: int, difference: float) -> float:
    """The smallest difference between two values of a channel that its ambiguity allows."""
    if channel == RANGE and step.modulus_km and abs(difference) < 1e15:
        return difference - step.modulus_km * math.floor(difference / step.modulus_km + 0.5)
    return difference


@compiled
def elevation_deg(computed: Array) -> float:
    sine = computed[_AT_TAG + _SINE_OF_ELEVATION, 0]
    return math.degrees(math.asin(1.0 if sine > 1.0 else sine))
