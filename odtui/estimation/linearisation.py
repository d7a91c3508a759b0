"""What tells the filters apart: how each turns a nonlinear function into a linear one.

The EKF takes the Jacobian at the estimate. The CKF and UKF take the linear map that fits their sigma points, with a
mean offset and a covariance for what it misses: statistical linear regression. That is their usual algebra,
rearranged so that all three share one prediction and one update, and only deviations from the centre are summed.

The covariance's factor is lower triangular, so only its first columns move the states that a function depends on.
The other sigma points would give the centre's result, and are not computed.
"""

import math

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.simd import WIDTH, load, load_vector, store
from odtui.dynamics.burns import apply_burn
from odtui.dynamics.constants import LIGHT_KM_S
from odtui.dynamics.ensemble import FIRST_DEVIATION, REFLECTIVITY, ROWS
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.integrator import propagate
from odtui.dynamics.outcomes import ARRIVED
from odtui.estimation.algebra import cholesky
from odtui.estimation.record import EKF, SRCKF
from odtui.tracking.observables import compute_observables
from odtui.tracking.steps import DIRECT_STATE, FREQUENCY, RANGE

# The EKF differences the measurement model over 250 m each way, and 0.24 m/s forwards. The round-off of a range is
# then 1e-10 of its partials. At 1e-8 it would move the estimate by millimetres.
_DIFFERENCE_STEPS = np.array([2.0**-2] * 3 + [2.0**-12] * 3)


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
    centre_ensemble(
        physics, settings, estimate.state, 2 * count if kind != EKF else count if predicting else 9, ensemble
    )
    points = ensemble.points
    if kind == EKF:
        ensemble.linear = predicting
        for j in range(count):
            points[settings.ensemble_row[j], FIRST_DEVIATION + j] = 1.0 if predicting else _DIFFERENCE_STEPS[j]
        for j in range(0 if predicting else 3):
            points[j, FIRST_DEVIATION + 6 + j] = -_DIFFERENCE_STEPS[j]
        return
    if kind != SRCKF:  # which has its factor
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
                change = deviations[i, j] if predicting or j >= 3 else 0.5 * (deviations[i, j] - deviations[i, 6 + j])
                jacobian[i, j] = change if predicting else change / _DIFFERENCE_STEPS[j]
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


@compiled
def channel_scale(settings: Struct, estimate: Struct, step: Struct, channel: int) -> float:
    """The change in a channel's value for a unit change in its observable: Hz per km/s for frequency, else 1."""
    return (
        -estimate.state[settings.carrier + step.carrier] / LIGHT_KM_S
        if channel == FREQUENCY and step.link != DIRECT_STATE
        else 1.0
    )


@compiled
def linearise_measurement(
    model: Model, settings: Struct, estimate: Struct, step: Struct, kind: int, ensemble: Struct, update: Struct
) -> None:
    """Find the innovations of a step and their Jacobian H."""
    computed, jacobian = update.computed, update.linearisation.jacobian
    linear = update.linearisation
    spread_ensemble(model.physics[0], settings, estimate, kind, False, ensemble)
    compute_observables(model, ensemble, step, computed)
    m = 0
    for channel in range(settings.channels):
        if not math.isnan(step.values[channel]):
            scale = channel_scale(settings, estimate, step, channel)
            for column in range(FIRST_DEVIATION, ensemble.columns, WIDTH):
                change = load(computed, channel, column) - computed[channel, 0]
                store(linear.deviations, m, column - FIRST_DEVIATION, change * scale)
            update.channel[m] = channel
            update.innovation[m] = step.values[channel] - scale * computed[channel, 0]
            m += 1
    update.count = m
    linearise(settings, estimate, kind, False, m, linear)
    for i in range(m):
        channel, innovation = update.channel[i], update.innovation[i] - linear.mean_offset[i]
        bias = settings.bias[step.station, channel] if step.station >= 0 else 0
        if bias:
            innovation -= estimate.state[bias]
            jacobian[i, bias] = 1.0
        if channel == FREQUENCY and settings.carrier:
            innovation -= estimate.state[settings.carrier + step.carrier]
            jacobian[i, settings.carrier + step.carrier] = 1.0 - computed[channel, 0] / LIGHT_KM_S
        if channel == RANGE and step.modulus_km and abs(innovation) < 1e15:
            innovation -= step.modulus_km * math.floor(innovation / step.modulus_km + 0.5)
        update.innovation[i] = innovation


@compiled
def linearise_motion(
    model: Model,
    settings: Struct,
    burns: Array,
    time_s: float,
    to_s: float,
    kind: int,
    ensemble: Struct,
    linear: Struct,
    estimate: Struct,
) -> tuple[int, float, float]:
    """Propagate the state to a time, or to just after a burn that comes first, and find the transition matrix Φ.

    The ensemble must be spread. Returns the outcome, the time reached, and the variance of the burn's execution,
    which is below 0 if there was none.
    """
    burn, variance = 0, -1.0
    while burn < len(burns) and burns[burn].time_s <= time_s:
        burn += 1
    end_s = min(burns[burn].time_s, to_s) if burn < len(burns) else to_s
    outcome = propagate(model, ensemble, time_s, end_s)
    if outcome != ARRIVED:
        return outcome, end_s, variance
    store(ensemble.centre_acceleration, 0, 0, load_vector(ensemble.accelerations, ensemble.last_stage, 0))
    while burn < len(burns) and burns[burn].time_s <= end_s:
        apply_burn(burns[burn], ensemble)
        variance = max(variance, 0.0) + burns[burn].sigma_km_s ** 2
        burn += 1
    dynamic, points = settings.dynamic_states, ensemble.points
    for i in range(dynamic):
        for column in range(FIRST_DEVIATION, ensemble.columns, WIDTH):
            store(linear.deviations, i, column - FIRST_DEVIATION, load(points, settings.ensemble_row[i], column))
    linearise(settings, estimate, kind, True, dynamic, linear)
    for i in range(dynamic):
        estimate.state[i] = points[settings.ensemble_row[i], 0] + linear.mean_offset[i]
    return ARRIVED, end_s, variance
