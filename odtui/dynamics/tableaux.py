"""Embedded Runge–Kutta pairs in Nyström form.

For smooth forces they are RKN4(3)4FM and RKN6(4)6FM (Dormand, El-Mikkawy and Prince, 1987) and DOP853. A filter
step is often far shorter than DOP853 could take, and then four or six force evaluations do the work of its twelve.

Close above the Moon, the force ripples within seconds, though the path stays smooth. What is needed there is a good
quadrature and not a high order, so the last two have their stages at Lobatto's nodes.
"""

import numpy as np

from odtui.arrays import Array
from odtui.dynamics.ensemble import MAX_STAGES
from odtui.paths import KERNELS

# The rows of a tableau. Those before NODES give each stage's position; the rest weigh the stages' accelerations.
NODES, POSITION_STEP, VELOCITY_STEP, POSITION_ERROR, VELOCITY_ERROR, POSITION_ROUGH, VELOCITY_ROUGH = range(
    MAX_STAGES, MAX_STAGES + 7
)
RKN43, RKN64, DOP853, LOBATTO_6, LOBATTO_12 = range(5)
STAGES = np.array([4, 6, 12, 7, 13])
ERROR_ORDERS = np.array([4, 5, 8, 5, 6])
# The most radians of the fastest ripple that a step may span. For Lobatto's, the quadrature then misses 1e-4 of it.
RIPPLE_RADIANS = np.array([0.5, 1.5, 0.0, 7.0, 22.0])
_GAUSS = np.polynomial.legendre.leggauss(3)


def _nystrom(nodes: list[float], stages: list[list[float]], velocity: list[float], lower: list[list[float]]) -> Array:
    """A first-same-as-last pair, whose last stage is at the new position."""
    tableau = np.zeros((VELOCITY_ROUGH + 1, MAX_STAGES))
    rows = dict(enumerate(stages, start=1))
    rows[NODES] = nodes
    rows[POSITION_STEP] = stages[-1]
    rows[VELOCITY_STEP] = velocity
    rows[POSITION_ERROR], rows[VELOCITY_ERROR] = lower
    for row, values in rows.items():
        tableau[row, : len(values)] = values
    tableau[[POSITION_ERROR, VELOCITY_ERROR]] -= tableau[[POSITION_STEP, VELOCITY_STEP]]
    return tableau


def _dop853() -> Array:
    with np.load(KERNELS / "dop853.npz") as stored:
        a, b, c, e5, e3 = (stored[name] for name in ("a", "b", "c", "e5", "e3"))
    rows = np.vstack([a @ a, np.zeros(len(c)), c, b @ a, b, e5 @ a, e5, e3 @ a, e3])
    return np.pad(rows, ((0, 0), (0, MAX_STAGES - len(c))))


def _integral_weights(nodes: Array, stage: int, twice: bool) -> Array:
    """The integral or the double integral up to a node, of cubics through the nearest of the stages before it."""
    weights = np.zeros(MAX_STAGES)
    points, point_weights = _GAUSS
    for interval in range(stage):
        first = max(min(interval - 1, stage - 4), 0)
        near = nodes[first : min(first + 4, stage)]
        half = (nodes[interval + 1] - nodes[interval]) / 2
        times = nodes[interval] + half * (1 + points)
        basis = np.linalg.solve(np.vander(near - times[1]).T, np.vander(times - times[1], len(near)).T)
        lever = nodes[stage] - times if twice else 1.0
        weights[first : first + len(near)] += basis @ (half * point_weights * lever)
    return weights


def _lobatto(count: int) -> Array:
    """The tableau with stages at `count` Lobatto nodes, and one more to start them off.

    Each stage's position comes from those before it, as in Störmer's method.
    """
    legendre = np.polynomial.Legendre.basis(count - 1)
    points = np.concatenate([[-1.0], legendre.deriv().roots(), [1.0]])
    nodes = (points + 1) / 2
    weights = 1 / (count * (count - 1) * legendre(points) ** 2)
    nodes = np.insert(nodes, 1, nodes[1] / 2)
    weights = np.insert(weights, 1, 0.0)
    tableau = np.zeros((VELOCITY_ROUGH + 1, MAX_STAGES))
    tableau[1 : count + 1] = [_integral_weights(nodes, stage, twice=True) for stage in range(1, count + 1)]
    tableau[NODES, : count + 1] = nodes
    tableau[POSITION_STEP, : count + 1] = weights * (1 - nodes)
    tableau[VELOCITY_STEP, : count + 1] = weights
    tableau[POSITION_ERROR] = tableau[count] - tableau[POSITION_STEP]  # of the stages, and not of the step
    return tableau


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
TABLEAUX = np.array([_RKN43, _RKN64, _dop853(), _lobatto(6), _lobatto(12)])


def _stage_velocities() -> Array:
    """By method and stage, the weights that give a stage's velocity. The RKN pairs have none."""
    weights = np.zeros((len(TABLEAUX), MAX_STAGES, MAX_STAGES))
    with np.load(KERNELS / "dop853.npz") as stored:
        weights[DOP853, : STAGES[DOP853], : STAGES[DOP853]] = stored["a"]
    for method in (LOBATTO_6, LOBATTO_12):
        for stage in range(1, STAGES[method]):
            weights[method, stage] = _integral_weights(TABLEAUX[method, NODES], stage, twice=False)
    return weights


STAGE_VELOCITIES = _stage_velocities()


def step_fractions(tolerance: float) -> Array:
    """The step that each pair usually manages, in units of the orbit's time scale. Error control has the last word."""
    return np.array([1.5, 2.5, 2.5]) * tolerance ** (1 / ERROR_ORDERS[:3])
