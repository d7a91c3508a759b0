"""The error-controlled integrator. It keeps nothing between calls, so any step can be repeated exactly."""

import math

from numba import float64, from_dtype, intp, typeof

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled, shared
from odtui.compiled.simd import WIDTH, Vector, broadcast_vector, dot, first, load_vector, make_vector, store
from odtui.dynamics import tableaux
from odtui.dynamics.burns import steady_until_s
from odtui.dynamics.constants import EARTH_FLATTENING, EARTH_RADIUS_KM, MOON_RADIUS_KM
from odtui.dynamics.ensemble import ENSEMBLE, POSITION, VELOCITY
from odtui.dynamics.ephemeris import EARTH
from odtui.dynamics.ephemeris_lookup import VALUE, look_up
from odtui.dynamics.forces.accelerations import EMPTY_MODEL, Model, accelerate, decay_weights
from odtui.dynamics.forces.harmonics import degree_needed
from odtui.dynamics.outcomes import ARRIVED, FORCE_FAILED, HIT_EARTH, HIT_MOON, STALLED
from odtui.dynamics.tableaux import (
    DOP853,
    ERROR_ORDERS,
    LOBATTO_6,
    LOBATTO_12,
    RIPPLE_RADIANS,
    RKN43,
    RKN64,
    STAGE_VELOCITIES,
    STAGES,
    TABLEAUX,
)

_STAGE_SHARE = 0.01  # the stages err as often one way as the other, so little of that is left in the step
_RIPPLE_DEGREE = 64  # which counts within about 700 km of the surface
_SHORTEST_STEP_S = 1e-6
_NO_METHOD = -1  # before the first step
_MOST_RELAXATION = 100.0  # how far the tolerance may widen for an estimate that is far less certain than that
_POLAR_RADIUS_KM = EARTH_RADIUS_KM * (1 - EARTH_FLATTENING)


@compiled
def time_scale_s(physics: Struct, position_km: Vector, velocity_km_s: Vector, earth_km: Vector) -> float:
    """About how long the pull of the Moon or of the Earth takes to change."""
    from_earth = position_km - earth_km
    moon_inverse_square = 1.0 / first(dot(position_km, position_km))
    earth_inverse_square = 1.0 / first(dot(from_earth, from_earth))
    speed_squared = first(dot(velocity_km_s, velocity_km_s))
    near_moon = moon_inverse_square * max(physics.moon_gm * math.sqrt(moon_inverse_square), speed_squared)
    near_earth = earth_inverse_square * max(physics.earth_gm * math.sqrt(earth_inverse_square), speed_squared)
    return 1.0 / math.sqrt(near_moon + near_earth + 1e-20)


@compiled
def _ripple_rad_s(model: Model, position_km: Vector, velocity_km_s: Vector) -> float:
    """How fast the highest degree of the Moon's field goes by; 0 where the force is smooth."""
    if not len(model.moon_high_degrees):
        return 0.0
    distance_km = math.sqrt(first(dot(position_km, position_km)))
    degree = degree_needed(model.moon_field, distance_km)
    if degree <= _RIPPLE_DEGREE:
        return 0.0
    return degree * math.sqrt(first(dot(velocity_km_s, velocity_km_s))) / distance_km


@compiled
def _weighted(accelerations: Array, method: int, row: int, stages: int, column: int) -> Vector:
    """The sum of the first stages' accelerations, weighted by a row of the method's tableau."""
    total = make_vector(0.0, 0.0, 0.0)
    for stage in range(stages):
        total += load_vector(accelerations, 3 * stage, column) * TABLEAUX[method, row, stage]
    return total


