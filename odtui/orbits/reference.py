"""Carries a periodic orbit into the real ephemeris, by multiple shooting.

Copies of the orbit are laid end to end in the pulsating Earth–Moon frame. Patch points keep their times, which holds
the mean period and the phase, and move by the least amount that closes every joint. Where that fails, their times
may slide too.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from odtui.arrays import Array
from odtui.dynamics.constants import CR3BP_LENGTH_KM, CR3BP_TIME_S, DAY_S
from odtui.dynamics.ephemeris import earth_motion
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.frames import rotating_transform
from odtui.orbits.arcs import crossing_near, fly
from odtui.orbits.families import Orbit
from odtui.orbits.names import OrbitError
from odtui.orbits.sliding import shoot_sliding
from odtui.orbits.three_body import MOON
from odtui.tracking.steps import blank_steps
from odtui.tracking.trajectory import propagate_truth

_UNITS = CR3BP_LENGTH_KM * np.repeat([1, 1 / CR3BP_TIME_S], 3)
_CLOSED = 1e-10  # a joint of 4 cm and 0.0001 mm/s
_GOOD_ENOUGH = 1e-9  # where the integrator's own error leaves no more to gain
_HARMLESS = 3e-3  # a gap of about 1,000 km
_MOST_ITERATIONS = 80


def patch_times_s(orbit: Orbit, revolutions: int) -> Array:
    """The times of the patch points, from phase 0.

    An odd number to a revolution keeps them off the perilune, where states change fastest.
    """
    per_revolution = 2 * math.ceil(orbit.period_days / 5) + 1
    return np.arange(revolutions * per_revolution + 1) * (orbit.period_days * DAY_S / per_revolution)


def _first_guess(model: Model, orbit: Orbit, revolutions: int) -> Array:
    """Copies of the orbit at the patch times, scaled to the Earth's real distance and turned into J2000."""
    times_s = patch_times_s(orbit, revolutions)
    per_revolution = (len(times_s) - 1) // revolutions
    earth = earth_motion(model.table, times_s)
    one_revolution = orbit.path(np.arange(per_revolution) / per_revolution)
    states = np.resize(one_revolution, (len(times_s), 6)) - np.append(MOON, np.zeros(3))
    distance_km = np.linalg.norm(earth[:, :3], axis=1, keepdims=True)
    receding_km_s = np.vecdot(earth[:, :3], earth[:, 3:6])[:, None] / distance_km
    velocities = states[:, 3:] * distance_km / CR3BP_TIME_S + states[:, :3] * receding_km_s
    rotating = np.hstack([states[:, :3] * distance_km, velocities])
    return np.linalg.solve(rotating_transform(earth), rotating[..., None])[..., 0]


class _Joints(NamedTuple):
    gaps: Array  # from each patch point to the end of the arc before it
    slopes: sparse.csr_array  # of the gaps, by the patch points


def _joints(model: Model, times_s: Array, states: Array) -> _Joints | None:
    """The joints between the arcs, without dimensions; None if an arc does not reach its end."""
    if not (flown := fly(model, states[:-1], times_s[:-1], times_s[1:])):
        return None
    ends, transitions = flown
    count = len(times_s) - 1
    blocks = np.stack([transitions * _UNITS / _UNITS[:, None], np.broadcast_to(-np.eye(6), (count, 6, 6))], axis=1)
    columns = np.add.outer(np.arange(count), [0, 1]).ravel()
    slopes = sparse.bsr_array((blocks.reshape(-1, 6, 6), columns, 2 * np.arange(count + 1)))
    return _Joints(((ends - states[1:]) / _UNITS).ravel(), slopes.tocsr())


def _shoot_at_fixed_times(
    model: Model, orbit: Orbit, revolutions: int, progress: Callable[[float], None] | None
) -> Array | None:
    """The steps are damped (Levenberg–Marquardt).

    The way to a solution is a curved valley, so a step may widen the gaps somewhat. Forbidding that stalls it.
    """
    times_s = patch_times_s(orbit, revolutions)
    states = _first_guess(model, orbit, revolutions)
    if not (joints := _joints(model, times_s, states)):
        raise OrbitError("this orbit hits the Moon in the real ephemeris. Choose a higher one")
    damping = 1e-2
    least = math.inf
    for _ in range(_MOST_ITERATIONS):
        gaps, slopes = joints
        widest = float(np.abs(gaps).max())
        tolerance = _CLOSED if widest < least else _GOOD_ENOUGH
        if widest < tolerance:
            return np.column_stack([times_s, states])
        least = min(least, widest)
        if progress:
            progress(max(math.log(least) / math.log(_CLOSED), 0.0))
        normal = slopes @ slopes.T + damping * sparse.eye_array(len(gaps))
        moved = states - (slopes.T @ spsolve(normal.tocsc(), gaps)).reshape(-1, 6) * _UNITS
        tried = _joints(model, times_s, moved)
        if tried and np.abs(tried.gaps).max() < max(3 * least, _HARMLESS):
            states = moved
            joints = tried
            damping = damping / 10
        else:
            damping = max(10 * damping, 1e-8)
    return None


def shoot(model: Model, orbit: Orbit, revolutions: int, progress: Callable[[float], None] | None = None) -> Array:
    """Rows of time and state, from phase 0 at the model's epoch."""
    for method in (_shoot_at_fixed_times, shoot_sliding):
        patches = method(model, orbit, revolutions, progress)
        if patches is not None:
            return patches
    raise OrbitError(
        "no path of this shape was found in the real ephemeris, as can happen to the periods that `odtui orbit` lists "
        "as distorted. Choose another member or epoch, or fewer days"
    )


def states_along(model: Model, patches: Array, times_s: Array) -> Array:
    """The states at rising times, each flown from the patch point before it, or else back from the first.

    They are NaN where an arc does not get there.
    """
    steps = blank_steps(times_s)
    before, *parts = np.split(steps, np.searchsorted(times_s, patches[:, 0]))
    backwards = before[::-1].copy()
    propagate_truth(model, patches[0, 1:], backwards, start_s=patches[0, 0])
    before[:] = backwards[::-1]
    for patch, part in zip(patches, parts, strict=True):
        propagate_truth(model, patch[1:], part, start_s=patch[0])
    return steps["truth"]


def near_crossings(model: Model, orbit: Orbit, patches: Array) -> Array:
    """Rows of time and vx, where the path crosses the x–z plane at about phase ½."""
    period_s = orbit.period_days * DAY_S
    found = []
    for about_s in np.arange(period_s / 2, patches[-1, 0], period_s):
        patch = patches[np.searchsorted(patches[:, 0], about_s) - 1]
        if not (crossing := crossing_near(model, patch[1:], patch[0], about_s, period_s / 3)):
            raise OrbitError("in the real ephemeris this orbit strays too far from its shape. Choose another member")
        found.append((crossing.time_s, crossing.vx_km_s))
    return np.array(found)


def apsis_times_s(times_s: Array, states: Array) -> dict[str, list[float]]:
    """The times of the perilunes and the apolunes, interpolated between the states."""
    approach = np.vecdot(states[:, :3], states[:, 3:])
    with np.errstate(invalid="ignore", divide="ignore"):
        roots_s = times_s[:-1] - approach[:-1] * np.diff(times_s) / np.diff(approach)
    before, after = approach[:-1], approach[1:]
    return {
        "perilune": roots_s[(before < 0) & (after >= 0)].tolist(),
        "apolune": roots_s[(before > 0) & (after <= 0)].tolist(),
    }
