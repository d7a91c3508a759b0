"""The prediction: from one step's estimate to the next step's prior."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.outcomes import ARRIVED
from odtui.estimation.core.algebra import copy_rows, multiply, multiply_symmetric, row_product
from odtui.estimation.core.linearisation import begin_prediction, linearise_motion
from odtui.estimation.core.process_noise import add_process_noise, add_step_noise, end_of_free_flight_s
from odtui.estimation.core.solved_burns import next_stop_s
from odtui.estimation.record import TIME


@compiled
def map_for_smoother(settings: Struct, prediction: Struct) -> None:
    """Carry the covariance with the last estimate along by Φ."""
    n, dynamic = settings.states, settings.dynamic_states
    multiply(prediction.linearisation.jacobian, prediction.cross_covariance, dynamic, dynamic, n, prediction.mapped)
    copy_rows(prediction.mapped, dynamic, n, prediction.cross_covariance)


@compiled
def _map_covariance(settings: Struct, prediction: Struct, span_s: float, covariance: Array) -> None:
    """Make P into Φ P Φᵀ, plus what Φ misses. Fading memory scales P first."""
    n, dynamic = settings.states, settings.dynamic_states
    linear = prediction.linearisation
    if settings.fading_rate:
        growth = math.exp(settings.fading_rate * span_s)
        for i in range(n):
            for j in range(n):
                covariance[i, j] *= growth
    multiply(linear.jacobian, covariance, dynamic, dynamic, n, prediction.mapped)
    multiply_symmetric(prediction.mapped, linear.jacobian, dynamic, dynamic, linear.error_covariance, covariance)
    for i in range(dynamic):
        for j in range(dynamic, n):
            covariance[i, j] = covariance[j, i] = prediction.mapped[i, j]
    if prediction.for_smoother:
        map_for_smoother(settings, prediction)


@compiled
def _map_offset(dynamic: int, prediction: Struct) -> None:
    """Carry the LKF's offset from its reference along by Φ."""
    for i in range(dynamic):
        prediction.mapped[0, i] = row_product(prediction.linearisation.jacobian, i, prediction.offset, 0, dynamic)
    for i in range(dynamic):
        prediction.offset[0, i] = prediction.mapped[0, i]


@compiled
def _forget(settings: Struct, i: int, prediction: Struct, estimate: Struct) -> None:
    """Give a state its initial variance, and no correlation with any other."""
    for j in range(settings.states):
        estimate.covariance[i, j] = estimate.covariance[j, i] = prediction.cross_covariance[i, j] = 0.0
    estimate.covariance[i, i] = settings.initial_sigma[i] ** 2


@compiled
def begin_pass(settings: Struct, step: Struct, prediction: Struct, estimate: Struct) -> None:
    """Forget the parameters that last for one pass."""
    for i in range(6, settings.states):
        if settings.renews[step.station, i]:
            _forget(settings, i, prediction, estimate)
            if not math.isnan(settings.pass_value[i]):
                estimate.state[i] = settings.pass_value[i]
                prediction.offset[0, i] = 0.0


@compiled
def predict(
    model: Model,
    settings: Struct,
    burns: Array,
    step: Struct,
    kind: int,
    ensemble: Struct,
    prediction: Struct,
    estimate: Struct,
    row: Array,
) -> int:
    """Predict from the time in `row` to that of `step`, stopping for each announced burn on the way."""
    covariance = estimate.covariance
    time_s = row[TIME]
    if prediction.for_smoother:
        copy_rows(covariance, settings.states, settings.states, prediction.cross_covariance)
    begin_prediction(settings, step, time_s, ensemble)
    while time_s < step.time_s:
        end_s = next_stop_s(burns, time_s, step.time_s)
        end_s = end_of_free_flight_s(model, settings, estimate.state, time_s, end_s, ensemble, row)
        for block in range(settings.blocks):
            outcome = linearise_motion(
                model, settings, burns, time_s, end_s, kind, block, ensemble, prediction, estimate
            )
            if outcome != ARRIVED:
                return outcome
        span_s = end_s - time_s
        _map_covariance(settings, prediction, span_s, covariance)
        if prediction.has_offset:
            _map_offset(settings.dynamic_states, prediction)
        add_process_noise(settings, span_s, prediction, covariance, row)
        time_s = end_s
    if row[TIME] < step.time_s:
        add_step_noise(settings, covariance)
    if step.new_pass:
        begin_pass(settings, step, prediction, estimate)
    return ARRIVED
