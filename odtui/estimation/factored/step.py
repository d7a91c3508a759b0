"""The prediction and the update of a factored filter.

While a step is made, the estimate's covariance is only a place to gather Q. P is formed at the end, to be recorded.
"""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.outcomes import ARRIVED
from odtui.estimation.core.algebra import copy_rows, multiply, multiply_symmetric, square, whiten
from odtui.estimation.core.linearisation import begin_prediction, linearise_measurement, linearise_motion
from odtui.estimation.core.marginal import select_block, select_ends
from odtui.estimation.core.measurement_noise import build_measurement_noise, measurement_sigma
from odtui.estimation.core.process_noise import add_process_noise, add_step_noise, end_of_free_flight_s, widen
from odtui.estimation.core.solved_burns import next_stop_s
from odtui.estimation.factored import information, square_root, ud
from odtui.estimation.factored.forms import add_noise, adopt_cholesky, factor_noise, find_cholesky, time_update
from odtui.estimation.kalman.prediction import begin_pass, map_for_smoother
from odtui.estimation.record import (
    EKF,
    FITTED,
    INFLATION,
    INNOVATIONS,
    NIS,
    REJECTED_IN_A_ROW,
    RESIDUAL,
    SRCKF,
    SRIF,
    TIME,
    UD,
)


@compiled
def _clear(n: int, matrix: Array) -> None:
    for i in range(n):
        for j in range(n):
            matrix[i, j] = 0.0


@compiled
def _begin_pass(settings: Struct, kind: int, step: Struct, workspace: Struct, factors: Struct) -> None:
    """Forget the parameters that last for one pass.

    Each loses its row of the Cholesky factor, and gets its initial variance as noise.
    """
    n = settings.states
    estimate = workspace.estimate
    _clear(n, estimate.covariance)
    begin_pass(settings, step, workspace.prediction, estimate)
    factor_noise(n, estimate.covariance, factors)
    if factors.noise_columns == 0:
        return
    for i in range(n):
        forgotten = estimate.covariance[i, i] != 0.0
        if forgotten:
            for j in range(n):
                estimate.factor[i, j] = 0.0
    square_root.time_update(n, 0, factors.scratch, 1.0, estimate.factor, factors)  # adds the noise, and no more
    adopt_cholesky(n, kind, factors, estimate)


@compiled
def _map_factor(
    settings: Struct, kind: int, span_s: float, prediction: Struct, factors: Struct, estimate: Struct
) -> None:
    """Carry the factor over a span by Φ, adding what Φ misses, and the Q that the estimate's covariance holds."""
    n, dynamic = settings.states, settings.dynamic_states
    linear = prediction.linearisation
    factor_noise(n, estimate.covariance, factors)
    if kind == SRCKF:
        for at in range(0, settings.blocks * settings.block, settings.block):
            square_root.add_missed_columns(settings, linear, at, settings.block, factors)
    growth = math.exp(settings.fading_rate * span_s)
    time_update(n, kind, dynamic, linear.jacobian, growth, factors, estimate)
    if prediction.for_smoother:
        map_for_smoother(settings, prediction)


@compiled
def predict_factor(
    model: Model,
    settings: Struct,
    burns: Array,
    step: Struct,
    kind: int,
    workspace: Struct,
    factors: Struct,
    row: Array,
) -> int:
    """Predict from the time in `row` to that of `step`, stopping for each announced burn on the way."""
    n = settings.states
    estimate = workspace.estimate
    prediction = workspace.prediction
    ensemble = workspace.ensemble
    rule = SRCKF if kind == SRCKF else EKF
    time_s = row[TIME]
    if prediction.for_smoother:
        copy_rows(estimate.covariance, n, n, prediction.cross_covariance)
    begin_prediction(settings, step, time_s, ensemble)
    while time_s < step.time_s:
        end_s = next_stop_s(burns, time_s, step.time_s)
        end_s = end_of_free_flight_s(model, settings, estimate.state, time_s, end_s, ensemble, row)
        for block in range(settings.blocks):
            if kind == SRCKF:
                select_block(settings, block, prediction.linearisation)
                square_root.factor_marginal(estimate.factor, prediction.linearisation)
            outcome = linearise_motion(
                model, settings, burns, time_s, end_s, rule, block, ensemble, prediction, estimate
            )
            if outcome != ARRIVED:
                return outcome
        span_s = end_s - time_s
        _clear(n, estimate.covariance)
        add_process_noise(settings, span_s, prediction, estimate.covariance, row)
        if end_s >= step.time_s:
            add_step_noise(settings, estimate.covariance)
        _map_factor(settings, kind, span_s, prediction, factors, estimate)
        time_s = end_s
    if step.new_pass:
        _begin_pass(settings, kind, step, workspace, factors)
    return ARRIVED


