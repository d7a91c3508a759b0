"""The prediction: from one step's estimate to the next step's prior."""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.outcomes import ARRIVED
from odtui.estimation.algebra import copy_rows, multiply, multiply_symmetric, row_product
from odtui.estimation.linearisation import linearise_motion, spread_ensemble
from odtui.estimation.process_noise import add_process_noise
from odtui.estimation.record import TIME

_NEGLIGIBLE = 1e-5  # an error of this part of the covariance's thinnest σ changes no estimate


@compiled
def map_for_smoother(settings: Struct, prediction: Struct) -> None:
    n, dynamic = settings.states, settings.dynamic_states
    multiply(prediction.linearisation.jacobian, prediction.cross_covariance, dynamic, dynamic, n, prediction.mapped)
    copy_rows(prediction.mapped, dynamic, n, prediction.cross_covariance)


@compiled
def _map_covariance(settings: Struct, prediction: Struct, span_s: float, covariance: Array) -> None:
    """Make P into Φ P Φᵀ, plus what Φ misses. Fading memory scales P first."""
    n, dynamic, linear = settings.states, settings.dynamic_states, prediction.linearisation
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
def _forget(settings: Struct, i: int, prediction: Struct, estimate: Struct) -> None:
    for j in range(settings.states):
        estimate.covariance[i, j] = estimate.covariance[j, i] = prediction.cross_covariance[i, j] = 0.0
    estimate.covariance[i, i] = settings.initial_sigma[i] ** 2


@compiled
def begin_pass(settings: Struct, station: int, prediction: Struct, estimate: Struct) -> None:
    """Forget the parameters that last for one pass."""
    for channel in range(settings.channels * settings.bias_per_pass):
        i = settings.bias[station, channel]
        if i:
            _forget(settings, i, prediction, estimate)
            estimate.state[i] = 0.0
    for i in range(settings.carrier, settings.carrier + settings.carriers * settings.carrier_per_pass):
        _forget(settings, i, prediction, estimate)


@compiled
def spread_for_prediction(physics: Struct, settings: Struct, estimate: Struct, kind: int, ensemble: Struct) -> None:
    spread_ensemble(physics, settings, estimate, kind, True, ensemble)
    for i in range(0, 6, 3):
        thinnest = min(estimate.factor[i, i], estimate.factor[i + 1, i + 1], estimate.factor[i + 2, i + 2])
        ensemble.resolution[i // 3] = _NEGLIGIBLE * thinnest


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
    physics, covariance, time_s = model.physics[0], estimate.covariance, row[TIME]
    if prediction.for_smoother:
        copy_rows(covariance, settings.states, settings.states, prediction.cross_covariance)
    ensemble.acceleration_is_known = time_s < step.time_s
    while time_s < step.time_s:
        spread_for_prediction(physics, settings, estimate, kind, ensemble)
        outcome, end_s, execution_variance = linearise_motion(
            model, settings, burns, time_s, step.time_s, kind, ensemble, prediction.linearisation, estimate
        )
        if outcome != ARRIVED:
            return outcome
        span_s, time_s = end_s - time_s, end_s
        _map_covariance(settings, prediction, span_s, covariance)
        for i in range(settings.dynamic_states * prediction.has_offset):
            prediction.mapped[0, i] = row_product(
                prediction.linearisation.jacobian, i, prediction.offset, 0, settings.dynamic_states
            )
        for i in range(settings.dynamic_states * prediction.has_offset):
            prediction.offset[0, i] = prediction.mapped[0, i]
        add_process_noise(physics, settings, span_s, execution_variance, covariance, row)
    if row[TIME] < step.time_s:
        for i in range(6):
            covariance[i, i] += settings.step_variance[i // 3]
    if step.new_pass:
        begin_pass(settings, step.station, prediction, estimate)
    return ARRIVED
