"""Multiple shooting whose patch points slide in time, for orbits that have no path near their three-body timing.

Near a resonance with the month, the Moon's eccentricity and the Sun move each perilune by hours or days. Here a patch
point keeps its place in the pulsating Earth–Moon frame while its time changes, so such a shift costs little.
The first and last times are fixed, which holds the mean period.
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
from odtui.orbits.arcs import fly
from odtui.orbits.families import Orbit
from odtui.orbits.three_body import MOON

_PER_REVOLUTION = 12
_TIME_UNIT_S = 5 * CR3BP_TIME_S  # longer than the frame's own, so that the points would rather slide than move
_CLOSED = 1e-9  # a joint of 40 cm and 0.001 mm/s
_STUCK = 100.0  # a damping whose step is so short that only a collision can make it fail
_MOST_ITERATIONS = 120
_MOST_STEPS_IN_ONE = 4
_TIME = 6  # of a patch point's seven unknowns


class _Arcs(NamedTuple):
    times_s: Array
    points: Array  # in the pulsating frame
    states: Array  # the same in J2000
    ends: Array
    gaps: Array  # from each point to the end of the arc before it, in the pulsating frame
    transitions: Array  # in that frame too

    @property
    def misfit(self) -> float:
        return float(np.square(self.gaps).sum())


def _from_pulsating(model: Model, times_s: Array) -> Array:
    """The matrices into J2000 from the frame whose units follow the Earth's distance, by Kepler's third law."""
    earth = earth_motion(model.table, times_s)
    distance_km = np.linalg.norm(earth[:, :3], axis=1)
    receding_km_s = np.vecdot(earth[:, :3], earth[:, 3:6]) / distance_km
    speed_km_s = distance_km / CR3BP_TIME_S * (CR3BP_LENGTH_KM / distance_km) ** 1.5
    scales = np.array([[distance_km, np.zeros(len(times_s))], [receding_km_s, speed_km_s]])
    return np.linalg.solve(rotating_transform(earth), np.kron(np.moveaxis(scales, -1, 0), np.eye(3)))


def _in_pulsating(frames: Array, states: Array) -> Array:
    return np.linalg.solve(frames, states[..., None])[..., 0]


def _arcs(model: Model, times_s: Array, points: Array) -> _Arcs | None:
    """None if the points are out of order, or an arc does not reach its end."""
    if not (np.diff(times_s) > 0).all():
        return None
    frames = _from_pulsating(model, times_s)
    states = np.einsum("kij,kj->ki", frames, points)
    if not (flown := fly(model, states[:-1], times_s[:-1], times_s[1:])):
        return None
    ends, transitions = flown
    gaps = _in_pulsating(frames[1:], ends) - points[1:]
    return _Arcs(times_s, points, states, ends, gaps, np.linalg.solve(frames[1:], transitions @ frames[:-1]))


def _rates(model: Model, states: Array, times_s: Array) -> Array:
    """How fast the states move in the pulsating frame, by a second's flight. One that would crash counts as still."""
    flown = fly(model, states, times_s, times_s + 1)
    later = _in_pulsating(_from_pulsating(model, times_s + 1), flown[0] if flown else states)
    return (later - _in_pulsating(_from_pulsating(model, times_s), states)) * _TIME_UNIT_S


def _slopes(model: Model, arcs: _Arcs) -> sparse.csr_array:
    """Of each gap, by the state and the time of the points at its arc's start and end."""
    count = len(arcs.gaps)
    inner_s = arcs.times_s[1:-1]
    by_start = np.zeros((count, 6, 7))
    by_start[:, :, :_TIME] = arcs.transitions
    by_start[1:, :, _TIME] = -np.einsum("kij,kj->ki", arcs.transitions[1:], _rates(model, arcs.states[1:-1], inner_s))
    by_end = np.zeros((count, 6, 7))
    by_end[:, :, :_TIME] = -np.eye(6)
    by_end[:-1, :, _TIME] = _rates(model, arcs.ends[:-1], inner_s)
    blocks = np.stack([by_start, by_end], axis=1).reshape(-1, 6, 7)
    columns = np.add.outer(np.arange(count), [0, 1]).ravel()
    return sparse.bsr_array((blocks, columns, 2 * np.arange(count + 1))).tocsr()


def _first_guess(model: Model, orbit: Orbit, revolutions: int) -> _Arcs | None:
    """Copies of the orbit, whose points are the closer in time the nearer they are to the Moon."""
    fine = np.linspace(0, 1, 801)
    nearness = 1 / np.linalg.norm(orbit.path(fine)[:, :3] - MOON, axis=1)
    covered = np.append(0, np.cumsum(nearness[1:] + nearness[:-1]))
    phases = np.interp(np.arange(_PER_REVOLUTION) / _PER_REVOLUTION, covered / covered[-1], fine)
    turns = np.append(np.add.outer(np.arange(revolutions), phases), revolutions)
    points = np.resize(orbit.path(phases), (len(turns), 6)) - np.append(MOON, np.zeros(3))
    return _arcs(model, turns * (orbit.period_days * DAY_S), points)


def _stepped(model: Model, arcs: _Arcs, damping: float) -> _Arcs | None:
    """The arcs after the least change that would close the gaps, damped (Levenberg–Marquardt)."""
    slopes = _slopes(model, arcs)
    normal = slopes @ slopes.T + damping * sparse.eye_array(arcs.gaps.size)
    change = -(slopes.T @ spsolve(normal.tocsc(), arcs.gaps.ravel())).reshape(-1, 7)
    return _arcs(model, arcs.times_s + change[:, _TIME] * _TIME_UNIT_S, arcs.points + change[:, :_TIME])


def _improved(model: Model, arcs: _Arcs, damping: float) -> _Arcs | None:
    """Arcs with smaller gaps, if a step finds any.

    The way to a solution is a curved valley. A step that runs up its side is followed by more heavily damped ones,
    which come back to its floor.
    """
    start = arcs
    for _ in range(_MOST_STEPS_IN_ONE):
        tried = _stepped(model, start, damping)
        if not tried or tried.misfit < arcs.misfit:
            return tried
        start = tried
        damping = max(30 * damping, 1e-9)
    return None


def shoot_sliding(
    model: Model, orbit: Orbit, revolutions: int, progress: Callable[[float], None] | None = None
) -> Array | None:
    """Rows of time and state, from phase 0 at the model's epoch; None if the joints do not close."""
    if not (arcs := _first_guess(model, orbit, revolutions)):
        return None
    damping = 1.0
    for _ in range(_MOST_ITERATIONS):
        if np.abs(arcs.gaps).max() < _CLOSED:
            return np.column_stack([arcs.times_s, arcs.states])
        if progress:
            progress(min(max(math.log(arcs.misfit) / math.log(_CLOSED**2), 0.0), 1.0))
        if better := _improved(model, arcs, damping):
            arcs = better
            damping = damping / 3
        elif damping > _STUCK:
            return None
        else:
            damping = max(5 * damping, 1e-13)
    return None
