"""The error-controlled integrator. It keeps nothing between calls, so any step can be repeated exactly."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.lanes import WIDTH, Triple, dot, first, load_triple, splat_triple, store, triple
from odtui.dynamics import pairs
from odtui.dynamics.cloud import POSITION, UNMODELLED, VELOCITY
from odtui.dynamics.constants import EARTH_FLATTENING, EARTH_RADIUS_KM, MOON_RADIUS_KM
from odtui.dynamics.forces import Model, accelerate
from odtui.dynamics.lookup import VALUE, look_up
from odtui.dynamics.outcomes import ARRIVED, HIT_EARTH, HIT_MOON, STALLED
from odtui.dynamics.pairs import ERROR_ORDERS, PAIRS, STAGES
from odtui.dynamics.sky import EARTH

_SHORTEST_STEP_S = 1e-6
_MOST_SLACK = 100.0  # how far the tolerance may widen for an estimate that is far less certain than that
_POLAR_RADIUS_KM = EARTH_RADIUS_KM * (1 - EARTH_FLATTENING)


@compiled
def time_scale_s(physics: Struct, position_km: Triple, velocity_km_s: Triple, earth_km: Triple) -> float:
    """About how long the pull of the Moon or of the Earth takes to change."""
    from_earth = position_km - earth_km
    moon, earth = 1.0 / first(dot(position_km, position_km)), 1.0 / first(dot(from_earth, from_earth))
    speed_squared = first(dot(velocity_km_s, velocity_km_s))
    near_moon = moon * max(physics.moon_gm * math.sqrt(moon), speed_squared)
    near_earth = earth * max(physics.earth_gm * math.sqrt(earth), speed_squared)
    return 1.0 / math.sqrt(near_moon + near_earth + 1e-20)


@compiled
def _weighted(accelerations: Array, pair: int, row: int, stages: int, column: int) -> Triple:
    total = triple(0.0, 0.0, 0.0)
    for stage in range(stages):
        total += load_triple(accelerations, 3 * stage, column) * PAIRS[pair, row, stage]
    return total


@compiled
def _try_step(model: Model, cloud: Struct, pair: int, time_s: float, elapsed_s: float, step_s: float) -> int:
    """Evaluate every stage of a step, and say whether the centre went through a body."""
    points, accelerations = cloud.points, cloud.accelerations
    outcome = ARRIVED
    for stage in range(STAGES[pair]):
        ahead_s = PAIRS[pair, pairs.NODES, stage] * step_s
        for column in range(0, cloud.columns, WIDTH):
            drift = load_triple(points, VELOCITY, column) * ahead_s
            drift += _weighted(accelerations, pair, stage, stage, column) * (step_s * step_s)
            store(cloud.stage, POSITION, column, load_triple(points, POSITION, column) + drift)
        velocity = load_triple(points, VELOCITY, 0)  # only relativity asks for it, so first order will do
        store(cloud.stage, VELOCITY, 0, velocity + load_triple(accelerations, 0, 0) * ahead_s if stage else velocity)
        accelerate(model, cloud, time_s + ahead_s, elapsed_s + ahead_s, 3 * stage)
        centre = load_triple(cloud.stage, POSITION, 0)
        from_earth = centre - splat_triple(cloud.sky, VALUE, EARTH)
        if first(dot(centre, centre)) < MOON_RADIUS_KM**2:
            outcome = HIT_MOON
        elif first(dot(from_earth, from_earth)) < _POLAR_RADIUS_KM**2:
            outcome = HIT_EARTH
    return outcome


@compiled
def _error_km(accelerations: Array, pair: int, row: int, step_s: float, scale_s: float) -> float:
    """The centre's error in position, and in velocity over one time scale."""
    position = _weighted(accelerations, pair, row, STAGES[pair], 0) * (step_s * step_s)
    velocity = _weighted(accelerations, pair, row + 1, STAGES[pair], 0) * (step_s * scale_s)
    return math.sqrt(first(dot(position, position) + dot(velocity, velocity)))


@compiled
def fly(model: Model, cloud: Struct, start_s: float, end_s: float) -> int:
    """Move the cloud from one time to another, earlier or later. The centre chooses the steps."""
    physics, points, accelerations = model.physics[0], cloud.points, cloud.accelerations
    cloud.reached_s = time_s = start_s
    look_up(model.table, time_s, cloud.sky)
    pair, step_s = -1, 0.0
    while time_s != end_s:
        position, left_s = load_triple(points, POSITION, 0), abs(end_s - time_s)
        earth = splat_triple(cloud.sky, VALUE, EARTH)
        scale_s = time_scale_s(physics, position, load_triple(points, VELOCITY, 0), earth)
        allowed_km = physics.tolerance * math.sqrt(first(dot(position, position)))
        slack = min(cloud.resolution[0], cloud.resolution[1] * scale_s) / allowed_km
        slack = min(slack, _MOST_SLACK) if slack > 1.0 else 1.0
        if pair < 0:
            reach_s = scale_s * math.sqrt(math.sqrt(math.sqrt(slack)))  # what the highest order gains
            pair = int(left_s > physics.reach[0] * reach_s) + int(left_s > physics.reach[1] * reach_s)
            step_s = physics.reach[pair] * reach_s
        if not step_s > _SHORTEST_STEP_S:
            return STALLED
        parts = math.ceil(left_s / step_s)
        step_s = (end_s - time_s) / parts
        outcome = _try_step(model, cloud, pair, time_s, time_s - start_s, step_s)
        error = _error_km(accelerations, pair, pairs.POSITION_ERROR, step_s, scale_s)
        if pair == len(STAGES) - 1 and error > 0.0:  # DOP853 sharpens its estimate with a rougher one
            error *= error / math.hypot(
                error, 0.1 * _error_km(accelerations, pair, pairs.POSITION_ROUGH, step_s, scale_s)
            )
        error /= allowed_km * slack
        if error <= 1.0:
            for column in range(0, cloud.columns, WIDTH):
                velocity = load_triple(points, VELOCITY, column)
                drift = velocity + _weighted(accelerations, pair, pairs.POSITION_STEP, STAGES[pair], column) * step_s
                kick = _weighted(accelerations, pair, pairs.VELOCITY_STEP, STAGES[pair], column)
                store(points, POSITION, column, load_triple(points, POSITION, column) + drift * step_s)
                store(points, VELOCITY, column, velocity + kick * step_s)
            cloud.reached_s = time_s = end_s if parts == 1 else time_s + step_s
            cloud.last_stage = 3 * (STAGES[pair] - 1)
            if outcome != ARRIVED:
                return outcome
        elif pair < len(STAGES) - 1:
            pair, step_s = pair + 1, abs(step_s)
            continue
        if time_s != end_s:
            growth = 0.9 * (error + 1e-30) ** (-1.0 / ERROR_ORDERS[pair])
            step_s = abs(step_s) * (min(growth, 4.0) if growth > 0.2 else 0.2)  # NaN shrinks it too
    if physics.unmodelled_decay_s:
        decay = math.exp((start_s - end_s) / physics.unmodelled_decay_s)
        for column in range(0, cloud.columns, WIDTH):
            store(points, UNMODELLED, column, load_triple(points, UNMODELLED, column) * decay)
    return ARRIVED
