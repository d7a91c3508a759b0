"""What tells the filters apart: how each turns a nonlinear function into a linear one.

The EKF takes the function's slope at the estimate. The CKF and UKF take the slope that fits their sigma points,
with a shift of the mean and a residual covariance for what it misses. That is their usual algebra, rearranged so
that all three share one prediction and one update, and so that only deviations from the centre are ever summed.

The covariance's root is lower triangular, so only its first columns move the states that a function depends on.
The other sigma points would give the centre's result, and are not computed.
"""

import numpy as np

from odtui.arrays import Struct
from odtui.compiled.jit import compiled
from odtui.compiled.lanes import WIDTH, store
from odtui.dynamics.cloud import FIRST_DEVIATION, REFLECTIVITY, ROWS
from odtui.estimation.algebra import cholesky
from odtui.estimation.record import EKF

# The EKF differences the measurement model over about 4 m and 0.24 m/s, which gives partials good to 1e-7.
_NUDGES = np.array([2.0**-8] * 3 + [2.0**-12] * 3)


@compiled
def centre_cloud(physics: Struct, tuning: Struct, work: Struct, deviations: int) -> None:
    """Put the estimate at the cloud's centre, with room for some deviations, all zero."""
    cloud, points = work.cloud, work.cloud.points
    cloud.columns = FIRST_DEVIATION + (deviations + WIDTH - 1) // WIDTH * WIDTH
    cloud.resolution[0] = cloud.resolution[1] = 0.0
    cloud.linear, cloud.has_spare = False, deviations % WIDTH > 0
    for row in range(ROWS):
        for column in range(0, cloud.columns, WIDTH):
            store(points, row, column, 0.0)
    store(points, REFLECTIVITY, 0, physics.reflectivity)
    for i in range(tuning.moving):
        store(points, tuning.cloud_row[i], 0, work.state[i])


@compiled
def spread_cloud(physics: Struct, tuning: Struct, work: Struct, kind: int, predicting: bool) -> None:
    """Lay out the columns that a filter of this kind sends through the dynamics or the measurement model."""
    count = tuning.moving if predicting else 6
    centre_cloud(physics, tuning, work, count if kind == EKF else 2 * count)
    points = work.cloud.points
    if kind == EKF:
        work.cloud.linear = predicting
        for j in range(count):
            points[tuning.cloud_row[j], FIRST_DEVIATION + j] = 1.0 if predicting else _NUDGES[j]
        return
    cholesky(work.covariance, count, work.root)
    for i in range(count):
        for j in range(i + 1):
            offset = tuning.spread[kind] * work.root[i, j]
            points[tuning.cloud_row[i], FIRST_DEVIATION + j] = offset
            points[tuning.cloud_row[i], FIRST_DEVIATION + count + j] = -offset


@compiled
def fit_slope(tuning: Struct, work: Struct, kind: int, predicting: bool, outputs: int) -> None:
    """From `work.deviations`, find `slope`, `shift` and the lower triangle of `residual`."""
    count = tuning.moving if predicting else 6
    deviations, slope, root, shift = work.deviations, work.slope, work.root, work.shift
    for i in range(outputs):
        shift[i] = 0.0
        for column in range(0, tuning.states, WIDTH):
            store(slope, i, column, 0.0)
            store(work.residual, i, column, 0.0)
        if kind == EKF:
            for j in range(count):
                slope[i, j] = deviations[i, j] if predicting else deviations[i, j] / _NUDGES[j]
            continue
        half = 0.5 / tuning.spread[kind]
        for j in range(count - 1, -1, -1):  # solves slope · root = the central differences
            ahead, behind = deviations[i, j], deviations[i, count + j]
            total = (ahead - behind) * half
            for k in range(j + 1, count):
                total -= slope[i, k] * root[k, j]
            slope[i, j] = total / root[j, j]
            deviations[i, j] = (ahead + behind) * half  # the second difference, over the spread
            shift[i] += deviations[i, j] * 2 * half
        for k in range(i + 1):
            total = tuning.centre_weight[kind] * shift[i] * shift[k]
            for j in range(count):
                total += deviations[i, j] * deviations[k, j]
            work.residual[i, k] = total