@compiled
def _stage_velocity(physics: Struct, ensemble: Struct, method: int, stage: int, step_s: float) -> Vector:
    """The centre's. First order will do for odtui's own forces, but a user's may lean on it more."""
    velocity = load_vector(ensemble.points, VELOCITY, 0)
    if physics.custom_forces:
        for earlier in range(stage):
            weight_s = STAGE_VELOCITIES[method, stage, earlier] * step_s
            velocity += load_vector(ensemble.accelerations, 3 * earlier, 0) * weight_s
    elif stage > 0:
        velocity += load_vector(ensemble.accelerations, 0, 0) * (TABLEAUX[method, tableaux.NODES, stage] * step_s)
    return velocity


@compiled
def _try_step(model: Model, ensemble: Struct, method: int, time_s: float, elapsed_s: float, step_s: float) -> int:
    """Evaluate every stage of a step, and say whether the centre went through a body."""
    points = ensemble.points
    accelerations = ensemble.accelerations
    outcome = ARRIVED
    for stage in range(STAGES[method]):
        ahead_s = TABLEAUX[method, tableaux.NODES, stage] * step_s
        for column in range(0, ensemble.columns, WIDTH):
            drift = load_vector(points, VELOCITY, column) * ahead_s
            drift += _weighted(accelerations, method, stage, stage, column) * (step_s * step_s)
            store(ensemble.stage, POSITION, column, load_vector(points, POSITION, column) + drift)
        store(ensemble.stage, VELOCITY, 0, _stage_velocity(model.physics[0], ensemble, method, stage, step_s))
        accelerate(model, ensemble, time_s + ahead_s, elapsed_s + ahead_s, 3 * stage)
        centre = load_vector(ensemble.stage, POSITION, 0)
        from_earth = centre - broadcast_vector(ensemble.ephemeris, VALUE, EARTH)
        if first(dot(centre, centre)) < MOON_RADIUS_KM**2:
            outcome = HIT_MOON
        elif first(dot(from_earth, from_earth)) < _POLAR_RADIUS_KM**2:
            outcome = HIT_EARTH
    return outcome


@compiled
def _error_km(accelerations: Array, method: int, row: int, step_s: float, scale_s: float) -> float:
    """The centre's error in position, and in velocity over one time scale."""
    position = _weighted(accelerations, method, row, STAGES[method], 0) * (step_s * step_s)
    velocity = _weighted(accelerations, method, row + 1, STAGES[method], 0) * (step_s * scale_s)
    return math.sqrt(first(dot(position, position) + dot(velocity, velocity)))


@compiled
def _step_error_km(accelerations: Array, method: int, step_s: float, scale_s: float) -> float:
    """The error of the step just tried, as its method estimates it."""
    error_km = _error_km(accelerations, method, tableaux.POSITION_ERROR, step_s, scale_s)
    if method > DOP853:  # a stage that is off changes the step through the gravity gradient
        error_km *= abs(step_s) / scale_s * _STAGE_SHARE
    elif method == DOP853 and error_km > 0.0:  # DOP853 sharpens its estimate with a rougher one
        rough_km = _error_km(accelerations, method, tableaux.POSITION_ROUGH, step_s, scale_s)
        error_km *= error_km / math.hypot(error_km, 0.1 * rough_km)
    return error_km


@compiled
def _first_method(physics: Struct, left_s: float, scale_s: float, relaxation: float) -> tuple[int, float]:
    """The cheapest method that should cover `left_s` in one step, or else DOP853; and its usual step."""
    natural_s = scale_s * math.sqrt(math.sqrt(math.sqrt(relaxation)))  # what the highest order gains
    if left_s > physics.step_fraction[RKN64] * natural_s:
        method = DOP853
    elif left_s > physics.step_fraction[RKN43] * natural_s:
        method = RKN64
    else:
        method = RKN43
    return method, physics.step_fraction[method] * natural_s


@compiled
def _suit_ripple(method: int, step_s: float, left_s: float, ripple_rad_s: float) -> tuple[int, float]:
    """A method and a step that can follow the field's ripple. Where there is none, Lobatto's give way to DOP853."""
    if not ripple_rad_s:
        return min(method, DOP853), step_s
    if method == DOP853:
        method = LOBATTO_6
        step_s = left_s
    while method < LOBATTO_12 and min(left_s, step_s) * ripple_rad_s > RIPPLE_RADIANS[method]:
        method += 1
        step_s = left_s
    return method, min(step_s, RIPPLE_RADIANS[method] / ripple_rad_s)


