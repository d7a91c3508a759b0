"""Ballistic arcs in the real ephemeris, with their transition matrices, and their crossings of the x–z plane."""

from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.compiled.jit import entry_point
from odtui.compiled.simd import WIDTH, store
from odtui.dynamics.ensemble import ENSEMBLE, FIRST_DEVIATION, WEIGHTS
from odtui.dynamics.ephemeris import earth_motion
from odtui.dynamics.forces.accelerations import Model, set_weights
from odtui.dynamics.frames import rotating_transform
from odtui.dynamics.integrator import propagate
from odtui.dynamics.outcomes import ARRIVED

_Y, _VX, _VY = 1, 3, 4  # of a state


@entry_point
def _fly(model: Model, ensembles: Array, from_s: Array, to_s: Array, states: Array, transitions: Array) -> int:
    """Move each state in place, and fill in its Φ. Returns the outcome of the first that does not arrive."""
    ensemble = ensembles[0]
    ensemble.columns = FIRST_DEVIATION + 2 * WIDTH
    ensemble.linear = True
    for k in range(len(states)):
        for row in range(WEIGHTS + model.physics[0].terms):
            for column in range(0, ensemble.columns, WIDTH):
                store(ensemble.points, row, column, 0.0)
        set_weights(model.physics[0], ensemble.points)
        for i in range(6):
            store(ensemble.points, i, 0, states[k, i])
            ensemble.points[i, FIRST_DEVIATION + i] = 1.0
        outcome = propagate(model, ensemble, from_s[k], to_s[k])
        if outcome != ARRIVED:
            return outcome
        for i in range(6):
            states[k, i] = ensemble.points[i, 0]
            for j in range(6):
                transitions[k, i, j] = ensemble.points[i, FIRST_DEVIATION + j]
    return ARRIVED


def fly(model: Model, states: Array, from_s: Array, to_s: Array) -> tuple[Array, Array] | None:
    """Where each state ends, and its Φ; or None if any does not get there."""
    ends = np.array(states, float, order="C")
    transitions = np.zeros((len(states), 6, 6))
    outcome = _fly(model, np.zeros(1, ENSEMBLE), np.array(from_s, float), np.array(to_s, float), ends, transitions)
    return (ends, transitions) if outcome == ARRIVED else None


class PlaneCrossing(NamedTuple):
    time_s: float
    vx_km_s: float  # in the rotating frame
    slopes: Array  # of those two, by the state that the arc started from


def crossing_near(model: Model, state: Array, from_s: float, about_s: float, within_s: float) -> PlaneCrossing | None:
    """Where an arc crosses the rotating frame's x–z plane, by Newton's method in time."""
    transition = np.eye(6)
    time_s = from_s
    to_s = about_s
    while abs(to_s - about_s) <= within_s:
        times_s = np.array([time_s, to_s, to_s + 1])
        flown = fly(model, state[None], times_s[:1], times_s[1:2])
        if not flown:
            return None
        ends, transitions = flown
        flown_on = fly(model, ends, times_s[1:2], times_s[2:])
        if not flown_on:
            return None
        ends_a_second_later, _ = flown_on
        state = ends[0]
        transition = transitions[0] @ transition
        time_s = to_s
        turns = rotating_transform(earth_motion(model.table, times_s[1:]))
        now = turns[0] @ state
        next_second = turns[1] @ ends_a_second_later[0]
        wait_s = -now[_Y] / now[_VY]
        vx_rate = next_second[_VX] - now[_VX]
        if abs(wait_s) < 1.0:
            turned = turns[0] @ transition
            delay = -turned[_Y] / now[_VY]
            slopes = np.array([delay, turned[_VX] + vx_rate * delay])
            return PlaneCrossing(time_s + wait_s, now[_VX] + vx_rate * wait_s, slopes)
        longest_s = 0.5 * np.linalg.norm(now[:3]) / np.linalg.norm(now[3:])
        within_s = 0.95 * within_s
        to_s += np.clip(wait_s, -longest_s, longest_s)
    return None
