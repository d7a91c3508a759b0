"""The prediction and the update of a factored filter.

While a step is made, the estimate's covariance is only a place to gather Q. P is formed at the end, to be recorded.
"""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.outcomes import ARRIVED
from odtui.estimation.core.algebra import copy_rows, multiply, multiply_symmetric, square, whiten
from odtui.estimation.core.linearisation import begin_prediction, linearise_measurement, linearise_motion, next_stop_s
from odtui.estimation.core.marginal import select_block, select_ends
from odtui.estimation.core.measurement_noise import build_measurement_noise, measurement_sigma
from odtui.estimation.core.process_noise import add_process_noise, add_step_noise, widen
from odtui.estimation.factored import information, square_root, ud
from odtui.estimation.factored.forms import adopt_cholesky, factor_noise, find_cholesky, time_update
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
    """A forgotten parameter loses its row of the Cholesky factor, and gets its first variance as noise."""
    n, estimate = settings.states, workspace.estimate
    _clear(n, estimate.covariance)
    begin_pass(settings, step, workspace.prediction, estimate)
    factor_noise(n, estimate.covariance, factors)
    if factors.noise_columns:
        for i in range(n):
            for j in range(n if estimate.covariance[i, i] else 0):
                estimate.factor[i, j] = 0.0
        square_root.time_update(n, 0, factors.scratch, 1.0, estimate.factor, factors)
        adopt_cholesky(n, kind, factors, estimate)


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
    estimate, prediction, ensemble = workspace.estimate, workspace.prediction, workspace.ensemble
    physics, n, dynamic, time_s = model.physics[0], settings.states, settings.dynamic_states, row[TIME]
    rule, linear = SRCKF if kind == SRCKF else EKF, prediction.linearisation
    if prediction.for_smoother:
        copy_rows(estimate.covariance, n, n, prediction.cross_covariance)
    begin_prediction(settings, step, time_s, ensemble)
    while time_s < step.time_s:
        end_s = next_stop_s(burns, time_s, step.time_s)
        for block in range(settings.blocks):
            if kind == SRCKF:
                select_block(settings, block, linear)
                square_root.factor_marginal(estimate.factor, linear)
            outcome = linearise_motion(
                model, settings, burns, time_s, end_s, rule, block, ensemble, prediction, estimate
            )
            if outcome != ARRIVED:
                return outcome
        span_s, time_s = end_s - time_s, end_s
        _clear(n, estimate.covariance)
        add_process_noise(physics, settings, span_s, prediction, estimate.covariance, row)
        if time_s >= step.time_s:
            add_step_noise(settings, estimate.covariance)
        factor_noise(n, estimate.covariance, factors)
        for at in range(0, dynamic * (kind == SRCKF), settings.block):
            square_root.add_missed_columns(settings, linear, at, settings.block, factors)
        time_update(n, kind, dynamic, linear.jacobian, math.exp(settings.fading_rate * span_s), factors, estimate)
        if prediction.for_smoother:
            map_for_smoother(settings, prediction)
    if step.new_pass:
        _begin_pass(settings, kind, step, workspace, factors)
    return ARRIVED


@compiled
def widen_factor(settings: Struct, step: Struct, kind: int, factors: Struct, estimate: Struct, row: Array) -> None:
    """By what adaptation has just recorded."""
    _clear(settings.states, estimate.covariance)
    widen(settings, step, estimate.covariance, row[INFLATION] ** 2, row[TIME] - row[FITTED])
    factor_noise(settings.states, estimate.covariance, factors)
    time_update(settings.states, kind, 0, factors.scratch, 1.0, factors, estimate)


@compiled
def innovate_factor(model: Model, settings: Struct, step: Struct, kind: int, workspace: Struct) -> None:
    """The innovations, H L in place of the cross covariance, and S for the gate."""
    estimate, update, n = workspace.estimate, workspace.update, settings.states
    if kind == SRCKF:
        select_ends(settings, step, update.linearisation)
        square_root.factor_marginal(estimate.factor, update.linearisation)
    linearise_measurement(model, settings, estimate, step, SRCKF if kind == SRCKF else EKF, workspace.ensemble, update)
    build_measurement_noise(settings, step, update)
    mapped = update.cross_covariance
    multiply(update.linearisation.jacobian, estimate.factor, update.count, n, n, mapped)
    multiply_symmetric(mapped, mapped, update.count, n, update.measurement_noise, update.innovation_covariance)


@compiled
def correct_factor(settings: Struct, step: Struct, kind: int, workspace: Struct, factors: Struct, row: Array) -> None:
    """Schmidt's update is the optimal one, with what that takes from the considered states given back as noise."""
    estimate, update, array = workspace.estimate, workspace.update, factors.array
    n, m, considers = settings.states, update.count, False
    for j in range(n):
        considers |= settings.considered[j] != 0
    for i in range(m):
        channel = update.channel[i]
        unused = step.excluded >> channel & 1 or row[INNOVATIONS + REJECTED_IN_A_ROW * settings.channels + channel] > 0
        factors.used[i] = 0.0 if unused else 1.0 / measurement_sigma(settings, step, channel)
        update.joseph_row[i] = update.innovation[i]
    factors.noise_columns = 0
    if kind == SRCKF:
        square_root.add_missed_columns(settings, update.linearisation, 0, m, factors)
    square_root.triangularise_update(n, update, estimate.factor, m + n if considers or kind == SRCKF else m, factors)
    row[NIS] += whiten(array, m, update.joseph_row)
    factors.noise_columns = m * considers
    for j in range(n):
        for i in range(factors.noise_columns):
            factors.noise[j, i] = array[m + j, i] * settings.considered[j]
    if kind == UD:
        ud.measurement_update(n, update, factors)
    elif kind == SRIF:
        information.measurement_update(n, update, factors)
    else:
        for j in range(n):
            factors.change[j] = 0.0
            for i in range(m):
                factors.change[j] += array[m + j, i] * update.joseph_row[i]
            for k in range(n):
                factors.factor[j, k] = array[m + j, m + k]
    for j in range(n):
        change = 0.0 if settings.considered[j] else factors.change[j]
        estimate.state[j] += change
        for i in range(m):
            at = INNOVATIONS + RESIDUAL * settings.channels + update.channel[i]
            row[at] -= update.linearisation.jacobian[i, j] * change
    if considers:
        time_update(n, kind, 0, factors.scratch, 1.0, factors, estimate)
    else:
        find_cholesky(n, kind, factors, estimate)


@compiled
def form_covariance(settings: Struct, estimate: Struct) -> bool:
    """Returns whether the factor has full rank."""
    square(estimate.factor, settings.states, estimate.covariance)
    definite = True
    for i in range(settings.states):
        definite &= estimate.factor[i, i] > 0.0
    return definite
