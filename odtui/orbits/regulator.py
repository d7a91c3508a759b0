"""A linear-quadratic regulator about the reference path, for orbits that one burn a revolution cannot hold.

It minimises the sum, over all the burns to come, of |Δv|² and of the squared distance from the path at each burn.
Distance weighs little, so a burn does hardly more than cancel the part of a deviation that would grow.
"""

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.forces.accelerations import Model
from odtui.orbits.arcs import fly
from odtui.orbits.names import OrbitError

_DISTANCE_WEIGHT_PER_S = 1e-6  # 1,000 km from the path costs as much as a burn of 1 m/s
_SCALE = np.repeat([_DISTANCE_WEIGHT_PER_S, 1.0], 3)  # puts a whole deviation in km/s
_DISTANCE_COST = np.diag([1.0, 1, 1, 0, 0, 0])


def _scaled(transitions: Array) -> Array:
    return transitions * _SCALE[:, None] / _SCALE


def _gain(cost: Array) -> Array:
    """The matrix that takes a scaled deviation to its best Δv, given the cost of a deviation after the burn."""
    return -np.linalg.solve(np.eye(3) + cost[3:, 3:], cost[3:])


def costs_to_go(model: Model, times_s: Array, states: Array) -> Array:
    """For each burn on a path, the matrix of what a scaled deviation just after it will cost (Riccati's recursion)."""
    if not (flown := fly(model, states[:-1], times_s[:-1], times_s[1:])):
        raise OrbitError("its path in the real ephemeris grazes the Moon. Choose a higher one")
    transitions = _scaled(flown[1])
    costs = np.zeros((len(times_s), 6, 6))
    for k in reversed(range(len(transitions))):
        after = costs[k + 1]
        before = _DISTANCE_COST + after + after[:, 3:] @ _gain(after)
        cost = transitions[k].T @ before @ transitions[k]
        costs[k] = (cost + cost.T) / 2
    return costs


def regulating_burn(
    model: Model, state: Array, reference: Array, burn_s: float, cost: Array, cost_s: float
) -> Array | None:
    """The Δv for `state`, at a burn that is somewhat later than the time `cost_s` of its cost."""
    if not (flown := fly(model, reference[None], np.array([burn_s]), np.array([cost_s]))):
        return None
    back = _scaled(flown[1][0])
    return _gain(back.T @ cost @ back) @ (_SCALE * (state - reference))