@compiled
def _accept_step(ensemble: Struct, method: int, step_s: float) -> None:
    """Move every point to the end of the step just tried."""
    points = ensemble.points
    accelerations = ensemble.accelerations
    stages = STAGES[method]
    for column in range(0, ensemble.columns, WIDTH):
        velocity = load_vector(points, VELOCITY, column)
        drift = velocity + _weighted(accelerations, method, tableaux.POSITION_STEP, stages, column) * step_s
        kick = _weighted(accelerations, method, tableaux.VELOCITY_STEP, stages, column)
        store(points, POSITION, column, load_vector(points, POSITION, column) + drift * step_s)
        store(points, VELOCITY, column, velocity + kick * step_s)
    ensemble.last_stage = 3 * (stages - 1)


@compiled
def _next_step_s(method: int, step_s: float, error: float) -> float:
    """The length of step to try after one that had this error, in units of what is allowed."""
    growth = 0.9 * (error + 1e-30) ** (-1.0 / ERROR_ORDERS[method])
    if growth > 0.2:
        return abs(step_s) * min(growth, 4.0)
    return abs(step_s) * 0.2  # NaN shrinks it too


@shared(intp(typeof(EMPTY_MODEL), from_dtype(ENSEMBLE), float64, float64))
def propagate(model: Model, ensemble: Struct, start_s: float, end_s: float) -> int:
    """Move the ensemble from one time to another, earlier or later. The centre chooses the steps."""
    physics = model.physics[0]
    points = ensemble.points
    ensemble.reached_s = time_s = start_s
    look_up(model.table, time_s, EARTH + 3, ensemble.ephemeris)
    ensemble.force_failed = False
    method = _NO_METHOD
    step_s = 0.0
    while time_s != end_s:
        position = load_vector(points, POSITION, 0)
        velocity = load_vector(points, VELOCITY, 0)
        scale_s = time_scale_s(physics, position, velocity, broadcast_vector(ensemble.ephemeris, VALUE, EARTH))
        stop_s = steady_until_s(model.burns, ensemble, time_s, end_s, scale_s) if len(model.burns) else end_s
        left_s = abs(stop_s - time_s)
        allowed_km = physics.tolerance * math.sqrt(first(dot(position, position)))
        relaxation = min(ensemble.resolution[0], ensemble.resolution[1] * scale_s) / allowed_km
        relaxation = min(relaxation, _MOST_RELAXATION) if relaxation > 1.0 else 1.0

        if method == _NO_METHOD:
            method, step_s = _first_method(physics, left_s, scale_s, relaxation)
        method, step_s = _suit_ripple(method, step_s, left_s, _ripple_rad_s(model, position, velocity))
        if not step_s > _SHORTEST_STEP_S:
            return STALLED
        parts = math.ceil(left_s / step_s)
        step_s = (stop_s - time_s) / parts

        outcome = _try_step(model, ensemble, method, time_s, time_s - start_s, step_s)
        if ensemble.force_failed:
            return FORCE_FAILED
        error = _step_error_km(ensemble.accelerations, method, step_s, scale_s) / (allowed_km * relaxation)
        if error <= 1.0:
            _accept_step(ensemble, method, step_s)
            time_s = stop_s if parts == 1 else time_s + step_s
            ensemble.reached_s = time_s
            if outcome != ARRIVED:
                return outcome
        elif method != DOP853 and method != LOBATTO_12:  # try the same step with the next method up
            method += 1
            step_s = abs(step_s)
            continue
        if time_s == stop_s:
            method = _NO_METHOD
        else:
            step_s = _next_step_s(method, step_s, error)
    decay_weights(physics, ensemble, end_s - start_s)
    return ARRIVED
