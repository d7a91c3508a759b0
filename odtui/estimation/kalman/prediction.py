"""The prediction: from one step's estimate to the next step's prior."""

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.dynamics.forces.accelerations import Model
from odtui.dynamics.outcomes import ARRIVED
from odtui.estimation.algebra import copy_rows, multiply, multiply_symmetric
from odtui.estimation.linearisation import linearise_motion, spread_ensemble
from odtui.estimation.process_noise import add_gauss_markov, add_white_acceleration
from odtui.estimation.record import BURNED, EXTRA_PSD, FLAGS, TIME

_NEGLIGIBLE = 1e-5  # an error of this part of the covariance's thinnest σ changes no estimate


@compiled
def _map_covariance(settings: Struct, prediction: Struct, covariance: Array) -> None:
    """Make P into Φ P Φᵀ, plus what Φ misses."""
    n, dynamic, linear = settings.states, settings.dynamic_states, prediction.linearisation
    multiply(linear.jacobian, covariance, dynamic, dynamic, n, prediction.mapped)
    multiply_symmetric(prediction.mapped, linear.jacobian, dynamic, dynamic, linear.error_covariance, covariance)
    for i in range(dynamic):
        for j in range(dynamic, n):
            covariance[i, j] = covariance[j, i] = prediction.mapped[i, j]
    if prediction.for_smoother:
        multiply(linear.jacobian, prediction.cross_covariance, dynamic, dynamic, n, prediction.mapped)
        copy_rows(prediction.mapped, dynamic, n, prediction.cross_covariance)


@compiled
def _forget(settings: Struct, i: int, prediction: Struct, estimate: Struct) -> None:
    for j in range(settings.states):
        estimate.covariance[i, j] = estimate.covariance[j, i] = prediction.cross_covariance[i, j] = 0.0
    estimate.covariance[i, i] = settings.initial_sigma[i] ** 2


@compiled
def _begin_pass(settings: Struct, station: int, prediction: Struct, estimate: Struct) -> None:
    """Forget the parameters that last for one pass."""
    for channel in range(settings.channels * settings.bias_per_pass):
        i = settings.bias[station, channel]
        if i:
            _forget(settings, i, prediction, estimate)
            estimate.state[i] = 0.0
    for i in range(settings.carrier, settings.carrier + settings.carriers * settings.carrier_per_pass):
        _forget(settings, i, prediction, estimate)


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
        spread_ensemble(physics, settings, estimate, kind, True, ensemble)
        for i in range(0, 6, 3):
            thinnest = min(estimate.factor[i, i], estimate.factor[i + 1, i + 1], estimate.factor[i + 2, i + 2])
            ensemble.resolution[i // 3] = _NEGLIGIBLE * thinnest
        outcome, end_s, execution_variance = linearise_motion(
            model, settings, burns, time_s, step.time_s, kind, ensemble, prediction.linearisation, estimate
        )
        if outcome != ARRIVED:
            return outcome
        _map_covariance(settings, prediction, covariance)
        span_s, time_s = end_s - time_s, end_s
        add_white_acceleration(covariance, (settings.acceleration_psd + row[EXTRA_PSD]) * span_s, span_s)
        if execution_variance >= 0.0:
            add_white_acceleration(covariance, execution_variance, 0.0)
            row[FLAGS] = int(row[FLAGS]) | BURNED
        if settings.unmodelled:
            add_gauss_markov(settings, covariance, physics.unmodelled_decay_s, span_s)
        for i in range(settings.carrier, settings.carrier + settings.carriers):
            covariance[i, i] += settings.carrier_psd * span_s
    if row[TIME] < step.time_s:
        for i in range(6):
            covariance[i, i] += settings.step_variance[i // 3]
    if step.new_pass:
        _begin_pass(settings, step.station, prediction, estimate)
    return ARRIVED
