"""Three embedded Runge–Kutta pairs in Nyström form, from the cheapest to the most accurate.

They are RKN4(3)4FM and RKN6(4)6FM (Dormand, El-Mikkawy and Prince, 1987) and DOP853. A filter step is often
far shorter than DOP853 could take, and then four or six force evaluations do the work of its twelve.
"""

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.ensemble import MAX_STAGES
from odtui.paths import KERNELS

# The rows of a tableau. Those before NODES give each stage's position; the rest weigh the stages' accelerations.
NODES, POSITION_STEP, VELOCITY_STEP, POSITION_ERROR, VELOCITY_ERROR, POSITION_ROUGH, VELOCITY_ROUGH = range(
    MAX_STAGES, MAX_STAGES + 7
)
STAGES = np.array([4, 6, 12])
ERROR_ORDERS = np.array([4, 5, 8])


def _nystrom(nodes: list[float], stages: list[list[float]], velocity: list[float], lower: list[list[float]]) -> Array:
    """A first-same-as-last pair, whose last stage is at the new position."""
    tableau = np.zeros((VELOCITY_ROUGH + 1, MAX_STAGES))
    rows = {NODES: nodes, POSITION_STEP: stages[-1], VELOCITY_STEP: velocity}
    rows |= {POSITION_ERROR: lower[0], VELOCITY_ERROR: lower[1]} | dict(enumerate(stages, start=1))
    for row, values in rows.items():
        tableau[row, : len(values)] = values
    tableau[[POSITION_ERROR, VELOCITY_ERROR]] -= tableau[[POSITION_STEP, VELOCITY_STEP]]
    return tableau


def _dop853() -> Array:
    with np.load(KERNELS / "dop853.npz") as stored:
        a, b, c, e5, e3 = (stored[name] for name in ("a", "b", "c", "e5", "e3"))
    return np.vstack([a @ a, c, b @ a, b, e5 @ a, e5, e3 @ a, e3])


_RKN43 = _nystrom(
    [0, 1 / 4, 7 / 10, 1],
    [[1 / 32], [7 / 1000, 119 / 500], [1 / 14, 8 / 27, 25 / 189]],
    [1 / 14, 32 / 81, 250 / 567, 5 / 54],
    [[-7 / 150, 67 / 150, 3 / 20, -1 / 20], [13 / 21, -20 / 27, 275 / 189, -1 / 3]],
)
_RKN64 = _nystrom(
    [0, 1 / 10, 3 / 10, 7 / 10, 17 / 25, 1],
    [
        [1 / 200],
        [-1 / 2200, 1 / 22],
        [637 / 6600, -7 / 110, 7 / 33],
        [225437 / 1968750, -30073 / 281250, 65569 / 281250, -9367 / 984375],
        [151 / 2142, 5 / 116, 385 / 1368, 55 / 168, -6250 / 28101],
    ],
    [151 / 2142, 25 / 522, 275 / 684, 275 / 252, -78125 / 112404, 1 / 12],
    [
        [1349 / 157500, 7873 / 50000, 192199 / 900000, 521683 / 2100000, -16 / 125],
        [1349 / 157500, 7873 / 45000, 27457 / 90000, 521683 / 630000, -2 / 5, 1 / 12],
    ],
)
TABLEAUX = np.array([_RKN43, _RKN64, _dop853()])


def step_fractions(tolerance: float) -> Array:
    """The step that each pair usually manages, in units of the orbit's time scale. Error control has the last word."""
    return np.array([1.5, 2.5, 2.5]) * tolerance ** (1 / ERROR_ORDERS)
