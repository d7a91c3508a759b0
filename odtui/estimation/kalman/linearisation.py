"""What tells the filters apart: how each turns a nonlinear function into a linear one.

The EKF takes the Jacobian at the estimate. The CKF and UKF take the linear map that fits their sigma points, with a
mean offset and a covariance for what it misses: statistical linear regression. That is their usual algebra,
rearranged so that all three share one prediction and one update, and only deviations from the centre are summed.

The covariance's factor is lower triangular, so only its first columns move the states that a function depends on.
The other sigma points would give the centre's result, and are not computed.
"""

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.simd import WIDTH, store
from odtui.dynamics.ensemble import FIRST_DEVIATION, REFLECTIVITY, ROWS
from odtui.estimation.algebra import cholesky
from odtui.estimation.record import EKF

# The EKF differences the measurement model over about 4 m and 0.24 m/s, which gives partials good to 1e-7.
_DIFFERENCE_STEPS = np.array([2.0**-8] * 3 + [2.0**-12] * 3)


@compiled
def centre_ensemble(physics: Struct, settings: Struct, state: Array, deviations: int, ensemble: Struct) -> None:
    """Put the estimate at the ensemble's centre, with room for some deviations, all zero."""
    points = ensemble.points
    ensemble.columns = FIRST_DEVIATION + (deviations + WIDTH - 1) // WIDTH * WIDTH
    ensemble.resolution[0] = ensemble.resolution[1] = 0.0
    ensemble.linear, ensemble.has_spare = False, deviations % WIDTH > 0
    for row in range(ROWS):
        for column in range(0, ensemble.columns, WIDTH):
            store(points, row, column, 0.0)
    store(points, REFLECTIVITY, 0, physics.reflectivity)
    for i in range(settings.dynamic_states):
        store(points, settings.ensemble_row[i], 0, state[i])


@compiled
def spread_ensemble(
    physics: Struct, settings: Struct, estimate: Struct, kind: int, predicting: bool, ensemble: Struct
) -> None:
    """Lay out the columns that a filter of this kind sends through the dynamics or the measurement model."""
    count = settings.dynamic_states if predicting else 6
    centre_ensemble(physics, settings, estimate.state, count if kind == EKF else 2 * count, ensemble)
    points = ensemble.points
    if kind == EKF:
        ensemble.linear = predicting
        for j in range(count):
            points[settings.ensemble_row[j], FIRST_DEVIATION + j] = 1.0 if predicting else _DIFFERENCE_STEPS[j]
        return
    cholesky(estimate.covariance, count, estimate.factor)
    for i in range(count):
        for j in range(i + 1):
            offset = settings.spread[kind] * estimate.factor[i, j]
            points[settings.ensemble_row[i], FIRST_DEVIATION + j] = offset
            points[settings.ensemble_row[i], FIRST_DEVIATION + count + j] = -offset


@compiled
def linearise(settings: Struct, estimate: Struct, kind: int, predicting: bool, outputs: int, out: Struct) -> None:
    """From `out.deviations`, find the Jacobian, the mean offset and the lower triangle of the error covariance."""
    count = settings.dynamic_states if predicting else 6
    deviations, jacobian, factor, offset = out.deviations, out.jacobian, estimate.factor, out.mean_offset
    for i in range(outputs):
        offset[i] = 0.0
        for column in range(0, settings.states, WIDTH):
            store(jacobian, i, column, 0.0)
            store(out.error_covariance, i, column, 0.0)
        if kind == EKF:
            for j in range(count):
                jacobian[i, j] = deviations[i, j] if predicting else deviations[i, j] / _DIFFERENCE_STEPS[j]
            continue
        half = 0.5 / settings.spread[kind]
        for j in range(count - 1, -1, -1):  # solves jacobian · factor = the central differences
            ahead, behind = deviations[i, j], deviations[i, count + j]
            total = (ahead - behind) * half
            for k in range(j + 1, count):
                total -= jacobian[i, k] * factor[k, j]
            jacobian[i, j] = total / factor[j, j]
            deviations[i, j] = (ahead + behind) * half  # the second difference, over the spread
            offset[i] += deviations[i, j] * 2 * half
        for k in range(i + 1):
            total = settings.centre_weight[kind] * offset[i] * offset[k]
            for j in range(count):
                total += deviations[i, j] * deviations[k, j]
            out.error_covariance[i, k] = total
