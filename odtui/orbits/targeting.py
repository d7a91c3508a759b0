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
    delta_v, aim_s = guess.copy(), None
    for _ in range(_MOST_ITERATIONS):
        if not (crossing := crossing_near(model, state + np.append(np.zeros(3), delta_v), time_s, target[0], within_s)):
            return None
        aim_s = aim_s or crossing.time_s + _PHASE_GAIN * (target[0] - crossing.time_s)
        misses = np.array([aim_s - crossing.time_s, target[1] - crossing.vx_km_s])
        tolerances = np.array([_TIME_TOLERANCE_S, _VELOCITY_TOLERANCE_KM_S])
        if (np.abs(misses) < tolerances).all():
            return delta_v
        held = slice(None) if abs(misses[0]) > _TIME_TOLERANCE_S else slice(1, None)
        change = np.linalg.lstsq((crossing.slopes[:, 3:] / tolerances[:, None])[held], (misses / tolerances)[held])[0]
        delta_v += change * min(1.0, (_LARGEST_STEP_KM_S + np.linalg.norm(delta_v)) / np.linalg.norm(change))
    return None


def plan_burn(model: Model, state: Array, burn_s: float, crossings: Array, period_s: float) -> Array | None:
    """From the state just before it, to the last of the reference's `crossings`; None if not even the first is met.

    Where the last is out of reach at once, each in turn gives the guess for the next, for as long as they are met.
    """
    if (found := _aimed(model, state, burn_s, crossings[-1], period_s / 8, np.zeros(3))) is not None:
        return found
    for target in crossings:
        further = _aimed(model, state, burn_s, target, period_s / 8, np.zeros(3) if found is None else found)
        if further is None:
            break
        found = further
    return found
