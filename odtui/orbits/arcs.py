"""Ballistic arcs in the real ephemeris, with their transition matrices, and their crossings of the x–z plane."""

from typing import NamedTuple

import numpy as np

from odtui.arrays import Array
from odtui.compiled.jit import entry_point
from odtui.compiled.simd import WIDTH, store
from odtui.dynamics.ensemble import ENSEMBLE, FIRST_DEVIATION, REFLECTIVITY, ROWS
from odtui.dynamics.ephemeris import EARTH, TERMS, evaluate
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.frames import rotating_transform
from odtui.dynamics.integrator import propagate
from odtui.dynamics.outcomes import ARRIVED


@entry_point
def _fly(model: Model, ensembles: Array, from_s: Array, to_s: Array, states: Array, transitions: Array) -> int:
    ensemble = ensembles[0]
    ensemble.columns, ensemble.linear = FIRST_DEVIATION + 2 * WIDTH, True
    for k in range(len(states)):
        for row in range(ROWS):
            for column in range(0, ensemble.columns, WIDTH):
                store(ensemble.points, row, column, 0.0)
        store(ensemble.points, REFLECTIVITY, 0, model.physics[0].reflectivity)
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
    ends, transitions = np.array(states, float, order="C"), np.zeros((len(states), 6, 6))
    outcome = _fly(model, np.zeros(1, ENSEMBLE), np.array(from_s, float), np.array(to_s, float), ends, transitions)
    return (ends, transitions) if outcome == ARRIVED else None


def body_positions(model: Model, channel: int, times_s: Array, rate: bool = False) -> Array:
    return evaluate(model.table.reshape(-1, TERMS, model.table.shape[1]), times_s, channel, 3, rate)


def earth_motion(model: Model, times_s: Array) -> Array:
    """Its position, velocity and acceleration."""
    before, now, after = body_positions(model, EARTH, np.add.outer([-1, 0, 1], times_s).ravel(), True).reshape(3, -1, 3)
    return np.hstack([body_positions(model, EARTH, times_s), now, (after - before) / 2])


class PlaneCrossing(NamedTuple):
    time_s: float
    vx_km_s: float  # in the rotating frame
    slopes: Array  # of those two, by the state that the arc started from


def crossing_near(model: Model, state: Array, from_s: float, about_s: float, within_s: float) -> PlaneCrossing | None:
    """Where an arc crosses the rotating frame's x–z plane, by Newton's method in time."""
    transition, time_s, to_s = np.eye(6), from_s, about_s
    while abs(to_s - about_s) <= within_s:
        times_s = np.array([time_s, to_s, to_s + 1])
        flown = fly(model, state[None], times_s[:1], times_s[1:2])
        if not (flown and (after := fly(model, flown[0], times_s[1:2], times_s[2:]))):
            return None
        state, transition, time_s = flown[0][0], flown[1][0] @ transition, to_s
        turns = rotating_transform(earth_motion(model, times_s[1:]))
        now, next_second = turns[0] @ state, turns[1] @ after[0][0]
        wait_s, rate = -now[1] / now[4], next_second[3] - now[3]
        if abs(wait_s) < 1.0:
            turned = turns[0] @ transition
            delay = -turned[1] / now[4]
            return PlaneCrossing(time_s + wait_s, now[3] + rate * wait_s, np.array([delay, turned[3] + rate * delay]))
        longest_s, within_s = 0.5 * np.linalg.norm(now[:3]) / np.linalg.norm(now[3:]), 0.95 * within_s
        to_s += np.clip(wait_s, -longest_s, longest_s)
    return None