@compiled
def widen_factor(settings: Struct, step: Struct, kind: int, factors: Struct, estimate: Struct, row: Array) -> None:
    """Widen the factor by the change of velocity that adaptation has just recorded."""
    _clear(settings.states, estimate.covariance)
    widen(settings, step, estimate.covariance, row[INFLATION] ** 2, row[TIME] - row[FITTED])
    factor_noise(settings.states, estimate.covariance, factors)
    add_noise(settings.states, kind, factors, estimate)


@compiled
def innovate_factor(
    model: Model, settings: Struct, step: Struct, kind: int, workspace: Struct, factors: Struct
) -> None:
    """Find the innovations of a step, H L for the correction, and S for the gate."""
    estimate = workspace.estimate
    update = workspace.update
    rule = SRCKF if kind == SRCKF else EKF
    if kind == SRCKF:
        select_ends(settings, step, update.linearisation)
        square_root.factor_marginal(estimate.factor, update.linearisation)
    linearise_measurement(model, settings, estimate, step, rule, workspace.ensemble, update)
    build_measurement_noise(settings, step, update)
    n, m = settings.states, update.count
    projected = factors.projected
    multiply(update.linearisation.jacobian, estimate.factor, m, n, n, projected)
    multiply_symmetric(projected, projected, m, n, update.measurement_noise, update.innovation_covariance)


@compiled
def _considers_any(settings: Struct) -> bool:
    considers = False
    for j in range(settings.states):
        if settings.considered[j]:
            considers = True
    return considers


@compiled
def _weigh_scalars(settings: Struct, step: Struct, update: Struct, factors: Struct, row: Array) -> None:
    """Give each scalar the weight 1/σ, or none if it is left out or the gate has rejected it."""
    rejections_at = INNOVATIONS + REJECTED_IN_A_ROW * settings.channels
    for i in range(update.count):
        channel = update.channel[i]
        if update.left_out & (1 << channel) or row[rejections_at + channel] > 0:
            factors.inverse_sigma[i] = 0.0
        else:
            factors.inverse_sigma[i] = 1.0 / measurement_sigma(settings, step, channel)


@compiled
def _set_considered_noise(settings: Struct, m: int, factors: Struct) -> None:
    """Set G to the considered states' rows of P Hᵀ √S⁻ᵀ. G Gᵀ is what the optimal update takes from them."""
    factors.noise_columns = m
    for j in range(settings.states):
        for i in range(m):
            factors.noise[j, i] = factors.array[m + j, i] if settings.considered[j] else 0.0


@compiled
def _correct_state(settings: Struct, update: Struct, factors: Struct, estimate: Struct, row: Array) -> None:
    """Add the correction to the states that are solved for, and take its effect from the recorded residuals."""
    residuals_at = INNOVATIONS + RESIDUAL * settings.channels
    for j in range(settings.states):
        change = 0.0 if settings.considered[j] else factors.change[j]
        estimate.state[j] += change
        for i in range(update.count):
            row[residuals_at + update.channel[i]] -= update.linearisation.jacobian[i, j] * change


@compiled
def correct_factor(settings: Struct, step: Struct, kind: int, workspace: Struct, factors: Struct, row: Array) -> None:
    """Update the state and the factor, and record the residuals and the NIS.

    Schmidt's update is the optimal one, with what that takes from the considered states given back as noise.
    """
    estimate = workspace.estimate
    update = workspace.update
    n, m = settings.states, update.count
    considers = _considers_any(settings)
    _weigh_scalars(settings, step, update, factors, row)

    # The first m rows give √S, for the NIS. Only the square-root form and Schmidt's update need the rest.
    factors.noise_columns = 0
    if kind == SRCKF:
        square_root.add_missed_columns(settings, update.linearisation, 0, m, factors)
    array_rows = m + n if considers or kind == SRCKF else m
    square_root.triangularise_update(n, m, estimate.factor, array_rows, factors)
    for i in range(m):
        factors.whitened[i] = update.innovation[i]
    row[NIS] += whiten(factors.array, m, factors.whitened)
    if considers:
        _set_considered_noise(settings, m, factors)

    if kind == UD:
        ud.measurement_update(n, update, factors)
    elif kind == SRIF:
        information.measurement_update(n, update, factors)
    else:
        square_root.measurement_update(n, m, factors)
    _correct_state(settings, update, factors, estimate, row)
    if considers:
        add_noise(n, kind, factors, estimate)
    else:
        find_cholesky(n, kind, factors, estimate)


@compiled
def form_covariance(settings: Struct, estimate: Struct) -> bool:
    """Form P from its Cholesky factor. Returns whether the factor has full rank."""
    square(estimate.factor, settings.states, estimate.covariance)
    definite = True
    for i in range(settings.states):
        definite &= estimate.factor[i, i] > 0.0
    return definite
