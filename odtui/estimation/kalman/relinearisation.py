"""Filters that linearise away from the estimate: the LKF on its reference path, and the IEKF where its update ends."""

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.dynamics.forces.accelerations import Model
from odtui.estimation.core.algebra import cholesky
from odtui.estimation.core.measurement_noise import measurement_sigma
from odtui.estimation.kalman.prediction import predict
from odtui.estimation.kalman.update import gate, innovate, solve_gain
from odtui.estimation.record import EKF

_MOST_ITERATIONS = 20
_SETTLED = 1e-2  # a change of the computed values, in σ of the noise


@compiled
def _swap(count: int, state: Array, point: Array) -> None:
    for i in range(count):
        state[i], point[i] = point[i], state[i]


@compiled
def predict_about(
    model: Model, settings: Struct, burns: Array, step: Struct, workspace: Struct, reference: Array, row: Array
) -> int:
    """Propagate the reference, and carry the estimate's offset from it by Φ."""
    estimate = workspace.estimate
    prediction = workspace.prediction
    dynamic = settings.dynamic_states
    for i in range(dynamic):
        prediction.offset[0, i] = estimate.state[i] - reference[i]
        estimate.state[i] = reference[i]
    prediction.has_offset = True
    outcome = predict(model, settings, burns, step, EKF, workspace.ensemble, prediction, estimate, row)
    prediction.has_offset = False
    for i in range(dynamic):
        reference[i] = estimate.state[i]
        estimate.state[i] += prediction.offset[0, i]
    return outcome


@compiled
def innovate_about(model: Model, settings: Struct, step: Struct, workspace: Struct, point: Array) -> None:
    """Find the innovations y − h(point) − H (x − point), with H at the point, which holds only the dynamic states."""
    estimate = workspace.estimate
    update = workspace.update
    _swap(settings.dynamic_states, estimate.state, point)
    innovate(model, settings, estimate, step, EKF, workspace.ensemble, update)
    _swap(settings.dynamic_states, estimate.state, point)
    for i in range(update.count):
        for j in range(settings.dynamic_states):
            update.innovation[i] -= update.linearisation.jacobian[i, j] * (estimate.state[j] - point[j])


@compiled
def innovate_iterated(
    model: Model, settings: Struct, step: Struct, workspace: Struct, point: Array, trial_row: Array
) -> None:
    """Find the innovations, linearising again where the update would end, until that stays put.

    This is the Gauss–Newton method. A value that the gate rejects does not move the point.
    """
    estimate = workspace.estimate
    update = workspace.update
    for j in range(settings.dynamic_states):
        point[j] = estimate.state[j]
    innovate_about(model, settings, step, workspace, point)
    for _ in range(_MOST_ITERATIONS):
        gate(settings, step, update, trial_row)
        cholesky(update.innovation_covariance, update.count, update.innovation_covariance)
        solve_gain(settings, update)
        moved = 0.0
        for j in range(settings.dynamic_states):
            ended = estimate.state[j]
            for i in range(update.count):
                ended += update.gain[i, j] * update.innovation[i]
            for i in range(update.count):
                change = update.linearisation.jacobian[i, j] * (ended - point[j])
                moved += abs(change) / measurement_sigma(settings, step, update.channel[i])
            point[j] = ended
        innovate_about(model, settings, step, workspace, point)
        if not moved > _SETTLED:
            return
