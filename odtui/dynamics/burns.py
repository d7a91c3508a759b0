"""Burns: impulses, at which a propagation stops, and constant thrusts, which the integrator flies."""

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.simd import WIDTH, Vector, cross, dot, first, load_vector, make_vector, sqrt, store
from odtui.dynamics.ensemble import FIRST_DEVIATION, POSITION, VELOCITY

BURN = np.dtype(
    [
        ("time_s", "f8"),  # of its start
        ("duration_s", "f8"),  # 0 for an impulse
        ("delta_v_km_s", "f8", (3,)),
        ("vnb", "i8"),  # whether that is in velocity, normal and binormal axes
        ("error_km_s", "f8", (3,)),  # what an estimate adds to it, in J2000
        ("sigma_km_s", "f8"),  # of its execution, on each axis
        ("time_sigma_s", "f8"),
        ("block", "i8"),  # which of the spacecraft whose states a filter carries
        # Where an estimator solves for them, the first state of its error, its delay and its jump; else 0.
        ("error_at", "i8"),
        ("delay_at", "i8"),
        ("jump_at", "i8"),
        ("is_moved", "i8"),  # whether `time_s` has the delay in it already
    ],
    align=True,
)
NO_BURNS = np.zeros(0, BURN)
_DIFFERENCE_STEP = 1e-7  # scales the columns of a transition matrix down to where the axes turn linearly
_JUST_AFTER_S = 1e-3
_TURN_RAD = 1e-3  # the most that a thrust's own axes may turn in a step, since the stages' velocities are rough


def impulses(times_s: Array, delta_v_km_s: Array, sigma_km_s: float = 0.0) -> Array:
    """A table of impulses in J2000, on the first spacecraft."""
    burns = np.zeros(len(times_s), BURN)
    burns["time_s"] = times_s
    burns["delta_v_km_s"] = np.reshape(delta_v_km_s, (-1, 3))
    burns["sigma_km_s"] = sigma_km_s
    return burns


def in_order(*tables: Array) -> Array:
    burns = np.concatenate(tables)
    return burns[np.argsort(burns["time_s"], kind="stable")]


def delayed_s(times_s: Array, delays_s: Array) -> Array:
    """The times of burns that are late. One that is planned after the start of the run stays after it."""
    return np.maximum(times_s + delays_s, np.minimum(times_s, _JUST_AFTER_S))


def not_over(burns: Array, time_s: float) -> Array:
    """The burns that are yet to be made at a time, or are under way."""
    return burns[burns["time_s"] + burns["duration_s"] > time_s]


@compiled
def delta_v(burn: Struct, position_km: Vector, velocity_km_s: Vector) -> Vector:
    """In J2000, with any axes of the burn's own as they stand at this state."""
    parts = make_vector(burn.delta_v_km_s[0], burn.delta_v_km_s[1], burn.delta_v_km_s[2])
    error = make_vector(burn.error_km_s[0], burn.error_km_s[1], burn.error_km_s[2])
    if not burn.vnb:
        return parts + error
    along = velocity_km_s / sqrt(dot(velocity_km_s, velocity_km_s))
    normal = cross(position_km, velocity_km_s)
    normal /= sqrt(dot(normal, normal))
    return along * parts.x + normal * parts.y + cross(along, normal) * parts.z + error


@compiled
def _add_delta_v(
    burn: Struct, position_km: Vector, velocity_km_s: Vector, share: float, ensemble: Struct, out: Array, row: int
) -> Vector:
    """Add a share of a burn to three rows, for every point in its own axes. Returns the centre's whole Δv."""
    at_centre = delta_v(burn, position_km, velocity_km_s)
    store(out, row, 0, load_vector(out, row, 0) + at_centre * share)
    scale = _DIFFERENCE_STEP if ensemble.linear else 1.0
    for column in range(FIRST_DEVIATION, ensemble.columns, WIDTH):
        offset = load_vector(ensemble.points, POSITION, column)
        drift = load_vector(ensemble.points, VELOCITY, column)
        change = delta_v(burn, position_km + offset * scale, velocity_km_s + drift * scale) - at_centre
        store(out, row, column, load_vector(out, row, column) + change * (share / scale))
    return at_centre


@compiled
def apply_impulse(burn: Struct, ensemble: Struct) -> Vector:
    """Change the velocity of every point. Returns the centre's Δv."""
    points = ensemble.points
    position = load_vector(points, POSITION, 0)
    velocity = load_vector(points, VELOCITY, 0)
    return _add_delta_v(burn, position, velocity, 1.0, ensemble, points, VELOCITY)


@compiled
def is_thrusting(burn: Struct, block: int, time_s: float) -> bool:
    return burn.block == block and burn.time_s < time_s <= burn.time_s + burn.duration_s


@compiled
def add_thrust(burns: Array, ensemble: Struct, row: int) -> None:
    """Add to three rows of the accelerations the burns that are under way at `ensemble.thrust_s`."""
    for k in range(len(burns)):
        if is_thrusting(burns[k], ensemble.block, ensemble.thrust_s):
            position = load_vector(ensemble.stage, POSITION, 0)
            velocity = load_vector(ensemble.stage, VELOCITY, 0)
            _add_delta_v(burns[k], position, velocity, 1 / burns[k].duration_s, ensemble, ensemble.accelerations, row)


@compiled
def steady_until_s(burns: Array, ensemble: Struct, time_s: float, to_s: float, scale_s: float) -> float:
    """How far towards `to_s` one step of the integrator may go, in which no thrust starts, ends or turns much."""
    for k in range(len(burns)):
        if burns[k].duration_s:
            for edge_s in (burns[k].time_s, burns[k].time_s + burns[k].duration_s):
                if min(time_s, to_s) < edge_s < max(time_s, to_s):
                    to_s = edge_s
    ensemble.thrust_s = (time_s + to_s) / 2
    velocity = load_vector(ensemble.points, VELOCITY, 0)
    for k in range(len(burns)):
        if burns[k].vnb and is_thrusting(burns[k], ensemble.block, ensemble.thrust_s):
            size = delta_v(burns[k], load_vector(ensemble.points, POSITION, 0), velocity)
            turning_s = burns[k].duration_s * first(sqrt(dot(velocity, velocity) / dot(size, size)))
            longest_s = _TURN_RAD * max(min(scale_s, turning_s), 1.0)
            if abs(to_s - time_s) > 2 * longest_s:
                to_s = time_s + longest_s if to_s > time_s else time_s - longest_s
    return to_s
