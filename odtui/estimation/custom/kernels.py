"""The parts of a step, as calls of their own, so that Python can stand between them. The step is `steps[0]`."""

import numpy as np

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compile_for, compiled, entry_point
from odtui.dynamics.ephemeris_lookup import look_up_motion
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.outcomes import ARRIVED
from odtui.estimation.core.algebra import cholesky, whiten
from odtui.estimation.core.eigenvalues import record_eigenvalues
from odtui.estimation.core.estimate import close_record, load_estimate, open_record
from odtui.estimation.core.health import check_health
from odtui.estimation.kalman.adaptation import adapt
from odtui.estimation.kalman.filter import KalmanFilter
from odtui.estimation.kalman.loop import CompiledFilter
from odtui.estimation.kalman.prediction import predict
from odtui.estimation.kalman.update import gate, innovate
from odtui.estimation.record import EKF, INNOVATIONS, NIS, REJECTED_IN_A_ROW, RESIDUAL, UKF
from odtui.estimation.settings import FilterSettings
from odtui.tracking.steps import NO_LINK


@compiled
def _set_estimate(settings: Struct, state: Array, covariance: Array, estimate: Struct) -> None:
    for i in range(settings.states):
        estimate.state[i] = state[i]
        for j in range(settings.states):
            estimate.covariance[i, j] = covariance[i, j]


@entry_point
def predict_states(
    model: Model, kalman: CompiledFilter, steps: Array, last: Array, states: Array, covariance: Array, row: Array
) -> int:
    """Move each of `states`, with this covariance, by the EKF's prediction. Returns the outcome.

    `row` is opened as the step's record. The workspace is left with the last prediction's covariance, and with Φ times
    `covariance` if it is set to keep that for a smoother.
    """
    settings = kalman.settings[0]
    workspace = kalman.workspace[0]
    estimate = workspace.estimate
    load_estimate(settings, last, estimate)
    cholesky(estimate.covariance, settings.states, estimate.factor)  # which says how closely to integrate
    open_record(settings, last, steps[0], row)
    for k in range(len(states)):
        _set_estimate(settings, states[k], covariance, estimate)
        outcome = predict(
            model, settings, kalman.burns, steps[0], EKF, workspace.ensemble, workspace.prediction, estimate, row
        )
        if outcome != ARRIVED:
            return outcome
        for i in range(settings.states):
            states[k, i] = estimate.state[i]
    return ARRIVED


@entry_point
def observe_states(
    model: Model, kalman: CompiledFilter, steps: Array, states: Array, values: Array, jacobian: Array, noise: Array
) -> None:
    """Fill `values` with what each of `states` would measure, and give H and R at the last. All are by channel."""
    settings = kalman.settings[0]
    workspace = kalman.workspace[0]
    update = workspace.update
    workspace.ensemble.acceleration_is_known = False
    for k in range(len(states)):
        for j in range(settings.states):
            workspace.estimate.state[j] = states[k, j]
        innovate(model, settings, workspace.estimate, steps[0], EKF, workspace.ensemble, update)
        for i in range(update.count):
            values[k, update.channel[i]] = steps[0].values[update.channel[i]] - update.innovation[i]
    for i in range(update.count):
        channel = update.channel[i]
        for j in range(settings.states):
            jacobian[channel, j] = update.linearisation.jacobian[i, j]
        for j in range(i + 1):
            noise[channel, update.channel[j]] = noise[update.channel[j], channel] = update.measurement_noise[i, j]


@entry_point
def judge(
    model: Model, kalman: CompiledFilter, steps: Array, state: Array, covariance: Array, linearised: bool, row: Array
) -> int:
    """Record a prediction's innovations and NIS. Returns a bit for each channel that passes the gate.

    Adaptation may widen `covariance`.
    """
    settings = kalman.settings[0]
    workspace = kalman.workspace[0]
    estimate = workspace.estimate
    update = workspace.update
    step = steps[0]
    _set_estimate(settings, state, covariance, estimate)
    kind = UKF if not linearised and cholesky(estimate.covariance, settings.states, estimate.factor) else EKF
    workspace.ensemble.acceleration_is_known = False
    innovate(model, settings, estimate, step, kind, workspace.ensemble, update)
    if settings.inflation_limit_km_s and adapt(settings, step, update, estimate, row):
        innovate(model, settings, estimate, step, kind, workspace.ensemble, update)
        for i in range(settings.states):
            for j in range(settings.states):
                covariance[i, j] = estimate.covariance[i, j]
    gate(settings, step, update, row)
    cholesky(update.innovation_covariance, update.count, update.innovation_covariance)
    row[NIS] += whiten(update.innovation_covariance, update.count, update.innovation)
    passed = 0
    for i in range(update.count):
        bit = 1 << update.channel[i]
        is_rejected = row[INNOVATIONS + REJECTED_IN_A_ROW * settings.channels + update.channel[i]] > 0
        if not (update.left_out & bit or is_rejected):
            passed |= bit
    return passed


@entry_point
def finish(model: Model, kalman: CompiledFilter, steps: Array, state: Array, covariance: Array, rows: Array) -> None:
    """Check the step's estimate, and close its record. If anything was measured, `judge` has been called."""
    settings = kalman.settings[0]
    workspace = kalman.workspace[0]
    estimate = workspace.estimate
    update = workspace.update
    row = rows[0]
    if steps[0].link != NO_LINK:
        residuals_at = INNOVATIONS + RESIDUAL * settings.channels
        for i in range(update.count):
            for j in range(settings.states):
                change = state[j] - estimate.state[j]
                row[residuals_at + update.channel[i]] -= update.linearisation.jacobian[i, j] * change
    _set_estimate(settings, state, covariance, estimate)
    definite = cholesky(estimate.covariance, settings.states, estimate.factor)
    check_health(settings, definite, estimate, row)
    look_up_motion(model.table, steps[0].time_s, workspace.ensemble.ephemeris)
    close_record(model, settings, steps[0], estimate, workspace.ensemble, row)
    record_eigenvalues(rows, 1, settings.state_at + settings.states, workspace.jacobi)


def compile_kernels(settings: FilterSettings, model: Model, steps: Array, state: Array) -> None:
    kalman = KalmanFilter(settings, model, steps, state).compiled
    vector = np.zeros(0)
    matrix = np.zeros((0, 0))
    compile_for(predict_states, model, kalman, steps, vector, matrix, matrix, vector)
    compile_for(observe_states, model, kalman, steps, matrix, matrix, matrix, matrix)
    compile_for(judge, model, kalman, steps, vector, matrix, False, vector)
    compile_for(finish, model, kalman, steps, vector, matrix, matrix)
