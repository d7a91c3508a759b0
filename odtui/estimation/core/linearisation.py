"""What tells the filters apart: how each turns a nonlinear function into a linear one.

The EKF takes the Jacobian at the estimate. The CKF and UKF take the linear map that fits their sigma points, with a
mean offset and a covariance for what it misses: statistical linear regression. That is their usual algebra,
rearranged so that all three share one prediction and one update, and only deviations from the centre are summed.
"""

import math

from odtui.arrays import Array, Struct
from odtui.compiled.jit import compiled
from odtui.compiled.simd import WIDTH, load, load_vector, store
from odtui.dynamics.ensemble import FIRST_DEVIATION
from odtui.dynamics.forces.accelerations import Model, model_of_block
from odtui.dynamics.integrator import propagate
from odtui.dynamics.outcomes import ARRIVED
from odtui.estimation.core.marginal import spread_for_measurement, spread_for_motion
from odtui.estimation.core.solved_burns import add_burn_partials, add_thrust_to_measurement, adopt_errors, make_burns
from odtui.estimation.record import EKF
from odtui.tracking.observables import compute_observables, is_of_a_carrier, wrapped

_NEGLIGIBLE = 1e-5  # an error of this part of the covariance's thinnest σ changes no estimate


@compiled
def _differences_to_jacobian(i: int, predicting: bool, out: Struct) -> None:
    """Row i of the EKF's Jacobian. The variational equations give it as it is, and a measurement by differences."""
    for j in range(out.count):
        change = out.deviations[i, j]
        if not predicting:
            if j % 6 < 3:  # a position, which has a backward step too
                change = 0.5 * (change - out.deviations[i, out.count + j - j // 6 * 3])
            change /= out.difference[j]
        out.jacobian[i, out.index[j]] = change


@compiled
def _regress(settings: Struct, kind: int, first: int, i: int, out: Struct) -> None:
    """Row i of the map that fits the sigma points, of the mean offset, and of the covariance of what is missed."""
    count = out.count
    deviations = out.deviations
    offset = out.mean_offset
    half = 0.5 / settings.spread[kind]
    for j in range(count - 1, -1, -1):  # solves jacobian · factor = the central differences
        ahead, behind = deviations[i, j], deviations[i, count + j]
        total = (ahead - behind) * half
        for k in range(j + 1, count):
            total -= out.jacobian[i, out.index[k]] * out.factor[k, j]
        out.jacobian[i, out.index[j]] = total / out.factor[j, j]
        deviations[i, j] = (ahead + behind) * half  # the second difference, over the spread
        offset[i] += deviations[i, j] * 2 * half
    for k in range(first, i + 1):
        total = settings.centre_weight[kind] * offset[i] * offset[k]
        for j in range(count):
            total += deviations[i, j] * deviations[k, j]
        out.error_covariance[i, k] = total


@compiled
def linearise(settings: Struct, kind: int, predicting: bool, first: int, outputs: int, out: Struct) -> None:
    """From some rows of `out.deviations`: the Jacobian, the mean offset and the error covariance's lower triangle."""
    for i in range(first, first + outputs):
        out.mean_offset[i] = 0.0
        for column in range(0, settings.states, WIDTH):
            store(out.jacobian, i, column, 0.0)
            store(out.error_covariance, i, column, 0.0)
        if kind == EKF:
            _differences_to_jacobian(i, predicting, out)
        else:
            _regress(settings, kind, first, i, out)


@compiled
def channel_scale(settings: Struct, estimate: Struct, step: Struct, channel: int) -> float:
    """The change in a channel's value for a unit change in what is computed for it: the carrier, if it has one."""
    if not is_of_a_carrier(step, channel):
        return 1.0
    carrier_hz = estimate.state[settings.carrier + step.carrier]
    if settings.carrier_drift:
        carrier_hz += estimate.state[settings.carrier_drift + step.carrier] * step.time_s
    return carrier_hz


@compiled
def _apply_parameters(settings: Struct, estimate: Struct, step: Struct, i: int, update: Struct) -> None:
    """Take from an innovation what the parameters add to its value, and give H their columns."""
    channel = update.channel[i]
    jacobian = update.linearisation.jacobian
    bias = settings.bias[step.station, channel] if step.station >= 0 else 0
    if bias:
        update.innovation[i] -= estimate.state[bias]
        jacobian[i, bias] = 1.0
    if is_of_a_carrier(step, channel):
        carrier = settings.carrier + step.carrier
        update.innovation[i] -= channel_scale(settings, estimate, step, channel)
        jacobian[i, carrier] = 1.0 + update.computed[channel, 0]
        if settings.carrier_drift:
            jacobian[i, settings.carrier_drift + step.carrier] = jacobian[i, carrier] * step.time_s


@compiled
def linearise_measurement(
    model: Model, settings: Struct, estimate: Struct, step: Struct, kind: int, ensemble: Struct, update: Struct
) -> None:
    """Find the innovations of a step and their Jacobian H."""
    computed = update.computed
    linear = update.linearisation
    model = model_of_block(model, max(settings.block_of[step.spacecraft], 0))
    spread_for_measurement(model.physics[0], settings, estimate, kind, step, linear, ensemble)
    adopt_errors(model.burns, estimate.state)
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
    linearise(settings, kind, False, 0, m, linear)
    for i in range(m):
        update.innovation[i] -= linear.mean_offset[i]
        _apply_parameters(settings, estimate, step, i, update)
        update.innovation[i] = wrapped(step, update.channel[i], update.innovation[i])
    if len(model.burns):
        add_thrust_to_measurement(settings, model.burns, step, update)


@compiled
def linearise_motion(
    model: Model,
    settings: Struct,
    burns: Array,
    time_s: float,
    end_s: float,
    kind: int,
    block: int,
    ensemble: Struct,
    prediction: Struct,
    estimate: Struct,
) -> int:
    """Propagate a block, through any burn at the end, and find its rows of the transition matrix Φ."""
    linear = prediction.linearisation
    points = ensemble.points
    at = block * settings.block
    model = model_of_block(model, block)
    spread_for_motion(model.physics[0], settings, estimate, kind, block, linear, ensemble)
    for i in range(at, at + 6, 3):
        thinnest = min(estimate.factor[i, i], estimate.factor[i + 1, i + 1], estimate.factor[i + 2, i + 2])
        ensemble.resolution[(i - at) // 3] = _NEGLIGIBLE * thinnest
    if settings.solves_burns:
        adopt_errors(burns, estimate.state)
    outcome = propagate(model, ensemble, time_s, end_s)
    if outcome != ARRIVED:
        return outcome
    store(ensemble.centre_acceleration, 0, 0, load_vector(ensemble.accelerations, ensemble.last_stage, 0))
    delayed = make_burns(burns, time_s, end_s, block, ensemble, prediction)
    for i in range(settings.block):
        for column in range(FIRST_DEVIATION, ensemble.columns, WIDTH):
            store(linear.deviations, at + i, column - FIRST_DEVIATION, load(points, i, column))
    linearise(settings, kind, True, at, settings.block, linear)
    for i in range(settings.block):
        estimate.state[at + i] = points[i, 0] + linear.mean_offset[at + i]
    if settings.solves_burns:
        add_burn_partials(settings, burns, time_s, end_s, delayed, ensemble, linear.jacobian, estimate.state)
    return ARRIVED


@compiled
def begin_prediction(settings: Struct, step: Struct, time_s: float, ensemble: Struct) -> None:
    """The measurement may use the acceleration that the last propagation ends with, if that is of its spacecraft."""
    ensemble.acceleration_is_known = time_s < step.time_s and settings.block_of[step.spacecraft] == settings.blocks - 1
