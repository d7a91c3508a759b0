"""Cuts a path at its burns, so that no reader of an OEM interpolates across one, and spaces its states evenly."""

import itertools
import math

import numpy as np

from odtui.arrays import Array
from odtui.dynamics import ephemeris
from odtui.dynamics.constants import EARTH_GM, MOON_GM
from odtui.dynamics.forces.accelerations import Model
from odtui.tracking.steps import blank_steps
from odtui.tracking.trajectory import propagate_truth

_LEAST_STATES = 8  # what Lagrange's method needs at its usual degree
_APART_S = 1e-3
_EVEN_STEPS_S = (10.0, 30.0, 60.0, 120.0, 300.0, 600.0)
_EVEN_STEP_RAD = 0.06  # turned about the Moon or the Earth, which keeps Lagrange's method good to centimetres


def _filled_times_s(own_s: Array, start_s: float, end_s: float) -> Array:
    """The times to add to a segment: its ends, and as many others as it lacks."""
    missing_ends_s = [end for end in (start_s, end_s) if not (abs(own_s - end) < 1e-6).any()]
    times_s = np.unique(np.concatenate([own_s, missing_ends_s]))
    while len(times_s) < _LEAST_STATES:
        gaps = np.diff(times_s)
        if gaps.max(initial=0) <= _APART_S:
            break
        middle_s = times_s[gaps.argmax()] + gaps.max() / 2
        times_s = np.unique(np.append(times_s, middle_s))
    return np.setdiff1d(times_s, own_s)


def bridge_burns(times_s: Array, states: Array, burns: Array, model: Model) -> list[tuple[Array, Array]]:
    """The times and Moon-centred states of each segment, which reaches from one start or end of a burn to the next.

    What a segment lacks is propagated from its nearest step, or through the burns if it has none.
    """
    edges_s = np.unique([burns["time_s"], burns["time_s"] + burns["duration_s"]])
    inner_s = edges_s[(edges_s > times_s[0]) & (edges_s <= times_s[-1])]
    segments = []
    for number, (start_s, end_s) in enumerate(itertools.pairwise([times_s[0], *inner_s, times_s[-1]])):
        is_last = number == len(inner_s)
        first, stop = np.searchsorted(times_s, [start_s, np.inf if is_last else end_s])
        added_s = _filled_times_s(times_s[first:stop], start_s, end_s)
        added = blank_steps(added_s)
        for k, time_s in enumerate(added_s):
            near = first + np.abs(times_s[first:stop] - time_s).argmin() if stop > first else first - 1
            is_passed = (burns["time_s"] > times_s[near]) & (burns["time_s"] <= start_s)
            passed = burns[is_passed | (burns["duration_s"] > 0)]
            propagate_truth(model, states[near], added[k : k + 1], passed, times_s[near])
        all_s = np.concatenate([times_s[first:stop], added_s])
        all_states = np.concatenate([states[first:stop], added["truth"]])
        order = np.argsort(all_s)
        order = order[np.isfinite(all_states[order, 0])]  # a lost estimate may go through the Moon
        segments.append((all_s[order], all_states[order]))
    return [segment for segment in segments if len(segment[0])]


def _even_step_s(times_s: Array, states: Array, model: Model) -> float:
    """The longest round step that suits the path where it turns fastest."""
    from_earth_km = states[:, :3] - ephemeris.evaluate(model.table, times_s, ephemeris.EARTH, 3)
    radian_s = math.inf
    for positions_km, gm in ((states[:, :3], MOON_GM), (from_earth_km, EARTH_GM)):
        nearest_km = np.linalg.norm(positions_km, axis=1).min()
        radian_s = min(radian_s, math.sqrt(nearest_km**3 / (2 * gm)))  # at the speed of escape
    return max((each for each in _EVEN_STEPS_S if each <= _EVEN_STEP_RAD * radian_s), default=_EVEN_STEPS_S[0])


def evenly_spaced(times_s: Array, states: Array, burns: Array, model: Model) -> tuple[Array, Array]:
    """A segment at an even step from its start to its end. Each state is propagated from the last one before it."""
    length_s = times_s[-1] - times_s[0]
    if length_s < _LEAST_STATES * _APART_S:
        return times_s, states
    count = max(math.ceil(length_s / _even_step_s(times_s, states, model) - 1e-6) + 1, _LEAST_STATES)
    steps = blank_steps(np.linspace(times_s[0], times_s[-1], count))
    latest = np.searchsorted(times_s, steps["time_s"] + 1e-6, "right") - 1
    thrusts = burns[burns["duration_s"] > 0]  # no impulse falls within a segment
    firsts = np.flatnonzero(np.diff(latest, prepend=-1))
    for known, own in zip(latest[firsts], np.split(steps, firsts[1:]), strict=True):
        propagate_truth(model, states[known], own, thrusts, min(times_s[known], own["time_s"][0]))
    steps = steps[np.isfinite(steps["truth"][:, 0])]  # a lost estimate may go through the Moon
    return steps["time_s"], steps["truth"]
