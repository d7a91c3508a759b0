"""x-axis crossing control (Guzzetti and others, AAS 17-395), with the phase held as in Davis and others (2022)."""

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.forces.accelerations import Model
from odtui.orbits.arcs import crossing_near

_PHASE_GAIN = 0.3  # the part of its lateness at the target that one burn takes out
_VELOCITY_TOLERANCE_KM_S = 4.5e-4
_TIME_TOLERANCE_S = 900.0
_LARGEST_STEP_KM_S = 3e-4
_MOST_ITERATIONS = 12


def _aimed(model: Model, state: Array, time_s: float, target: Array, within_s: float, guess: Array) -> Array | None:
    """The least change from `guess` that crosses with the target's vx, and nearer its time."""
    target_s, target_vx_km_s = target
    tolerances = np.array([_TIME_TOLERANCE_S, _VELOCITY_TOLERANCE_KM_S])
    delta_v = guess.copy()
    aim_s = None
    for _ in range(_MOST_ITERATIONS):
        crossing = crossing_near(model, state + np.append(np.zeros(3), delta_v), time_s, target_s, within_s)
        if not crossing:
            return None
        if aim_s is None:
            aim_s = crossing.time_s + _PHASE_GAIN * (target_s - crossing.time_s)
        early_s = aim_s - crossing.time_s
        misses = np.array([early_s, target_vx_km_s - crossing.vx_km_s])
        if (np.abs(misses) < tolerances).all():
            return delta_v
        held = slice(None) if abs(early_s) > _TIME_TOLERANCE_S else slice(1, None)  # the time and vx, or vx alone
        slopes = crossing.slopes[:, 3:] / tolerances[:, None]
        change = np.linalg.lstsq(slopes[held], (misses / tolerances)[held])[0]
        longest_km_s = _LARGEST_STEP_KM_S + np.linalg.norm(delta_v)
        delta_v += change * min(1.0, longest_km_s / np.linalg.norm(change))
    return None


def plan_burn(model: Model, state: Array, burn_s: float, crossings: Array, period_s: float) -> Array | None:
    """The Δv that takes `state` to the last of the reference's `crossings`; None if not even the first is met.

    Where the last is out of reach at once, each in turn gives the guess for the next, for as long as they are met.
    """
    found = _aimed(model, state, burn_s, crossings[-1], period_s / 8, np.zeros(3))
    if found is not None:
        return found
    for target in crossings:
        guess = np.zeros(3) if found is None else found
        further = _aimed(model, state, burn_s, target, period_s / 8, guess)
        if further is None:
            break
        found = further
    return found
